"""A penalised spline along the sample dimension at every location, and a band for it or its derivatives."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xr_scores import compute, corr
from xr_scores._errors import check_choice, listing
from xr_scores._types import Default
from xr_scores.compute import Layer
from xr_scores.compute.simd.tiles import from_tiles
from xr_scores.estimators import penalised_spline
from xr_scores.estimators.spline_basis import cubic_regression_spline
from xr_scores.inference import student
from xr_scores.inference.bounds import directed, pointwise_layer, studentised_layers, symmetric_bounds
from xr_scores.inference.calibration import adjusted_p
from xr_scores.inference.summary import STATUS_LAYERS, Summary, checked, label_layers, tally
from xr_scores.inputs.correlation import Auto, error_model, read_corr
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.fill_values import real_tiles
from xr_scores.inputs.options import Options, least_observations
from xr_scores.inputs.periods import steps_within
from xr_scores.inputs.samples import Steps, open_samples, spline_axis
from xr_scores.inputs.terms import Target
from xr_scores.inputs.time import TimeAxis, is_time
from xr_scores.inputs.units import rate_name, rate_units
from xr_scores.kernels import status
from xr_scores.kernels.parameters import Errors
from xr_scores.kernels.search import Search
from xr_scores.kernels.workspace import Model, make_model
from xr_scores.noise.pooled.setup import fit_pooled
from xr_scores.noise.pooled.sources import NoiseArguments
from xr_scores.noise.problem import Regression
from xr_scores.noise.reml import unit_roots
from xr_scores.noise.spline import posterior
from xr_scores.result.schema import FITTED_NAMES, assemble, option_attrs

_QUANTITIES = ("smoothed {}", "rate of change of {}", "second derivative of {}")
# Without a penalty, closer knots would follow the climate's own decadal swings.
_YEARS_PER_KNOT = 30
_FEWEST_KNOTS = 4


@dataclass
class _Job:
    model: Model
    search: Search
    nodes: penalised_spline.Quadrature
    rows: np.ndarray  # the target at each step, in the data's order, as weights on the basis
    probes: np.ndarray
    min_obs: int
    options: Options
    separately: bool  # each location has a critical value of its own
    in_slices: bool  # the job runs on several parts of the domain, of which some may be empty
    name: str = "smooth_band"

    def __post_init__(self) -> None:
        n = len(self.rows)
        self.layers = {
            "estimate": Layer(n),
            "se": Layer(n),
            "edf": Layer(),
            "dof": Layer(),
            "rho": Layer(),
            **STATUS_LAYERS,
        }
        if self.separately:
            self.layers |= {"critical_value": Layer(), "p_adjusted": Layer(n)}
        self.block_size = int(np.clip(2**23 // max(int(self.probes.sum()) * self.rows.shape[1], 8 * n), 16, 8192))
        self.reduced = {"maxima": self.options.n_boot}

    def fit(self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray) -> tuple[dict[str, np.ndarray], Summary]:
        options = self.options
        tiles, infinite = real_tiles(values, index)
        fit = penalised_spline.fit(self.model, self.search, self.nodes, self.rows, self.probes, self.min_obs, tiles)
        flags = from_tiles(fit.status, len(index))
        fitted = flags == status.OK
        tile, lane = np.divmod(np.flatnonzero(fitted), tiles.shape[-1])
        own_parts = fit.residuals[tile, :, lane], fit.loadings[tile, :, :, lane], fit.dof[tile, lane]
        draws = posterior.Draws(*own_parts, options.n_boot, options.seed, options.sign)
        layers = {
            "estimate": fit.estimate,
            "se": fit.se,
            "edf": fit.edf[:, None],
            "dof": fit.dof[:, None].round(),
            "rho": fit.theta[:, [penalised_spline.RHO]],
        }
        layers = {name: np.where(fitted, from_tiles(layer, len(index)), np.nan) for name, layer in layers.items()}
        if self.search.lower[penalised_spline.RHO] < self.search.upper[penalised_spline.RHO]:
            flags[np.tanh(layers["rho"][0]) > unit_roots.edge(len(values))] = status.AT_BOUNDARY
        layers["rho"] = np.tanh(layers["rho"])
        for name in ("estimate", "se"):
            layers[name][~self.rows.any(axis=1)] = np.nan
        if self.separately:
            layers["critical_value"], layers["p_adjusted"] = layers["edf"] * np.nan, layers["se"] * np.nan
            for location, j in enumerate(np.flatnonzero(fitted)):
                own, estimate, se = (
                    np.sort(draws.maxima(slice(location, location + 1))),
                    layers["estimate"][:, j],
                    layers["se"][:, j],
                )
                layers["critical_value"][0, j] = own[-options.rank]
                margin = se * float(own[-options.rank])
                too_high, too_low = estimate - margin > options.null, estimate + margin < options.null
                excluded = (too_high & (options.sign >= 0)) | (too_low & (options.sign <= 0))
                score = directed(student.statistic(estimate, se, options.null), options.sign)
                layers["p_adjusted"][:, j] = adjusted_p(score, excluded, own, options.rank)
        overall = np.zeros(options.n_boot) if self.separately else draws.maxima(slice(None))
        layers |= {"status": flags, "n_obs": from_tiles(fit.n_obs, len(index))}
        return layers, Summary(overall, tally(flags), infinite)

    def finish(self, summary: Summary | None) -> dict[str, np.ndarray]:
        if self.in_slices and not (summary and summary.has_fits):
            return {"maxima": np.full(self.options.n_boot, np.nan)}
        return {"maxima": np.sort(checked(summary).maxima)}


def _search(errors: Errors, penalty: np.ndarray) -> Search:
    """From no shrinkage of the roughest term to a line; the likelihood may have a minimum at each end."""
    low, high = -0.5 * np.log(penalty[-1]) - 4, -0.5 * np.log(penalty[2]) + 7
    weights = np.linspace(low + 2, high - 3, 16)
    rhos = [-0.3, 0.1, 0.5, 1.0] if errors.n_estimated else errors.search.lower
    starts = np.stack(np.meshgrid(rhos, weights), axis=-1).reshape(2, -1, 2)
    return Search(np.r_[errors.search.lower, low], np.r_[errors.search.upper, high], starts, False)


def _probes(x: np.ndarray, rows: np.ndarray, along: bool, per_knot: int = 8) -> np.ndarray:
    """The steps over which maxima are taken: eight between knots find a spline's maximum to about 0.2%."""
    candidates = np.flatnonzero(rows.any(axis=1))
    candidates = candidates[np.argsort(x[candidates])]
    places = (
        np.linspace(0, len(candidates) - 1, per_knot * rows.shape[1]).round().astype(int)
        if along
        else len(candidates) // 2
    )
    return np.isin(np.arange(len(rows)), candidates[places])


