"""A linear model with correlated errors at every location, and a band over all of them."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .. import blocks, corr
from .._domain import Domain
from .._errors import check_choice, warn
from .._options import Options, check_memory
from .._samples import Steps, group_labels, index_along, locate
from .._schema import assemble, option_attrs, studentised_layers
from .._terms import Terms
from ..blocks import Layer
from ..kernels import bootstrap, gls, laws, status
from ..kernels.census import Census, take_census
from ..kernels.critical import bonferroni, too_few, transfer
from ..kernels.multipliers import Multipliers
from ..kernels.tails import Problem, true_law, unit_root_edge
from ..kernels.tiles import from_tiles, gather
from ..kernels.workspace import Model, make_model
from .common import STATUS_LAYERS, Summary, checked, label_layers, least_observations, open_samples, tally


@dataclass
class _Job:
    model: Model
    errors: corr._Bound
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
        self.block_size = max(16, 2**19 // per_location)
        self.n_reduced = self.options.n_boot

    def fit(
        self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray
    ) -> tuple[dict[str, np.ndarray], Summary]:
        tiles, infinite = gather(values, index)
        found = gls.fit(self.model, self.errors.search, self.contrasts, self.min_obs, tiles)
        if self.known:
            from ..kernels import known

            cov = (
                self.cov
                if self.cov is not None
                else extras[0][:, index].reshape(len(values), len(values), -1)
            )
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
                census = take_census(
                    tiles, np.flatnonzero(fitted), theta, lengths, hashes, len(self.model.basis)
                )
        return {**layers, "status": flags, "n_obs": n_obs}, Summary(
            maxima, tally(flags), infinite, tally(lengths), census
        )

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
            law = true_law(problem, summary.census, self.errors.persistence)
        else:
            law = laws.student(dof)
        bootstrap_law = laws.student({n - 1: count for n, count in summary.lengths.items()})
        n_tests = summary.lengths.total() * len(self.contrasts)
        if too_few(dof):
            return bonferroni(self.n_reduced, law, n_tests, self.options.tails)
        return transfer(summary.maxima, bootstrap_law, law, n_tests, self.options.tails)


def _warn_of_long_memory(summary: Summary, errors: corr._Bound) -> None:
    share = summary.statuses[status.AT_BOUNDARY] / summary.lengths.total()
    if share > 0.3 and len(errors.names) == 1:
        warn(
            f"{share:.0%} of the series are at_boundary: their errors are correlated over much of the record, so "
            "the band is wide and its level uncertain. Does the design lack a trend or a seasonal cycle?"
        )


def _known_covariance(
    structure: corr.Known, data: xr.DataArray, dim: Hashable, domain: Domain, steps: Steps
) -> tuple[np.ndarray | None, list[Any]]:
    """The covariance of the steps in use: one matrix, or an array of (n * n, *domain)."""
    from ..kernels.known import lower_factor

    cov, n = structure.cov, len(steps.rows)
    if not isinstance(cov, xr.DataArray):
        cov = cov if hasattr(cov, "shape") and not hasattr(cov, "iloc") else np.asarray(cov)
        if cov.shape[:-2] not in ((), domain.shape):
            raise ValueError(
                f"the covariance of corr=Known(...) has the shape {cov.shape}; it must be (n, n), "
                f"or {(*domain.shape, n, n)} for one at each location"
            )
        cov = xr.DataArray(cov, dims=(*domain.dims[: cov.ndim - 2], "_row", "_column"))
    pair = tuple(name for name in cov.dims if name not in domain.dims)
    if len(pair) != 2 or cov.sizes[pair[0]] != cov.sizes[pair[1]]:
        raise ValueError(
            f"the covariance of corr=Known(...) must be square in two dimensions, but it is {dict(cov.sizes)}"
        )
    if not blocks.is_lazy(cov.variable._data):
        check_memory(
            8.0 * cov.size, "the covariance of corr=Known(...)", "pass it as a dask array chunked by location"
        )
    check_memory(
        64.0 * n * n,
        f"a covariance of {n:,} steps",
        "use a structure such as corr='ar1', which needs no matrix",
    )
    if (labels := index_along(cov, data, dim)) is not None:
        described = locate(data, dim, labels, "the covariance")
    else:
        described = np.sort(steps.rows) if cov.sizes[pair[0]] == n else np.arange(data.sizes[dim])
    if len(described) != cov.sizes[pair[0]] or not np.isin(steps.rows, described).all():
        raise ValueError(
            f"the covariance of corr=Known(...) has {cov.sizes[pair[0]]} rows but {dim!r} has {n} steps in use"
        )
    order = np.argsort(described)[np.searchsorted(np.sort(described), steps.rows)]
    if not np.array_equal(order, np.arange(len(described))):
        cov = cov.isel(dict.fromkeys(pair, order))
    if not steps.linked[1:].all():
        group = np.cumsum(steps.linked == 0)
        cov = cov * xr.DataArray(group[:, None] == group, dims=pair)
    if cov.ndim == 2:
        matrix = np.array(cov, np.float64)
        lower_factor(matrix)
        return matrix, []
    aligned = domain.align(
        cov.chunk(dict.fromkeys(pair, -1)) if cov.chunks else cov, "the covariance", extra=pair
    )
    return None, [aligned.data.reshape(n * n, *domain.shape)]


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
    known = isinstance(structure, corr.Known)
    cov, extras = (
        _known_covariance(structure, data, dim, domain, steps)
        if isinstance(structure, corr.Known)
        else (None, [])
    )
    job = _Job(
        make_model(errors.structure, basis.T),
        errors,
        contrasts,
        least_observations(min_obs, n, len(terms.names) + errors.n_estimated),
        Multipliers(
            options.multiplier, n, options.n_boot, options.seed, correlation_of_contrasts, calibrated
        ),
        options,
        calibrated,
        known,
        cov,
    )
    coords: dict[Hashable, Any] = {} if target.labels is None else {"contrast": target.labels}
    leading: dict[str, Any] = {
        name: {key: len(v) for key, v in coords.items()} for name in ("estimate", "se")
    }
    if isinstance(structure, corr.ARMA):
        coords["corr_param"], leading["corr_params"] = list(errors.names), {"corr_param": len(errors.names)}
    parameters = "corr_params" if "corr_param" in coords else "rho"
    domain.reserve([*coords, "n_obs", *([parameters] if errors.names else [])])

    found, maxima = blocks.run(
        job, data.data, rows=steps.rows, inside=inside, extras=extras, progress=options.progress
    )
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
    if errors.names:
        band[parameters].attrs.update(errors.attrs)
    return band
