"""How fast does it change?"""

import xarray as xr

from xr_scores import design
from xr_scores._errors import check_choice, noting_warnings
from xr_scores._types import TimeUnit
from xr_scores.inputs.cycle import WithCycle
from xr_scores.inputs.units import rate_name
from xr_scores.questions.answer import Question, Settings, Words, answer
from xr_scores.questions.timeline import Timeline


def trend(
    data: xr.DataArray, per: TimeUnit, *, by: str | None, method: str, percent: bool, settings: Settings
) -> xr.Dataset:
    check_choice("method", method, ("least_squares",))
    check_choice("percent", percent, (False, True))
    with noting_warnings() as warned:
        timeline = Timeline.read(data, settings.dim, settings.noise).for_slow_change(by)
        line = design.trend(timeline.slow_time, per)
        terms = WithCycle.of(line.values, timeline.cadence)
        level, slope = terms.means
        rate_unit = str(line["per"].sel(term="trend").item())
        quantity = f"trend in {timeline.quantity}"
        if percent:
            quantity += " relative to its mean"
        question = Question(
            "trend",
            timeline,
            design=terms.as_design(timeline.time),
            target=slope,
            words=Words(rate_name(quantity, rate_unit), rate_unit, timeline.period),
            season_of_term=terms.season_of_term,
            denominator=level if percent else None,
        )
        return answer(question, settings, warned)
