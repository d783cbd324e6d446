"""The areas of regions."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_scores._types import Field
from xr_scores.geometry.cells import areas_of_unplaced_mesh, cell_areas
from xr_scores.geometry.finding import UnreadableGridError, find_grid
from xr_scores.geometry.grid import Grid
from xr_scores.result.guarantees import guarantee_of
from xr_scores.result.reading import as_regions
from xr_scores.result.scope import scope_in_words
from xr_scores.result.sets import SETS, has_band, members
from xr_scores.result.wording import joined

_SET = "_set"
_USERS_REGION = "region_in"  # since "region" is the dimension of the three sets


def _grid_of(regions: xr.Dataset) -> Grid | None:
    try:
        return find_grid(regions)
    except UnreadableGridError as error:
        raise ValueError(f"the cells' areas are unknown: {error}. Or pass cell_area=") from None


def _checked_sizes(sizes: np.ndarray) -> np.ndarray:
    """Refuse cells that have a band but no size on the grid, since the outer set's area would then be too small."""
    if np.isnan(sizes).any():
        raise ValueError(
            "some cells with a band have no known size, since their place or that of their neighbours is missing; "
            "pass cell_area=, or leave them out of the band, as in band.where(abs(band.lat) <= 90)"
        )
    return sizes


def _described(regions: xr.Dataset, areas: xr.Variable, total: xr.Variable, units: str) -> dict[Hashable, xr.Variable]:
    in_units = {"units": units} if units else {}
    claim = "are bounds with probability 1 - alpha" if guarantee_of(regions).encloses else "are no confidence bounds"
    comment = joined([f"those of inner and outer {claim} on that of the true set", scope_in_words(regions, whole="")])
    area_attrs = {"long_name": "area of the set", **in_units, "comment": comment}
    fraction_attrs = {"long_name": "share of the area that has a band", "units": "1", "comment": comment}
    return {
        "area": xr.Variable(areas.dims, areas.data, area_attrs),
        "fraction": xr.Variable(areas.dims, (areas / total).data, fraction_attrs),
        "total_area": xr.Variable(total.dims, total.data, {"long_name": "area that has a band", **in_units}),
    }


def area(regions: xr.Dataset, cell_area: Field | str | None) -> xr.Dataset:
    regions = as_regions(regions, "area")
    if cell_area is None:
        cell_area = areas_of_unplaced_mesh(regions)
    grid = _grid_of(regions) if cell_area is None else None
    sizes, dims, units = cell_areas(regions, grid, cell_area)
    weights = sizes.where(has_band(regions), 0)
    if grid:
        weights = xr.apply_ufunc(_checked_sizes, weights, dask="parallelized", output_dtypes=[weights.dtype])
    total = weights.sum(dims, skipna=False)
    areas = xr.Variable.concat([(members(regions, name) * weights).sum(dims, skipna=False) for name in SETS], _SET)
    coords = regions["inner"].coords.to_dataset().drop_dims(dims, errors="ignore").coords
    result = xr.Dataset(_described(regions, areas, total, units), coords, regions.attrs)
    if "region" in result.coords or "region" in result.dims:
        result = result.rename(region=_USERS_REGION)
    return result.rename({_SET: "region"}).assign_coords(region=list(SETS))
