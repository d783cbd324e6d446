"""Each location estimates its own correlation parameters, and all share one critical value."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from xr_scores import blocks, corr
from xr_scores._errors import warn
from xr_scores.assembly.bounds import studentised_layers
from xr_scores.assembly.summary import STATUS_LAYERS, Summary, checked, label_layers, tally
from xr_scores.bands.gls.advice import findings_layer, report
from xr_scores.bands.gls.problem import Regression, Result
from xr_scores.blocks import Layer
from xr_scores.inputs.correlation import error_model
from xr_scores.inputs.covariance import known_covariance
from xr_scores.inputs.options import Options, least_observations
from xr_scores.kernels import status
from xr_scores.kernels.calibration import bootstrap, distributions, unit_roots
from xr_scores.kernels.calibration.critical import bonferroni, map_quantiles, too_few
from xr_scores.kernels.calibration.histogram import Histogram, count_parameters
from xr_scores.kernels.calibration.multipliers import Multipliers
from xr_scores.kernels.calibration.tails import Problem, error_distribution
from xr_scores.kernels.fits import gls, known
from xr_scores.kernels.noise.check import Check, sample_size
from xr_scores.kernels.noise.sample import Sample, choose, combination
from xr_scores.kernels.reml.parameters import Errors
from xr_scores.kernels.reml.workspace import Model, make_model
from xr_scores.kernels.simd.tiles import from_tiles, gather
from xr_scores.kernels.status import Finding


@dataclass
class _Job:
    model: Model
    errors: Errors
    contrasts: np.ndarray
    min_obs: int
    multipliers: Multipliers
    options: Options
    calibrated: bool
    check: Check
    known: bool = False
    cov: np.ndarray | None = None  # if it is known and the same everywhere
    name: str = "gls_band"

    def __post_init__(self) -> None:
        n, c = self.model.basis.shape[1], len(self.contrasts)
        self.layers = {"estimate": Layer(c), "se": Layer(c), **STATUS_LAYERS}
        if self.errors.names:
            self.layers["corr_params"] = Layer(len(self.errors.names))
        per_location = n * n if self.known and self.cov is None else max(n, 32)
        self.block_size = max(16, 2**20 // per_location)
        self.reduced = {"maxima": self.options.n_boot, "findings": 1}

    def fit(self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray) -> tuple[dict[str, np.ndarray], Summary]:
        tiles, infinite = gather(values, index)
        fit = gls.fit(self.model, self.errors.search, self.contrasts, self.min_obs, tiles)
        if self.known:
            cov = self.cov if self.cov is not None else extras[0][:, index].reshape(len(values), len(values), -1)
            fit = known.fit(self.model.basis, self.contrasts, np.asarray(cov, np.float64), tiles, fit)
        counts = fit.n_obs * (fit.status == status.OK)
        studentize = self.options.studentize or self.calibrated
        maxima = bootstrap.maxima(fit.residuals, counts, self.multipliers, self.options.sign, studentize)

        flags, n_obs = from_tiles(fit.status, len(index)), from_tiles(fit.n_obs, len(index))
        fitted = flags == status.OK
        good = slice(None) if fitted.all() else fitted
        layers = {"estimate": fit.estimate, "se": fit.se, "corr_params": fit.theta}
        layers = {name: from_tiles(layer, len(index)) for name, layer in layers.items()}
        for layer in layers.values():
            layer[:, ~fitted] = np.nan
        theta, n_used = layers["corr_params"][:, good], n_obs[good]
        layers["corr_params"] = self.errors.natural(layers["corr_params"])
        histogram, rho = Histogram(), self.errors.persistence(theta)
        if self.errors.n_estimated and len(n_used):
            edge = self.errors.at_limit(theta) | (rho > unit_roots.edge(n_used))
            flags[good] = edge * status.AT_BOUNDARY
            if self.calibrated:
                hashes = from_tiles(fit.pattern, len(index))[good]
                histogram = count_parameters(
                    tiles, np.flatnonzero(fitted), theta, n_used, hashes, len(self.model.basis)
                )
        summary = Summary(
            maxima,
            tally(flags),
            infinite,
            tally(n_used - len(self.model.basis)),
            histogram,
            _sample(fit.residuals, fitted, rho),
        )
        return {**layers, "status": flags, "n_obs": n_obs}, summary

    def finish(self, summary: Summary | None) -> dict[str, np.ndarray]:
        summary = checked(summary)
        assert summary.sample is not None
        columns = summary.sample.columns()
        findings = self.check.findings(columns[:-1], columns[-1] if self.errors.n_estimated else None)
        return {"maxima": self._calibrated(summary), "findings": report(*findings)}

    def _calibrated(self, summary: Summary) -> np.ndarray:
        if not self.calibrated:
            return np.sort(summary.maxima)
        dof, p = summary.dof, len(self.model.basis)
        if self.known:
            target = distributions.normal()
        elif self.errors.n_estimated:
            _warn_of_long_memory(summary, self.errors)
            problem = Problem(self.model, self.errors.search, self.contrasts)
            threads = partial(blocks.map_threads, name="calibration", progress=self.options.progress and None)
            target = error_distribution(problem, summary.histogram, self.errors.persistence, threads)
        else:
            target = distributions.student(dof)
        source = distributions.student({own + p - 1: count for own, count in dof.items()})
        n_tests = summary.dof.total() * len(self.contrasts)
        if too_few(dof):
            return bonferroni(self.options.n_boot, target, n_tests, self.options.tails)
        return map_quantiles(summary.maxima, source, target, n_tests, self.options.tails)


def _sample(residuals: np.ndarray, fitted: np.ndarray, rho: np.ndarray) -> Sample:
    """From tiles of whitened residuals, with the fitted locations' rho as a last row."""
    n, places = residuals.shape[1], np.flatnonzero(fitted)
    with np.errstate(all="ignore"):  # tiles without a fit hold anything
        chosen, keys = choose((combination(n) @ residuals).ravel()[places], sample_size(n))
    tile, lane = np.divmod(places[chosen], residuals.shape[2])
    return Sample(sample_size(n), [(keys, np.vstack([residuals[tile, :, lane].T, rho[chosen]]))])


