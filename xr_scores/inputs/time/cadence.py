"""Which calendar months each step stands for.

A stamp alone does not say: the winter of 1982/83 may be stamped 1 December, 15 January or 28 February. Months are
counted from January of the year 0, so that they compare between calendars.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import value_text
from xr_scores.inputs.time.axis import TimeAxis, is_time
from xr_scores.inputs.time.seasons import DECEMBER, MONTHS, WHOLE_YEAR, Season, grouped_season, stated_season
from xr_scores.inputs.time.step_lengths import steps_differ, usual_short_step
from xr_scores.inputs.time.units import MEAN_YEAR, are_likely_years

# The months from one step to the next.
FINE = 0  # daily, weekly or irregular
MONTHLY = 1
SEASONAL = 3
YEARLY = MONTHS

_JUNE = 5
_JULY = 6
_USUAL_STARTS = (DECEMBER, _JUNE)  # of winter and summer, as ``resample`` stamps them; few study these months alone
_DAYS_IN_A_MONTH = MEAN_YEAR / MONTHS
_MONTH_ROUNDING = 1e-2  # months, so that a rounded year such as 1971.083 is in February
_NEAR_A_TWELFTH = 0.12  # months, within which the first and the last days of all months lie

# Rules of thumb.
_YEARLY_STEPS = (0.9, 1.5)  # the shortest and the longest, in years
_JITTER = 0.005  # years, by which a step may differ from one
_MOST_USUAL_DAYS = 10  # of the month that monthly stamps fall on, even if files stamp its start, middle and end
_START_OF_MONTH = 2  # days, from 0; a stamp before this is at the start
_END_OF_MONTH = 26  # and one from this on is at the end

_NAME_THE_SEASON = (
    "name the months, as in .assign_coords(season='DJF'); also 'July', 'annual', or twelve initials such as "
    "'JASONDJFMAMJ' for a year from July"
)

_OWN_QUARTERS = (pd.offsets.QuarterBegin, pd.offsets.QuarterEnd)


@dataclass(frozen=True)
class Cadence:
    axis: TimeAxis
    step: int
    stamped: np.ndarray  # the month of each stamp
    first: np.ndarray  # the first month that each step covers
    length: int  # how many months that is; 1 for steps within a month
    is_guessed: bool = False  # whether the stamps could as well mean other months
    is_stated: bool = False  # whether the array names its season, or pandas its quarters or periods

    @classmethod
    def of(cls, array: xr.DataArray, dim: Hashable) -> "Cadence | None":
        """None if the steps are no times of a calendar, or longer than a year."""
        return cls.of_times(array[dim], named_by=array) if dim in array.coords else None

    @classmethod
    def of_times(cls, time: xr.DataArray, named_by: xr.DataArray) -> "Cadence | None":
        """``named_by`` is the array that may name their season."""
        if not is_time(time) or time.dtype.kind == "m":
            return None
        axis = TimeAxis(time)
        if not _is_in_a_calendar(axis):
            return None
        stated = stated_season(named_by)
        hinted = None if stated else grouped_season(named_by)
        cadence = cls.of_axis(axis, stated or hinted)
        if hinted and cadence is not None and cadence.step == YEARLY:
            return replace(cadence, is_stated=False, is_guessed=cadence.length == 1)
        return cadence

    @classmethod
    def of_axis(cls, axis: TimeAxis, stated: Season | None) -> "Cadence | None":
        """For times that are known to lie in a calendar."""
        step = usual_short_step(axis.years)
        if not step < _YEARLY_STEPS[1]:  # nor is a single step, which has no length
            return None
        stamped, day = _months_and_days(axis)

        is_one_year = abs(step - 1) < _JITTER
        if is_one_year or (step > _YEARLY_STEPS[0] and axis.is_one_time_of_year):
            return _yearly(axis, stamped, day, stated)
        if step > _YEARLY_STEPS[0] and not axis.has_dates:  # such as the ages of a sediment's layers
            return None
        shares_months = len(np.unique(stamped)) < len(np.unique(axis.years))
        is_irregular = len(np.unique(np.floor(day))) > _MOST_USUAL_DAYS
        if shares_months or is_irregular:
            return cls(axis, FINE, stamped, stamped, length=1)
        if np.gcd.reduce(stamped - stamped[0]) % SEASONAL == 0:
            return _seasonal(axis, stamped, day, isinstance(axis.frequency, _OWN_QUARTERS))
        return cls(axis, MONTHLY, stamped, stamped, length=1)

    @property
    def is_fine(self) -> bool:
        return self.step == FINE

    @property
    def is_sparse(self) -> bool:
        """Whether steps such as half years lie further apart than the months or seasons that they are taken for."""
        return self.step in (MONTHLY, SEASONAL) and usual_short_step(self.stamped) > self.step

    @property
    def may_be_one_month(self) -> bool:
        """Whether yearly steps that are taken for seasons may as well be one month, such as September for sea ice."""
        if self.step != YEARLY or self.length != SEASONAL or self.is_stated:
            return False
        if self.axis.frequency is not None:
            return not isinstance(self.axis.frequency, _OWN_QUARTERS)
        _, day = _months_and_days(self.axis)
        return not (day[0] < _START_OF_MONTH and self.stamped[0] % MONTHS in _USUAL_STARTS)

    @property
    def has_cycle(self) -> bool:
        """Whether the steps run through the seasons often enough to tell their cycle from a change."""
        return self.step != YEARLY and self.axis.shows_seasons_twice

    @property
    def season(self) -> Season:
        """That of the first step."""
        return Season(int(self.first[0]) % MONTHS, self.length)

    def at(self, steps: np.ndarray) -> "Cadence":
        return replace(self, axis=self.axis.at(steps), stamped=self.stamped[steps], first=self.first[steps])

    def read_as(self, other: "Cadence") -> "Cadence":
        """Series with the same stamps cover the same months, though only one of them may say which."""
        is_stamped_alike = self.step == other.step != FINE and (self.stamped[0] - other.stamped[0]) % self.step == 0
        if not is_stamped_alike or (self.is_stated and other.is_stated):
            return self
        return replace(self, first=self.stamped + (other.first[0] - other.stamped[0]), length=other.length)

    def describe_guess(self, owner: str) -> str:
        stamp = value_text(self.axis.coordinate.to_index()[0])
        return (
            f"the stamps of {owner} do not show which months a step covers: that of {stamp} may be the "
            f"{self.season.in_words} mean, or another"
        )

    def guess_error(self, owner: str) -> ValueError:
        """The refusal of a call whose answer depends on the months that a step covers."""
        if self.step == YEARLY:
            return ValueError(f"{self.describe_guess(owner)}. To settle it, {_NAME_THE_SEASON}")
        return ValueError(
            f"{self.describe_guess(owner)}. To settle it, stamp each step in the middle of its season, as in "
            f"{self.axis.line_to_shift(days=45)} if the stamps start their seasons, or with 14 days if they start "
            "the middle month"
        )


def _is_in_a_calendar(axis: TimeAxis) -> bool:
    if axis.has_dates:
        return True
    step = usual_short_step(axis.years)
    are_years = np.array_equal(axis.years, axis.coordinate.values) and not axis.counts_steps
    is_usual_step = any(not steps_differ(step, months / MONTHS) for months in (MONTHLY, SEASONAL, YEARLY))
    if not are_years:  # as ages are not
        return are_likely_years(axis.years) and is_usual_step and steps_differ(step, 1)
    return are_likely_years(axis.years) or is_usual_step


def _months_of_decimal_years(years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Months are no exact twelfths, so the start of one may lie just short of its twelfth: 1 March is 0.162."""
    months = MONTHS * years
    is_at_turn_of_month = abs(months - months.round()).max() < _NEAR_A_TWELFTH
    if not is_at_turn_of_month:
        whole, fraction = np.divmod(months + _MONTH_ROUNDING, 1)
        return whole.astype(int), fraction * _DAYS_IN_A_MONTH
    days_to_new_year = MEAN_YEAR * (np.ceil(years) - years)
    has_31_december = (days_to_new_year.round() == 1).any()
    day = _DAYS_IN_A_MONTH - 1 if has_31_december else 0
    return months.round().astype(int) - int(has_31_december), np.full(len(years), day)


