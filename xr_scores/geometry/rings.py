"""Cells that lie side by side along parallels, as those of a reduced Gaussian grid do."""

from dataclasses import dataclass

import numpy as np

from xr_scores.geometry.grid import to_vectors
from xr_scores.geometry.holes import WIDE, cell_ends, changes_gradually, find_holes
from xr_scores.geometry.polygons import Polygons, counted_within

# In degrees.
_ROUNDING = 2e-3  # the first edition of GRIB keeps thousandths
_SAME_LATITUDE = 1e-5
_LONGEST_SIDE = 2  # so much of a parallel is as good as a great circle

# Rules of thumb that tell rings from stations whose places were rounded, and from the symmetries of other meshes.
_FEWEST_RINGS = 3
_LEAST_SINGLE_STEPS = 0.45  # the share of the cells that must have their eastern neighbour one step away
_FEWEST_STEPS = 3  # single ones, for a ring to show its own step
_EVEN = 0.02  # by which share a single step may differ from the shortest
_MOST_ROUNDED = 0.2  # steps, by which a gap may miss a whole number of them
_WIDEST_COUNTED = 10  # steps; in wider gaps the rounding adds up

_MOST_GAUSSIAN_RINGS = 5120  # those of the grid O2560; finer rings end midway, which is as good


@dataclass(frozen=True)
class Boxes:
    """Cells between two meridians and two parallels, in degrees."""

    west: np.ndarray
    width: np.ndarray
    south: np.ndarray
    north: np.ndarray

    def solid_angles(self) -> np.ndarray:
        return np.radians(self.width) * (np.sin(np.radians(self.north)) - np.sin(np.radians(self.south)))

    def polygons(self) -> Polygons:
        is_placed = np.isfinite(self.solid_angles())
        n_along = np.where(is_placed, np.ceil(self.width / _LONGEST_SIDE) + 1, 0).astype(int)
        cell, number = counted_within(2 * n_along)
        last = n_along[cell] - 1
        # Eastward along the southern side, and back along the northern one.
        is_southern = number <= last
        steps_east = np.where(is_southern, number, 2 * last + 1 - number)
        lon = self.west[cell] + self.width[cell] * steps_east / np.maximum(last, 1)
        lat = np.where(is_southern, self.south[cell], self.north[cell])
        return Polygons(to_vectors(lon, lat), cell, n_cells=len(self.west))


def _gaussian_ends(latitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The edges that give each ring its weight in Gauss's quadrature; None for other latitudes."""
    from scipy.special import roots_legendre

    # Gaussian latitudes are 180 / (n + 1/2) degrees apart, and even ones 180 / n.
    gaps = np.diff(latitudes)
    single_gaps = gaps[gaps < WIDE * gaps.min()]
    n_in_all = 180 / single_gaps.mean() - 0.5
    n_rings = 2 * round(n_in_all / 2)
    if not 0 < n_rings <= _MOST_GAUSSIAN_RINGS:
        return None
    sines, weights = roots_legendre(n_rings)
    gaussian = np.degrees(np.arcsin(sines))
    ring = np.searchsorted(gaussian, latitudes - _ROUNDING).clip(max=n_rings - 1)
    if (abs(gaussian[ring] - latitudes) > _ROUNDING).any():
        return None
    ends = np.degrees(np.arcsin(np.clip(np.r_[0, np.cumsum(weights)] - 1, -1, 1)))
    return ends[ring], ends[ring + 1]


def _step_of(lon: np.ndarray) -> tuple[float, int]:
    """The step of one ring, and how many of its gaps are a single step. NaN if it has too few, or is uneven."""
    ascending = np.sort(lon % 360)
    gaps = np.diff(ascending, append=ascending[0] + 360)
    gaps = gaps[gaps > _SAME_LATITUDE]  # a ring may end with its first cell again
    is_single = gaps < (1 + _EVEN) * gaps.min() + min(_ROUNDING, _MOST_ROUNDED * gaps.min())
    step = gaps[is_single].mean()
    in_steps = gaps[gaps < _WIDEST_COUNTED * step] / step
    is_stretched = np.sum(abs(in_steps - in_steps.round()) > _MOST_ROUNDED) > 1  # one gap may close the circle
    if is_single.sum() < _FEWEST_STEPS or is_stretched:
        return np.nan, 0
    return step, int(is_single.sum())


def find_rings(lon: np.ndarray, lat: np.ndarray) -> Boxes | None:
    """The cells around these centres, if they are evenly spaced along parallels. Any of them may be absent."""
    order = np.argsort(lat, kind="stable")
    starts = 1 + np.flatnonzero(np.diff(lat[order]) > _SAME_LATITUDE)
    n_rings = len(starts) + 1
    if not _FEWEST_RINGS <= n_rings <= len(lat) / _FEWEST_STEPS:
        return None
    rings = np.split(order, starts)
    latitudes = np.array([lat[ring[0]] for ring in rings])
    between_rings = np.delete(np.diff(latitudes), find_holes(latitudes).before)
    if len(between_rings) < _FEWEST_RINGS - 1 or not changes_gradually(between_rings):
        return None
    steps, n_single = np.transpose([_step_of(lon[ring]) for ring in rings])
    if n_single.sum() < _LEAST_SINGLE_STEPS * len(lat):
        return None

    has_step = np.isfinite(steps)
    steps = np.interp(latitudes, latitudes[has_step], steps[has_step])
    is_pole = (abs(latitudes) > 90 - _ROUNDING) & ~has_step
    steps[is_pole] = [360 / len(rings[index]) for index in np.flatnonzero(is_pole)]
    south, north = np.clip(_gaussian_ends(latitudes) or cell_ends(latitudes), -90, 90)

    ring_of_cell = np.empty(len(lat), int)
    ring_of_cell[order] = np.searchsorted(starts, np.arange(len(lat)), side="right")
    width = steps[ring_of_cell]
    return Boxes(west=lon - width / 2, width=width, south=south[ring_of_cell], north=north[ring_of_cell])
