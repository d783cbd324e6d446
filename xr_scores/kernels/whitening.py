"""Correlation structures as filters that turn correlated errors into independent innovations.

A structure is a named tuple and one function ``(structure, theta, work, simulate)``. For each row of
``work.columns`` the function writes to ``work.innovations`` the value less its best prediction from the
observed steps before it, and to ``work.variance`` the variance of that difference, on any common scale.
With ``simulate``, the last row holds standard normal noise and is replaced by a series that has the
structure. ``theta`` is unconstrained, scaled like atanh of a correlation.

Rows are ordered by group, and ``linked`` is 1 where a row continues the group of the row before.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from xr_scores.compute.simd.interpreter import uncompiled
from xr_scores.compute.simd.jit import HELPER_OPTIONS, helper, inlined, stand_in
from xr_scores.compute.simd.lanes import Lanes, exp, some, spread, sqrt, tanh, where


class Markov(NamedTuple):
    """AR(1) by position; theta = atanh(rho)."""

    linked: np.ndarray


class ContinuousMarkov(NamedTuple):
    """AR(1) in continuous time; the correlation at ``distance`` d is exp(-d exp(-2 theta))."""

    linked: np.ndarray
    distance: np.ndarray


class Exchangeable(NamedTuple):
    """One correlation within groups; tanh(theta) is mapped linearly onto (``lowest``, 1)."""

    linked: np.ndarray
    lowest: float


class Arma(NamedTuple):
    """ARMA(p, q); theta = atanh of the partial autocorrelations of each polynomial."""

    linked: np.ndarray
    p: int
    q: int


_FILTERS: dict[type, Callable[..., None]] = {}


def _filter_of(structure: type) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return lambda function: _FILTERS.setdefault(structure, function)


def whiten(structure: Any, theta: Lanes, work: Any, simulate: bool) -> None:
    """Run the structure's filter. Kernels only: the filter is chosen when the caller is compiled."""
    raise TypeError("whiten can be called from compiled code only")


@overload(whiten, jit_options=HELPER_OPTIONS, strict=False)
def _choose_filter(structure: Any, theta: Any, work: Any, simulate: Any) -> Any:
    return _FILTERS[structure.instance_class]


stand_in(whiten, lambda structure, *rest: uncompiled(_FILTERS[type(structure)])(structure, *rest))


@inlined
def _innovate(work: Any, c: int, t: int, prediction: Lanes, simulate: bool) -> Lanes:
    if simulate and c == len(work.columns) - 1:
        work.columns[c, t] = prediction + work.columns[c, t] * sqrt(work.variance[t])
    innovation = work.columns[c, t] - prediction
    work.innovations[c, t] = innovation
    return innovation


@helper
def _markov_chain(links: Lanes, work: Any, simulate: bool) -> None:
    """Filter a chain with unit variance whose neighbours have the correlations ``links``."""
    known = spread(0.0)  # the share of the previous step's variance that is explained
    for t in range(len(links)):
        known *= links[t] * links[t]
        work.variance[t] = 1.0 - known
        known = where(work.seen[t] > 0.0, 1.0, known)
    for c in range(len(work.columns)):
        state = spread(0.0)
        for t in range(len(links)):
            state *= links[t]
            _innovate(work, c, t, state, simulate)
            state = where(work.seen[t] > 0.0, work.columns[c, t], state)


@_filter_of(Markov)
def _markov(structure: Markov, theta: Lanes, work: Any, simulate: bool) -> None:
    rho, links = tanh(theta[0]), work.gains[0]
    for t in range(len(links)):
        links[t] = rho * structure.linked[t]
    _markov_chain(links, work, simulate)


@_filter_of(ContinuousMarkov)
def _continuous_markov(structure: ContinuousMarkov, theta: Lanes, work: Any, simulate: bool) -> None:
    rate, links = exp(-2.0 * theta[0]), work.gains[0]
    for t in range(len(links)):
        links[t] = exp(-structure.distance[t] * rate) * structure.linked[t]
    _markov_chain(links, work, simulate)


@_filter_of(Exchangeable)
def _exchangeable(structure: Exchangeable, theta: Lanes, work: Any, simulate: bool) -> None:
    rho = structure.lowest + (1.0 - structure.lowest) * 0.5 * (1.0 + tanh(theta[0]))
    gain = work.gains[0]
    count = spread(0.0)
    for t in range(len(gain)):
        count *= structure.linked[t]
        gain[t] = rho / (1.0 + (count - 1.0) * rho)
        work.variance[t] = 1.0 - count * rho * gain[t]
        count += work.seen[t]
    for c in range(len(work.columns)):
        total = spread(0.0)
        for t in range(len(gain)):
            total *= structure.linked[t]
            _innovate(work, c, t, gain[t] * total, simulate)
            total += work.seen[t] * work.columns[c, t]


