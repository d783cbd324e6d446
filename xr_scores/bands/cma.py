"""Correlation and multiplicity adjusted bands for any model that is linear in its coefficients."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing
from xr_scores._types import Field, Mask, Seed, Side
from xr_scores.inference.bounds import normal_maxima, studentised_layers
from xr_scores.inputs.domain import Domain, has_default_index
from xr_scores.inputs.options import Options
from xr_scores.kernels import status
from xr_scores.result.schema import assemble, option_attrs


def _covariance_root(cov: np.ndarray) -> np.ndarray:
    """R with R R' = cov, which may be singular. Coefficients on very different scales lose nothing."""
    scale = np.sqrt(abs(np.diag(cov)))
    scale[scale <= 1e-14 * scale.max()] = scale.max() or 1.0
    scaled = cov / np.outer(scale, scale)
    if abs(scaled - scaled.T).max() > 1e-5:
        raise ValueError("cov is not symmetric")
    values, vectors = np.linalg.eigh(scaled)
    if values[0] < -1e-6 * max(values[-1], 1):
        raise ValueError(
            f"cov is not positive semidefinite: as a correlation matrix it has the eigenvalue {values[0]:.3g}"
        )
    return scale[:, None] * (vectors * np.sqrt(np.where(values > 1e-15 * values[-1], values, 0)) @ vectors.T)


def _names(labelled: Any, axis: int = -1) -> pd.Index | None:
    if isinstance(labelled, xr.DataArray):
        return labelled.indexes.get(labelled.dims[axis])
    index = labelled.axes[axis] if isinstance(labelled, pd.Series | pd.DataFrame) else None
    return None if index is None or has_default_index(index) else index


def _in_order(array: Any, names: pd.Index | None, axes: tuple[int, ...], what: str) -> np.ndarray:
    values = np.array(array, np.float64)
    for axis in axes:
        if names is not None and (own := _names(array, axis)) is not None and not own.equals(names):
            if not own.is_unique or set(own) != set(names):
                raise ValueError(f"{what} and coef label their terms differently: {listing(set(own) ^ set(names))}")
            values = values.take(own.get_indexer(names), axis)
    return values


def _labelled_basis(basis: Any, coef: Any) -> xr.DataArray:
    """The basis with its terms last."""
    if isinstance(basis, xr.DataArray):
        shared = [dim for dim in (*getattr(coef, "dims", ()), "term") if dim in basis.dims]
        return basis.transpose(..., *shared[:1])
    if isinstance(basis, pd.DataFrame):
        coords = {basis.index.name or "point": basis.index.to_numpy()}
        return xr.DataArray(
            basis.to_numpy(),
            {**coords, **({} if _names(basis) is None else {"_term": list(basis)})},
            (*coords, "_term"),
        )
    basis = np.asarray(basis)
    return xr.DataArray(basis, dims=("point", "_term") if basis.ndim == 2 else None)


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
    basis, p = _labelled_basis(basis, coef), np.size(coef)
    if np.ndim(coef) != 1 or np.shape(cov) != (p, p) or basis.shape[-1:] != (p,):
        raise ValueError(
            f"coef, cov and basis have the shapes {np.shape(coef)}, {np.shape(cov)} and {basis.shape}; "
            "they must be (p,), (p, p) and (points, p)"
        )
    names = _names(coef)
    coef, cov = np.array(coef, np.float64), _in_order(cov, names, (0, 1), "cov")
    if not (np.isfinite(coef).all() and np.isfinite(cov).all()):
        raise ValueError("coef and cov must hold no NaN or infinite values")
    domain = Domain.of(basis, without=basis.dims[-1:])
    rows = _in_order(basis, names, (-1,), "basis").reshape(-1, p)
    inside = np.isfinite(rows).all(axis=1) & (True if mask is None else np.ravel(domain.inside(mask)))
    rows[~inside] = 0
    loadings = rows @ _covariance_root(cov)
    # What is left of a direction without variance is rounding.
    loadings[np.linalg.norm(loadings, axis=1) <= 1e-14 * abs(rows) @ np.sqrt(abs(np.diag(cov)))] = 0
    if not loadings.any():
        raise ValueError("the domain is empty: the target has no variance at any point")
    estimate, se = (
        xr.Variable(domain.dims, np.where(inside, values, np.nan).reshape(domain.shape))
        for values in (rows @ coef, np.linalg.norm(loadings, axis=1))
    )
    flags = (se.isnull() * status.MASKED).astype(np.int8)
    fitted = {"estimate": estimate, "se": se, "dof": xr.Variable((), float(dof or np.inf))}
    layers = studentised_layers(fitted, normal_maxima(loadings, options, dof), options) | {"status": flags}
    attrs = option_attrs(options, "cma") | {"null": options.null, "dof": dof}
    return assemble(
        "cma_band", domain, layers, quantity=str(domain.attrs.get("long_name", "fitted value")), units=None, attrs=attrs
    )
