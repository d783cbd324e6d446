"""Correlation structures for the errors along the sample dimension.

Parameters that are not given are estimated at each location by restricted maximum likelihood (REML).
Errors in different ``groups`` are independent, and a NaN is a gap.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from ._errors import check_choice
from ._options import whole_number
from ._samples import Steps
from ._time import TimeAxis, positions
from .kernels import whitening
from .kernels.search import Search, fixed_at

__all__ = ["AR1", "ARMA", "CAR1", "Compound", "Known"]

_Map = Callable[[np.ndarray], np.ndarray]


def _nowhere(theta: np.ndarray) -> np.ndarray:
    return np.zeros(theta.shape[1], bool)


@dataclass(frozen=True)
class _Bound:
    """A structure on given steps. The maps take the kernels' parameters as (parameters, locations)."""

    structure: Any
    search: Search
    names: tuple[str, ...] = ()
    natural: _Map = np.asarray
    persistence: _Map = _nowhere  # the correlation of neighbours, or what stands for it
    at_limit: _Map = _nowhere
    attrs: dict[str, str] = field(default_factory=dict)

    @property
    def n_estimated(self) -> int:
        return int((self.search.lower < self.search.upper).sum())


def _independent(steps: Steps) -> _Bound:
    return _Bound(whitening.Markov(steps.linked), fixed_at(np.zeros(1)))


def _check_rho(rho: Any, least: float, closed: bool = False) -> None:
    if rho is not None and not (
        isinstance(rho, Real) and (least < float(rho) < 1 or (closed and rho == least))
    ):
        raise ValueError(f"rho must lie between {least:g} and 1, or be None to estimate it, not {rho!r}")


def _one_parameter(low: float, high: float, candidates: Any, from_lag_one: bool = False) -> Search:
    return Search(
        np.array([low]), np.array([high]), np.array(candidates, np.float64).reshape(1, -1, 1), from_lag_one
    )


def _unit_root(steps: Steps) -> float:
    """atanh of a correlation so near 1 that the record cannot tell the difference."""
    return float(np.arctanh(1 - 0.01 / max(len(steps.rows), 10)))


@dataclass(frozen=True)
class AR1:
    """First-order autoregression: steps k positions apart in a group have the correlation ``rho**k``.

    Parameters
    ----------
    rho : float, optional
        Between -1 and 1. Estimated if not given.
    """

    rho: float | None = None
    _serial: ClassVar[bool] = True

    def __post_init__(self) -> None:
        _check_rho(self.rho, -1)

    def _bind(self, steps: Steps) -> _Bound:
        steps.warn_if_uneven("AR(1)")
        structure = whitening.Markov(steps.linked)
        if self.rho is not None:
            return _Bound(structure, fixed_at(np.arctanh([self.rho])), ("rho",), np.tanh)
        limit = _unit_root(steps)
        search = _one_parameter(-limit, limit, 0, from_lag_one=True)
        return _Bound(
            structure, search, ("rho",), np.tanh, lambda t: np.tanh(t[0]), lambda t: abs(t[0]) > limit - 1
        )


