"""REML with correlation parameters that are estimated, and whose own error the band must allow for."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xr_scores._errors import warn
from xr_scores.compute import Array, Layer, map_threads
from xr_scores.estimators.linear import Generalised
from xr_scores.inference.noise_model import Calibrated
from xr_scores.inference.shapes import MATCHED, matching
from xr_scores.inference.summary import Summary
from xr_scores.kernels import status
from xr_scores.kernels.workspace import make_model
from xr_scores.noise import unit_roots
from xr_scores.noise.reml.classes import Classes
from xr_scores.noise.reml.evidence import Sampled
from xr_scores.noise.reml.histogram import Histogram, count_parameters
from xr_scores.noise.reml.model import PERSISTENCE, RemlNoise
from xr_scores.noise.reml.pointwise import named_tables, pointwise_shape_layers, table_sizes
from xr_scores.noise.reml.tails import Experiment, error_distribution

_LARGEST_EXACT_TAIL = 0.1  # at which a shape is made to equal the simulated distribution


@dataclass(frozen=True)
class EstimatedNoise(RemlNoise):
    """With parameters that are estimated, the error's distribution is simulated."""

    @property
    def _classes(self) -> Classes:
        return Classes(n=self.estimator.model.n_steps, p=self.estimator.model.n_terms)

    @property
    def layers(self) -> Mapping[str, Layer]:
        return {**super().layers, PERSISTENCE: Layer(dtype=np.float32)}

    @property
    def shared(self) -> Mapping[str, int]:
        return {**super().shared, **dict.fromkeys(MATCHED, 1), **table_sizes(self._classes)}

    def _histogram(self, fitted: Generalised, places: np.ndarray, theta: np.ndarray, n_obs: np.ndarray) -> Histogram:
        if not len(places):
            return Histogram()
        hashes = fitted.fit.pattern.ravel()[places]
        n_terms = self.estimator.model.n_terms
        return count_parameters(fitted.tiles, index=places, theta=theta, n_obs=n_obs, hashes=hashes, p=n_terms)

    def _experiment(self, sampled: Sampled) -> Experiment:
        structure = self.errors.structure
        typical = self.estimator.typical_model(sampled.covariates, structure.linked)
        return Experiment(make_model(structure, typical.basis), self.errors.search, typical.contrasts)

    def _warn_of_long_memory(self, summary: Summary) -> None:
        share = summary.census.statuses[status.AT_BOUNDARY] / summary.dof.total()
        if share > unit_roots.MANY and len(self.errors.names) == 1:
            warn(
                f"{share:.0%} of the series are at_boundary: their errors are correlated over much of the record, so "
                "the band is wide and its level uncertain. If a trend or a seasonal cycle was left out, fit it or "
                "subtract it; if not, use corr='auto'"
            )

    def calibrate(self, summary: Summary) -> Calibrated:
        histogram = summary.evidence.histogram
        sampled = summary.evidence.sampled(self.estimator.model.n_steps)
        findings = self._findings(sampled)
        self._warn_of_long_memory(summary)

        # The simulation gets a bar of its own only if it is slow.
        threads = partial(map_threads, name="calibration", progress=False if self.options.progress is False else None)
        experiment = self._experiment(sampled)
        of_errors = error_distribution(experiment, histogram, self.errors.persistence, threads)
        exact_at = min(self.options.alpha / self.options.tails, _LARGEST_EXACT_TAIL)
        shape = matching(of_errors, exact_at)
        most_ordinary, shapes = self._classes.tables(
            experiment=experiment,
            histogram=histogram,
            persistence=self.errors.persistence,
            shared=of_errors,
            exact_at=exact_at,
            mapper=threads,
        )
        shared = {"findings": findings, **named_tables(most_ordinary, shapes)}
        shared |= {name: np.array([value]) for name, value in shape.items()}
        return Calibrated(self._toward(of_errors, summary, shape), shared)

    def _distribution_layers(
        self, fitted: dict[str, xr.Variable], shared: Mapping[str, Array]
    ) -> dict[str, xr.Variable]:
        of_field = {name: xr.Variable((), shared[name][0]) for name in MATCHED}
        return of_field | pointwise_shape_layers(self._classes, fitted["n_obs"], fitted[PERSISTENCE], shared)
