"""From tables by class of series to each location's own distribution, lazily if the fit is lazy."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xr_scores.compute import Array
from xr_scores.inference.errors import POINTWISE_NAMES
from xr_scores.noise.reml.classes import Classes


def table_sizes(classes: Classes) -> dict[str, int]:
    """The lengths of what ``named_tables`` returns."""
    return {"most_ordinary": classes.n_strata} | dict.fromkeys(POINTWISE_NAMES.values(), classes.size)


def named_tables(most_ordinary: np.ndarray, shapes: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The result of ``Classes.tables``, by the names of the layers that they become."""
    return {"most_ordinary": most_ordinary} | {own: shapes[name] for name, own in POINTWISE_NAMES.items()}


def _look_up(index: np.ndarray, table: np.ndarray) -> np.ndarray:
    return np.append(table, np.nan)[index]  # the index -1 finds the NaN


def pointwise_shape_layers(
    classes: Classes, n_obs: xr.Variable, persistence: xr.Variable, tables: Mapping[str, Array]
) -> dict[str, xr.Variable]:
    index = xr.apply_ufunc(
        classes.index,
        n_obs,
        persistence,
        xr.Variable("_stratum", tables["most_ordinary"]),
        input_core_dims=[[], [], ["_stratum"]],
        dask="parallelized",
        output_dtypes=[np.intp],
    )
    return {
        name: xr.apply_ufunc(
            _look_up,
            index,
            xr.Variable("_class", tables[name]),
            input_core_dims=[[], ["_class"]],
            dask="parallelized",
            output_dtypes=[np.float64],
        )
        for name in POINTWISE_NAMES.values()
    }
