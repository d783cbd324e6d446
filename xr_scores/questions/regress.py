"""How does it follow an index or a field?"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from xr_scores._errors import noting_warnings
from xr_scores._types import Field
from xr_scores.inputs.design.covariates import Driver, Lagged, checked_lags
from xr_scores.inputs.field.units import is_unit
from xr_scores.questions.answer import Question, Settings, Words, answer
from xr_scores.questions.drivers import drivers_in, in_words, on_common_steps
from xr_scores.questions.linked import Linked
from xr_scores.questions.timeline import Timeline


def _words(timeline: Timeline, drivers: list[Driver], lagged: Mapping[str, Lagged], lag: int | Sequence[int]) -> Words:
    quantity = f"slope of {timeline.quantity} on {in_words(drivers, timeline, lag)}"
    # An index without units counts as a pure number.
    units = {own.per if is_unit(own.per) else "" for own in lagged.values()}
    return Words(quantity, per=units.pop() if len(units) == 1 else None, period=timeline.period)


def _parts(design: xr.DataArray, n_indices: int) -> np.ndarray | None:
    """An index of two values makes a composite, whose two groups may differ in their variance."""
    values, labels = np.unique(design["shared"].values[:, -1], return_inverse=True)
    return labels if n_indices == 1 and len(values) == 2 else None


def regress(
    data: xr.DataArray,
    on: Field | Mapping[str, Field],
    *,
    lag: int | Sequence[int],
    detrend: bool | None,
    by: str | None,
    settings: Settings,
) -> xr.Dataset:
    lags = checked_lags(lag)
    with noting_warnings() as warned:
        timeline = Timeline.read(data, settings.dim, settings.noise)
        drivers = drivers_in(on, timeline, argument="on")
        timeline = on_common_steps(timeline, drivers, by, lags)
        lagged = {driver.name: driver.on(timeline.steps, lags) for driver in drivers}
        linked = Linked.of(timeline, lagged, settings)
        design, season_of_term = linked.design(lags, detrend)
        names = list(linked.lagged)
        question = Question(
            "regress",
            linked.timeline,
            design=design if np.ndim(lag) else design.isel(lag=0, drop=True),
            target=names if len(names) > 1 else names[0],
            words=replace(_words(linked.timeline, drivers, linked.lagged, lag), attrs={"detrend": bool(detrend)}),
            season_of_term=season_of_term,
            groups=linked.runs,
            parts=_parts(design, len(names)),
            periods=linked.periods,
            trend_check=linked.trend_check(detrend, what=" or ".join(names)),
        )
        return answer(question, settings if linked.runs is None else replace(settings, members=None), warned)
