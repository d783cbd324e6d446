"""HEALPix grids, whose cells have equal areas and are known by their numbers."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
import xarray as xr

from xr_scores.geometry.grid import Grid, UnreadableGridError
from xr_scores.geometry.polygons import Polygons
from xr_scores.geometry.voronoi import VoronoiCells
from xr_scores.inputs.field.coordinates import is_lon_or_lat, is_named_for_cells, lists_stations
from xr_scores.inputs.field.roles import role_of

_N_BASE_CELLS = 12
_DEEPEST_LEVEL = 29  # whose numbers fill 64 bits
_PARTS_PER_BASE_SIDE = 16  # the sides are no great circles, so those of coarse cells are followed in parts

# As CF 1.13, easygems and xdggs spell them.
_NSIDE_ATTRS = ("healpix_nside", "nside")
_LEVEL_ATTRS = ("refinement_level", "healpix_level", "level", "resolution", "zoom")
_SCHEME_ATTRS = ("indexing_scheme", "healpix_order")
_IS_NESTED = {"nest": True, "nested": True, "ring": False}


def has_library() -> bool:
    return find_spec("healpix") is not None


def _on_even_bits(numbers: np.ndarray) -> np.ndarray:
    """With a 0 before each binary digit. A nested number has its cell's column and row on alternate bits."""
    bits = np.arange(_DEEPEST_LEVEL)
    return (((numbers[:, None] >> bits) & 1) << (2 * bits)).sum(axis=1)