@helper
def from_partials(values: Lanes, order: int) -> None:
    """Overwrite partial autocorrelations with the coefficients of the stationary autoregression."""
    for k in range(1, order):
        for j in range((k + 1) // 2):
            low = values[j] - values[k] * values[k - 1 - j]
            values[k - 1 - j] = values[k - 1 - j] - values[k] * values[j]
            values[j] = low


@helper
def _multiply(left: Lanes, right: Lanes, out: Lanes, size: int, transpose: bool, add: bool) -> None:
    for i in range(size):
        for j in range(size):
            total = out[i, j] if add else spread(0.0)
            for k in range(size):
                total += left[i, k] * (right[j, k] if transpose else right[k, j])
            out[i, j] = total


@helper
def _stationary_covariance(ar: Lanes, ma: Lanes, size: int, covariance: Lanes, power: Lanes, product: Lanes) -> None:
    """Solve P = T P T' + R R' into ``covariance``, doubling the terms of its series in each round."""
    for i in range(size + 1):
        for j in range(size + 1):
            covariance[i, j] = ma[i] * ma[j]
            power[i, j] = ar[i] if j == 0 else spread(1.0 if j == i + 1 else 0.0)
    for _ in range(40):
        _multiply(power, covariance, product, size, False, False)
        _multiply(product, power, covariance, size, True, True)
        _multiply(power, power, product, size, False, False)
        left = spread(0.0)
        for i in range(size):
            for j in range(size):
                # Flushing makes further rounds change nothing in a lane that has finished.
                power[i, j] = where(abs(product[i, j]) > 1e-12, product[i, j], 0.0)
                left += abs(power[i, j])
        if not some(left > 0.0):
            break


@_filter_of(Arma)
def _arma(structure: Arma, theta: Lanes, work: Any, simulate: bool) -> None:
    """The Kalman filter. Vectors and matrices carry one more zero than the state, to spare tests."""
    size = max(structure.p, structure.q + 1)
    start, covariance, updated = work.state_matrices[0], work.state_matrices[1], work.state_matrices[2]
    ar, ma, mean = work.state_vectors[0], work.state_vectors[1], work.state_vectors[2]
    for i in range(size + 1):
        ar[i] = tanh(theta[i]) if i < structure.p else spread(0.0)
        mean[i] = -tanh(theta[structure.p + i]) if i < structure.q else spread(0.0)
    from_partials(ar, structure.p)
    from_partials(mean, structure.q)
    for i in range(size + 1):
        ma[i] = -mean[i - 1] if i else spread(1.0)
    _stationary_covariance(ar, ma, size, start, covariance, updated)
    for i in range(size + 1):
        updated[i, size] = updated[size, i] = 0.0

    for t in range(len(work.seen)):
        prior = covariance if structure.linked[t] else start
        work.variance[t] = prior[0, 0]
        inverse = work.seen[t] / prior[0, 0]
        for i in range(size):
            work.gains[i, t] = prior[i, 0] * inverse
            for j in range(i + 1):
                updated[i, j] = prior[i, j] - work.gains[i, t] * prior[j, 0]
        for i in range(size):
            for j in range(i + 1):
                carried = ar[i] * (ar[j] * updated[0, 0] + updated[j + 1, 0]) + ar[j] * updated[i + 1, 0]
                covariance[i, j] = carried + updated[i + 1, j + 1] + ma[i] * ma[j]
    for c in range(len(work.columns)):
        for t in range(len(work.seen)):
            if not structure.linked[t]:
                for i in range(size + 1):
                    mean[i] = 0.0
            innovation = _innovate(work, c, t, mean[0], simulate)
            level = mean[0] + work.gains[0, t] * innovation
            for i in range(size - 1):
                mean[i] = ar[i] * level + mean[i + 1] + work.gains[i + 1, t] * innovation
            mean[size - 1] = ar[size - 1] * level


def state_size(structure: Any) -> int:
    """The length of the state for which a filter needs memory."""
    return max(structure.p, structure.q + 1) if isinstance(structure, Arma) else 1
