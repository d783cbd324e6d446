"""The cells of a mesh as polygons on the sphere, each with its own number of corners."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from xr_scores.geometry.grid import to_vectors


class MeshCells(Protocol):
    """What is known of the cells of a mesh, in the order of its flattened dimensions."""

    def solid_angles(self) -> np.ndarray:
        """Their areas on a sphere of radius 1."""

    def polygons(self) -> "Polygons": ...


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of vectors along the last axis."""
    return np.einsum("...i,...i", a, b)


def length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: np.ndarray) -> np.ndarray:
    """NaN for a vector of no length."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return vectors / length(vectors)[..., None]


def triangle_angles(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Solid angles, which are negative for clockwise corners (Van Oosterom and Strackee 1983)."""
    triple_product = dot(a, np.cross(b - a, c - a))
    return 2 * np.arctan2(triple_product, 1 + dot(a, b) + dot(b, c) + dot(c, a))


def starts_of(counts: np.ndarray) -> np.ndarray:
    """For groups of these sizes, one after the other: the index of each one's first member."""
    return np.cumsum(counts) - counts


def counted_within(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of these sizes, one after the other: each member's group, and its number in that group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - starts_of(counts)[group]


@dataclass(frozen=True)
class Polygons:
    """Their sides are great circles. A cell without a known place has no corners."""

    corners: np.ndarray  # (corners, 3): unit vectors, in order around each cell, and one cell after the other
    cell: np.ndarray  # (corners,): the cell that each belongs to
    n_cells: int

    @classmethod
    def from_table(cls, lon: np.ndarray, lat: np.ndarray) -> "Polygons":
        """From degrees as (cells, most corners), with NaN where a cell has fewer."""
        is_corner = np.isfinite(lon) & np.isfinite(lat)
        cell, _ = np.nonzero(is_corner)
        return cls(to_vectors(lon[is_corner], lat[is_corner]), cell, n_cells=len(lon))

    @cached_property
    def n_corners(self) -> np.ndarray:
        return np.bincount(self.cell, minlength=self.n_cells)

    @cached_property
    def first(self) -> np.ndarray:
        """For each corner, the index of its cell's first one."""
        return starts_of(self.n_corners)[self.cell]

    @cached_property
    def following(self) -> np.ndarray:
        """For each corner, the index of the next one around its cell."""
        return self.first + (np.arange(len(self.cell)) - self.first + 1) % self.n_corners[self.cell]

    def polygons(self) -> "Polygons":
        return self

    def solid_angles(self) -> np.ndarray:
        fan = triangle_angles(self.corners[self.first], self.corners, self.corners[self.following])
        angles = abs(np.bincount(self.cell, fan, minlength=self.n_cells))
        return np.where(self.n_corners > 0, angles, np.nan)

    def middles(self) -> np.ndarray:
        """Unit vectors to the mean of each cell's corners."""
        sums = [np.bincount(self.cell, component, minlength=self.n_cells) for component in self.corners.T]
        return unit(np.column_stack(sums))

    def reach(self, centres: np.ndarray) -> np.ndarray:
        """The distance from each cell's centre to its farthest corner."""
        farthest = np.zeros(self.n_cells)
        np.fmax.at(farthest, self.cell, length(self.corners - centres[self.cell]))
        return farthest

    def with_divided_sides(self, n_parts: np.ndarray) -> "Polygons":
        """With the side that starts at each corner cut into so many parts."""
        side, part = counted_within(n_parts)
        along = (part / n_parts[side])[:, None]
        corners = (1 - along) * self.corners[side] + along * self.corners[self.following[side]]
        return Polygons(unit(corners), self.cell[side], self.n_cells)
