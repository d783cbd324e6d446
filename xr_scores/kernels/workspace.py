"""What the likelihood kernels work on: the model that locations share, and scratch memory for one tile."""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper
from xr_scores.compute.simd.lanes import Lanes, allocate, view
from xr_scores.kernels.error_structures import ErrorStructure, Markov, state_size
from xr_scores.kernels.least_squares import SparseBasis


class Model(NamedTuple):
    """A linear model of p terms on n steps. Build it with ``make_model``."""

    structure: ErrorStructure
    basis: np.ndarray  # (p, n), orthonormal rows
    penalty: np.ndarray  # (p,), zero for the first `unpenalised`; its weight is exp(2 theta[-1])
    unpenalised: int
    removable: SparseBasis  # the terms whose least-squares fit is taken out first: shared and without a penalty
    # For AR(1) without gaps, the inverse covariance is A0 + u A1 + u^2 A2 with u = 1 - rho.
    tridiagonal: bool
    weighted_basis: np.ndarray  # (3, p, n): basis @ Ak
    basis_products: np.ndarray  # (3, p, p): basis @ Ak @ basis.T
    n_groups: int


def _weighted_basis(basis: np.ndarray, linked: np.ndarray) -> np.ndarray:
    """The basis times each of A0, A1 and A2."""
    # x[t] - rho x[t-1] = step + u x[t-1]. Expanding in u, not rho, avoids cancellation near a unit root.
    before = np.roll(basis, 1, axis=1) * linked
    step = basis * linked - before
    first = basis * (1 - linked)  # of each group
    step_next = np.roll(step, -1, axis=1)
    before_next = np.roll(before, -1, axis=1)

    constant = step - step_next
    linear = step_next + before - before_next + 2 * first
    quadratic = before_next - first
    return np.stack([constant, linear, quadratic])


def make_model(structure: ErrorStructure, basis: np.ndarray, penalty: np.ndarray | None = None) -> Model:
    basis = np.ascontiguousarray(basis, np.float64)
    if penalty is None:
        penalty = np.zeros(len(basis))
    penalty = np.ascontiguousarray(penalty, np.float64)
    unpenalised = int((penalty == 0).sum())
    weighted_basis = _weighted_basis(basis, structure.linked)
    return Model(
        structure=structure,
        basis=basis,
        penalty=penalty,
        unpenalised=unpenalised,
        removable=SparseBasis.of(basis[:unpenalised]),
        tridiagonal=isinstance(structure, Markov),
        weighted_basis=weighted_basis,
        basis_products=weighted_basis @ basis.T,
        n_groups=int((structure.linked == 0).sum()),
    )


class Work(NamedTuple):
    """Scratch memory for one tile. Python builds it with ``make_work``, and a kernel opens it with ``view_work``."""

    columns: Lanes  # (p + 1, n): the basis, then the series
    innovations: Lanes  # (p + 1, n): each column less its prediction from the steps before
    seen: Lanes  # (n,): 1 where the series has a value
    variance: Lanes  # (n,), of the innovations
    weight: Lanes  # (n,), of each step in a Gram matrix
    product: Lanes  # (n,): a column times the weights, or the residuals
    gains: Lanes  # (state size, n), of the filter
    state_matrices: Lanes  # (3, state size + 1, state size + 1), for the Kalman filter
    state_vectors: Lanes  # (3, state size + 1)
    gram: Lanes  # (p + 1, p + 1)
    sums: Lanes  # (3, p + 1, p + 1): the Gram matrix for each Ak
    # The restarts: values of a series that have no neighbour before them, after a gap or at a group's start.
    restart_columns: Lanes  # (n, p + 1): the columns there
    restart_previous: Lanes  # (n, p + 1): the columns at the last value before
    restart_lag: Lanes  # (n,): the distance to that; 0 at a group's start, and -1 past a lane's last restart
    restart_odd: Lanes  # (n,): 1 if the distance is odd
    removed: Lanes  # (p,): the least-squares coefficients that `prepare` took out
    vector: Lanes  # (p + 1,)


def make_work(model: Model) -> Work:
    p, n = model.basis.shape
    state = state_size(model.structure)
    work = Work(
        columns=allocate(p + 1, n),
        innovations=allocate(p + 1, n),
        seen=allocate(n),
        variance=allocate(n),
        weight=allocate(n),
        product=allocate(n),
        gains=allocate(state, n),
        state_matrices=allocate(3, state + 1, state + 1),
        state_vectors=allocate(3, state + 1),
        gram=allocate(p + 1, p + 1),
        sums=allocate(3, p + 1, p + 1),
        restart_columns=allocate(n, p + 1),
        restart_previous=allocate(n, p + 1),
        restart_lag=allocate(n),
        restart_odd=allocate(n),
        removed=allocate(p),
        vector=allocate(p + 1),
    )
    work.columns[:p] = model.basis[..., None]
    return work


@helper
def view_work(memory: Work) -> Work:
    """The same memory as arrays of lanes."""
    return Work(
        view(memory.columns),
        view(memory.innovations),
        view(memory.seen),
        view(memory.variance),
        view(memory.weight),
        view(memory.product),
        view(memory.gains),
        view(memory.state_matrices),
        view(memory.state_vectors),
        view(memory.gram),
        view(memory.sums),
        view(memory.restart_columns),
        view(memory.restart_previous),
        view(memory.restart_lag),
        view(memory.restart_odd),
        view(memory.removed),
        view(memory.vector),
    )
