"""The data on the steps at which a question is answered: its own, its months, or a year's seasons side by side."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice
from xr_scores._types import Mask
from xr_scores.inputs.design.covariates import DataSteps
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.problem.empty_steps import from_first_to_last, steps_with_values
from xr_scores.inputs.problem.samples import open_control, open_series
from xr_scores.inputs.time.axis import FINE, YEARLY, TimeAxis, checked_axis, positions
from xr_scores.inputs.time.hours import with_hours_checked
from xr_scores.inputs.time.matching import Stamps
from xr_scores.inputs.time.means import as_slice, monthly_means
from xr_scores.inputs.time.seasons import MONTHS, TIMES_OF_YEAR, months_in_words
from xr_scores.inputs.time.spans import Spans
from xr_scores.kernels.whole_record import SHORT_WITHIN
from xr_scores.questions.by_season import spans_of_own_seasons, split

_SEASON_OF_DAYS = 60  # a rule of thumb: over fewer days than this, the seasonal cycle is hardly more than a trend
_USUAL_STEPS_IN_A_GAP = 2  # a gap that is no longer than this is not named in a title


@dataclass(frozen=True)
class Timeline:
    data: xr.DataArray  # with the steps first
    axis: TimeAxis | None  # None if the steps are no times
    control: xr.DataArray | None  # the argument ``noise``, on steps of the same kind
    by: str | None = None
    spans: Spans | None = None  # with ``by``, the months of each year's seasons
    present: np.ndarray | None = None  # whether any location has a value at each step, once that was looked into
    source: "Timeline | None" = None  # the record as it came, if its steps were averaged

    @classmethod
    def read(cls, data: xr.DataArray, dim: Hashable, control: xr.DataArray | None) -> "Timeline":
        opened, stamps = open_series(data, dim)
        return cls(with_hours_checked(opened, opened.dims[0], stamps.time), stamps.time, control)

    @property
    def dim(self) -> Hashable:
        return self.data.dims[0]

    @property
    def time(self) -> xr.DataArray:
        return self.data[self.dim]

    @property
    def stamps(self) -> Stamps:
        return Stamps(self.time, self.axis)

    @property
    def steps(self) -> DataSteps:
        return DataSteps(self.stamps, None if self.by is None else self.data[self.by].variable, self.spans)

    @property
    def quantity(self) -> str:
        return Domain.of(self.data, without=[self.dim]).quantity

    @property
    def step(self) -> int | None:
        """The months from one step to the next, as in a ``TimeAxis``."""
        return None if self.axis is None else self.axis.step

    @property
    def months(self) -> np.ndarray | None:
        """The calendar month of each step, from 0, if the steps have a seasonal cycle."""
        return self.axis.stamped % MONTHS if self.axis is not None and self.axis.has_cycle else None

    @property
    def has_cycle(self) -> bool:
        return self.months is not None

    def slow_axis(self) -> TimeAxis:
        """The times for a trend or a period. Where seasons are taken out, all steps of a year stand at that year."""
        if self.axis is None or not self.has_cycle:
            return checked_axis(self.time, self.axis)
        return TimeAxis(xr.DataArray(self.axis.stamped // MONTHS, dims=[self.dim], attrs={"units": "year"}))

    @property
    def period(self) -> str | None:
        """The years that have values, without any long gap between them. None if the steps have no years."""
        if self.axis is None or (self.axis.dates is None and not self.axis.are_years):
            return None
        years = np.unique(self.axis.calendar_year[self.has_values])
        apart = np.diff(years, append=years[-1] + 1)
        is_long_gap = apart - 1 > max(SHORT_WITHIN * np.ptp(years), _USUAL_STEPS_IN_A_GAP * np.median(apart))
        return " and ".join(years_in_words(own[0], own[-1]) for own in np.split(years, np.flatnonzero(is_long_gap) + 1))

    @property
    def chosen_months(self) -> str | None:
        """Such as "JJAS", if the steps that have values are known to leave out a part of every year."""
        spans = self.axis.spans if self.axis is not None and self.has_cycle else None
        if spans is None or spans.length is None:
            return None
        months = set(((spans.first[self.has_values, None] + np.arange(spans.length)) % MONTHS).ravel().tolist())
        return months_in_words(months) if len(months) < MONTHS else None

    @property
    def has_values(self) -> np.ndarray:
        """Whether any location has a value at each step, as far as that is known."""
        return np.ones(len(self.data), bool) if self.present is None else self.present

    @property
    def order(self) -> np.ndarray:
        """Numbers that rise with the time of the steps."""
        times = positions(self.time, self.axis)
        return np.arange(len(self.data)) if times is None else times

    @property
    def unaveraged(self) -> xr.Variable | None:
        """The values of the months that went into these steps; None if none were averaged."""
        if self.source is None or self.source.axis is None or self.axis is None:
            return None
        spans = self.spans or self.axis.known_spans("the data")
        months = np.add.outer(spans.first, np.arange(spans.length or 1))
        return self.source.data.variable[as_slice(np.flatnonzero(np.isin(self.source.axis.stamped, months)))]

    def looked_into(self, members: Hashable | None, mask: Mask | None) -> "Timeline":
        """With the knowledge of which steps have values."""
        return replace(self, present=steps_with_values(self.data, members, mask))

    def within_values(self, period: np.ndarray | bool = True) -> np.ndarray:
        """The steps of a period, without those at its two ends that all locations lack."""
        return from_first_to_last(self.order, self.has_values & period)

    def at(self, steps: np.ndarray) -> "Timeline":
        """Of those steps for which this is true."""
        if steps.all():
            return self
        return replace(
            self,
            data=self.data[steps],
            axis=None if self.axis is None else self.axis.at(steps),
            spans=None if self.spans is None else self.spans.at(steps),
            present=None if self.present is None else self.present[steps],
        )

    def _open_control(self) -> tuple[xr.DataArray, TimeAxis | None]:
        assert self.control is not None
        control = open_control(self.control, self.dim)
        return control, TimeAxis.of(control[self.dim])

    def in_months(self, *, whole_only: bool = False) -> "Timeline":
        """Daily or irregular values become monthly means."""
        if self.axis is None or self.step != FINE:
            return self
        data, axis = monthly_means(self.data, self.axis, whole_only=whole_only)
        return replace(self, data=data, axis=axis, control=self._control_in_months(whole_only), source=self)

    def _control_in_months(self, whole_only: bool) -> xr.DataArray | None:
        if self.control is None:
            return None
        control, axis = self._open_control()
        if axis is None or axis.step != FINE:
            return control
        return monthly_means(control, axis, whole_only=whole_only)[0]

    def split(self, by: str | None) -> "Timeline":
        """A yearly series for each season or month."""
        check_choice("by", by, (None, "season", "month"))
        if by is None:
            return self
        if by in self.data.dims:
            raise ValueError(f"the data has a dimension {by!r} already, and the band holds over it; drop by=")
        monthly = self.in_months(whole_only=True)
        data, spans = split(monthly.data, monthly.axis, by, owner="the data")
        control = monthly.control
        if control is not None and by not in control.dims:
            control, _ = split(*monthly._open_control(), by, owner="noise")
            control = control.sel({by: control[by].isin(data[by].values)})
        return Timeline(data, TimeAxis(data[self.dim]), control, by, spans, source=self)

    def with_own_seasons(self) -> "Timeline":
        """Yearly steps that the user has split into seasons or months, as if by ``split``."""
        own = [dim for dim in TIMES_OF_YEAR if dim in self.data.dims[1:]]
        if not own or self.axis is None:
            return self
        return replace(self, by=own[0], spans=spans_of_own_seasons(self.data[own[0]], self.axis))

    def for_slow_change(self, by: str | None) -> "Timeline":
        """Days tell no more of a change over the years than their months do."""
        self.check_cycle_is_known()
        if by is None and self.has_cycle:
            return self.in_months()
        return self.split(by)

    def check_cycle_is_known(self) -> None:
        """Refuse a record that is long enough to have a seasonal cycle, and too short to show it."""
        if self.axis is None or self.step in (None, YEARLY):
            return
        has_none = self.data.attrs.get("seasonal_cycle") == "removed"
        if not self.has_cycle and not has_none and np.ptp(self.axis.days) > _SEASON_OF_DAYS:
            raise ValueError(
                "the record is shorter than two years, so its seasonal cycle is unknown and would pass into the "
                "estimate. Subtract the climatology of a longer record, and say so: "
                ".assign_attrs(seasonal_cycle='removed')"
            )


def years_in_words(first: float, last: float) -> str:
    if first == last:
        return f"{first:.0f}"
    return f"{first:.0f}-{last:.0f}" if first >= 0 else f"{first:.0f} to {last:.0f}"
