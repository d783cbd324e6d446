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
from xr_scores.geometry.stated_cells import (
    AREA_NAMES_ON_A_MESH,
    CELL_AREA_NAMES,
    find_areas,
    square_km_per_unit,
    stated_shapes,
)
from xr_scores.geometry.voronoi import VoronoiCells, usual_spacing, voronoi_angles
from xr_scores.inputs.field.coordinates import is_named_for_cells, is_named_for_nodes, lists_stations
from xr_scores.result.schema import MESH_ATTR

_FEWEST_IN_RINGS = 40  # fewer points may lie evenly along parallels by design, as moorings do
_FAR_APART = 10  # times a cell's reach; its neighbours in a mesh are at twice that or less


class Unstructured:
    """The cells are those of stated bounds, or else what the centres show."""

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
        if is_called_a_mesh or find_areas(self._band, self._grid.dims, CELL_AREA_NAMES) is not None:
            return False
        return len(self._placed) < _FEWEST_IN_RINGS or self._rings is None

    @cached_property
    def named_areas(self) -> xr.DataArray | None:
        """Those that came along under the name that a model gives them, unless the cells' corners did too."""
        if self._shapes is not None or self.is_stations:
            return None
        return find_areas(self._band, self._grid.dims, AREA_NAMES_ON_A_MESH)

    def solid_angles(self) -> xr.Variable:
        """The cells' areas on a sphere of radius 1; NaN for those without a place."""
        if self._shapes is not None:
            angles = self._shapes.solid_angles()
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
        """They only help to draw the cells, so areas in unknown units are done without."""
        if self.named_areas is None:
            return None
        try:
            per_unit = square_km_per_unit(self.named_areas, self._grid) / self._grid.radius**2
        except ValueError:
            return None
        return per_unit * self.named_areas.transpose(*self._grid.dims).values.astype(np.float64).ravel()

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