def _kept_dims(over: Any, data: xr.DataArray, dim: Hashable) -> tuple[list[Hashable], bool]:
    """The domain's dimensions that the band is not simultaneous over, and whether it is along ``dim``."""
    over = data.dims if over is None else [over] if isinstance(over, str) else list(over)
    over = [dim if name == "time" and name not in data.dims else name for name in over]
    if unknown := [name for name in over if name not in data.dims]:
        raise ValueError(f"over names {listing(unknown)}, but the data's dimensions are {listing(data.dims)}")
    return [name for name in data.dims if name not in (*over, dim)], dim in over


def _fit_slices(
    job: _Job, data: xr.Variable, inside: xr.Variable | None, kept: list[Hashable], rows: np.ndarray
) -> dict:
    """The layers, with one critical value for each combination of the ``kept`` dimensions."""
    if kept:
        name = kept[0]
        parts = [
            _fit_slices(job, data.isel({name: i}), inside if inside is None else inside.isel({name: i}), kept[1:], rows)
            for i in range(data.sizes[name])
        ]
        return {key: xr.Variable.concat([part[key] for part in parts], name) for key in parts[0]}
    options, (dim, *others) = job.options, data.dims
    arrays, reduced = compute.run(
        job, data.data, rows=rows, inside=None if inside is None else inside.data, progress=options.progress
    )
    domain = Domain({name: data.sizes[name] for name in others}, xr.Coordinates(), {})
    layers = label_layers(arrays, domain, {name: {dim: data.shape[0]} for name in ("estimate", "se", "p_adjusted")})
    if job.separately:
        layers["p_pointwise"] = pointwise_layer(layers, options.null, options.sign)
        return symmetric_bounds(layers["estimate"], layers["se"], layers["critical_value"], options.sign) | layers
    return studentised_layers(layers, reduced["maxima"], options)


def _unpenalised_knots(coordinate: xr.DataArray, most: int) -> int:
    """Steps that are not times count as years."""
    n_years = np.ptp(TimeAxis(coordinate).years) if is_time(coordinate) else coordinate.size
    leaving_residuals = coordinate.size // 2
    return max(min(round(n_years / _YEARS_PER_KNOT), most, leaving_residuals), _FEWEST_KNOTS)


