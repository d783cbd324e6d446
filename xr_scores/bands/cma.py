"""Correlation and multiplicity adjusted bands for any model that is linear in its coefficients."""

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing
from xr_scores._types import Field, Mask, Seed, Side
from xr_scores.inference.bounds import band_layers
from xr_scores.inference.level import CommonCriticalValue
from xr_scores.inference.normal_errors import loadings_of, normal_maxima
from xr_scores.inputs.field.domain import Domain, has_default_index
from xr_scores.inputs.field.masks import inside_mask
from xr_scores.inputs.problem.options import Options
from xr_scores.kernels import status
from xr_scores.result.schema import Contents, assemble, option_attrs


def _names(labelled: Field, axis: int = -1) -> pd.Index | None:
    """The labels of the terms along an axis, if it has any."""
    if isinstance(labelled, xr.DataArray):
        return labelled.indexes.get(labelled.dims[axis])
    if isinstance(labelled, pd.Series | pd.DataFrame) and not has_default_index(labelled.axes[axis]):
        return labelled.axes[axis]
    return None


def _in_order(array: Field, names: pd.Index | None, axes: tuple[int, ...], what: str) -> np.ndarray:
    """The values, with the terms along these axes in the order of the coefficients' ``names``."""
    values = np.array(array, np.float64)
    for axis in axes:
        own = _names(array, axis)
        if names is None or own is None or own.equals(names):
            continue
        if not own.is_unique or set(own) != set(names):
            raise ValueError(f"{what} and coef label their terms differently: {listing(set(own) ^ set(names))}")
        values = values.take(own.get_indexer(names), axis)
    return values


def _labelled_basis(basis: Field, coef: Field) -> xr.DataArray:
    """The basis with its terms last."""
    if isinstance(basis, xr.DataArray):
        term_dims = [dim for dim in (*getattr(coef, "dims", ()), "term") if dim in basis.dims]
        return basis.transpose(..., *term_dims[:1])
    if isinstance(basis, pd.DataFrame):
        point = basis.index.name or "point"
        coords = {point: basis.index.to_numpy()}
        if _names(basis) is not None:
            coords["_term"] = list(basis)
        return xr.DataArray(basis.to_numpy(), coords, (point, "_term"))
    values = np.asarray(basis)
    return xr.DataArray(values, dims=("point", "_term") if values.ndim == 2 else None)


def _check_shapes(coef: Field, cov: Field, basis: xr.DataArray) -> None:
    p = np.size(coef)
    if np.ndim(coef) != 1 or np.shape(cov) != (p, p) or basis.shape[-1:] != (p,):
        raise ValueError(
            f"coef, cov and basis have the shapes {np.shape(coef)}, {np.shape(cov)} and {basis.shape}; "
            "they must be (p,), (p, p) and (points, p)"
        )


def cma_band(
    coef: Field,
    cov: Field,
    basis: Field,
    *,
    dof: float | None = None,
    alpha: float = 0.05,
    side: Side = "both",
    n_boot: int = 9999,
    seed: Seed = 0,
    mask: Mask | None = None,
    null: float = 0.0,
) -> xr.Dataset:
    """A simultaneous band for ``basis @ coef``, from normal draws of the coefficients.

    Parameters
    ----------
    coef : array-like of (p,)
        The fitted coefficients. Labels of pandas or xarray objects are matched across the three arguments.
    cov : array-like of (p, p)
        Their covariance; it may be singular.
    basis : array-like of (points, p), DataFrame or DataArray
        The weights that give the target at each point. A DataArray may have any domain beside its
        dimension of terms: that of ``coef``, ``term``, or else the last. A row with NaN gets no band.
    dof : float, optional
        The degrees of freedom of the scale of ``cov``, for a multivariate t in place of the normal.
    alpha, side, n_boot, seed, mask, null
        As in ``gls_band``.

    Returns
    -------
    Dataset
        The band. Where the target has no variance, it has no width.

    Examples
    --------
    >>> band = xs.cma_band([1, 2], np.eye(2) / 100, [[1, 0], [1, 1]])
    >>> band.estimate.values
    array([1., 3.])
    """
    options = Options.checked(alpha=alpha, side=side, n_boot=n_boot, seed=seed, null=null)
    if dof is not None and not 0 < dof < np.inf:
        raise ValueError(f"dof must be a positive number or None, not {dof!r}")
    basis = _labelled_basis(basis, coef)
    _check_shapes(coef, cov, basis)
    names = _names(coef)
    coefficients = np.array(coef, np.float64)
    covariance = _in_order(cov, names, axes=(0, 1), what="cov")
    if not (np.isfinite(coefficients).all() and np.isfinite(covariance).all()):
        raise ValueError("coef and cov must hold no NaN or infinite values")
    domain = Domain.of(basis, without=basis.dims[-1:])
    weights = _in_order(basis, names, axes=(-1,), what="basis").reshape(-1, len(coefficients))
    inside = np.isfinite(weights).all(axis=1)
    if mask is not None:
        inside &= np.asarray(inside_mask(domain, mask)).ravel()
    weights[~inside] = 0
    loadings = loadings_of(weights, covariance)
    if not loadings.any():
        raise ValueError("the domain is empty: the target has no variance at any point")

    def on_domain(values: np.ndarray) -> xr.Variable:
        return xr.Variable(domain.dims, values.reshape(domain.shape))

    fitted = {
        "estimate": on_domain(np.where(inside, weights @ coefficients, np.nan)),
        "se": on_domain(np.where(inside, np.linalg.norm(loadings, axis=1), np.nan)),
        "dof": xr.Variable((), np.inf if dof is None else float(dof)),
        "status": on_domain(np.where(inside, status.OK, status.MASKED).astype(np.int8)),
    }
    layers = band_layers(fitted, CommonCriticalValue(normal_maxima(loadings, options, dof), options))
    quantity = str(domain.attrs.get("long_name", "fitted value"))
    attrs = option_attrs(options, "cma") | {"null": options.null, "dof": dof}
    return assemble("cma_band", domain, Contents(layers, quantity, units=None, attrs=attrs))
