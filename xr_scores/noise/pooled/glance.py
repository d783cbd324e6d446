"""Keys for the survey's sample from a few spans of a long record, so that most locations need no closer look."""

from typing import NamedTuple

import numpy as np

from xr_scores.compute import Block
from xr_scores.estimators.residuals import zero_filled
from xr_scores.inference.sample import combination, keys_of
from xr_scores.inputs.fill_values import real_tiles
from xr_scores.kernels import ordinary, status
from xr_scores.kernels.tolerances import SMALLEST_PIVOT
from xr_scores.noise.pooled.screening import Sources

_N_SPANS = 6  # enough for a trend in each month, also if some values are missing
_FEWEST_DOF = 6


def keys_from(residuals: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """``squares`` is the sum of the squared residuals."""
    return keys_of(combination(len(residuals)) @ zero_filled(residuals) / np.sqrt(squares))


class Glance(NamedTuple):
    steps: np.ndarray
    basis: np.ndarray  # the design at these steps, as orthonormal rows

    @classmethod
    def if_useful(cls, sources: Sources) -> "Glance | None":
        record = sources.target
        if not record.is_averaged or sources.n_members > 1:
            return None
        filled = np.unique(record.span_of_step)
        spans = filled[np.linspace(0, len(filled) - 1, _N_SPANS, dtype=int)]
        steps = np.flatnonzero(np.isin(record.span_of_step, spans))
        basis, triangle = np.linalg.qr(record.basis[:, steps].T)
        shows_all_terms = len(steps) > len(record.basis) and np.min(triangle.diagonal() ** 2) > SMALLEST_PIVOT
        return cls(steps, basis.T) if shows_all_terms else None

    def keys(self, block: Block) -> np.ndarray:
        """NaN where these steps do not show all terms, or no noise."""
        tiles, _ = real_tiles(block.values[self.steps], block.index)
        fit = ordinary.fit(self.basis, len(self.basis) + _FEWEST_DOF, tiles, block.size)
        with np.errstate(all="ignore"):  # locations without a fit hold anything
            return np.where(fit.status == status.OK, keys_from(fit.residuals, fit.squares), np.nan)
