"""All that a new estimator takes: Huber's robust regression, and a signature for it."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from xr_scores import pipeline
from xr_scores.estimators.linearised import Linearised
from xr_scores.inputs.problem.noise_choice import NoiseChoice
from xr_scores.inputs.problem.options import Options
from xr_scores.inputs.problem.problem import Problem

BEND = 1.345  # standard deviations, beyond which a residual pulls no harder (Huber 1964)
ROUNDS = 20


class Huber(Linearised):
    def linearise(self, values):
        basis = self.model.basis
        seen = ~np.isnan(values)
        median = np.median if seen.all() else np.nanmedian  # which is far slower
        weights = seen.astype(float)
        for _ in range(ROUNDS):
            normal = np.einsum("it,jt,tl->lij", basis, basis, weights)
            products = basis @ (weights * np.nan_to_num(values))
            coefficients = np.linalg.solve(normal, products.T[..., None])[..., 0].T
            residuals = values - basis.T @ coefficients
            limit = BEND * median(abs(residuals), axis=0) / ndtri(0.75)
            weights = np.nan_to_num(limit / np.maximum(abs(residuals), limit))
        share_within = np.mean(abs(residuals) <= limit, axis=0, where=seen)
        return self.model.contrasts @ coefficients, np.clip(residuals, -limit, limit) / share_within


def huber_band(data, design, w, corr="auto", *, alpha=0.05, n_boot=1999, mask=None, members=None, thresholds=()):
    options = replace(Options.checked(alpha=alpha, n_boot=n_boot), thresholds=thresholds)
    noise = NoiseChoice.read(corr, members=members)
    problem = Problem.read(data, design, w, noise=noise, options=options, mask=mask)
    return pipeline.band(problem, Huber, function="huber_band")