def _fit_pooled(regression: Regression, x: np.ndarray) -> dict[str, xr.Variable]:
    """The spline without a penalty is a linear model, with a contrast for each step."""
    rows = regression.contrasts
    used = np.count_nonzero(rows, axis=1) > 0
    probes = np.flatnonzero(_probes(x, rows, True, per_knot=4))
    filled = np.where(used[:, None], rows, rows[probes[0]])
    result = fit_pooled(replace(regression, contrasts=filled, calibrated_on=probes), NoiseArguments())
    layers = result.layers
    for name, layer in layers.items():
        if "contrast" in layer.dims:
            own = layer if used.all() else layer.where(xr.Variable("contrast", used))
            layers[name] = xr.Variable([regression.dim if d == "contrast" else d for d in own.dims], own.data)
    return layers


def smooth_band(
    data: xr.DataArray,
    dim: Hashable,
    *,
    k: int,
    derivative: int,
    baseline: Any,
    correlation: Any,
    unconditional: bool,
    over: Any,
    per: str | None,
    mask: Any,
    min_obs: int | None,
    options: Options,
) -> xr.Dataset:
    check_choice("derivative", derivative, (0, 1, 2))
    structure = read_corr(correlation)
    if not isinstance(structure, corr.AR1 | Auto | None):
        raise ValueError(f"smooth_band takes corr=None, 'ar1', AR1(rho) or 'auto', not {correlation!r}")
    if baseline is not None and derivative:
        raise ValueError("a baseline shifts the smooth and leaves its derivatives as they are; drop one of the two")
    original = data
    data, dim, locations = open_samples(data, dim, (*FITTED_NAMES, "edf"))
    kept, along = _kept_dims(over, data, dim)
    if isinstance(structure, Auto) and isinstance(k, Default):
        k = _unpenalised_knots(data[dim], most=k)
    x, unit, k = spline_axis(data[dim], k, per)
    steps = Steps.arrange(data, dim, np.arange(len(x)), None, serial=structure is not None)
    options.check_multipliers(2 * posterior.SKETCH)
    spline = cubic_regression_spline(x[steps.rows], k)
    rows = spline.curves(x, derivative)
    if derivative == 2:  # a natural spline is straight at its ends whatever the data, so they get no band
        rows[[x.argmin(), x.argmax()]] = 0
    quantity = rate_name(_QUANTITIES[derivative].format(locations.quantity), unit if derivative else "")
    if baseline is not None:
        axis = TimeAxis(data[dim])
        inside_baseline = steps_within(axis, "baseline", baseline)
        rows -= rows[inside_baseline].mean(axis=0)
        years = axis.calendar_year[inside_baseline]
        quantity += f", less its mean of {years.min():.0f}-{years.max():.0f}"
    if isinstance(structure, Auto):
        if kept or not along:
            raise ValueError("corr='auto' pools over the whole field, so its band holds over all of it; drop over=")
        target = Target(rows, np.arange(len(rows)), "smooth", "")
        regression = Regression(
            data,
            dim,
            locations,
            locations.inside(mask),
            steps,
            spline.basis.T,
            rows,
            target,
            structure,
            min_obs,
            options,
        )
        layers = _fit_pooled(regression, x)
    else:
        errors, separately = error_model(structure, steps), bool(kept) and len(kept) == len(locations.dims)
        job = _Job(
            make_model(errors.structure, spline.basis.T, spline.penalty),
            _search(errors, spline.penalty),
            penalised_spline.quadrature(spline.penalty, bool(unconditional), bool(errors.n_estimated)),
            np.ascontiguousarray(rows),
            _probes(x, rows, along),
            least_observations(min_obs, len(x), 3 + errors.n_estimated),
            options,
            separately,
            bool(kept) and not separately,
        )
        inside = None if mask is None else xr.Variable(locations.dims, locations.inside(mask))
        layers = _fit_slices(job, data.variable, inside, [] if separately else kept, steps.rows)
    if structure is None:
        del layers["rho"]
    attrs = option_attrs(options, "smooth") | {
        "null": options.null,
        "k": k,
        "derivative": derivative,
        "unconditional": bool(unconditional),
        "corr": "none" if structure is None else repr(structure),
        "over": " ".join(str(name) for name in original.dims if name not in kept and (along or name != dim)),
    }
    return assemble(
        "smooth_band",
        Domain.of(data),
        {name: layer.transpose(*original.dims, missing_dims="ignore") for name, layer in layers.items()},
        quantity=quantity,
        units=rate_units(locations.units, unit if derivative else "", derivative),
        attrs=attrs,
    )
