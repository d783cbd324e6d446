"""How much has it changed from one period to another?"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice, noting_warnings
from xr_scores.inputs.design.cycle import WithCycle
from xr_scores.inputs.problem.noise_choice import NoiseChoice
from xr_scores.inputs.time.axis import TimeAxis
from xr_scores.inputs.time.periods import in_two_periods
from xr_scores.inputs.time.seasons import MONTHS
from xr_scores.questions.answer import Question, Settings, Words, answer
from xr_scores.questions.timeline import Timeline, years_in_words

# A rule of thumb: in a shorter period, a trend takes more from the noise than it explains.
_FEWEST_YEARS_FOR_A_TREND = 8


def _periods_of_steps(timeline: Timeline, first: Sequence[int], second: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Whether each step lies in the first period, and whether in the second."""
    if timeline.axis is None or not timeline.has_cycle:
        return in_two_periods(timeline.slow_axis(), first, second)
    timeline.axis.check_stamps()
    # Each month counts alike whatever the gaps, so a year that lacks some is no cause for a warning.
    years, year_of_step = np.unique(timeline.axis.stamped // MONTHS, return_inverse=True)
    in_first, in_second = in_two_periods(TimeAxis(xr.DataArray(years, name="year")), first, second)
    return in_first[year_of_step], in_second[year_of_step]


def _periods_with_values(timeline: Timeline, first: Sequence[int], second: Sequence[int]) -> list[np.ndarray]:
    """The same, without the steps at the ends of each period that all locations lack."""
    periods = [timeline.within_values(period) for period in _periods_of_steps(timeline, first, second)]
    for name, period in zip(("first", "second"), periods):
        if not period.any():
            raise ValueError(f"no location has a value in the {name} period; the data's are of {timeline.period}")
    return periods


def _trend_within(axis: TimeAxis, inside: np.ndarray) -> list[np.ndarray]:
    """A term that keeps a period's own trend from passing for noise. It leaves the period's mean as it is."""
    years = np.unique(axis.years[inside])
    if len(years) < _FEWEST_YEARS_FOR_A_TREND:
        return []
    return [inside * (axis.years - years.mean())]


def _in_words(axis: TimeAxis, inside: np.ndarray) -> str:
    years = axis.calendar_year[inside]
    return years_in_words(years.min(), years.max())


def change(
    data: xr.DataArray,
    first: Sequence[int],
    second: Sequence[int],
    *,
    by: str | None,
    percent: bool,
    settings: Settings,
) -> xr.Dataset:
    check_choice("percent", percent, (False, True))
    with noting_warnings() as warned:
        timeline = Timeline.read(data, settings.dim, settings.noise).for_slow_change(by)
        timeline = timeline.looked_into(settings.members, settings.mask)
        in_first, in_second = _periods_with_values(timeline, first, second)
        in_either = in_first | in_second
        timeline = timeline.at(in_either)
        in_second = in_second[in_either]

        axis = timeline.slow_axis()
        trends = [*_trend_within(axis, ~in_second), *_trend_within(axis, in_second)]
        columns = [np.ones(len(in_second)), in_second, *trends]
        terms = WithCycle.of(np.column_stack(columns), timeline.axis)
        level_of_first, difference = terms.means[:2]
        quantity = f"relative change in {timeline.quantity}" if percent else f"change in {timeline.quantity}"
        period = f"{_in_words(axis, ~in_second)} to {_in_words(axis, in_second)}"
        # The pooled noise model follows the errors from one period into the next. The others take them as unrelated.
        is_poolable = NoiseChoice.read(settings.corr).is_poolable
        question = Question(
            "change",
            timeline,
            design=terms.as_design(timeline.time),
            target=difference,
            words=Words(quantity, per="", period=period),
            season_of_term=terms.season_of_term,
            denominator=level_of_first if percent else None,
            groups=None if is_poolable else in_second,
            parts=in_second,
            periods=[~in_second, in_second],
        )
        return answer(question, settings, warned)
