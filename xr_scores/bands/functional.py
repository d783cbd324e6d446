"""Bands from repeated curves or fields: ensemble members, subjects."""

import math
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xr_scores import compute
from xr_scores._errors import check_choice, listing, whole_number
from xr_scores.compute import Layer
from xr_scores.compute.simd.tiles import from_tiles, to_tiles
from xr_scores.estimators import curve_model, sandwich
from xr_scores.estimators.sandwich import Weights
from xr_scores.estimators.spline_basis import cubic_regression_spline
from xr_scores.inference import bootstrap, tail_tables
from xr_scores.inference.bounds import studentised_layers
from xr_scores.inference.calibration import bonferroni, map_quantiles, too_few
from xr_scores.inference.multipliers import Multipliers
from xr_scores.inference.summary import STATUS_LAYERS, Summary, checked, label_layers, tally
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.fill_values import is_unreal, real_tiles
from xr_scores.inputs.options import Options, least_observations
from xr_scores.inputs.samples import open_samples, spline_axis
from xr_scores.inputs.terms import Target, Terms
from xr_scores.kernels import ordinary, status
from xr_scores.noise.subjects import wild
from xr_scores.result.schema import FITTED_NAMES, assemble, option_attrs

_BY_CONTRAST = ("estimate", "se", "dof")
_Result = tuple[dict[str, np.ndarray], Summary]


