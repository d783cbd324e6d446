"""How does it differ in the steps with one label, such as El Nino's?"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, noting_warnings, refuse_dataset, suggestion
from xr_scores._types import Labels
from xr_scores.inputs.design.alignment import NO_LAG
from xr_scores.inputs.design.covariates import Driver, Lagged
from xr_scores.inputs.design.index_tables import along_its_index, without_empty_rows
from xr_scores.inputs.design.tables import as_pandas
from xr_scores.inputs.problem.samples import named_coordinate
from xr_scores.inputs.values.numbers import labels_with_gaps
from xr_scores.questions.answer import Question, Settings, Words, answer
from xr_scores.questions.drivers import on_common_steps
from xr_scores.questions.linked import Linked
from xr_scores.questions.timeline import Timeline

_NAME = "labels"
_FIRST = "first"
_NEITHER = "neither"
_MOST = 0.5  # a step has the label that more than this share of it has


def _as_array(labels: Labels, timeline: Timeline) -> xr.DataArray:
    if isinstance(labels, str):
        return named_coordinate(labels, [timeline.data], timeline.dim, argument=_NAME)
    if isinstance(labels, xr.DataArray):
        return labels.compute()
    refuse_dataset(labels, _NAME)
    series = as_pandas(labels)
    if np.ndim(series) != 1:
        raise ValueError("labels must be one series, a coordinate's name, or a DataArray with named dimensions")
    if not isinstance(series, pd.Series):
        return xr.DataArray(np.asarray(series), dims=[timeline.dim])
    series = without_empty_rows(series)
    return along_its_index(series.to_numpy(object, na_value=np.nan), series, timeline.dim, _NAME)


def _listed(wanted: Any) -> list[Hashable]:
    return list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]


def _indicator(labels: xr.DataArray, wanted: list[Hashable], argument: str) -> xr.DataArray:
    """1 where a step has one of the wanted labels, 0 where it has another, and NaN where it has none."""
    values = pd.Series(labels.values.ravel(), dtype=object)
    present = values.dropna().unique().tolist()
    for label in wanted:
        if label not in present:
            raise ValueError(
                f"{argument}={label!r} is not among the labels{suggestion(label, present)}, "
                f"which are {listing(present)}"
            )
    is_wanted = values.isin([label for label in present if label in wanted])
    indicator = labels.copy(data=is_wanted.astype(float).where(values.notna()).to_numpy().reshape(labels.shape))
    return indicator.drop_attrs(deep=False)


def _has_label(share: Lagged) -> Lagged:
    values = share.values
    return share._replace(values=(values > _MOST).astype(float).where(values.notnull()), per="")


def _check_occurs(has_label: xr.DataArray, what: str, timeline: Timeline) -> None:
    if has_label.any():
        return
    remedy = f"; with by=, most of a {timeline.by} must be, so select it from the data instead" if timeline.by else ""
    raise ValueError(f"no step of the data is labelled {what}{remedy}")


def _terms(linked: Linked, first: str, second: str) -> dict[str, Lagged]:
    """Steps with neither label get a mean of their own, so that they still show the seasonal cycle and the noise."""
    is_first = _has_label(linked.lagged[_FIRST])
    is_second = _has_label(linked.lagged[_NAME]).values if _NAME in linked.lagged else 1 - is_first.values
    _check_occurs(is_first.values == 1, first, linked.timeline)
    _check_occurs(is_second == 1, second, linked.timeline)
    is_neither = 1 - is_first.values - is_second
    if not (is_neither == 1).any():
        return {_FIRST: is_first}
    return {_FIRST: is_first, _NEITHER: is_first._replace(values=is_neither)}


def _variance_labels(terms: dict[str, Lagged]) -> np.ndarray | None:
    """El Nino may change the variance too. That is allowed for if the labels are the same at all locations."""
    codes = sum(number * term.values for number, term in enumerate(terms.values(), start=1))
    assert isinstance(codes, xr.DataArray)
    return None if codes.size > len(codes) else codes.values.ravel()


def _in_words(labels: xr.DataArray, wanted: list[Hashable]) -> str:
    """Labels such as True or 1 say nothing without the name of their array."""
    text = " or ".join(str(label) for label in wanted)
    if all(isinstance(label, str) for label in wanted):
        return text
    return f"{labels.name or 'label'} = {text}"


def composite(
    data: xr.DataArray,
    labels: Labels,
    first: Any,
    second: Any,
    *,
    detrend: bool | None,
    by: str | None,
    settings: Settings,
) -> xr.Dataset:
    with noting_warnings() as warned:
        timeline = Timeline.read(data, settings.dim, settings.noise)
        labels = labels_with_gaps(_as_array(labels, timeline))
        first = _listed(first)
        first_words = _in_words(labels, first)
        indicators = {_FIRST: _indicator(labels, first, "first")}
        second_words = "all others"
        if second is not None:
            second = _listed(second)
            if set(first) & set(second):
                raise ValueError(f"first and second both name {listing(set(first) & set(second))}; they must differ")
            second_words = _in_words(labels, second)
            indicators[_NAME] = _indicator(labels, second, "second")

        drivers = {
            key: Driver(_NAME, indicator, timeline.stamps, timeline.data.variable)
            for key, indicator in indicators.items()
        }
        timeline = on_common_steps(timeline, list(drivers.values()), by, NO_LAG)
        shares = {key: driver.on(timeline.steps, NO_LAG) for key, driver in drivers.items()}
        linked = Linked.of(timeline, shares, settings)
        terms = _terms(linked, first_words, second_words)
        linked = linked._replace(lagged=terms)
        design, season_of_term = linked.design(NO_LAG, detrend)
        quantity = f"composite of {timeline.quantity}: {first_words} less {second_words}"
        question = Question(
            "composite",
            linked.timeline,
            design=design.isel(lag=0, drop=True),
            target=_FIRST,
            words=Words(quantity, per="", period=linked.timeline.period, attrs={"detrend": bool(detrend)}),
            season_of_term=season_of_term,
            groups=linked.runs,
            parts=_variance_labels(terms),
            periods=linked.periods,
            trend_check=linked.trend_check(detrend, what="the labels"),
        )
        return answer(question, settings if linked.runs is None else replace(settings, members=None), warned)
