"""A band from bounds that were computed elsewhere."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._types import Field
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.values import as_floats, numeric
from xr_scores.kernels import status
from xr_scores.result.schema import assemble


def _labelled(values: Any) -> xr.DataArray:
    if isinstance(values, xr.DataArray | pd.Series | pd.DataFrame):
        return (
            values if isinstance(values, xr.DataArray) else xr.DataArray(as_floats(values), xr.DataArray(values).coords)
        )
    return xr.DataArray(as_floats(values))


def _ordered(lower: np.ndarray, upper: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """The status of each location, after checking the order of its three values."""
    if count := np.sum(lower > upper):
        raise ValueError(f"lower > upper at {count:,} location(s); were the two swapped?")
    if count := np.sum((estimate < lower) | (estimate > upper)):
        raise ValueError(f"the estimate lies outside [lower, upper] at {count:,} location(s)")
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
    given: dict[str, Any] = {"estimate": estimate, "lower": lower, "upper": upper}
    given = {name: value for name, value in given.items() if value is not None}
    source = max(given.values(), key=lambda value: (np.ndim(value), isinstance(value, xr.DataArray | pd.Series)))
    domain = Domain.of(numeric(_labelled(source), "a bound"))
    layers = {name: domain.align(value, name).astype(np.float64) for name, value in given.items()}
    low, high = layers["lower"], layers["upper"]
    if estimate is None:
        layers["estimate"] = (low.where(np.isfinite(low), high) + high.where(np.isfinite(high), low)) / 2
    flags = xr.apply_ufunc(_ordered, low, high, layers["estimate"], dask="parallelized", output_dtypes=[np.int8])
    layers = {name: layers[name].where(flags == status.OK) for name in ("estimate", "lower", "upper")}
    quantity = domain.quantity if estimate is not None or domain.name not in ("lower", "upper") else "estimate"
    attrs = {"method": "bounds", "alpha": alpha}
    return assemble(
        "band_from_bounds", domain, {**layers, "status": flags}, quantity=quantity, units=domain.units, attrs=attrs
    )
