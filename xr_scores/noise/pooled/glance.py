"""Keys for the survey's sample from a quick fit, so that most locations need no closer look.

Of a long record, a few spans are enough.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.compute import Block
from xr_scores.compute.simd.jit import kernel
from xr_scores.compute.simd.lanes import WIDTH, Lanes, allocate, or_zero, spread, sqrt, view, where
from xr_scores.compute.simd.tiles import from_tiles
from xr_scores.estimators.residuals import zero_filled
from xr_scores.inference.sample import combination, keys_of
from xr_scores.inputs.values.fill_values import real_tiles
from xr_scores.kernels import status
from xr_scores.kernels.least_squares import SparseBasis, remove_fit
from xr_scores.kernels.tolerances import SMALLEST_PIVOT
from xr_scores.noise.pooled.records import Record
from xr_scores.noise.pooled.screening import Sources

_N_SPANS = 6  # enough for a trend in each month, also if some values are missing
_FEWEST_DOF = 6
_VALUES_AT_ONCE = 2**18  # which stay in the processor's cache


def keys_from(residuals: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """``squares`` is the sum of the squared residuals."""
    return keys_of(combination(len(residuals)) @ zero_filled(residuals) / np.sqrt(squares))


class _FitMemory(NamedTuple):
    seen: Lanes
    gram: Lanes
    coefficients: Lanes
    residuals: Lanes


@kernel(reads="tiles", writes="out", memory="memory")
def _combine_residuals(
    basis: SparseBasis, weights: np.ndarray, tiles: np.ndarray, memory: _FitMemory, out: np.ndarray
) -> None:
    """As ``keys_from`` combines them, but without storing them. NaN without a fit."""
    residuals = view(memory.residuals)
    min_obs = basis.n_terms + _FEWEST_DOF
    for i in range(len(tiles)):
        seen, gram, coefficients = view(memory.seen), view(memory.gram), view(memory.coefficients)
        fit = remove_fit(basis, view(tiles)[i], min_obs, seen, gram, coefficients, residuals)
        total = spread(0.0)
        for t in range(len(weights)):
            total += weights[t] * or_zero(residuals[t])
        view(out)[i] = where(fit.status == status.OK, total / sqrt(fit.squares), np.nan)


def _steps_of_few_spans(record: Record) -> np.ndarray:
    filled = np.unique(record.span_of_step)
    spans = filled[np.linspace(0, len(filled) - 1, _N_SPANS, dtype=int)]
    return np.flatnonzero(np.isin(record.span_of_step, spans))


class Glance(NamedTuple):
    steps: np.ndarray | slice
    basis: SparseBasis  # the design at these steps

    @classmethod
    def if_possible(cls, sources: Sources) -> "Glance | None":
        if sources.n_members > 1 or not sources.estimator.shares_terms:
            return None
        terms = sources.estimator.rough.model.basis
        if not sources.target.is_averaged:
            return cls(slice(None), SparseBasis.of(terms))
        steps = _steps_of_few_spans(sources.target)
        basis, triangle = np.linalg.qr(terms[:, steps].T)
        shows_all_terms = len(steps) > len(terms) and np.min(triangle.diagonal() ** 2) > SMALLEST_PIVOT
        return cls(steps, SparseBasis.of(basis.T)) if shows_all_terms else None

    def keys(self, block: Block) -> np.ndarray:
        """NaN where these steps do not show all terms, or no noise."""
        values = block.values[self.steps]
        n, p = len(values), self.basis.n_terms
        memory = _FitMemory(seen=allocate(n), gram=allocate(p, p), coefficients=allocate(p), residuals=allocate(n))
        size = max(WIDTH, _VALUES_AT_ONCE // n)
        combined = []
        for start in range(0, block.size, size):
            index = block.index[start : start + size]
            tiles, _ = real_tiles(values, index)
            out = allocate(len(tiles))
            _combine_residuals(self.basis, combination(n), tiles, memory, out)
            combined.append(from_tiles(out, len(index)))
        return keys_of(np.concatenate(combined))