def _months_and_days(axis: TimeAxis) -> tuple[np.ndarray, np.ndarray]:
    """The month of each stamp, and its day in that month from 0."""
    if axis.month is None or axis.day is None:
        return _months_of_decimal_years(axis.years)
    return (MONTHS * axis.calendar_year + axis.month).astype(int), axis.day


def _months_into_season(day: float) -> int:
    """How many of a season's three months are over at its stamp, which is at its start, its middle or its end."""
    if day < _START_OF_MONTH:
        return 0
    return 2 if day >= _END_OF_MONTH else 1


def _is_meteorological(start: int) -> bool:
    """Whether a season that starts in this month is DJF, MAM, JJA or SON."""
    return start % SEASONAL == DECEMBER % SEASONAL


def _seasonal(axis: TimeAxis, stamped: np.ndarray, day: np.ndarray, are_quarters: bool) -> Cadence:
    first = stamped - _months_into_season(np.median(day))
    # 1 January starts the first quarter, but it is also in the middle of winter.
    may_be_middle = np.median(day) < _START_OF_MONTH and _is_meteorological(first[0] - 1)
    is_guessed = may_be_middle and not are_quarters
    return Cadence(axis, SEASONAL, stamped, first, SEASONAL, is_guessed=bool(is_guessed), is_stated=are_quarters)


