"""Aligning the covariance of ``corr.Known`` with the data."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores import corr
from xr_scores.inputs.domain import Domain, has_default_index
from xr_scores.inputs.matching import match
from xr_scores.inputs.memory import check_memory
from xr_scores.inputs.samples import Steps
from xr_scores.kernels.known import lower_factor


def known_covariance(
    structure: corr.Known, data: xr.DataArray, dim: Hashable, domain: Domain, steps: Steps
) -> tuple[np.ndarray | None, list[Any]]:
    """The covariance of the steps in use: one matrix, or an array of (n * n, *domain)."""
    cov: Any = structure.cov
    n = len(steps.rows)
    if isinstance(cov, pd.DataFrame):
        axes = dict(zip(("_row", "_column"), cov.axes))
        coords = {name: axis.to_numpy() for name, axis in axes.items() if not has_default_index(axis)}
        cov = xr.DataArray(cov.to_numpy(), coords, tuple(axes))
    if not isinstance(cov, xr.DataArray):
        cov = cov if hasattr(cov, "shape") else np.asarray(cov)
        if cov.shape[:-2] not in ((), domain.shape):
            raise ValueError(
                f"the covariance of corr=Known(...) has the shape {cov.shape}; it must be (n, n), "
                f"or {(*domain.shape, n, n)} for one at each location"
            )
        cov = xr.DataArray(cov, dims=(*domain.dims[: cov.ndim - 2], "_row", "_column"))
    pair = tuple(name for name in cov.dims if name not in domain.dims)
    if len(pair) != 2 or cov.sizes[pair[0]] != cov.sizes[pair[1]]:
        raise ValueError(
            f"the covariance of corr=Known(...) must be square in two dimensions, but it is {dict(cov.sizes)}"
        )
    if cov.chunks is None:
        check_memory(8.0 * cov.size, "the covariance of corr=Known(...)", "pass it as a dask array chunked by location")
    check_memory(
        64.0 * n * n, f"a covariance of {n:,} steps", "use a structure such as corr='ar1', which needs no matrix"
    )
    # Either dimension may carry the samples' labels, whatever it is called; the other may only count them.
    labelled = [name for name in pair if name in cov.indexes and dim in data.indexes]
    labelled = [
        name for name in labelled if name == dim or not cov.indexes[name].equals(pd.RangeIndex(cov.sizes[name]))
    ]
    if labelled:
        described, rows = match(data[dim], cov.indexes[labelled[0]], "the covariance")
        if len(labelled) == 2:
            cov = cov.sel({labelled[1]: cov[labelled[0]].values})
        cov = cov if len(rows) == cov.sizes[pair[0]] else cov.isel(dict.fromkeys(pair, rows))
    else:
        described = np.sort(steps.rows) if cov.sizes[pair[0]] == n else np.arange(data.sizes[dim])
    if len(described) != cov.sizes[pair[0]] or not np.isin(steps.rows, described).all():
        raise ValueError(
            f"the covariance of corr=Known(...) has {cov.sizes[pair[0]]} rows but {dim!r} has {n} steps in use"
        )
    order = np.argsort(described)[np.searchsorted(np.sort(described), steps.rows)]
    if not np.array_equal(order, np.arange(len(described))):
        cov = cov.isel(dict.fromkeys(pair, order))
    if not steps.linked[1:].all():
        group = np.cumsum(steps.linked == 0)
        cov = cov * xr.DataArray(group[:, None] == group, dims=pair)
    if cov.ndim == 2:
        matrix = np.array(cov, np.float64)
        lower_factor(matrix)
        return matrix, []
    aligned = domain.align(cov.chunk(dict.fromkeys(pair, -1)) if cov.chunks else cov, "the covariance", extra=pair)
    return None, [aligned.data.reshape(n * n, *domain.shape)]
