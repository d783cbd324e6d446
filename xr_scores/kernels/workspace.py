"""What the likelihood kernels work on: the model that locations share, and scratch memory for one tile."""

from typing import Any, NamedTuple

import numpy as np

from .jit import helper
from .lanes import Lanes, allocate, view
from .whitening import Markov, state_size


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
    weighted: Lanes  # (2, n)
    gains: Lanes
    state: Lanes
    gram: Lanes  # (p + 1, p + 1)
    sums: Lanes  # (3, p + 1, p + 1): the Gram matrix for each Ak
    # (n, 2 p + 4), for values without a neighbour before them: the columns there and at the last value
    # before, the distance to it (0 at a group's start, -1 for no entry), and whether that is odd.
    crossings: Lanes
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
    (p, n), r = model.basis.shape, state_size(model.structure)
    filters = [(p + 1, n), (p + 1, n), (n,), (n,), (2, n), (r, n), (6, r + 1, r + 1)]
    algebra = [(p + 1, p + 1), (3, p + 1, p + 1), (n, 2 * p + 4), (p,), (p + 1,)]
    work = Work(*(allocate(*shape) for shape in filters + algebra))
    work.columns[:p] = model.basis[..., None]
    return work


@helper
def view_work(w: Work) -> Work:
    return Work(
        view(w.columns), view(w.innovations), view(w.seen), view(w.variance), view(w.weighted), view(w.gains),
        view(w.state), view(w.gram), view(w.sums), view(w.crossings), view(w.removed), view(w.vector),
    )  # fmt: skip
