"""Aligning the covariance of ``corr.Known`` with the data."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xr_scores import corr
from xr_scores.compute import Array
from xr_scores.compute.memory import check_memory
from xr_scores.inputs.design.alignment import match
from xr_scores.inputs.field.domain import Domain, labelled_table
from xr_scores.inputs.problem.steps import Steps
from xr_scores.inputs.time.matching import Stamps
from xr_scores.kernels.known import lower_factor

_NAME = "the covariance of corr=Known(...)"
_MATRIX_DIMS = ("_row", "_column")  # for a matrix that names none

_BYTES_PER_VALUE = 8.0
_WORKING_BYTES_PER_VALUE = 64.0  # a rough allowance for the copies of one matrix that a fit works with


def _with_named_dims(cov: xr.DataArray | pd.DataFrame | ArrayLike, domain: Domain, n: int) -> xr.DataArray:
    """An array without names must be one matrix, or have the domain's shape before that of a matrix."""
    if isinstance(cov, xr.DataArray):
        return cov
    if isinstance(cov, pd.DataFrame):
        return labelled_table(cov.to_numpy(), _MATRIX_DIMS, cov.axes)
    values = cov if hasattr(cov, "shape") else np.asarray(cov)  # a dask array stays lazy
    if len(values.shape) == 2:
        return xr.DataArray(values, dims=_MATRIX_DIMS)
    if values.shape[:-2] != domain.shape:
        raise ValueError(
            f"{_NAME} has the shape {values.shape}; it must be (n, n), "
            f"or {(*domain.shape, n, n)} for one at each location"
        )
    return xr.DataArray(values, dims=(*domain.dims, *_MATRIX_DIMS))


def _matrix_dims(cov: xr.DataArray, domain: Domain) -> tuple[Hashable, Hashable]:
    """The dimensions of the rows and of the columns."""
    own = [dim for dim in cov.dims if dim not in domain.dims]
    if len(own) != 2 or cov.sizes[own[0]] != cov.sizes[own[1]]:
        raise ValueError(f"{_NAME} must be square in two dimensions, but it is {dict(cov.sizes)}")
    return own[0], own[1]


def _labelled_dims(cov: xr.DataArray, pair: tuple[Hashable, Hashable], dim: Hashable) -> list[Hashable]:
    """Either dimension may carry the samples' labels, whatever it is called; the other may only count them."""
    labelled = []
    for name in pair:
        if name in cov.indexes:
            only_counts = name != dim and cov.indexes[name].equals(pd.RangeIndex(cov.sizes[name]))
            if not only_counts:
                labelled.append(name)
    return labelled


def _on_the_steps(cov: xr.DataArray, pair: tuple[Hashable, Hashable], ours: Stamps, steps: Steps) -> xr.DataArray:
    """The rows and columns of the steps in use, in their order."""
    n = len(steps.rows)
    (dim,) = ours.labels.dims
    labelled = _labelled_dims(cov, pair, dim) if dim in ours.labels.indexes else []

    # `described` is the data's step that each row of the matrix stands for.
    if labelled:
        described, rows = match(ours, cov[labelled[0]], "the covariance", may_select=True)
        if len(np.unique(rows)) < len(rows):
            raise ValueError(f"{_NAME} has longer steps than the data; average the data to them with .resample")
        if len(labelled) == 2:
            cov = cov.sel({labelled[1]: cov[labelled[0]].values})
        if len(rows) != cov.sizes[pair[0]]:
            cov = cov.isel(dict.fromkeys(pair, rows))
    elif cov.sizes[pair[0]] == n:
        described = np.sort(steps.rows)
    else:
        described = np.arange(ours.labels.size)

    n_rows = cov.sizes[pair[0]]
    if len(described) != n_rows or not np.isin(steps.rows, described).all():
        raise ValueError(f"{_NAME} has {n_rows} rows but {dim!r} has {n} steps in use")
    row_of_step = np.argsort(described)[np.searchsorted(np.sort(described), steps.rows)]
    if np.array_equal(row_of_step, np.arange(n_rows)):
        return cov
    return cov.isel(dict.fromkeys(pair, row_of_step))


class KnownCovariance(NamedTuple):
    """It has one of the two."""

    for_all: np.ndarray | None = None  # (n, n)
    for_each: Array | None = None  # (n * n, *domain)


def known_covariance(structure: corr.Known, ours: Stamps, domain: Domain, steps: Steps) -> KnownCovariance:
    """That of the n steps in use, for all locations or for each."""
    n = len(steps.rows)
    cov = _with_named_dims(structure.cov, domain, n)
    pair = _matrix_dims(cov, domain)
    if cov.chunks is None:
        check_memory(_BYTES_PER_VALUE * cov.size, _NAME, remedy="pass it as a dask array chunked by location")
    check_memory(
        _WORKING_BYTES_PER_VALUE * n * n,
        f"a covariance of {n:,} steps",
        remedy="use a structure such as corr='ar1', which needs no matrix",
    )

    cov = _on_the_steps(cov, pair, ours=ours, steps=steps)
    if not steps.is_one_group:  # errors in different groups are independent
        same_group = steps.group_numbers[:, None] == steps.group_numbers
        cov = cov * xr.DataArray(same_group, dims=pair)

    if cov.ndim == 2:
        matrix = np.array(cov, np.float64)
        lower_factor(matrix)  # which refuses a matrix that is no covariance
        return KnownCovariance(for_all=matrix)
    if cov.chunks:
        cov = cov.chunk(dict.fromkeys(pair, -1))
    aligned = domain.align(cov, "the covariance", extra=pair)
    return KnownCovariance(for_each=aligned.data.reshape(n * n, *domain.shape))
