"""Designs as DataArrays along time and ``term``, in the form that ``xs.design`` gives them."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_scores.inputs.design.covariates import Lagged
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.values.laziness import lazy_beside


def as_design(time: xr.DataArray, columns: dict[str, np.ndarray], per: str) -> xr.DataArray:
    """The columns as terms along time. ``per`` is the unit that the trends among them are rates in."""
    (dim,) = time.dims
    coords: dict[Hashable, Any] = {}
    if dim in time.coords:
        coords[dim] = time.coords[dim].variable
    coords["term"] = list(columns)
    coords["per"] = ("term", [per if name.startswith("trend") else "" for name in columns])
    matrix = np.column_stack(list(columns.values())).astype(np.float64)
    return xr.DataArray(matrix, dims=(dim, "term"), coords=coords, name="design")


def shared_column(covariate: Lagged) -> np.ndarray:
    """The covariate's values if it is one series in memory at one lag, and otherwise NaN."""
    values = covariate.values
    is_one_series = values.ndim == 2 and values.sizes["lag"] == 1
    if is_one_series and not values.chunks:
        return values.values[:, 0]
    return np.full(len(values), np.nan)


def with_covariates(own_terms: xr.DataArray, lagged: dict[str, Lagged], lags: np.ndarray) -> xr.DataArray:
    """All terms, along (time, term, lag, ...)."""
    dim = own_terms.dims[0]
    largest = max((covariate.values for covariate in lagged.values()), key=lambda field: field.ndim)
    grid = Domain.of(largest, without=[dim, "lag"])
    fields = [grid.align(own.values, f"the covariate {name!r}", extra=(dim, "lag")) for name, own in lagged.items()]
    sizes = {dim: len(own_terms), "lag": len(lags), **grid.sizes}
    columns = [lazy_beside(column.set_dims(sizes), fields) for column in (*own_terms.variable.T, *fields)]
    values = xr.Variable.concat(columns, "term").transpose(dim, ...)

    coords: dict[Hashable, Any] = dict(grid.coords)
    if dim in own_terms.coords:
        coords[dim] = own_terms[dim].variable
    coords["term"] = [*own_terms["term"].values, *lagged]
    coords["per"] = ("term", [*own_terms["per"].values, *(covariate.per for covariate in lagged.values())])
    coords["lag"] = ("lag", lags, {"long_name": "steps by which the covariates lead"})
    # Terms that are the same everywhere are kept apart too, so that they are known without computing a lazy field.
    shared = [shared_column(covariate) for covariate in lagged.values()]
    coords["shared"] = ((dim, "term"), np.column_stack([own_terms.values, *shared]))
    return xr.DataArray(values, coords, name="design")
