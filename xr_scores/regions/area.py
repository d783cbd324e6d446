"""The areas of regions."""

from typing import Any

import xarray as xr

from xr_scores._errors import warn
from xr_scores.geometry.cells import cell_areas
from xr_scores.geometry.finding import UnreadableGridError, find_grid, with_holes_filled
from xr_scores.inputs.domain import Domain
from xr_scores.result.guarantees import guarantee_of
from xr_scores.result.reading import as_regions
from xr_scores.result.sets import SETS, has_band, members


def area(regions: xr.Dataset, cell_area: Any) -> xr.Dataset:
    regions = as_regions(regions, "area")
    Domain.of(regions["inner"]).reserve(["region"])
    try:
        grid = find_grid(regions) if cell_area is None else None
    except UnreadableGridError as error:
        raise ValueError(f"the cells' areas are unknown: {error}. Or pass cell_area=") from None
    if grid:
        regions, grid = with_holes_filled(regions, grid)
    sizes, dims, units = cell_areas(regions, grid, cell_area)
    weights = sizes.where(has_band(regions), 0)
    if grid and not weights.chunks and (lost := int((weights.isnull() & has_band(regions)).sum())):
        warn(
            f"{lost:,} cell(s) with a band have no known place or size, and are left out of the areas; pass cell_area="
        )
    weights = weights.fillna(0) if grid else weights
    total = weights.sum(dims, skipna=False)
    areas = xr.Variable.concat([(members(regions, name) * weights).sum(dims, skipna=False) for name in SETS], "region")
    described = {"units": units} if units else {}
    bounds = "are bounds with probability 1 - alpha" if guarantee_of(regions).encloses else "are no confidence bounds"
    comment = {"comment": f"those of inner and outer {bounds} on that of the true set"}
    result = {
        "area": (areas.dims, areas.data, {"long_name": "area of the set", **described, **comment}),
        "fraction": (
            areas.dims,
            (areas / total).data,
            {"long_name": "share of the area that has a band", "units": "1", **comment},
        ),
        "total_area": (total.dims, total.data, {"long_name": "area that has a band", **described}),
    }
    coords = regions["inner"].coords.to_dataset().drop_dims(dims, errors="ignore").coords
    return xr.Dataset(result, coords, regions.attrs).assign_coords(region=list(SETS))
