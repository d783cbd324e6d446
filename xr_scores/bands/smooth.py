"""A spline along the sample dimension at every location, and a band for it or its derivatives."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_scores import pipeline
from xr_scores._errors import check_choice, listing, warn
from xr_scores._types import Correlation, Mask
from xr_scores.compute import Columns, Job
from xr_scores.corr import AR1
from xr_scores.estimators import penalised_spline
from xr_scores.estimators.spline_basis import LINE_TERMS, Spline, cubic_regression_spline
from xr_scores.inference.driver import fit_band
from xr_scores.inputs.design.cycle import with_cycle
from xr_scores.inputs.design.linear_model import LinearModel
from xr_scores.inputs.design.terms import Target
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.field.masks import inside_mask
from xr_scores.inputs.field.units import rate_name, rate_units
from xr_scores.inputs.problem.empty_steps import from_first_to_last, steps_with_values
from xr_scores.inputs.problem.noise_choice import Auto, NoiseChoice, along_coordinate, is_default, samples_along
from xr_scores.inputs.problem.options import Options, least_observations
from xr_scores.inputs.problem.problem import Problem, with_runs_first
from xr_scores.inputs.problem.samples import open_series, with_steps_checked
from xr_scores.inputs.problem.steps import Steps, spline_axis
from xr_scores.inputs.time.axis import TimeAxis
from xr_scores.inputs.time.hours import with_hours_checked
from xr_scores.inputs.time.periods import steps_within
from xr_scores.inputs.time.seasons import MONTHS
from xr_scores.kernels.status import Finding
from xr_scores.kernels.whole_record import USUAL_MIN_SPAN, WholeRecord, checked_min_span
from xr_scores.kernels.workspace import make_model
from xr_scores.noise.error_models import error_model
from xr_scores.noise.independence import check_along_an_axis
from xr_scores.noise.spline import posterior
from xr_scores.noise.spline.cycle import SeasonalCycle
from xr_scores.noise.spline.model import SplineNoise, search_for
from xr_scores.noise.unasked import with_unasked_allowances
from xr_scores.result.schema import Contents, assemble, option_attrs
from xr_scores.result.spacing import step_attrs

_FUNCTION = "smooth_band"
_QUANTITIES = ("smoothed {}", "rate of change of {}", "second derivative of {}")  # by the derivative
_FEWEST_PARAMETERS = 3  # of a penalised spline: a line, and its smoothness

# Without a penalty, closer knots would follow the climate's own decadal swings.
_YEARS_PER_KNOT = 30
_FEWEST_KNOTS = 4
_USUAL_KNOTS = 20  # of a penalised spline, and the most that one without a penalty gets unasked
# A record of under two years follows the day or the seasons, and not the climate.
_SHORT_RECORD = 2
_STEPS_PER_KNOT = 10

_KNOTS_TO_FOLLOW_SEASONS = 3  # in a year; with so many, the seasonal cycle is part of the curve that is asked for

# Maxima are taken at so many steps between two knots. Eight find a spline's maximum to about 0.2%.
_PROBES_PER_KNOT = 8
_POOLED_PROBES_PER_KNOT = 4  # where each probe has multipliers of its own


class _Over(NamedTuple):
    """What the band is simultaneous over; by default everything."""

    is_along: bool = True  # whether the sample dimension is among it
    kept: Sequence[Hashable] = ()  # the dimensions of the domain that are not

    @classmethod
    def read(cls, over: Hashable | Sequence[Hashable] | None, data: xr.DataArray, dim: Hashable) -> "_Over":
        if over is None:
            return cls()
        given = [over] if isinstance(over, str) else list(over)  # type: ignore[call-overload]
        names = [dim if name == "time" and name not in data.dims else name for name in given]
        unknown = [name for name in names if name not in data.dims]
        if unknown:
            raise ValueError(f"over names {listing(unknown)}, but the data's dimensions are {listing(data.dims)}")
        return cls(is_along=dim in names, kept=[name for name in data.dims if name not in (*names, dim)])

    def includes(self, name: Hashable, dim: Hashable) -> bool:
        return self.is_along if name == dim else name not in self.kept


def _unpenalised_knots(coordinate: xr.DataArray, time: TimeAxis | None) -> int:
    """Steps that are not times count as years."""
    n_years = coordinate.size
    if along_coordinate(coordinate) == "time":
        n_years = np.ptp((time or TimeAxis(coordinate)).years)
    wanted = coordinate.size / _STEPS_PER_KNOT if n_years < _SHORT_RECORD else n_years / _YEARS_PER_KNOT
    leaving_residuals = coordinate.size // 2
    return max(min(round(wanted), _USUAL_KNOTS, leaving_residuals), _FEWEST_KNOTS)


def _targets(spline: Spline, x: np.ndarray, derivative: int) -> np.ndarray:
    """The spline or its derivative at each step, as weights on the basis; 0 where there is to be no band."""
    targets = spline.curves(x, derivative)
    if derivative == 2:  # a natural spline is straight at its ends whatever the data
        targets[[x.argmin(), x.argmax()]] = 0
    return targets


def _less_baseline(targets: np.ndarray, axis: TimeAxis, baseline: tuple[int, int]) -> tuple[np.ndarray, str]:
    """The targets less their mean in a period, and the words for that."""
    in_baseline = steps_within(axis, "baseline", baseline)
    years = axis.calendar_year[in_baseline]
    return targets - targets[in_baseline].mean(axis=0), f", less its mean of {years.min():.0f}-{years.max():.0f}"


def _time_with_a_cycle(time: TimeAxis | None, n_knots: int) -> TimeAxis | None:
    """The time, if it has a seasonal cycle that is too quick for the spline."""
    is_too_quick = time is not None and time.has_cycle and n_knots < _KNOTS_TO_FOLLOW_SEASONS * np.ptp(time.years)
    return time if is_too_quick else None


def _whole_record(x: np.ndarray, has_values: np.ndarray, seasonal: TimeAxis | None, min_span: float) -> WholeRecord:
    """Beyond a location's first and last value its curve is a guess, whose band covers no change of course."""
    asked = has_values | ~from_first_to_last(x, has_values)  # the curve runs to both ends, even if all lack them
    return WholeRecord.of(x, [asked], None if seasonal is None else seasonal.stamped % MONTHS, min_span)