@dataclass
class _Subjects:
    """The model across subjects, and the way from its maxima to a critical value."""

    design: np.ndarray
    contrasts: np.ndarray
    min_obs: int
    options: Options
    cma: bool

    name = "functional_band"

    def weights(self, seen: np.ndarray) -> Weights:
        return Weights.of(self.design, self.contrasts, seen)

    def multipliers(self, n: int) -> Multipliers:
        return Multipliers(self.options.multiplier, n, self.options.n_boot, self.options.seed)

    def screen(self, tiles: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The status and the number of subjects at each point."""
        fit = ordinary.fit(np.linalg.qr(self.design)[0].T, self.min_obs, tiles, count)
        return fit.status, fit.n_obs

    @property
    def reduced(self) -> dict[str, int]:
        return {"maxima": self.options.n_boot}

    def replicate_distribution(self, dof: Counter[float]) -> tail_tables.TailTable | None:
        """The pointwise distribution of the replicates, if it is not already that of the statistic."""
        return tail_tables.normal() if self.cma else None

    def finish(self, summary: Summary | None) -> dict[str, np.ndarray]:
        return {"maxima": self._calibrated(checked(summary))}

    def _calibrated(self, summary: Summary) -> np.ndarray:
        target, n_tests, tails = tail_tables.student(summary.dof), summary.dof.total(), self.options.tails
        if too_few(summary.dof):
            return bonferroni(self.options.n_boot, target, n_tests, tails)
        if (source := self.replicate_distribution(summary.dof)) is None:
            return np.sort(summary.maxima)
        return map_quantiles(summary.maxima, source, target, n_tests, tails)


def _count_dof(dof: np.ndarray, times: int = 1) -> Counter[float]:
    values, counts = np.unique(np.round(dof, 1), return_counts=True)
    return Counter(dict(zip(values.tolist(), (counts * times).tolist())))


@dataclass
class _Pointwise(_Subjects):
    def __post_init__(self) -> None:
        (n, p), c = self.design.shape, len(self.contrasts)
        self.layers = {"estimate": Layer(c), "se": Layer(c), "dof": Layer(c), **STATUS_LAYERS}
        self.block_size = max(16, 2**19 // (n * p * c))

    def fit(self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray) -> _Result:
        options, n = self.options, len(self.design)
        tiles, infinite = real_tiles(values, index)
        flags, n_obs = self.screen(tiles, len(index))
        values = from_tiles(tiles, len(index)).T
        estimate, se, own_dof = np.full((3, len(index), len(self.contrasts)), np.nan)
        maxima, dof = np.full(options.n_boot, -np.inf), Counter[float]()
        for whole in (True, False):
            chosen = np.flatnonzero((flags == status.OK) & ((n_obs == n) == whole))
            if not len(chosen):
                continue
            weights = self.weights(~np.isnan(values[chosen[:1] if whole else chosen]))
            if (lone := weights.alone.any(axis=1)).any():
                flags[chosen[lone]] = status.TOO_FEW_OBSERVATIONS
                chosen, weights = chosen[~lone], Weights(*(part[~lone] for part in weights))
            if len(chosen):
                fit = sandwich.fit(
                    weights, values if whole and len(chosen) == len(values) else np.nan_to_num(values[chosen])
                )
                estimate[chosen], se[chosen] = fit.estimate, fit.se
                own = wild.maxima(weights, fit, n_obs[chosen], self.multipliers(n), options.sign, options.studentize)
                maxima = np.maximum(maxima, own)
                own_dof[chosen] = by_pattern = wild.degrees_of_freedom(weights)
                dof += _count_dof(by_pattern, len(chosen) if whole else 1)
        layers = {"estimate": estimate.T, "se": se.T, "dof": own_dof.T, "status": flags, "n_obs": n_obs}
        return layers, Summary(maxima, tally(flags), infinite, dof)


@dataclass
class _Smooth(_Subjects):
    x: np.ndarray
    k: int
    n_components: int | None
    model_based: bool

    block_size = 4

    def __post_init__(self) -> None:
        points, size = len(self.x), len(self.x) * len(self.contrasts)
        self.layers = {
            "estimate": Layer(size),
            "se": Layer(size),
            "dof": Layer(size),
            "n_components": Layer(1, np.int32, 0),
        }
        self.layers |= {name: layer._replace(size=points) for name, layer in STATUS_LAYERS.items()}
        # The bias is spread evenly over further multipliers, so that its replicates are normal too.
        self.mixing = np.linalg.qr(np.random.default_rng(0).standard_normal((self.k + 60, self.k)))[0]

    def replicate_distribution(self, dof: Counter[float]) -> tail_tables.TailTable | None:
        return tail_tables.student(dof) if self.options.studentize else super().replicate_distribution(dof)

    def _fit_location(
        self, values: np.ndarray, inside: np.ndarray, out: dict[str, np.ndarray]
    ) -> tuple[np.ndarray, Counter]:
        """Fill one location's layers; return its maxima and degrees of freedom."""
        options, nothing = self.options, (np.full(self.options.n_boot, -np.inf), Counter[float]())
        seen = ~np.isnan(values) & inside
        out["n_obs"][:] = seen.sum(axis=0)
        points = out["n_obs"] >= self.min_obs
        out["status"][:] = np.where(inside, status.TOO_FEW_OBSERVATIONS, status.MASKED)
        if len(np.unique(self.x[points])) < self.k:
            return nothing
        values = np.where(seen, values, np.nan)[:, points]
        flags, _ = self.screen(real_tiles(values, np.arange(values.shape[1]))[0], values.shape[1])
        if not (flags == status.OK).any():
            out["status"][points] = flags
            return nothing
        subjects = ~np.isnan(values).all(axis=1)
        weights = Weights.of(self.design[subjects], self.contrasts, np.ones((1, subjects.sum())))
        if weights.alone.any():
            return nothing
        spline = cubic_regression_spline(self.x[points], self.k)
        fit = curve_model.fit(
            values[subjects], self.design[subjects], self.contrasts, weights, spline, self.n_components
        )

        parts = np.zeros((len(self.contrasts), len(self.design) + len(self.mixing), points.sum()))
        parts[:, np.flatnonzero(subjects)], parts[:, len(self.design) :] = (fit.influence, self.mixing @ fit.bias)
        se = np.linalg.norm(parts, axis=1)
        out["estimate"].reshape(len(se), -1)[:, points] = fit.estimate
        out["se"].reshape(len(se), -1)[:, points] = fit.model_se if self.model_based else se
        out["status"][points], out["n_components"][0] = status.OK, fit.n_components
        parts /= se[:, None]
        # Unequal parts studentise like fewer equal ones: as many as give a random unit vector their kurtosis.
        dof = np.maximum(3 / np.sum(parts**4, axis=1).mean(axis=1) - 3, 1)
        out["dof"].reshape(len(se), -1)[:, points] = dof[:, None]
        tiles, counts = (to_tiles(np.hstack(list(parts)), np.float32), to_tiles(np.repeat(dof + 1, points.sum())))
        maxima = bootstrap.maxima(tiles, counts, self.multipliers(parts.shape[1]), options.sign, options.studentize)
        return maxima, _count_dof(dof, int(points.sum()))

    def fit(self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray) -> _Result:
        layers = {name: np.full((len(index), size), fill, dtype) for name, (size, dtype, fill) in self.layers.items()}
        total = Summary(np.full(self.options.n_boot, -np.inf), Counter())
        for i, j in enumerate(index):
            own = values[:, j].reshape(len(self.design), len(self.x)).astype(np.float64)
            inside, infinite = extras[0][:, j] if extras else np.ones(len(self.x), bool), is_unreal(own)
            out = {name: layer[i] for name, layer in layers.items()}
            maxima, dof = self._fit_location(np.where(infinite, np.nan, own), inside, out)
            total += Summary(maxima, tally(out["status"]), int(infinite.sum()), dof)
        return {name: layer.T for name, layer in layers.items()}, total


def _target(terms: Terms, w: Any, at: Any, data: xr.DataArray, dim: Hashable) -> Target:
    if w is not None and at is not None:
        raise ValueError("give w (a coefficient or contrast) or at (the mean at given covariates), not both")
    target = terms.target(w) if at is None else terms.mean_at(at)
    terms.warn_without_intercept()
    weights = Weights.of(terms.matrix, target.weights, np.ones((1, len(terms.rows))))
    if len(lone := np.flatnonzero(weights.alone)):
        raise ValueError(
            f"too few subjects: the design fits {listing(data[dim].values[terms.rows[lone]].tolist())} along {dim!r} "
            "exactly, so their variance is unknown; each group needs at least two"
        )
    return target


def functional_band(
    data: xr.DataArray,
    design: Any,
    w: Any,
    *,
    dim: Hashable,
    at: Any,
    smooth: Hashable | None,
    k: int,
    n_components: int | None,
    method: str,
    covariance: str,
    mask: Any,
    min_obs: int | None,
    options: Options,
) -> xr.Dataset:
    check_choice("method", method, ("multiplier", "cma"))
    check_choice("covariance", covariance, ("sandwich", "model"))
    data, dim, domain = open_samples(data, dim, FITTED_NAMES)
    if data.sizes[dim] < 3:
        raise ValueError(f"too few subjects: {dim!r} has {data.sizes[dim]}, and a band takes at least 3")
    terms = Terms.of(design, data, dim)
    if terms.varying is not None:
        raise ValueError("only gls_band takes covariates that vary by location or lag, or have gaps")
    n, p = terms.matrix.shape
    if n < p + 2:
        raise ValueError(f"too few subjects: {dim!r} has {n}, and a design of {p} terms takes at least {p + 2}")
    target = _target(terms, w, at, data, dim)
    if method == "cma":  # normal draws with the estimate's covariance are what Gaussian multipliers give
        options = replace(options, multiplier="gaussian", studentize=False)
    options.check_multipliers(n + 100)
    if len(target.weights) > 1:
        options.check_contrasts(len(target.weights), 0 if data.chunks else math.prod(domain.shape))
    shared = (terms.matrix, target.weights, max(least_observations(min_obs, n, p), p + 2), options, method == "cma")
    inside = domain.inside(mask)
    coords, contrast = target.coords, target.sizes
    domain.reserve(coords)
    attrs = option_attrs(options, method) | {"null": options.null, "multiplier": options.multiplier}
    attrs |= {"studentize": options.studentize, "sample_dim": str(dim), "held_fixed": target.held_fixed}

    if smooth is None:
        if n_components is not None or covariance != "sandwich":
            raise ValueError("n_components and covariance belong to the smooth model; name its dimension with smooth=")
        arrays, reduced = compute.run(
            _Pointwise(*shared), data.data, rows=terms.rows, inside=inside, progress=options.progress
        )
        layers = label_layers(arrays, domain, dict.fromkeys(_BY_CONTRAST, contrast))
    else:
        if smooth not in domain.dims:
            raise ValueError(f"smooth={smooth!r} is not a dimension of the domain, which has {listing(domain.dims)}")
        x, _, k = spline_axis(data[smooth], k)
        if n_components is not None:
            n_components = whole_number("n_components", n_components, 0, min(k, n - p, len(x) - 1))
        job = _Smooth(*shared, x, k, n_components, covariance == "model")
        locations = Domain.of(data, without=[dim, smooth])
        values = (data.isel({dim: terms.rows}) if n < data.sizes[dim] else data).transpose(dim, smooth, ...).data
        extras = [] if inside is None else [np.moveaxis(inside, domain.dims.index(smooth), 0)]
        arrays, reduced = compute.run(
            job, values.reshape(n * len(x), *locations.shape), extras=extras, progress=options.progress
        )
        curve = {smooth: len(x)}
        leading = dict.fromkeys(_BY_CONTRAST, contrast | curve) | dict.fromkeys(STATUS_LAYERS, curve)
        layers = label_layers(arrays, locations, leading)
        layers = {name: v.transpose(*contrast, *domain.dims, missing_dims="ignore") for name, v in layers.items()}
        attrs |= {"smooth": str(smooth), "k": k, "covariance": covariance}
    return assemble(
        "functional_band",
        domain,
        studentised_layers(layers, reduced["maxima"], options),
        quantity=target.describe(domain.quantity),
        units=target.units(domain.units),
        attrs=attrs,
        coords=coords,
    )