def _season_by_stamp(month: int, day: float, are_years: bool) -> tuple[Season, bool]:
    """What a yearly step with this stamp covers, and whether that is only a guess."""
    into_season = _months_into_season(day)
    is_at_start = into_season == 0
    is_at_end = into_season == SEASONAL - 1
    if month == 0 and is_at_start:  # winter means are often stamped so too
        return WHOLE_YEAR, not are_years
    if month == _JULY and is_at_start:  # the middle of a year is on the 2nd, and the 1st may stand for a summer
        return WHOLE_YEAR, day < 1
    if month in (_JUNE, DECEMBER) and is_at_end:
        return WHOLE_YEAR, month == _JUNE
    start = (month - into_season) % MONTHS
    if _is_meteorological(start):
        return Season(start, SEASONAL), False
    return Season(month, 1), True


def _year_of_pandas(axis: TimeAxis) -> Season | None:
    """The twelve months of each step, if pandas made them by resampling, or as periods."""
    if isinstance(axis.frequency, pd.offsets.YearBegin):
        return Season(axis.frequency.month - 1, MONTHS)
    if isinstance(axis.frequency, pd.offsets.YearEnd):
        return Season(axis.frequency.month % MONTHS, MONTHS)
    return None


def _year_by_stamp(month: int, day: float) -> Season:
    """For annual values. Stamps such as 1 October or 30 September show a water year."""
    into_season = _months_into_season(day)
    start = (month + (into_season > 0)) % MONTHS
    is_within_a_month = into_season == 1
    is_in_calendar_year = start in (_JUNE, _JULY, DECEMBER)  # its middle, or its last month
    return WHOLE_YEAR if is_within_a_month or is_in_calendar_year else Season(start, MONTHS)


def _likely_season(axis: TimeAxis, month: int, day: float) -> tuple[Season, bool]:
    """What a yearly step covers, and whether that is only a guess."""
    own_year = _year_of_pandas(axis)
    season, is_guessed = _season_by_stamp(month, day, are_years=own_year is not None or not axis.has_dates)
    if own_year in (None, WHOLE_YEAR):
        return season, is_guessed
    # Such dates come from resampling to water years, but also from date_range, as stamps for winters.
    return own_year if season.length == 1 else season, True


def _yearly(axis: TimeAxis, stamped: np.ndarray, day: np.ndarray, stated: Season | None) -> Cadence:
    # Stamps may wander across the end of a month or year, so all are read as the first one is.
    stamped = stamped[0] + MONTHS * np.round(axis.years - axis.years[0]).astype(int)
    month = int(stamped[0]) % MONTHS
    if axis.are_periods and _year_of_pandas(axis) != WHOLE_YEAR and stated in (None, WHOLE_YEAR):
        stated = _year_of_pandas(axis)
    elif stated == WHOLE_YEAR:
        stated = _year_by_stamp(month, day[0])
    season, is_guessed = (stated, False) if stated else _likely_season(axis, month, day[0])
    # A winter that is stamped after New Year, or with a bare year, began in the year before.
    began_earlier = season.crosses_new_year and month < season.start
    first = stamped - month + season.start - MONTHS * began_earlier
    return Cadence(axis, YEARLY, stamped, first, season.length, is_guessed, is_stated=stated is not None)
