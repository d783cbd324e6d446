"""A band from bounds that were computed elsewhere."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._types import Field
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.values.laziness import lazy_beside
from xr_scores.inputs.values.numbers import as_floats, numeric
from xr_scores.kernels import status
from xr_scores.result.schema import Contents, assemble


def _labelled(values: Field) -> xr.DataArray:
    if isinstance(values, xr.DataArray):
        return values
    if isinstance(values, pd.Series | pd.DataFrame):
        return xr.DataArray(as_floats(values), xr.DataArray(values).coords)
    return xr.DataArray(as_floats(values))


def _domain(given: Iterable[Field]) -> Domain:
    """That of the array with most dimensions; of several, one that has labels."""
    source = max(given, key=lambda values: (np.ndim(values), isinstance(values, xr.DataArray | pd.Series)))
    if isinstance(source, xr.DataArray) and hasattr(source, "uxgrid"):
        from xr_scores.geometry.uxarray_grids import with_grid_as_coordinates

        source = with_grid_as_coordinates(source)
    return Domain.of(numeric(_labelled(source), "a bound"))


def _midpoint(lower: xr.Variable, upper: xr.Variable) -> xr.Variable:
    """Or the finite one of the two."""
    return (lower.where(np.isfinite(lower), upper) + upper.where(np.isfinite(upper), lower)) / 2


def _checked_status(lower: np.ndarray, upper: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """The status of each location, after checking the order of its three values."""
    n_swapped = np.sum(lower > upper)
    if n_swapped:
        raise ValueError(f"lower > upper at {n_swapped:,} location(s); were the two swapped?")
    n_outside = np.sum((estimate < lower) | (estimate > upper))
    if n_outside:
        raise ValueError(f"the estimate lies outside [lower, upper] at {n_outside:,} location(s)")
    return np.where(np.isnan(lower) | np.isnan(upper), status.MASKED, status.OK).astype(np.int8)


def band_from_bounds(
    lower: Field, upper: Field, estimate: Field | None = None, *, alpha: float | None = None
) -> xr.Dataset:
    """Wrap simultaneous bounds from any source as a band, for ``excursion`` and ``plot``.

    Parameters
    ----------
    lower, upper : DataArray, array-like or scalar
        The bounds, on one grid. NaN in either marks a location without a band; one may be infinite.
    estimate : DataArray or array-like, optional
        The midpoint by default, or the finite bound of a one-sided band.
    alpha : float, optional
        The band's level, if you want it recorded and shown in titles.

    Returns
    -------
    Dataset
        ``estimate``, ``lower``, ``upper`` and ``status``. Lazy input stays lazy, and is checked when computed.

    Examples
    --------
    >>> xs.band_from_bounds([0, 2], [4, 3]).estimate.values
    array([2. , 2.5])
    """
    if alpha is not None and not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, not {alpha!r}")
    named = {"estimate": estimate, "lower": lower, "upper": upper}
    given = {name: values for name, values in named.items() if values is not None}
    domain = _domain(given.values())
    on_grid = {name: domain.align(values, name) for name, values in given.items()}
    aligned = {name: lazy_beside(values, on_grid.values()).astype(np.float64) for name, values in on_grid.items()}
    quantity = domain.quantity
    if estimate is None:
        aligned["estimate"] = _midpoint(aligned["lower"], aligned["upper"])
        if domain.name in ("lower", "upper"):  # the name of a bound says nothing of what it bounds
            quantity = "estimate"
    flags = xr.apply_ufunc(
        _checked_status,
        aligned["lower"],
        aligned["upper"],
        aligned["estimate"],
        dask="parallelized",
        output_dtypes=[np.int8],
    )
    layers = {name: aligned[name].where(flags == status.OK) for name in named} | {"status": flags}
    attrs = {"method": "bounds", "alpha": alpha}
    return assemble("band_from_bounds", domain, Contents(layers, quantity, domain.units, attrs))
