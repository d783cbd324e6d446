"""The data on the steps at which a question is answered: its own, its months, or a year's seasons side by side."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice
from xr_scores._types import Mask
from xr_scores.inputs.design.driver import DataSteps
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.problem.samples import open_samples
from xr_scores.inputs.problem.whole_record import SHORT_WITHIN, from_first_to_last, steps_with_values
from xr_scores.inputs.time.axis import TimeAxis, find_dim, is_time, positions
from xr_scores.inputs.time.by_season import Stretches, split, stretches_named_by
from xr_scores.inputs.time.cadence import YEARLY, Cadence
from xr_scores.inputs.time.monthly import monthly_means
from xr_scores.inputs.time.seasons import MONTHS, TIMES_OF_YEAR, months_in_words
from xr_scores.inputs.values.numbers import numeric

_SEASON_OF_DAYS = 60  # a rule of thumb: over fewer days than this, the seasonal cycle is hardly more than a trend
_USUAL_STEPS_IN_A_GAP = 2  # a gap that is no longer than this is not named in a title


@dataclass(frozen=True)
class Timeline:
    data: xr.DataArray  # with the steps first
    cadence: Cadence | None
    control: xr.DataArray | None  # the argument ``noise``, on steps of the same kind
    by: str | None = None
    stretches: Stretches | None = None  # with ``by``, the months of each year's seasons
    present: np.ndarray | None = None  # whether any location has a value at each step, once that was looked into

    @classmethod
    def read(cls, data: xr.DataArray, dim: Hashable, control: xr.DataArray | None) -> "Timeline":
        opened, dim, _ = open_samples(data, dim, reserved=())
        return cls(opened, Cadence.of(opened, dim), control)

    @property
    def dim(self) -> Hashable:
        return self.data.dims[0]

    @property
    def time(self) -> xr.DataArray:
        return self.data[self.dim]

    @property
    def steps(self) -> DataSteps:
        seasons = None if self.by is None else self.data[self.by].variable
        return DataSteps(self.time, self.cadence, seasons, self.stretches)

    @property
    def quantity(self) -> str:
        return Domain.of(self.data, without=[self.dim]).quantity

    @property
    def is_fine(self) -> bool:
        return self.cadence is not None and self.cadence.is_fine

    @property
    def is_yearly(self) -> bool:
        return self.cadence is not None and self.cadence.step == YEARLY

    @property
    def has_cycle(self) -> bool:
        return self.cadence is not None and self.cadence.has_cycle

    @property
    def slow_time(self) -> xr.DataArray:
        """The times for a trend. Where seasons are taken out, all steps of a year stand at that year."""
        if not self.has_cycle:
            return self.time
        assert self.cadence is not None
        return xr.DataArray(self.cadence.stamped // MONTHS, dims=[self.dim], attrs={"units": "year"})

    @property
    def period(self) -> str | None:
        """The years that have values, without any long gap between them. None if the steps have no years."""
        if not is_time(self.time):
            return None
        axis = TimeAxis(self.time)
        if not axis.has_dates and not np.array_equal(axis.years, axis.coordinate.values):
            return None
        if axis.counts_steps:
            return None
        years = np.unique(axis.calendar_year[self.has_values])
        apart = np.diff(years, append=years[-1] + 1)
        is_long_gap = apart - 1 > max(SHORT_WITHIN * np.ptp(years), _USUAL_STEPS_IN_A_GAP * np.median(apart))
        return " and ".join(years_in_words(own[0], own[-1]) for own in np.split(years, np.flatnonzero(is_long_gap) + 1))

    @property
    def chosen_months(self) -> str | None:
        """Such as "JJAS", if the steps that have values leave out a part of every year."""
        cadence = self.cadence
        if cadence is None or not self.has_cycle or cadence.is_sparse or cadence.is_guessed:
            return None
        months = set(((cadence.first[self.has_values, None] + np.arange(cadence.length)) % MONTHS).ravel().tolist())
        return months_in_words(months) if len(months) < MONTHS else None

    @property
    def has_values(self) -> np.ndarray:
        """Whether any location has a value at each step, as far as that is known."""
        return np.ones(len(self.data), bool) if self.present is None else self.present

    @property
    def order(self) -> np.ndarray:
        """Numbers that rise with the time of the steps."""
        times = positions(self.time)
        return np.arange(len(self.data)) if times is None else times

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
            cadence=None if self.cadence is None else self.cadence.at(steps),
            stretches=None if self.stretches is None else self.stretches.at(steps),
            present=None if self.present is None else self.present[steps],
        )

    def _open_control(self) -> tuple[xr.DataArray, Cadence | None]:
        assert self.control is not None
        control = numeric(self.control, "noise")
        dim = self.dim if self.dim in control.dims else find_dim(control, "time")
        return control.transpose(dim, ...), Cadence.of(control, dim)

    def in_months(self, *, whole_only: bool = False) -> "Timeline":
        """Daily or irregular values become monthly means."""
        if not self.is_fine:
            return self
        assert self.cadence is not None
        data, cadence = monthly_means(self.data, self.cadence, whole_only=whole_only)
        return replace(self, data=data, cadence=cadence, control=self._control_in_months(whole_only))

    def _control_in_months(self, whole_only: bool) -> xr.DataArray | None:
        if self.control is None:
            return None
        control, cadence = self._open_control()
        if cadence is None or not cadence.is_fine:
            return control
        return monthly_means(control, cadence, whole_only=whole_only)[0]

    def split(self, by: str | None) -> "Timeline":
        """A yearly series for each season or month."""
        check_choice("by", by, (None, "season", "month"))
        if by is None:
            return self
        if by in self.data.dims:
            raise ValueError(f"the data has a dimension {by!r} already, and the band holds over it; drop by=")
        monthly = self.in_months(whole_only=True)
        data, stretches = split(monthly.data, monthly.cadence, by, owner="the data")
        control = monthly.control
        if control is not None and by not in control.dims:
            control, _ = split(*monthly._open_control(), by, owner="noise")
            control = control.sel({by: control[by].isin(data[by].values)})
        return Timeline(data, Cadence.of(data, self.dim), control, by, stretches)

    def with_own_seasons(self) -> "Timeline":
        """Yearly steps that the user has split into seasons or months, as if by ``split``."""
        own = [dim for dim in TIMES_OF_YEAR if dim in self.data.dims[1:]]
        if not own:
            return self
        assert self.cadence is not None
        stretches = stretches_named_by(self.data[own[0]], self.cadence)
        if stretches is None:
            raise ValueError(
                f"the labels of {own[0]!r} name no months, or seasons of unequal length, so the months of the index "
                f"that go with each are unknown. Fit each alone, as in .isel({own[0]}=0).assign_coords(season='JJAS'); "
                "if they are no times of the year, rename that dimension"
            )
        return replace(self, by=own[0], stretches=stretches)

    def for_slow_change(self, by: str | None) -> "Timeline":
        """Days tell no more of a change over the years than their months do."""
        self.check_cycle_is_known()
        if by is None and self.has_cycle:
            return self.in_months()
        return self.split(by)

    def check_cycle_is_known(self) -> None:
        """Refuse a record that is long enough to have a seasonal cycle, and too short to show it."""
        if self.cadence is None or self.cadence.step == YEARLY:
            return
        has_none = self.data.attrs.get("seasonal_cycle") == "removed"
        if not self.has_cycle and not has_none and np.ptp(self.cadence.axis.days) > _SEASON_OF_DAYS:
            raise ValueError(
                "the record is shorter than two years, so its seasonal cycle is unknown and would pass into the "
                "estimate. Subtract the climatology of a longer record, and say so: "
                ".assign_attrs(seasonal_cycle='removed')"
            )


def years_in_words(first: float, last: float) -> str:
    if first == last:
        return f"{first:.0f}"
    return f"{first:.0f}-{last:.0f}" if first >= 0 else f"{first:.0f} to {last:.0f}"