def _probes(x: np.ndarray, targets: np.ndarray, per_knot: int | None) -> np.ndarray:
    """Whether maxima are taken at each step. Without ``per_knot``, the middle step stands for each on its own."""
    with_band = np.flatnonzero(targets.any(axis=1))
    with_band = with_band[np.argsort(x[with_band])]
    if per_knot is None:
        places = np.array(len(with_band) // 2)
    else:
        places = np.linspace(0, len(with_band) - 1, per_knot * targets.shape[1]).round().astype(int)
    return np.isin(np.arange(len(targets)), with_band[places])


def _fit_unpenalised(
    problem: Problem, x: np.ndarray, seasonal: TimeAxis | None, may_add_skew: bool
) -> dict[str, xr.Variable]:
    """Without a penalty the spline is a linear model, with a contrast for each step."""
    targets = problem.model.contrasts
    has_band = np.count_nonzero(targets, axis=1) > 0
    probes = np.flatnonzero(_probes(x, targets, _POOLED_PROBES_PER_KNOT))
    stand_in = targets[probes[0]]
    model = replace(problem.model, contrasts=np.where(has_band[:, None], targets, stand_in), calibrated_on=probes)
    if seasonal is not None:  # each month gets a line of its own, and all share the bends
        model = with_cycle(model, seasonal, n_common=model.n_terms - LINE_TERMS)
    problem = replace(problem, model=model)
    if may_add_skew:
        problem = with_unasked_allowances(problem)
    layers = dict(pipeline.fit(problem, pipeline.least_squares_for(problem), function=_FUNCTION).layers)
    if has_band.all():
        return layers
    at_step = xr.Variable([problem.dim], has_band)
    return {name: layer.where(at_step) if problem.dim in layer.dims else layer for name, layer in layers.items()}


def _fit_slices(
    model: SplineNoise,
    data: xr.Variable,
    inside: xr.Variable | None,
    *,
    rows: np.ndarray,
    along: Sequence[Hashable],
    may_be_empty: bool,
    checks: Sequence[Job],
) -> dict[str, xr.Variable]:
    """With one critical value for each combination of the dimensions ``along``."""
    if not along:
        domain = Domain({name: data.sizes[name] for name in data.dims[1:]}, xr.Coordinates(), {})
        columns = Columns(data.data, rows, None if inside is None else inside.data)
        return fit_band(model, columns, domain, model.options, name=_FUNCTION, may_be_empty=may_be_empty, checks=checks)
    name, *others = along
    parts = []
    for position in range(data.sizes[name]):
        own_inside = None if inside is None else inside.isel({name: position})
        own_data = data.isel({name: position})
        parts.append(
            _fit_slices(model, own_data, own_inside, rows=rows, along=others, may_be_empty=may_be_empty, checks=checks)
        )
    return {key: xr.Variable.concat([part[key] for part in parts], name) for key in parts[0]}


def _fit_penalised(
    problem: Problem, spline: Spline, x: np.ndarray, seasonal: TimeAxis | None, *, over: _Over, unconditional: bool
) -> dict[str, xr.Variable]:
    errors = error_model(problem.noise.structure, problem.steps)
    targets = problem.model.contrasts
    is_separate = bool(over.kept) and len(over.kept) == len(problem.domain.dims)
    model = SplineNoise(
        dim=problem.dim,
        kernel_model=make_model(errors.structure, problem.model.basis, spline.penalty),
        search=search_for(errors, spline.penalty),
        nodes=penalised_spline.quadrature(spline.penalty, unconditional, estimate_rho=bool(errors.n_estimated)),
        targets=np.ascontiguousarray(targets),
        probes=_probes(x, targets, _PROBES_PER_KNOT if over.is_along else None),
        min_obs=least_observations(problem.min_obs, len(x), _FEWEST_PARAMETERS + errors.n_estimated),
        options=problem.options,
        is_separate=is_separate,
        whole_record=problem.whole_record,
        cycle=None if seasonal is None else SeasonalCycle.of(seasonal, problem.model.n_terms),
    )
    inside = None if problem.inside is None else xr.Variable(problem.domain.dims, problem.inside)
    along = [] if is_separate else over.kept
    layers = _fit_slices(
        model,
        problem.data.variable,
        inside,
        rows=problem.steps.rows,
        along=along,
        may_be_empty=bool(along),
        checks=problem.checks,
    )
    if problem.noise.structure is None:
        del layers["rho"]
    return layers


def _object_to_over(keyword: str, *, is_named: bool) -> None:
    """The band of the whole field holds in each of its parts too, so it can stand in unless two keywords clash."""
    cause = f"{keyword} pools over the whole field, so its band holds over all of it"
    remedy = "drop over=, or name a model that each location fits alone: corr='ar1', or corr=None"
    if is_named:
        raise ValueError(f"{cause}; {remedy}")
    warn(f"the default {cause}, and is wider than over= needs; {remedy}")


def smooth_band(
    data: xr.DataArray,
    dim: Hashable,
    *,
    k: int | None,
    derivative: int,
    baseline: tuple[int, int] | None,
    corr: Correlation | None,
    members: Hashable | None,
    skew: bool | None,
    unconditional: bool,
    over: Hashable | Sequence[Hashable] | None,
    per: str | None,
    mask: Mask | None,
    min_obs: int | None,
    min_span: float | None,
    options: Options,
) -> xr.Dataset:
    check_choice("derivative", derivative, (0, 1, 2))
    along = samples_along(data, dim) if is_default(corr) else None
    if along is not None:
        corr = "auto" if along == "time" or baseline is not None or per is not None else None
    noise = NoiseChoice.read(corr, members=members, skew=skew)
    if not isinstance(noise.structure, AR1 | Auto | None):
        raise ValueError(f"smooth_band takes corr='auto', 'ar1', AR1(rho) or None, not {corr!r}")
    if baseline is not None and derivative:
        raise ValueError("a baseline shifts the smooth and leaves its derivatives as they are; drop one of the two")
    is_pooled = bool(noise.pooled_keywords)
    given_dims = [name for name in data.dims if name != members]
    data, stamps = open_series(data, dim)
    dim = data.dims[0]
    data, locations = with_runs_first(data, dim, members, reserved=("edf",))
    one_run = data if members is None else data.isel({members: 0}, drop=True)
    simultaneous = _Over.read(over, one_run, dim)
    if k is None:
        k = _unpenalised_knots(*stamps) if is_pooled else _USUAL_KNOTS
    x, unit, k = spline_axis(stamps, k, per, is_for_a_rate=derivative > 0)
    steps = Steps.arrange(stamps, np.arange(len(x)), groups=None, serial=noise.structure is not None)
    options.check_multipliers(2 * posterior.SKETCH)

    spline = cubic_regression_spline(x[steps.rows], k)
    targets = _targets(spline, x, derivative)
    rate_unit = unit if derivative else ""
    quantity = rate_name(_QUANTITIES[derivative].format(locations.quantity), rate_unit)
    if baseline is not None:
        targets, words = _less_baseline(targets, stamps.time or TimeAxis(data[dim]), baseline)
        quantity += words
    if is_pooled and (simultaneous.kept or not simultaneous.is_along):
        _object_to_over(noise.pooled_keywords[0], is_named=along is None or members is not None or bool(skew))
        simultaneous = _Over()
    seasonal = _time_with_a_cycle(steps.time, k)
    if seasonal is not None:
        data = with_hours_checked(data, dim, stamps.time)
    has_values = steps_with_values(data.transpose(dim, ...), members, mask)[steps.rows]
    is_own_model = along is None and corr != "auto"
    if min_span is None:
        min_span = 0 if is_own_model else USUAL_MIN_SPAN
    inside = inside_mask(locations, mask)
    data = with_steps_checked(data, data.variable.transpose(dim, ...), locations, inside)
    problem = Problem(
        data=data,
        dim=dim,
        stamps=stamps,
        domain=locations,
        inside=inside,
        steps=steps,
        model=LinearModel(spline.basis.T, targets, sizes={dim: len(x)}),
        target=Target(targets, labels=None, name="smooth", per=""),
        noise=noise,
        min_obs=min_obs,
        options=options,
        harmless=Finding.MISSING_TREND | Finding.MISSING_CURVATURE,  # the band is for the nearest spline to the truth
        accepts=("skew",),
        whole_record=_whole_record(x[steps.rows], has_values, seasonal, checked_min_span(min_span)),
    )
    if along is not None and noise.structure is None:
        problem = replace(problem, checks=[check_along_an_axis(problem.model.basis, dim)])
    if is_pooled:
        layers = _fit_unpenalised(problem, x, seasonal, may_add_skew=skew is None and not is_own_model)
    else:
        layers = _fit_penalised(problem, spline, x, seasonal, over=simultaneous, unconditional=bool(unconditional))

    attrs = option_attrs(options, "smooth") | {
        "null": options.null,
        "k": k,
        "derivative": derivative,
        "unconditional": bool(unconditional),
        "corr": noise.description,
        "seasonal_cycle": None if seasonal is None else "removed",
        "over": " ".join(str(name) for name in given_dims if simultaneous.includes(name, dim)),
        **step_attrs(data[dim]),
    }
    layers = {name: layer.transpose(*given_dims, missing_dims="ignore") for name, layer in layers.items()}
    units = rate_units(locations.units, rate_unit, derivative)
    return assemble(
        _FUNCTION,
        Domain.of(data, without=[] if members is None else [members]),
        Contents(layers, quantity, units, attrs),
    )
