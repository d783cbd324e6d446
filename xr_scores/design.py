"""Designs for the usual questions about change in time.

Each function returns a DataArray with the time dimension and a dimension ``term``, ready for
``gls_band``. Times may be datetime64 of any unit, cftime dates of any calendar, or year numbers.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xr_scores._errors import listing, noting_warnings, whole_number
from xr_scores._types import Times, TimeUnit
from xr_scores.compute.checks import as_flag, gathering_checks
from xr_scores.inputs.design.covariates import DataSteps, Driver, checked_lags
from xr_scores.inputs.design.index_tables import by_name
from xr_scores.inputs.design.ready_made import as_design, with_covariates
from xr_scores.inputs.time.axis import TimeAxis, checked_axis
from xr_scores.inputs.time.finding import as_coordinate
from xr_scores.inputs.time.matching import Stamps
from xr_scores.inputs.time.periods import in_two_periods

__all__ = ["covariates", "trend", "two_periods"]

# The year is cut into spans of five days to count the seasons that the data samples. Stamps wander by a day or so
# between years, which must not pass for sampling the cycle.
_PENTADS = 73
_MOST_CURVATURE = 10  # polynomial terms beyond the trend


def _seasonal_terms(axis: TimeAxis, harmonics: int) -> dict[str, np.ndarray]:
    """The sine and cosine of each harmonic of the annual cycle."""
    if not isinstance(harmonics, int | np.integer) or not 0 <= harmonics <= len(axis.years):
        raise ValueError(f"harmonics must be a whole number from 0 to the number of steps, not {harmonics!r}")
    phase = np.round(axis.years % 1, decimals=9)
    pentads = np.round((phase - phase[0]) * _PENTADS) % _PENTADS
    n_seasons = len(np.unique(pentads))
    samples_whole_year = n_seasons == _PENTADS
    if not samples_whole_year and n_seasons <= 2 * harmonics:
        raise ValueError(
            f"harmonics={harmonics} needs at least {2 * harmonics + 1} different times of the year, but the "
            f"data has {n_seasons}: the terms would be collinear; use at most harmonics={(n_seasons - 1) // 2}"
        )
    columns = {}
    for k in range(1, harmonics + 1):
        angle = 2 * np.pi * k * phase
        columns[f"sin{k}"] = np.sin(angle)
        columns[f"cos{k}"] = np.cos(angle)
    return columns


def _curvature_terms(centred_time: np.ndarray, count: int) -> dict[str, np.ndarray]:
    """Polynomials from the second degree on, orthogonal to each other, to the intercept and to the trend."""
    if count == 0:
        return {}
    scaled_time = centred_time / abs(centred_time).max()
    polynomials, triangle = np.linalg.qr(np.polynomial.legendre.legvander(scaled_time, count + 1))
    columns = {}
    for k in range(1, count + 1):
        degree = k + 1
        rising_at_the_end = polynomials[:, degree] * np.sign(triangle[degree, degree])
        columns[f"curvature{k}"] = rising_at_the_end * np.sqrt(len(centred_time))  # with a mean square of 1
    return columns


def trend(time: Times, per: TimeUnit = "decade", harmonics: int = 0, curvature: int = 0) -> xr.DataArray:
    """A linear trend, with or without a seasonal cycle.

    Parameters
    ----------
    time : DataArray or array-like
        The time coordinate of the data.
    per : {"century", "decade", "year", "month", "day", "hour", "minute", "second"}
        The unit of time of the slope.
    harmonics : int
        How many harmonics of the annual cycle to fit.
    curvature : int
        How many further polynomial terms to fit, so that a bend in the signal is not taken for slow noise. They
        are orthogonal to the trend, which stays the mean rate.

    Returns
    -------
    DataArray
        The terms ``intercept`` (the level at the mean time), ``trend``, then ``curvature1`` and so on,
        then ``sin1``, ``cos1``, and so on.

    Examples
    --------
    >>> xs.design.trend([2000, 2010, 2020]).sel(term="trend").values
    array([-1.,  0.,  1.])
    """
    time = as_coordinate(time)
    axis = checked_axis(time)
    seasonal_terms = _seasonal_terms(axis, harmonics)
    centred_time = axis.centred(per)

    # The intercept and the trend take up two distinct times, and one must be left over.
    spare_times = max(len(np.unique(centred_time)) - 3, 0)
    curvature = whole_number("curvature", curvature, least=0, most=min(_MOST_CURVATURE, spare_times))
    columns = {
        "intercept": np.ones(time.size),
        "trend": centred_time,
        **_curvature_terms(centred_time, curvature),
        **seasonal_terms,
    }
    return as_design(time, columns, per=axis.rate_unit(per))


def two_periods(
    time: Times, first: tuple[int, int], second: tuple[int, int], *, per: TimeUnit = "year"
) -> xr.DataArray:
    """The change in the mean from one period to another, allowing for a trend within each.

    Parameters
    ----------
    time : DataArray or array-like
        The time coordinate of the data.
    first, second : (int, int)
        The first and last year of each period, inclusive.
    per : str
        The unit of time of the two slopes, as in `trend`.

    Returns
    -------
    DataArray
        The terms ``change``, ``intercept`` (the first period's mean), ``trend_first`` and ``trend_second``,
        for the steps within the periods only. Pass its coordinate ``period`` (0 or 1) as ``groups``.

    Examples
    --------
    >>> xs.design.two_periods(range(1990, 2000), (1990, 1991), (1997, 1999)).period.values
    array([0, 0, 1, 1, 1], dtype=int8)
    """
    time = as_coordinate(time)
    (dim,) = time.dims
    axis = checked_axis(time)
    in_first, in_second = in_two_periods(axis, first, second, whole_only=True)
    in_either = in_first | in_second

    columns = {
        "change": in_second,
        "intercept": in_either,
        "trend_first": in_first * axis.centred(per, among=in_first),
        "trend_second": in_second * axis.centred(per, among=in_second),
    }
    design = as_design(time, columns, per=axis.rate_unit(per))
    design = design.assign_coords(period=(dim, in_second.astype(np.int8)))
    if dim not in design.coords and not in_either.all():  # a selection needs labels to say which steps it holds
        design = design.assign_coords({time.name or "time": time.variable})
    return design[in_either]


def _own_terms(time: xr.DataArray, with_trend: bool) -> xr.DataArray:
    """The terms that go before the covariates."""
    if with_trend:
        return trend(time)
    return as_design(time, {"intercept": np.ones(time.size)}, per="")


def covariates(
    time: Times, named: Mapping[str, Any], lag: int | Sequence[int] = 0, trend: bool = False
) -> xr.DataArray:
    """An intercept and indices or fields to regress on.

    Parameters
    ----------
    time : DataArray or array-like
        The time coordinate of the data.
    named : mapping
        Each covariate by its name: an index along time, or a DataArray on the data's grid, perhaps lazy. Labelled
        ones match ``time`` by the months or days that their steps cover: finer ones are averaged, and coarser ones
        hold until the next. Steps at which a covariate is missing are left out.
    lag : int or list of int
        By how many of their own steps the covariates lead the data. A list adds a dimension ``lag``, with a separate
        fit for each and one band over all.
    trend : bool
        Whether to fit a trend per decade too, so that a trend which both share does not pass for a link.

    Returns
    -------
    DataArray
        The terms ``intercept``, perhaps ``trend``, and the covariates; also along the dimensions of any fields.

    See Also
    --------
    trend, two_periods

    Examples
    --------
    >>> xs.design.covariates([2000, 2001, 2002], {"nino": [5, 7, 6]}, lag=1).sel(term="nino").values
    array([5., 7.])
    """
    time = as_coordinate(time)
    lags = checked_lags(lag)
    stamps = Stamps.of(time)
    named = by_name(named, stamps)
    own_terms = _own_terms(time, with_trend=trend)
    taken = set(named) & set(own_terms["term"].values)
    if taken:
        raise ValueError(f"the design has a term {listing(taken)} of its own; give the covariate another name")

    # The design runs from the first to the last step at which, at some lag, all covariates have a value.
    with noting_warnings(), gathering_checks() as verdicts:
        lagged = {name: Driver(name, values, stamps).on(DataSteps(stamps), lags) for name, values in named.items()}
    reached_by_all = np.all([covariate.reached for covariate in lagged.values()], axis=0)
    steps = np.flatnonzero(reached_by_all.any(axis=1))
    if not len(steps):
        raise ValueError(f"at lag {lag}, no step of the data has a value of all of {listing(named)}")
    used = slice(steps[0], steps[-1] + 1)
    design = with_covariates(own_terms[used], {name: covariate.at(used) for name, covariate in lagged.items()}, lags)
    if verdicts:  # of lazy covariates, for the fit to wait for
        design = design.assign_coords(is_checked=((), as_flag(verdicts)))

    is_single_lag = np.ndim(lag) == 0
    return design.isel(lag=0, drop=True) if is_single_lag else design
