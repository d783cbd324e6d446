"""What a user's statistic or simulation is given, and what it returns."""

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._types import Field
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.time.means import without_fill_values
from xr_scores.inputs.values.numbers import as_floats, numeric


def in_memory(data: xr.DataArray) -> xr.DataArray:
    """A copy for a user's statistic, with infinities and fill values as NaN."""
    data = data.compute().copy()
    return data.copy(data=without_fill_values(data.variable).data) if data.dtype.kind == "f" else data


def labelled_draw(draw: Field) -> xr.DataArray:
    if isinstance(draw, xr.Dataset):
        raise TypeError(
            "a draw must be an array or a DataArray, not a Dataset; select a variable or use .to_dataarray()"
        )
    if not isinstance(draw, xr.DataArray | pd.Series | pd.DataFrame):
        draw = as_floats(draw)
    return numeric(xr.DataArray(draw), "a draw")


def _in_the_domains_order(draw: xr.DataArray, domain: Domain) -> xr.DataArray:
    labels = domain.coords.indexes
    moved = {dim: labels[dim] for dim, own in draw.indexes.items() if dim in labels and not own.equals(labels[dim])}
    if moved:
        draw = draw.reindex(moved)
    return draw if draw.dims == domain.dims else draw.transpose(*domain.dims)


def flat_draw(draw: Field, domain: Domain) -> np.ndarray:
    """One value for each location."""
    if isinstance(draw, pd.Series | pd.DataFrame):
        draw = labelled_draw(draw)
    if isinstance(draw, xr.DataArray) and set(draw.dims) == set(domain.dims):
        draw = _in_the_domains_order(draw, domain)
    if np.shape(draw) != domain.shape:
        raise ValueError(f"the draws must all have one shape, but they have {domain.shape} and {np.shape(draw)}")
    return as_floats(draw.data if isinstance(draw, xr.DataArray) else draw).ravel()
