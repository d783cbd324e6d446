"""Telling the holes in an axis, where cells were dropped, from a stretch of wider cells.

Gaps are the distances between neighbouring centres.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening, median_filter

from xr_scores.geometry.grid import edges

# Rules of thumb for an even axis.
_STEP_QUANTILE = 0.4  # of the gaps, which is taken as the step
_EVEN = 0.05  # by which share an even gap may differ from the step
WIDE = 1.5  # steps, beyond which a gap is a hole
_LEAST_EVEN_OF_NARROW = 0.9  # the share of the gaps other than holes that must be even
_LEAST_EVEN_OF_ALL = 0.6

# Rules of thumb for a stretched axis.
NEIGHBOURHOOD = 5  # gaps whose median is the step there
_WIDE_IF_STRETCHED = 1.6  # steps; the standard pressure levels reach 1.5
_GRADUAL = 1.4  # the largest ratio of two neighbouring gaps
_LEAST_GRADUAL = 0.8  # the share of such ratios that must be gradual; other axes are irregular, and have no holes
_SHORTEST_STRETCH = 3  # gaps
_SHORTEST_WHOLE_STRETCH = 6  # gaps of whole steps, since rows that are dropped at random leave such runs


class Holes(NamedTuple):
    before: np.ndarray  # the index of the last centre before each hole
    step_before: np.ndarray  # the width of that cell
    step_after: np.ndarray  # the width of the first cell after the hole


_NO_HOLES = Holes(np.empty(0, int), np.empty(0), np.empty(0))


def _is_gradual(gaps: np.ndarray) -> np.ndarray:
    """For each pair of neighbouring gaps."""
    return np.maximum(gaps[1:], gaps[:-1]) < _GRADUAL * np.minimum(gaps[1:], gaps[:-1])


def changes_gradually(gaps: np.ndarray) -> bool:
    """Whether these are the gaps of an axis, even or stretched, and not those between irregular places."""
    return bool(_is_gradual(gaps).mean() >= _LEAST_GRADUAL)


def _is_even(gaps: np.ndarray, step: float) -> bool:
    """Whether there are even gaps and wide ones only."""
    is_even = abs(gaps / step - 1) < _EVEN
    n_narrow = np.sum(gaps <= WIDE * step)
    return is_even.sum() >= max(2, _LEAST_EVEN_OF_NARROW * n_narrow) and is_even.mean() >= _LEAST_EVEN_OF_ALL


def _is_in_a_stretch(gaps: np.ndarray, shortest: int) -> np.ndarray:
    """Whether each gap is one of so many in a row that change gradually."""
    is_linked = binary_opening(_is_gradual(gaps), np.ones(shortest - 1))
    return np.r_[is_linked, False] | np.r_[False, is_linked]


def _has_coarser_part(gaps: np.ndarray, step: float) -> bool:
    """Whether an even axis has wide gaps that are no holes."""
    in_steps = gaps / step
    is_fractional = abs(in_steps - in_steps.round()) > 2 * _EVEN
    is_stretch = _is_in_a_stretch(gaps, _SHORTEST_WHOLE_STRETCH)
    is_stretch |= is_fractional & _is_in_a_stretch(gaps, _SHORTEST_STRETCH)
    return bool((is_stretch & (in_steps > WIDE)).any())


def _between_own_steps(gaps: np.ndarray, is_hole: np.ndarray, usual: np.ndarray) -> Holes:
    """Each side of a hole goes on by its own last step. A lone cell has none, and takes the usual one."""
    before = np.flatnonzero(is_hole)
    steps = np.where(is_hole, usual, gaps)
    return Holes(before, steps.take(before - 1, mode="clip"), steps.take(before + 1, mode="clip"))


def find_holes(ascending: np.ndarray, *, may_be_stretched: bool = True) -> Holes:
    """An axis of time may not be stretched: steps that come more rarely stand for no more time."""
    gaps = np.diff(ascending)
    if len(gaps) < 2:
        return _NO_HOLES
    step = float(np.quantile(gaps, _STEP_QUANTILE, method="lower"))
    if np.isnan(step) or step <= 0:
        return _NO_HOLES

    if _is_even(gaps, step) and not (may_be_stretched and _has_coarser_part(gaps, step)):
        before = np.flatnonzero(gaps > WIDE * step)
        return Holes(before, np.full(len(before), step), np.full(len(before), step))
    if not may_be_stretched or (gaps == 0).any():
        return _NO_HOLES

    usual = median_filter(gaps, NEIGHBOURHOOD, mode="mirror")
    is_hole = gaps > _WIDE_IF_STRETCHED * usual
    is_gradual = _is_gradual(gaps)[~is_hole[1:] & ~is_hole[:-1]]
    if not len(is_gradual) or is_gradual.mean() < _LEAST_GRADUAL:
        return _NO_HOLES
    return _between_own_steps(gaps, is_hole, usual)


def cell_ends(centres: np.ndarray, *, may_be_stretched: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper edge of each cell of an ascending axis, which do not reach into its holes."""
    all_edges = edges(centres)
    lower = all_edges[:-1].copy()
    upper = all_edges[1:].copy()
    holes = find_holes(centres, may_be_stretched=may_be_stretched)
    if len(holes.before):
        after = holes.before + 1
        upper[holes.before] = centres[holes.before] + holes.step_before / 2
        lower[after] = centres[after] - holes.step_after / 2
        # The first and the last cell reach as far outward as inward.
        lower[0] = 2 * centres[0] - upper[0]
        upper[-1] = 2 * centres[-1] - lower[-1]
    return lower, upper