@dataclass(frozen=True, kw_only=True)
class HealpixGrid(Grid):
    """Both ``x`` and ``y`` are the cells' numbers. Their areas need no library, but their places do."""

    nside: int
    is_nested: bool

    def solid_angles(self) -> np.ndarray:
        return np.full(self.x.size, 4 * np.pi / (_N_BASE_CELLS * self.nside**2))

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        import healpix

        return healpix.pix2ang(self.nside, self.x.values, nest=self.is_nested, lonlat=True)

    def polygons(self) -> Polygons:
        """The library has no corners, so they are the centres of the finest cells along each cell's sides."""
        import healpix

        if self.nside.bit_count() > 1:  # such a grid has no finer cells
            centres = np.column_stack(healpix.pix2vec(self.nside, self.x.values))
            return VoronoiCells(centres, self.solid_angles(), ends_at_centres=False).polygons()

        finest_per_side = 2**_DEEPEST_LEVEL // self.nside
        n_parts = max(_PARTS_PER_BASE_SIDE // self.nside, 1)
        forth = np.arange(n_parts) * (finest_per_side // n_parts)
        last = np.full(n_parts, finest_per_side - 1)
        columns = np.r_[forth, last, last - forth, 0 * last]
        rows = np.roll(columns, n_parts)
        within_cell = _on_even_bits(columns) + 2 * _on_even_bits(rows)

        nested = self.x.values if self.is_nested else healpix.ring2nest(self.nside, self.x.values)
        finest = (nested[:, None] * finest_per_side**2 + within_cell).ravel()
        corners = np.column_stack(healpix.pix2vec(2**_DEEPEST_LEVEL, finest, nest=True))
        return Polygons(corners, np.arange(len(nested)).repeat(len(within_cell)), n_cells=len(nested))


def numbers_at(lon: np.ndarray, lat: np.ndarray, solid_angle: float) -> tuple[np.ndarray, dict[str, Any]]:
    """Those of the cells of this size at these places, and the attributes that say what they are."""
    import healpix

    nside = round((4 * np.pi / (_N_BASE_CELLS * solid_angle)) ** 0.5)
    attrs = {"grid_name": "healpix", "nside": nside, "indexing_scheme": "ring"}
    return healpix.ang2pix(nside, lon, lat, lonlat=True), attrs


def names_healpix(attrs: Mapping[Any, Any]) -> bool:
    return "healpix" in (str(attrs.get(key, "")).lower() for key in ("grid_mapping_name", "grid_name"))


def _first_of(attrs: Mapping[Any, Any], keys: tuple[str, ...]) -> Any:
    return next((attrs[key] for key in keys if key in attrs), None)


def _nside(attrs: Mapping[Any, Any]) -> int:
    nside = _first_of(attrs, _NSIDE_ATTRS)
    level = _first_of(attrs, _LEVEL_ATTRS)
    if nside is None and level is None:
        raise UnreadableGridError(
            "the HEALPix grid states no resolution; give its grid mapping the attribute refinement_level"
        )
    return 2 ** int(level) if nside is None else int(nside)


def _is_nested(attrs: Mapping[Any, Any]) -> bool:
    scheme = _first_of(attrs, _SCHEME_ATTRS)
    if scheme is None and "nest" in attrs:
        return bool(attrs["nest"])
    if str(scheme).lower() not in _IS_NESTED:
        raise UnreadableGridError(
            f"the HEALPix grid has the indexing_scheme {scheme!r}; give its grid mapping 'nested' or 'ring', "
            "and number the cells so"
        )
    return _IS_NESTED[str(scheme).lower()]


def _marked_numbers(field: xr.DataArray) -> xr.DataArray | None:
    """The coordinate that says of itself that it numbers HEALPix cells."""
    for coordinate in field.coords.values():
        is_marked = coordinate.attrs.get("standard_name") == "healpix_index" or names_healpix(coordinate.attrs)
        if coordinate.ndim == 1 and (is_marked or coordinate.name in ("healpix_index", "cell_ids")):
            return coordinate
    return None


def _dim_of_cells(field: xr.DataArray, n_cells: int) -> Hashable | None:
    """The one that is named so, or else has the size of the globe. A zonal mean, for one, has none."""
    named = [dim for dim in field.dims if is_named_for_cells(dim)]
    is_told_by_size = n_cells > _N_BASE_CELLS  # which may be months
    sized = [dim for dim, size in field.sizes.items() if size == n_cells and is_told_by_size]
    sized = [dim for dim in sized if role_of(field[dim]) != "time" and not is_lon_or_lat(field[dim])]
    return next(iter(named + sized), None)


def _checked(numbers: xr.DataArray, n_cells: int) -> xr.DataArray:
    values = numbers.values
    if values.dtype.kind not in "iuf" or not ((values >= 0) & (values < n_cells) & (values % 1 == 0)).all():
        raise UnreadableGridError(
            f"{numbers.name!r} does not number the {n_cells:,} cells of its HEALPix grid; "
            "if the data was coarsened, assign the new numbers and resolution"
        )
    return xr.DataArray(values.astype(np.int64), dims=numbers.dims, name=numbers.name)


def find_healpix(field: xr.DataArray, mapping: dict[str, Any]) -> HealpixGrid | None:
    """From a grid mapping, or from the attributes of the cells' numbers, where xdggs keeps them."""
    numbers = _marked_numbers(field)
    attrs = numbers.attrs if numbers is not None and names_healpix(numbers.attrs) else mapping
    if not names_healpix(attrs):
        return None
    nside = _nside(attrs)
    n_cells = _N_BASE_CELLS * nside**2
    dim = _dim_of_cells(field, n_cells) if numbers is None else numbers.dims[0]
    if dim is None or lists_stations(field[dim]):
        return None
    if numbers is None:
        if dim not in field.coords and field.sizes[dim] != n_cells:
            raise UnreadableGridError(
                f"{dim!r} has {field.sizes[dim]:,} of the {n_cells:,} cells of its HEALPix grid, and nothing says "
                f"which. For a region, assign their numbers, as in .assign_coords({dim}=numbers); if the globe was "
                "coarsened, lower the resolution in the attributes of the grid mapping"
            )
        numbers = field[dim]
    numbers = _checked(numbers, n_cells)
    return HealpixGrid(numbers, numbers, mapping=mapping, nside=nside, is_nested=_is_nested(attrs))
