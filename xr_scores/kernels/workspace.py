"""What the likelihood kernels work on: the model that locations share, and scratch memory for one tile."""

from typing import Any, NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper
from xr_scores.compute.simd.lanes import Lanes, allocate, view
from xr_scores.kernels.whitening import Markov, state_size


class Model(NamedTuple):
    """Build it with ``make_model``."""

    structure: Any
    basis: np.ndarray  # (p, n), orthonormal rows
    penalty: np.ndarray  # (p,), zero for the first `unpenalised`; its weight is exp(2 theta[-1])
    unpenalised: int
    # For AR(1) without gaps, the inverse covariance is A0 + u A1 + u^2 A2 with u = 1 - rho.
    tridiagonal: bool
    weighted_basis: np.ndarray  # (3, p, n): basis @ Ak
    basis_products: np.ndarray  # (3, p, p): basis @ Ak @ basis.T
    n_groups: int


class Work(NamedTuple):
    columns: Lanes  # (p + 1, n): the basis, then the series
    innovations: Lanes
    seen: Lanes  # 1 where the series has a value
    variance: Lanes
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


def make_model(structure: Any, basis: np.ndarray, penalty: np.ndarray | None = None) -> Model:
    basis = np.ascontiguousarray(basis, np.float64)
    penalty = np.zeros(len(basis)) if penalty is None else np.ascontiguousarray(penalty, np.float64)
    # x[t] - rho x[t-1] = step + u x[t-1]. Expanding in u, not rho, avoids cancellation near a unit root.
    linked = structure.linked
    before = np.roll(basis, 1, axis=1) * linked
    step = basis * linked - before
    first = basis * (1 - linked)
    step_next, before_next = np.roll(step, -1, axis=1), np.roll(before, -1, axis=1)
    weighted = np.stack([step - step_next, step_next + before - before_next + 2 * first, before_next - first])
    unpenalised, n_groups = int((penalty == 0).sum()), int((linked == 0).sum())
    tridiagonal = isinstance(structure, Markov)
    return Model(structure, basis, penalty, unpenalised, tridiagonal, weighted, weighted @ basis.T, n_groups)


def make_work(model: Model) -> Work:
    (p, n), state = model.basis.shape, state_size(model.structure)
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
def view_work(w: Work) -> Work:
    return Work(
        view(w.columns), view(w.innovations), view(w.seen), view(w.variance), view(w.weight), view(w.product),
        view(w.gains), view(w.state_matrices), view(w.state_vectors), view(w.gram), view(w.sums),
        view(w.restart_columns), view(w.restart_previous), view(w.restart_lag), view(w.restart_odd),
        view(w.removed), view(w.vector),
    )  # fmt: skip


def plain_model(basis: np.ndarray) -> Model:
    """For least squares alone, which needs none of the sums of AR(1)."""
    (p, n), nothing = basis.shape, np.empty((0, 0, 0))
    return Model(
        Markov(np.zeros(n)), np.require(basis, np.float64, ["C", "W"]), np.zeros(p), p, False, nothing, nothing, n
    )
