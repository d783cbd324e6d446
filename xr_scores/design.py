"""Designs for the usual questions about change in time.

Each function returns a DataArray with the time dimension and a dimension ``term``, ready for
``gls_band``. Times may be datetime64 of any unit, cftime dates of any calendar, or year numbers.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xr_scores._errors import listing, warn, whole_number
from xr_scores._types import Times, TimeUnit
from xr_scores.inputs.covariates import at_lags, on_one_grid
from xr_scores.inputs.periods import steps_within
from xr_scores.inputs.time import TimeAxis, as_coordinate

__all__ = ["covariates", "trend", "two_periods"]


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
    early, late = steps_within(axis, "first", first), steps_within(axis, "second", second)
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


_trend = trend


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
        ones match ``time`` by their year, month or day. Steps at which a covariate is missing are left out.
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
    dim, lags = time.dims[0], np.atleast_1d(lag)
    if lags.ndim != 1 or lags.dtype.kind not in "iu" or not 0 < len(np.unique(lags)) == len(lags):
        raise ValueError(f"lag must be a whole number of steps or a list of different ones, not {lag!r}")
    if not hasattr(named, "items") or not len(named := {str(name): values for name, values in named.items()}):
        raise ValueError("the covariates need names, as in covariates(time, {'nino': index})")
    fixed = _trend(time) if trend else _labelled(time, {"intercept": np.ones(time.size)}, "")
    if taken := set(named) & set(fixed["term"].values):
        raise ValueError(f"the design has a term {listing(taken)} of its own; give the covariate another name")
    lagged = {name: at_lags(time, values, name, lags) for name, values in named.items()}
    reached = np.all([own.reached for own in lagged.values()], axis=0).any(axis=1)
    if not reached.any():
        raise ValueError(f"at lag {lag}, no step of the data has a value of all of {listing(named)}")
    steps = np.flatnonzero(reached)
    used = slice(steps[0], steps[-1] + 1)
    grid, fields = on_one_grid({name: own.values[used] for name, own in lagged.items()}, dim)
    fixed, sizes = fixed[used], {dim: len(reached[used]), "lag": len(lags), **grid.sizes}
    columns = [*fixed.variable.T, *fields]
    stacked = xr.Variable.concat([column.set_dims(sizes) for column in columns], "term").transpose(dim, ...)
    # Terms that are the same everywhere are kept apart too, so that they are known without computing a lazy field.
    alike = [own.values.ndim == 2 and len(lags) == 1 and not own.values.chunks for own in lagged.values()]
    shared = [
        own.values.values[used, 0] if same else np.full(sizes[dim], np.nan) for own, same in zip(lagged.values(), alike)
    ]
    coords = {
        **grid.coords,
        **({dim: fixed[dim].variable} if dim in fixed.coords else {}),
        "term": [*fixed["term"].values, *named],
        "per": ("term", [*fixed["per"].values, *(own.per for own in lagged.values())]),
        "lag": ("lag", lags, {"long_name": "steps by which the covariates lead"}),
        "shared": ((dim, "term"), np.column_stack([fixed.values, *shared])),
    }
    design = xr.DataArray(stacked, coords, name="design")
    return design if np.ndim(lag) else design.isel(lag=0, drop=True)
