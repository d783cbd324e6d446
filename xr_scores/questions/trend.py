"""How fast does it change?"""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice, noting_warnings
from xr_scores._types import TimeUnit
from xr_scores.estimators.sen import Sen
from xr_scores.inputs.design.cycle import WithCycle
from xr_scores.inputs.field.units import rate_name
from xr_scores.inputs.problem.problem import Problem
from xr_scores.noise.unasked import with_unasked_allowances
from xr_scores.questions.answer import Method, Question, Settings, Words, answer
from xr_scores.questions.timeline import Timeline

_NOUNS = {"least_squares": "trend in", "sen": "Theil-Sen trend in"}
_FEWEST_REPEATS = 3  # of a calendar month: for the slope, the noise's variance and its memory


def _sens_slope(problem: Problem, times: np.ndarray, seasons: np.ndarray) -> Method:
    if len(np.unique([times, seasons], axis=1).T) < len(times):
        raise ValueError(
            f"Sen's slope needs one value for each {problem.dim!r}, but some occur more than once; "
            f"use .groupby({problem.dim!r}).median() first"
        )
    rows = problem.steps.rows
    problem = with_unasked_allowances(problem, variances=False)  # ranks within months have the same variance in each
    return Method(problem, partial(Sen, times=times[rows], seasons=seasons[rows]))


def _seasons(timeline: Timeline) -> np.ndarray:
    months = timeline.months
    if months is None:
        return np.zeros(len(timeline.data), int)
    if len(months) - len(np.unique(months)) < _FEWEST_REPEATS:
        raise ValueError(
            "Sen's slope compares each month with the same month of other years, and too few months occur twice; "
            "subtract the climatology and take annual means first"
        )
    return months


def trend(
    data: xr.DataArray, per: TimeUnit, *, by: str | None, method: str, percent: bool, settings: Settings
) -> xr.Dataset:
    check_choice("method", method, _NOUNS)
    check_choice("percent", percent, (False, True))
    with noting_warnings() as warned:
        timeline = Timeline.read(data, settings.dim, settings.noise).for_slow_change(by)
        timeline = timeline.looked_into(settings.members, settings.mask)
        timeline = timeline.at(timeline.within_values())
        axis = timeline.slow_axis()
        times = axis.centred(per)
        is_sen = method == "sen"
        with_cycle = WithCycle.of_levels if is_sen else WithCycle.of
        terms = with_cycle(np.column_stack([np.ones(len(times)), times]), timeline.axis)
        level, slope = terms.means
        rate_unit = axis.rate_unit(per)
        quantity = f"{_NOUNS[method]} {timeline.quantity}"
        if percent:
            quantity += " relative to its mean"
        question = Question(
            "trend",
            timeline,
            design=terms.as_design(timeline.time),
            target=slope,
            words=Words(rate_name(quantity, rate_unit), rate_unit, timeline.period, {"estimator": method}),
            season_of_term=terms.season_of_term,
            denominator=level if percent else None,
        )
        if is_sen:
            settings.refuse_other_runs("Sen's slope", "method='least_squares'")
            question = replace(question, method=partial(_sens_slope, times=times, seasons=_seasons(timeline)))
        return answer(question, settings, warned)
