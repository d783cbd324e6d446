"""How closely does it go with an index or a field?"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice, noting_warnings
from xr_scores._types import Field
from xr_scores.estimators.correlation import Pearson, Spearman, with_ranked_index
from xr_scores.estimators.residuals import skewness
from xr_scores.inputs.design.covariates import Driver, checked_lags
from xr_scores.inputs.problem.problem import Problem
from xr_scores.noise.unasked import with_unasked_allowances
from xr_scores.questions.answer import Method, Question, Settings, Words, answer
from xr_scores.questions.drivers import drivers_in, in_words, on_common_steps
from xr_scores.questions.linked import Linked
from xr_scores.questions.timeline import Timeline

_NOUNS = {"pearson": "correlation", "spearman": "rank correlation"}
_LEAST_SKEWNESS = 0.5  # of an index


def _is_symmetric(problem: Problem) -> bool:
    """Noise that grows along a symmetric index adds as much to the data's size as to the slope, and so cancels."""
    return bool(abs(skewness(problem.model.basis[-1:].T)) < _LEAST_SKEWNESS)


def _method(problem: Problem, method: str, design: xr.DataArray) -> Method:
    index = None
    if problem.covariates is None:
        index = design["shared"].values[problem.steps.rows, -1]
        if method == "spearman":
            problem = replace(problem, model=with_ranked_index(problem.model))
    estimator = Pearson if method == "pearson" else Spearman
    problem = with_unasked_allowances(problem)
    if method == "spearman" or (index is not None and _is_symmetric(problem)):
        problem = replace(problem, slopes_on_indices=())
    return Method(problem, partial(estimator, index=index, has_memory=problem.noise.structure is not None))


def _on_the_wider_grid(timeline: Timeline, driver: Driver, by: str | None) -> Timeline:
    """A correlation is the same both ways, so the data may be the index and the other the field."""
    other = driver.series.isel({timeline.dim: 0, by: 0}, drop=True, missing_dims="ignore")
    if not set(timeline.data.dims[1:]) < set(other.dims):
        return timeline
    added = {dim: size for dim, size in other.sizes.items() if dim not in timeline.data.dims}
    coords = {name: own.variable for name, own in other.coords.items() if name not in timeline.data.coords}
    data = timeline.data.expand_dims(added).transpose(timeline.dim, *other.dims)
    return replace(timeline, data=data.assign_coords(coords))


def correlation(
    data: xr.DataArray,
    other: Field,
    *,
    lag: int | Sequence[int],
    detrend: bool | None,
    by: str | None,
    method: str,
    settings: Settings,
) -> xr.Dataset:
    check_choice("method", method, _NOUNS)
    lags = checked_lags(lag)
    with noting_warnings() as warned:
        timeline = Timeline.read(data, settings.dim, settings.noise)
        driver, *others = drivers_in(other, timeline, argument="other")
        if others:
            raise TypeError("other must be one index or field. For several, call correlation for each, or use regress")
        timeline = on_common_steps(_on_the_wider_grid(timeline, driver, by), [driver], by, lags)
        linked = Linked.of(timeline, {driver.name: driver.on(timeline.steps, lags)}, settings)
        design, season_of_term = linked.design(lags, detrend)
        quantity = f"{_NOUNS[method]} of {timeline.quantity} with {in_words([driver], linked.timeline, lag)}"
        attrs = {"detrend": bool(detrend), "estimator": method}
        question = Question(
            "correlation",
            linked.timeline,
            design=design if np.ndim(lag) else design.isel(lag=0, drop=True),
            target=driver.name,
            words=Words(quantity, per="", period=linked.timeline.period, attrs=attrs, units="1"),
            season_of_term=season_of_term,
            groups=linked.runs,
            periods=linked.periods,
            trend_check=linked.trend_check(detrend, what=driver.name),
            method=partial(_method, method=method, design=design),
        )
        if linked.runs is not None:
            settings = replace(settings, members=None)
        settings.refuse_other_runs("a correlation", "regress")
        return answer(question, settings, warned)
