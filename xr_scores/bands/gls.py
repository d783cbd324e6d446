"""A linear model with correlated errors at every location, and a band over all of them."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import blocks, corr
from .._errors import check_choice, warn
from .._options import Options
from .._samples import Steps, group_labels
from .._schema import assemble, option_attrs, studentised_layers
from .._terms import Terms
from ..blocks import Layer
from ..kernels import bootstrap, gls, known, laws, status
from ..kernels.census import Census, take_census
from ..kernels.critical import bonferroni, too_few, transfer
from ..kernels.multipliers import Multipliers
from ..kernels.parameters import Errors
from ..kernels.tails import Problem, true_law, unit_root_edge
from ..kernels.tiles import from_tiles, gather
from ..kernels.workspace import Model, make_model
from .common import STATUS_LAYERS, Summary, checked, label_layers, least_observations, open_samples, tally
from .covariance import known_covariance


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
        found = gls.fit(self.model, self.errors.search, self.contrasts, self.min_obs, tiles)
        if self.known:
            cov = self.cov if self.cov is not None else extras[0][:, index].reshape(len(values), len(values), -1)
            found = known.fit(self.model.basis, self.contrasts, np.asarray(cov, np.float64), tiles, found)
        counts = found.n_obs * (found.status == status.OK)
        studentize = self.options.studentize or self.calibrated
        maxima = bootstrap.maxima(found.residuals, counts, self.multipliers, self.options.sign, studentize)

        flags, n_obs = from_tiles(found.status, len(index)), from_tiles(found.n_obs, len(index))
        fitted = flags == status.OK
        good = slice(None) if fitted.all() else fitted
        layers = {"estimate": found.estimate, "se": found.se, "corr_params": found.theta}
        layers = {name: from_tiles(layer, len(index)) for name, layer in layers.items()}
        for layer in layers.values():
            layer[:, ~fitted] = np.nan
        theta, lengths = layers["corr_params"][:, good], n_obs[good]
        layers["corr_params"] = self.errors.natural(layers["corr_params"])
        census = Census()
        if self.errors.n_estimated and len(lengths):
            edge = self.errors.at_limit(theta) | (self.errors.persistence(theta) > unit_root_edge(lengths))
            flags[good] = edge * status.AT_BOUNDARY
            if self.calibrated:
                hashes = from_tiles(found.pattern, len(index))[good]
                census = take_census(tiles, np.flatnonzero(fitted), theta, lengths, hashes, len(self.model.basis))
        summary = Summary(maxima, tally(flags), infinite, tally(lengths), census)
        return {**layers, "status": flags, "n_obs": n_obs}, summary

    def finish(self, summary: Summary | None) -> np.ndarray:
        summary = checked(summary)
        if not self.calibrated:
            return np.sort(summary.maxima)
        dof = {n - len(self.model.basis): count for n, count in summary.lengths.items()}
        if self.known:
            law = laws.normal()
        elif self.errors.n_estimated:
            _warn_of_long_memory(summary, self.errors)
            problem = Problem(self.model, self.errors.search, self.contrasts)
            threads = partial(blocks.map_threads, name="calibration", progress=self.options.progress and None)
            law = true_law(problem, summary.census, self.errors.persistence, threads)
        else:
            law = laws.student(dof)
        bootstrap_law = laws.student({n - 1: count for n, count in summary.lengths.items()})
        n_tests = summary.lengths.total() * len(self.contrasts)
        if too_few(dof):
            return bonferroni(self.n_reduced, law, n_tests, self.options.tails)
        return transfer(summary.maxima, bootstrap_law, law, n_tests, self.options.tails)


def _warn_of_long_memory(summary: Summary, errors: Errors) -> None:
    share = summary.statuses[status.AT_BOUNDARY] / summary.lengths.total()
    if share > 0.3 and len(errors.names) == 1:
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
    structure = corr._resolve(correlation)
    data, dim, domain = open_samples(data, dim)
    terms = Terms.of(design, data, dim)
    target = terms.target(w)
    labels = None if groups is None else group_labels(data, dim, groups, terms.rows, design)
    steps = Steps.arrange(data, dim, terms.rows, labels, serial=structure is not None and structure._serial)
    errors = corr._bind(structure, steps)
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

    found, maxima = blocks.run(job, data.data, rows=steps.rows, inside=inside, extras=extras, progress=options.progress)
    layers = label_layers(found, domain, leading)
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
