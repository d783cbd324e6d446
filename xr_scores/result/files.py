"""Making a result fit for NetCDF and Zarr."""

import xarray as xr

from xr_scores.compute.chunks import evenly_chunked

_REFERENCES = ("bounds", "climatology", "formula_terms", "ancillary_variables", "edges")  # to other variables
_STORAGE = ("chunks", "preferred_chunks", "shards", "chunksizes")  # in the file that the data came from
_FILL_VALUES = ("_FillValue", "missing_value")


def _even_out_chunks(result: xr.Dataset) -> None:
    lazy = [variable for variable in result.variables.values() if variable.chunks]
    even = evenly_chunked([variable.data for variable in lazy], [variable.dims for variable in lazy])
    for variable, data in zip(lazy, even):
        variable.data = data


def _park_broken_references(coordinate: xr.Variable, result: xr.Dataset) -> None:
    """They are kept with the prefix "original_", so that the variable is found if it is added later."""
    for source in (coordinate.attrs, coordinate.encoding):
        for key in _REFERENCES:
            named = [word for word in str(source.get(key, "")).split() if not word.endswith(":")]
            if not all(word in result.variables for word in named):
                coordinate.attrs[f"original_{key}"] = source.pop(key)


def _forbid_fill_values(coordinate: xr.Variable) -> None:
    """CF allows none in the coordinate of a dimension."""
    for key in _FILL_VALUES:
        coordinate.attrs.pop(key, None)
        coordinate.encoding.pop(key, None)
    if coordinate.dtype.kind in "fMO":  # to which xarray would add one
        coordinate.encoding["_FillValue"] = None


def ready_for_files(result: xr.Dataset) -> xr.Dataset:
    """With even chunks, and coordinates without fill values or references to variables that did not come along."""
    result = result.copy()
    _even_out_chunks(result)
    for name, coordinate in result.coords.variables.items():
        for key in _STORAGE:
            coordinate.encoding.pop(key, None)
        _park_broken_references(coordinate, result)
        if name in result.dims:
            _forbid_fill_values(coordinate)
    return result
