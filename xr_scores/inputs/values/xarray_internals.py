"""All that is used of xarray beyond its public interface."""

from typing import Any

import xarray as xr


def wrapped_array(variable: xr.Variable) -> Any:
    """Unlike ``.data``, this does not read a file. If xarray renames it, the file is read."""
    return variable._data if hasattr(variable, "_data") else variable.data