def _warn_of_long_memory(summary: Summary, errors: Errors) -> None:
    share = summary.statuses[status.AT_BOUNDARY] / summary.dof.total()
    if share > unit_roots.MANY and len(errors.names) == 1:
        warn(
            f"{share:.0%} of the series are at_boundary: their errors are correlated over much of the record, so "
            "the band is wide and its level uncertain. Does the design lack a trend or a seasonal cycle?"
        )


def fit_locally(regression: Regression, calibrated: bool) -> Result:
    structure, steps, options, domain = regression.structure, regression.steps, regression.options, regression.domain
    errors, (p, n) = error_model(structure, steps), regression.basis.shape
    is_known, cov, extras = isinstance(structure, corr.Known), None, list[Any]()
    if isinstance(structure, corr.Known):
        cov, extras = known_covariance(structure, regression.data, regression.dim, domain, steps)
    job = _Job(
        make_model(errors.structure, regression.basis),
        errors,
        regression.contrasts,
        least_observations(regression.min_obs, n, p + errors.n_estimated),
        regression.multipliers(n, calibrated),
        options,
        calibrated,
        regression.check(Finding(0)),
        is_known,
        cov,
    )
    coords: dict[Hashable, Any] = {}
    leading = dict.fromkeys(("estimate", "se"), regression.target.sizes)
    if isinstance(structure, corr.ARMA):
        coords["corr_param"], leading["corr_params"] = list(errors.names), {"corr_param": len(errors.names)}
    parameters = "corr_params" if coords else "rho"
    domain.reserve([*coords, *([parameters] if errors.names else [])])

    arrays, reduced = blocks.run(
        job, regression.data.data, rows=steps.rows, inside=regression.inside, extras=extras, progress=options.progress
    )
    layers = label_layers(arrays, domain, leading)
    if errors.names:
        layers[parameters] = layers.pop("corr_params")
        layers[parameters].attrs = {"comment": errors.comment} if errors.comment else {}
    layers = studentised_layers(layers.pop("estimate"), layers.pop("se"), reduced["maxima"], options) | layers
    attrs = {"studentize": options.studentize or calibrated}
    return Result(layers | {"residual_check": findings_layer(reduced["findings"])}, attrs, coords)
