"""Grids without rows and columns: whether they are a mesh or stations, and what their cells are."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from xr_scores._errors import listing
from xr_scores.geometry.grid import Grid, UnreadableGridError, to_vectors
from xr_scores.geometry.healpix_grids import HealpixGrid
from xr_scores.geometry.polygons import MeshCells, Polygons
from xr_scores.geometry.rings import Boxes, find_rings
from xr_scores.geometry.stated_cells import as_solid_angles, find_areas, stated_shapes
from xr_scores.geometry.voronoi import VoronoiCells, are_evenly_spread, usual_spacing, voronoi_angles
from xr_scores.inputs.field.coordinates import is_named_for_cells, is_named_for_nodes, lists_stations
from xr_scores.result.schema import MESH_ATTR

_FEWEST_UNNAMED_CELLS = 40  # fewer points are stations however they lie, unless something says otherwise
_FAR_APART = 10  # times a cell's reach; its neighbours in a mesh are at twice that or less


class Unstructured:
    """Stated bounds come first, then stated areas, then what the centres show."""

    def __init__(self, band: xr.Dataset, grid: Grid) -> None:
        self._band = band
        self._grid = grid
        self._shapes: MeshCells | None = grid if isinstance(grid, HealpixGrid) else stated_shapes(band, grid)

    @cached_property
    def is_stations(self) -> bool:
        """Stations have no area, and are drawn as points."""
        if self._shapes is not None or len(self._grid.dims) > 1:
            return False
        (dim,) = self._grid.dims
        if lists_stations(self._band[dim]):
            return True
        is_called_a_mesh = is_named_for_cells(dim) or MESH_ATTR in self._band["estimate"].attrs
        if is_called_a_mesh or find_areas(self._band, self._grid.dims, is_mesh=False) is not None:
            return False
        if len(self._placed) < _FEWEST_UNNAMED_CELLS:
            return True
        return self._rings is None and not are_evenly_spread(self._centres[self._placed])

    def solid_angles(self) -> xr.Variable:
        """The cells' areas on a sphere of radius 1; NaN for those without a place."""
        if self._shapes is not None:
            angles = self._shapes.solid_angles()
        elif self._stated_angles is not None:
            angles = self._stated_angles
        else:
            angles = np.full(self._grid.x.size, np.nan)
            angles[self._placed] = self._inferred_angles()
        return xr.Variable(self._grid.dims, angles.reshape(tuple(self._grid.sizes.values())))

    def polygons(self) -> Polygons:
        if self._shapes is not None:
            return self._shapes.polygons()
        of_placed = self._inferred_polygons()
        return replace(of_placed, cell=self._placed[of_placed.cell], n_cells=self._grid.x.size)

    def are_far_apart(self, polygons: Polygons) -> bool:
        """Whether single cells were picked, which a map of them all would be too small to show."""
        reach = np.median(polygons.reach(self._centres)[self._placed])
        return len(self._placed) > 1 and usual_spacing(self._centres[self._placed]) > _FAR_APART * reach

    @cached_property
    def _centres(self) -> np.ndarray:
        return to_vectors(*self._grid.centres()).reshape(-1, 3)

    @cached_property
    def _placed(self) -> np.ndarray:
        """The indices of the cells that have a centre."""
        return np.flatnonzero(np.isfinite(self._centres).all(axis=1))

    @cached_property
    def _stated_angles(self) -> np.ndarray | None:
        areas = find_areas(self._band, self._grid.dims, is_mesh=True)
        return None if areas is None else as_solid_angles(areas, self._grid, self._centres)

    @cached_property
    def _rings(self) -> Boxes | None:
        lon, lat = self._grid.centres()
        return find_rings(lon.ravel()[self._placed], lat.ravel()[self._placed])

    @property
    def _are_nodes(self) -> bool:
        return is_named_for_nodes(self._grid.dims[0])

    def _inferred_angles(self) -> np.ndarray:
        """Of the cells that have a centre."""
        if self._rings is not None:
            return self._rings.solid_angles()
        angles = voronoi_angles(self._centres[self._placed], ends_at_centres=self._are_nodes)
        if angles is None:
            raise self._too_scattered()
        return angles

    def _inferred_polygons(self) -> Polygons:
        """Of the cells that have a centre."""
        if self._rings is not None:
            return self._rings.polygons()
        stated = None if self._stated_angles is None else self._stated_angles[self._placed]
        cells = VoronoiCells(self._centres[self._placed], stated, ends_at_centres=self._are_nodes)
        if not cells.is_sound:
            raise self._too_scattered()
        return cells.polygons()

    def _too_scattered(self) -> UnreadableGridError:
        remedy = f"the bounds of {self._grid.x.name!r} and {self._grid.y.name!r}"
        if self._stated_angles is None:
            remedy = f"their areas, as in .assign_coords(cell_area=...), or {remedy}"
        return UnreadableGridError(
            f"the cells along {listing(self._grid.dims)} are too few or too scattered to be found from their centres; "
            f"assign {remedy}. If they are sites without an area, name their dimension 'site'"
        )
