"""Correlation structures as filters that turn correlated errors into independent innovations.

Each of the ``error_structures`` has one function ``(structure, theta, work, simulate)``. For each row of
``work.columns`` the function writes to ``work.innovations`` the value less its best prediction from the
observed steps before it, and to ``work.variance`` the variance of that difference, on any common scale.
With ``simulate``, the last row holds standard normal noise and is replaced by a series that has the
structure.
"""

from collections.abc import Callable

import numpy as np

from xr_scores.compute.simd.jit import choose_by_class, helper, inlined, merged
from xr_scores.compute.simd.lanes import Lanes, exp, some, spread, sqrt, tanh, where
from xr_scores.kernels.error_structures import Arma, ContinuousMarkov, ErrorStructure, Exchangeable, Markov
from xr_scores.kernels.workspace import Work

# Tolerances of the series for the stationary covariance of ARMA.
_MOST_DOUBLINGS = 40  # of its number of terms
_NEGLIGIBLE = 1e-12  # an entry in a power of the transition matrix


@inlined
def _innovate(work: Work, column: int, t: int, prediction: Lanes, simulate: bool) -> Lanes:
    """Write and return the innovation of one column at one step."""
    if simulate and column == len(work.columns) - 1:
        work.columns[column, t] = prediction + work.columns[column, t] * sqrt(work.variance[t])
    innovation = work.columns[column, t] - prediction
    work.innovations[column, t] = innovation
    return innovation


@helper
def _markov_chain(links: Lanes, work: Work, simulate: bool) -> None:
    """Filter a chain with unit variance whose neighbours have the correlations ``links``."""
    explained = spread(0.0)  # the share of the previous step's variance
    for t in range(len(links)):
        explained *= links[t] * links[t]
        work.variance[t] = 1.0 - explained
        explained = where(work.seen[t] > 0.0, 1.0, explained)
    for column in range(len(work.columns)):
        state = spread(0.0)
        for t in range(len(links)):
            state *= links[t]
            _innovate(work, column, t, prediction=state, simulate=simulate)
            state = where(work.seen[t] > 0.0, work.columns[column, t], state)


def _markov(structure: Markov, theta: Lanes, work: Work, simulate: bool) -> None:
    rho = tanh(theta[0])
    links = work.gains[0]
    for t in range(len(links)):
        links[t] = rho * structure.linked[t]
    _markov_chain(links, work, simulate)


def _continuous_markov(structure: ContinuousMarkov, theta: Lanes, work: Work, simulate: bool) -> None:
    rate = exp(-2.0 * theta[0])
    links = work.gains[0]
    for t in range(len(links)):
        links[t] = exp(-structure.distance[t] * rate) * structure.linked[t]
    _markov_chain(links, work, simulate)


def _exchangeable(structure: Exchangeable, theta: Lanes, work: Work, simulate: bool) -> None:
    """The prediction of a value is a multiple, the gain, of the total of its group so far."""
    rho = structure.lowest + (1.0 - structure.lowest) * 0.5 * (1.0 + tanh(theta[0]))
    gain = work.gains[0]
    count = spread(0.0)  # of the group's values so far
    for t in range(len(gain)):
        count *= structure.linked[t]
        gain[t] = rho / (1.0 + (count - 1.0) * rho)
        work.variance[t] = 1.0 - count * rho * gain[t]
        count += work.seen[t]
    for column in range(len(work.columns)):
        total = spread(0.0)
        for t in range(len(gain)):
            total *= structure.linked[t]
            _innovate(work, column, t, prediction=gain[t] * total, simulate=simulate)
            total += work.seen[t] * work.columns[column, t]


