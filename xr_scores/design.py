"""Designs for the usual questions about change in time.

Each function returns a DataArray with the time dimension and a dimension ``term``, ready for
``gls_band``. Times may be datetime64 of any unit, cftime dates of any calendar, or year numbers.
"""

from typing import Any

import numpy as np
import xarray as xr

from xr_scores._errors import listing, warn, whole_number
from xr_scores._types import Times, TimeUnit
from xr_scores.inputs.time import TimeAxis, as_coordinate

__all__ = ["trend", "two_periods"]


def _axis(time: xr.DataArray) -> TimeAxis:
    axis = TimeAxis(time)
    axis.in_units("year")
    if axis.counts_steps and time.name == time.dims[0] and time.name not in time.coords:
        warn(f"{time.name!r} has no coordinate, so each step counts as a year would; assign the times to it")
    return axis


def _labelled(time: xr.DataArray, columns: dict[str, np.ndarray], per: str) -> xr.DataArray:
    along = {name: coordinate.variable for name, coordinate in time.coords.items() if name == time.dims[0]}
    units = [per if name.startswith("trend") else "" for name in columns]
    return xr.DataArray(
        np.column_stack(list(columns.values())).astype(np.float64),
        dims=(time.dims[0], "term"),
        coords={**along, "term": list(columns), "per": ("term", units)},
        name="design",
    )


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
    axis = _axis(time)
    if not isinstance(harmonics, int | np.integer) or not 0 <= harmonics <= time.size:
        raise ValueError(f"harmonics must be a whole number from 0 to the number of steps, not {harmonics!r}")
    phase = np.round(axis.years % 1, 9)
    # Stamps wander by a day or so between years, which must not pass for sampling the cycle.
    seasons = len(np.unique(np.round((phase - phase[0]) * 73) % 73))
    if harmonics and seasons < 73 and seasons <= 2 * harmonics:
        raise ValueError(
            f"harmonics={harmonics} needs at least {2 * harmonics + 1} different times of the year, but the "
            f"data has {seasons}: the terms would be collinear; use at most harmonics={(seasons - 1) // 2}"
        )
    elapsed = axis.in_units(per)
    columns = {"intercept": np.ones(time.size), "trend": elapsed - np.sort(elapsed).mean()}
    curvature = whole_number("curvature", curvature, 0, min(10, max(len(np.unique(elapsed)) - 3, 0)))
    if curvature:
        scaled = columns["trend"] / abs(columns["trend"]).max()
        polynomials, triangle = np.linalg.qr(np.polynomial.legendre.legvander(scaled, curvature + 1))
        for k in range(1, curvature + 1):  # with a mean square of 1, and rising at the end
            columns[f"curvature{k}"] = polynomials[:, k + 1] * np.sign(triangle[k + 1, k + 1]) * np.sqrt(time.size)
    for k in range(1, harmonics + 1):
        columns[f"sin{k}"], columns[f"cos{k}"] = np.sin(2 * np.pi * k * phase), np.cos(2 * np.pi * k * phase)
    return _labelled(time, columns, axis.rate_unit(per))


def _steps_within(axis: TimeAxis, name: str, period: Any) -> np.ndarray:
    try:
        start, end = (float(year) for year in ((period.start, period.stop) if isinstance(period, slice) else period))
        if not (start.is_integer() and end.is_integer() and start <= end):
            raise ValueError
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair of years in order, such as (1971, 1999), not {period!r}") from None
    years, label = axis.calendar_year, f"the {name} period, {start:.0f}-{end:.0f}"
    inside = (years >= start) & (years <= end)
    if inside.sum() < 2:
        raise ValueError(
            f"the data has {'only one step' if inside.any() else 'no steps'} in {label}; "
            f"it runs from {years.min():.0f} to {years.max():.0f}"
        )
    step = max(1.0, np.median(np.diff(np.unique(years))) if np.ptp(years) else 1.0)
    absent = np.setdiff1d(np.arange(start, end + 1), years).astype(int)
    if len(absent) and (step == 1 or years[inside].min() - start >= step or end - years[inside].max() >= step):
        warn(f"the data covers {label}, only partly: it has nothing for {listing(absent)}")
    present, counts = np.unique(years[inside], return_counts=True)
    if len(short := present[counts < 0.95 * np.median(counts)].astype(int)):
        warn(f"the data covers {label}, only partly: it lacks steps in {listing(short)}")
    return inside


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
    axis = _axis(time)
    axis.warn_if_shifted()
    early, late = _steps_within(axis, "first", first), _steps_within(axis, "second", second)
    if (early & late).any():
        raise ValueError(f"the periods {first} and {second} overlap; each step can belong to one only")
    elapsed, used = axis.in_units(per), early | late
    columns = {
        "change": late,
        "intercept": used,
        "trend_first": early * (elapsed - np.sort(elapsed[early]).mean()),
        "trend_second": late * (elapsed - np.sort(elapsed[late]).mean()),
    }
    design = _labelled(time, columns, axis.rate_unit(per)).assign_coords(period=(time.dims[0], late.astype(np.int8)))
    if time.dims[0] not in design.coords and not used.all():
        design = design.assign_coords({time.name or "time": time.variable})
    return design[used]
