"""A linear model with correlated errors at every location, and a band over all of them."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_scores import blocks, corr
from xr_scores._errors import check_choice, warn
from xr_scores.assembly.bounds import studentised_layers
from xr_scores.assembly.summary import STATUS_LAYERS, Summary, checked, label_layers, tally
from xr_scores.blocks import Layer
from xr_scores.inputs.correlation import error_model, is_serial, read_corr
from xr_scores.inputs.covariance import known_covariance
from xr_scores.inputs.options import Options, least_observations
from xr_scores.inputs.samples import Steps, group_labels, open_samples
from xr_scores.inputs.terms import Terms
from xr_scores.kernels import status
from xr_scores.kernels.calibration import bootstrap, distributions, unit_roots
from xr_scores.kernels.calibration.critical import bonferroni, map_quantiles, too_few
from xr_scores.kernels.calibration.histogram import Histogram, count_parameters
from xr_scores.kernels.calibration.multipliers import Multipliers
from xr_scores.kernels.calibration.tails import Problem, error_distribution
from xr_scores.kernels.fits import gls, known
from xr_scores.kernels.reml.parameters import Errors
from xr_scores.kernels.reml.workspace import Model, make_model
from xr_scores.kernels.simd.tiles import from_tiles, gather
from xr_scores.result.schema import BAND_NAMES, assemble, option_attrs


@dataclass
class _Job:
    model: Model
    errors: Errors
    contrasts: np.ndarray
    min_obs: int
    multipliers: Multipliers
    options: Options
    calibrated: bool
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
        self.n_reduced = self.options.n_boot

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
        histogram = Histogram()
        if self.errors.n_estimated and len(n_used):
            edge = self.errors.at_limit(theta) | (self.errors.persistence(theta) > unit_roots.edge(n_used))
            flags[good] = edge * status.AT_BOUNDARY
            if self.calibrated:
                hashes = from_tiles(fit.pattern, len(index))[good]
                histogram = count_parameters(
                    tiles, np.flatnonzero(fitted), theta, n_used, hashes, len(self.model.basis)
                )
        summary = Summary(maxima, tally(flags), infinite, tally(n_used - len(self.model.basis)), histogram)
        return {**layers, "status": flags, "n_obs": n_obs}, summary

    def finish(self, summary: Summary | None) -> np.ndarray:
        summary = checked(summary)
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
            return bonferroni(self.n_reduced, target, n_tests, self.options.tails)
        return map_quantiles(summary.maxima, source, target, n_tests, self.options.tails)


def _warn_of_long_memory(summary: Summary, errors: Errors) -> None:
    share = summary.statuses[status.AT_BOUNDARY] / summary.dof.total()
    if share > unit_roots.MANY and len(errors.names) == 1:
        warn(
            f"{share:.0%} of the series are at_boundary: their errors are correlated over much of the record, so "
            "the band is wide and its level uncertain. Does the design lack a trend or a seasonal cycle?"
        )


def gls_band(
    data: xr.DataArray,
    design: Any,
    w: Any,
    correlation: Any,
    *,
    dim: Hashable,
    groups: Any,
    method: str,
    mask: Any,
    min_obs: int | None,
    options: Options,
) -> xr.Dataset:
    check_choice("method", method, ("calibrated", "multiplier"))
    structure = read_corr(correlation)
    data, dim, domain = open_samples(data, dim, BAND_NAMES)
    terms = Terms.of(design, data, dim)
    target = terms.target(w)
    labels = None if groups is None else group_labels(data, dim, groups, terms.rows, design)
    steps = Steps.arrange(data, dim, terms.rows, labels, serial=is_serial(structure))
    errors = error_model(structure, steps)
    inside = domain.inside(mask)

    # An orthonormal basis keeps the normal equations well conditioned, whatever the design's scaling.
    basis, triangle = np.linalg.qr(terms.matrix[steps.order])
    contrasts = np.ascontiguousarray(np.linalg.solve(triangle.T, target.weights.T).T)
    unit = contrasts / np.linalg.norm(contrasts, axis=1, keepdims=True)
    correlation_of_contrasts = tuple(map(tuple, np.round(unit @ unit.T, 10).tolist()))
    n, calibrated = len(basis), method == "calibrated"
    options.check_multipliers(n * len(contrasts))
    cov, extras = (
        known_covariance(structure, data, dim, domain, steps) if isinstance(structure, corr.Known) else (None, [])
    )
    job = _Job(
        make_model(errors.structure, basis.T),
        errors,
        contrasts,
        least_observations(min_obs, n, len(terms.names) + errors.n_estimated),
        Multipliers(options.multiplier, n, options.n_boot, options.seed, correlation_of_contrasts, calibrated),
        options,
        calibrated,
        isinstance(structure, corr.Known),
        cov,
    )
    coords, leading = target.coords, {"estimate": target.sizes, "se": target.sizes}
    if isinstance(structure, corr.ARMA):
        coords["corr_param"], leading["corr_params"] = list(errors.names), {"corr_param": len(errors.names)}
    parameters = "corr_params" if "corr_param" in coords else "rho"
    domain.reserve([*coords, "n_obs", *([parameters] if errors.names else [])])

    arrays, maxima = blocks.run(
        job, data.data, rows=steps.rows, inside=inside, extras=extras, progress=options.progress
    )
    layers = label_layers(arrays, domain, leading)
    if errors.names:
        layers[parameters] = layers.pop("corr_params")
    attrs = option_attrs(options, method) | {
        "null": options.null,
        "multiplier": options.multiplier,
        "studentize": options.studentize or calibrated,
        "corr": "none" if structure is None else repr(structure),
        "sample_dim": str(dim),
    }
    band = assemble(
        "gls_band",
        domain,
        studentised_layers(layers.pop("estimate"), layers.pop("se"), maxima, options) | layers,
        quantity=target.describe(domain.quantity),
        units=target.units(domain.units),
        attrs=attrs,
        coords=coords,
    )
    if errors.comment:
        band[parameters].attrs["comment"] = errors.comment
    return band
