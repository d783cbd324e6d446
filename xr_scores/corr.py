"""Correlation structures for the errors along the sample dimension.

Parameters that are not given are estimated at each location by restricted maximum likelihood (REML).
Errors in different ``groups`` are independent, and a NaN is a gap.
"""

from dataclasses import dataclass, field
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xr_scores._errors import refuse_dataset, whole_number

__all__ = ["AR1", "ARMA", "CAR1", "Compound", "Known"]

_HIGHEST_ARMA_ORDER = 8  # p + q


def _check_rho(rho: object, least: float, may_equal_least: bool = False) -> None:
    if rho is None:
        return
    if isinstance(rho, Real):
        if least < float(rho) < 1:
            return
        if may_equal_least and rho == least:
            return
    raise ValueError(f"rho must lie between {least:g} and 1, or be None to estimate it, not {rho!r}")


@dataclass(frozen=True)
class AR1:
    """First-order autoregression: steps k positions apart in a group have the correlation ``rho**k``.

    Parameters
    ----------
    rho : float, optional
        Between -1 and 1. Estimated if not given.
    """

    rho: float | None = None

    def __post_init__(self) -> None:
        _check_rho(self.rho, least=-1)


@dataclass(frozen=True)
class CAR1:
    """AR(1) in continuous time: steps a distance d apart in a group have the correlation ``rho**d``.

    Parameters
    ----------
    rho : float, optional
        The correlation at distance 1, from 0 to below 1. Estimated if not given.
    per : str, optional
        The unit of distance for a coordinate of dates or durations, such as ``"day"`` or ``"year"``.
        Needed with a given ``rho``; an estimated one is otherwise reported per day. A numeric
        coordinate is taken as it is.
    """

    rho: float | None = None
    per: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        _check_rho(self.rho, least=0, may_equal_least=True)


@dataclass(frozen=True)
class Compound:
    """Compound symmetry: any two samples of a group have the correlation ``rho``.

    Parameters
    ----------
    rho : float, optional
        Above -1 / (m - 1) for groups of up to m samples, and below 1. Estimated if not given.
    """

    rho: float | None = None

    def __post_init__(self) -> None:
        _check_rho(self.rho, least=-1)


@dataclass(frozen=True)
class ARMA:
    """Stationary, invertible ARMA(p, q) errors by position within a group.

    ``e[t] = phi1 e[t-1] + ... + a[t] + theta1 a[t-1] + ...``; the band's ``corr_params`` holds the phis,
    then the thetas.

    Parameters
    ----------
    p, q : int
        The orders of the autoregressive and the moving-average part; ``p + q`` from 1 to 8.
    """

    p: int = 1
    q: int = 0

    def __post_init__(self) -> None:
        # The class is frozen, so the orders cannot be made ints by plain assignment.
        object.__setattr__(self, "p", whole_number("the ARMA order p", self.p, least=0))
        object.__setattr__(self, "q", whole_number("the ARMA order q", self.q, least=0))
        if not 1 <= self.p + self.q <= _HIGHEST_ARMA_ORDER:
            raise ValueError(
                f"the ARMA orders p={self.p} and q={self.q} must add up to between 1 and {_HIGHEST_ARMA_ORDER}"
            )


@dataclass(frozen=True, eq=False)
class Known:
    """A covariance of the errors that is known, its scale included.

    Parameters
    ----------
    cov : array-like or DataArray
        One (n, n) matrix, or one for each location: an array of shape ``(*domain, n, n)``, or a DataArray
        with domain dimensions and two others. It may be a dask array. Rows are in the data's order,
        unless a DataArray or DataFrame labels them.
    """

    cov: xr.DataArray | pd.DataFrame | ArrayLike = field(repr=False)

    def __post_init__(self) -> None:
        refuse_dataset(self.cov, "cov")
        if np.ndim(self.cov) < 2:
            raise ValueError(f"Known needs a covariance matrix, but cov has the shape {np.shape(self.cov)}")