@helper
def from_partials(values: Lanes, order: int) -> None:
    """Overwrite partial autocorrelations with the coefficients of the stationary autoregression.

    This is the recursion of Levinson and Durbin, which updates the coefficients in pairs from both ends.
    """
    for k in range(1, order):
        for j in range((k + 1) // 2):
            low = values[j] - values[k] * values[k - 1 - j]
            values[k - 1 - j] = values[k - 1 - j] - values[k] * values[j]
            values[j] = low


@merged
def _arma_coefficients(structure: Arma, theta: Lanes, ar: Lanes, ma: Lanes, scratch: Lanes) -> None:
    """Write the two polynomials, padded with zeros: ``ar`` from lag 1, and ``ma`` from lag 0."""
    for i in range(len(ar)):
        ar[i] = scratch[i] = 0.0
        if i < structure.p:
            ar[i] = tanh(theta[i])
        if i < structure.q:
            scratch[i] = -tanh(theta[structure.p + i])
    from_partials(ar, structure.p)
    from_partials(scratch, structure.q)
    ma[0] = 1.0
    for i in range(1, len(ma)):
        ma[i] = -scratch[i - 1]


@helper
def _multiply(left: Lanes, right: Lanes, out: Lanes, size: int, transpose: bool, add: bool) -> None:
    """Write the product of two matrices to ``out``, or ``add`` it. ``transpose`` applies to the right one."""
    for i in range(size):
        for j in range(size):
            total = out[i, j] if add else spread(0.0)
            for k in range(size):
                entry = right[j, k] if transpose else right[k, j]
                total += left[i, k] * entry
            out[i, j] = total


@helper
def _stationary_covariance(ar: Lanes, ma: Lanes, size: int, matrices: Lanes) -> None:
    """Solve P = T P T' + R R' into the first of three ``matrices``, doubling the terms of its series in each round.

    The transition matrix T has ``ar`` in its first column and ones above its diagonal, and R is ``ma``.
    """
    covariance = matrices[0]
    power = matrices[1]  # of T
    product = matrices[2]
    for i in range(size + 1):
        for j in range(size + 1):
            covariance[i, j] = ma[i] * ma[j]
            power[i, j] = 1.0 if j == i + 1 else 0.0
        power[i, 0] = ar[i]
    for _ in range(_MOST_DOUBLINGS):
        _multiply(power, covariance, out=product, size=size, transpose=False, add=False)
        _multiply(product, power, out=covariance, size=size, transpose=True, add=True)
        _multiply(power, power, out=product, size=size, transpose=False, add=False)
        remaining = spread(0.0)
        for i in range(size):
            for j in range(size):
                # Flushing makes further rounds change nothing in a lane that has finished.
                power[i, j] = where(abs(product[i, j]) > _NEGLIGIBLE, product[i, j], 0.0)
                remaining += abs(power[i, j])
        if not some(remaining > 0.0):
            break


@merged
def _kalman_gains(linked: np.ndarray, ar: Lanes, ma: Lanes, size: int, work: Work) -> None:
    """Write the gains and the variances of the innovations, which all columns share."""
    _stationary_covariance(ar, ma, size, work.state_matrices)
    # Covariances of the state: at a group's start, before a step is seen, and after.
    stationary = work.state_matrices[0]
    predicted = work.state_matrices[1]
    updated = work.state_matrices[2]
    for i in range(size + 1):
        updated[i, size] = updated[size, i] = 0.0

    for t in range(len(work.seen)):
        prior = predicted if linked[t] else stationary
        work.variance[t] = prior[0, 0]
        precision = work.seen[t] / prior[0, 0]
        for i in range(size):
            work.gains[i, t] = prior[i, 0] * precision
            for j in range(i + 1):
                updated[i, j] = prior[i, j] - work.gains[i, t] * prior[j, 0]
        for i in range(size):
            for j in range(i + 1):
                carried = ar[i] * (ar[j] * updated[0, 0] + updated[j + 1, 0]) + ar[j] * updated[i + 1, 0]
                predicted[i, j] = carried + updated[i + 1, j + 1] + ma[i] * ma[j]


def _arma(structure: Arma, theta: Lanes, work: Work, simulate: bool) -> None:
    """The Kalman filter. Vectors and matrices carry one more zero than the state, to spare tests."""
    size = max(structure.p, structure.q + 1)
    ar = work.state_vectors[0]
    ma = work.state_vectors[1]
    mean = work.state_vectors[2]  # of the state
    _arma_coefficients(structure, theta, ar=ar, ma=ma, scratch=mean)
    _kalman_gains(structure.linked, ar=ar, ma=ma, size=size, work=work)

    for column in range(len(work.columns)):
        for t in range(len(work.seen)):
            if not structure.linked[t]:
                for i in range(size + 1):
                    mean[i] = 0.0
            innovation = _innovate(work, column, t, prediction=mean[0], simulate=simulate)
            filtered = mean[0] + work.gains[0, t] * innovation
            for i in range(size - 1):
                mean[i] = ar[i] * filtered + mean[i + 1] + work.gains[i + 1, t] * innovation
            mean[size - 1] = ar[size - 1] * filtered


_FILTERS: dict[type, Callable[..., None]] = {
    Markov: _markov,
    ContinuousMarkov: _continuous_markov,
    Exchangeable: _exchangeable,
    Arma: _arma,
}


def whiten(structure: ErrorStructure, theta: Lanes, work: Work, simulate: bool) -> None:
    """Run the structure's filter. Kernels only: the filter is chosen when the caller is compiled."""
    raise TypeError("only kernels can call whiten")


choose_by_class(whiten, _FILTERS)