@dataclass(frozen=True)
class CAR1:
    """First-order autoregression in continuous time: steps a distance d apart have the correlation ``rho**d``.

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
    _serial: ClassVar[bool] = True

    def __post_init__(self) -> None:
        _check_rho(self.rho, 0, closed=True)

    def _bind(self, steps: Steps) -> _Bound:
        at = None if steps.coordinate is None else positions(steps.coordinate)
        if steps.coordinate is None or at is None:
            raise ValueError(
                "corr='car1' takes distances from the coordinate along dim, which must hold times or numbers"
            )
        axis, unit = TimeAxis(steps.coordinate), f"unit of {steps.coordinate.name}"
        if axis.has_unit and self.rho is not None and self.per is None:
            raise ValueError("on dates, rho needs a unit of time: pass CAR1(rho, per='day') or per='year'")
        if axis.has_unit or self.per:
            unit = self.per or "day"
            at = axis.in_units(unit)
        distance, linked = np.diff(at, prepend=at[0]) * steps.linked, steps.linked > 0
        typical = np.median(distance[linked])
        structure = whitening.ContinuousMarkov(steps.linked, distance / typical)
        attrs = {"comment": f"the correlation at a distance of one {unit}"}

        def natural(theta: np.ndarray) -> np.ndarray:
            return np.exp(-np.exp(-2 * theta) / typical)

        if self.rho is not None:
            theta = -0.5 * np.log(-np.log(self.rho) * typical) if self.rho else -100
            return _Bound(structure, fixed_at(np.array([theta])), ("rho",), natural, attrs=attrs)
        low, high = -0.5 * np.log(16 * typical / distance[linked].min()), _unit_root(steps)
        search = _one_parameter(low, high, [*np.arange(1.5, low + 0.3, -0.5)])
        return _Bound(structure, search, ("rho",), natural, lambda t: np.exp(-np.exp(-2 * t[0])), attrs=attrs)


@dataclass(frozen=True)
class Compound:
    """Compound symmetry: any two samples of a group have the correlation ``rho``.

    Parameters
    ----------
    rho : float, optional
        Above -1 / (m - 1) for groups of up to m samples, and below 1. Estimated if not given.
    """

    rho: float | None = None
    _serial: ClassVar[bool] = False

    def __post_init__(self) -> None:
        _check_rho(self.rho, -1)

    def _bind(self, steps: Steps) -> _Bound:
        lowest = -1 / (steps.largest_group - 1)
        structure = whitening.Exchangeable(steps.linked, lowest)

        def natural(theta: np.ndarray) -> np.ndarray:
            return lowest + (1 - lowest) * (1 + np.tanh(theta)) / 2

        if self.rho is not None:
            _check_rho(self.rho, lowest)
            theta = np.arctanh(2 * (self.rho - lowest) / (1 - lowest) - 1)
            return _Bound(structure, fixed_at(np.array([theta])), ("rho",), natural)
        if steps.linked[1:].all():
            raise ValueError(
                "corr='compound' needs groups=: within a single group its rho cannot be estimated"
            )
        search = _one_parameter(-7, 7, [-1.5, -0.5, 0.5])
        return _Bound(structure, search, ("rho",), natural, at_limit=lambda t: abs(t[0]) > 6.5)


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
    _serial: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for name in "pq":
            object.__setattr__(self, name, whole_number(f"the ARMA order {name}", getattr(self, name), 0))
        if not 1 <= self.p + self.q <= 8:
            raise ValueError(f"the ARMA orders p={self.p} and q={self.q} must add up to between 1 and 8")

    def _bind(self, steps: Steps) -> _Bound:
        steps.warn_if_uneven("ARMA")
        p, q = self.p, self.q
        if steps.largest_group <= p + q:
            raise ValueError(f"ARMA({p}, {q}) needs groups of more than {p + q} steps; lower the orders")
        upper = np.r_[np.full(p, _unit_root(steps)), np.full(q, 3.0)]
        # Mixed models have ridges where the two parts cancel, with a minimum on either side.
        pairs = [[(0.4, 0.0), (-0.3, 0.0), (0.0, 0.8)], [(1.2, -0.6), (1.5, -1.0), (0.7, -1.2)]]
        pairs.append([(-0.8, 1.0), (-1.2, 0.7), (-0.5, 1.2)])
        starts = np.zeros((3 if p and q else 1, 3, p + q))
        for run, candidate in product(range(len(starts)), range(3)):
            starts[run, candidate, 0] = pairs[run][candidate][0]
            starts[run, candidate, p : p + 1] += pairs[run][candidate][1]

        def natural(theta: np.ndarray) -> np.ndarray:
            ar, ma = np.tanh(theta[:p]), -np.tanh(theta[p:])
            whitening.from_partials.py_func(ar, p)
            whitening.from_partials.py_func(ma, q)
            return np.vstack([ar, -ma])

        def persistence(theta: np.ndarray) -> np.ndarray:
            """The rho of an AR(1) process with the same ratio of the polynomials at frequency zero."""
            values = natural(theta)
            return 1 - (1 - values[:p].sum(axis=0)) / (1 + values[p:].sum(axis=0))

        names = (*(f"phi{i + 1}" for i in range(p)), *(f"theta{i + 1}" for i in range(q)))
        return _Bound(
            whitening.Arma(steps.linked, p, q),
            Search(-upper, upper, starts, False),
            names,
            natural,
            persistence,
            lambda t: (abs(t) > upper[:, None] - 0.2).any(axis=0),
        )


@dataclass(frozen=True, eq=False)
class Known:
    """A covariance of the errors that is known, its scale included.

    Parameters
    ----------
    cov : array-like or DataArray
        One (n, n) matrix, or one for each location: an array of shape (*domain, n, n), or a DataArray
        with domain dimensions and two others. It may be a dask array. Rows are in the data's order,
        unless a DataArray labels them along the sample dimension.
    """

    cov: Any = field(repr=False)
    _serial: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if np.ndim(self.cov) < 2:
            raise ValueError(f"Known needs a covariance matrix, but cov has the shape {np.shape(self.cov)}")

    def _bind(self, steps: Steps) -> _Bound:
        return _independent(steps)


_Structure = AR1 | CAR1 | Compound | ARMA | Known
_BY_NAME: dict[str, _Structure] = {"ar1": AR1(), "car1": CAR1(), "compound": Compound()}


def _resolve(corr: Any) -> _Structure | None:
    if isinstance(corr, _Structure):
        return corr
    if corr is not None and not isinstance(corr, str):
        raise TypeError(f"corr must be None, a name or an object of xs.corr such as AR1(0.4), not {corr!r}")
    check_choice("corr", corr, [None, *_BY_NAME])
    return _BY_NAME[corr] if corr else None


def _bind(structure: _Structure | None, steps: Steps) -> _Bound:
    if structure is None:
        return _independent(steps)
    if not isinstance(structure, Known) and not steps.linked.any():
        raise ValueError("every group has a single step, so there is no correlation to model; use corr=None")
    return structure._bind(steps)
