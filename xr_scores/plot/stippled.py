"""Which cells get stipples, and what those mean. Both travel with a result as one more variable."""

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice, listing
from xr_scores.regions.significance import against_the_null, significance, usual_control
from xr_scores.result.reading import as_band, as_regions
from xr_scores.result.set_words import claims, set_words
from xr_scores.result.sets import SETS, has_band, is_regions, members

STIPPLED = "_stippled"
CELLS = (*SETS, "decided", "undecided")


def _with(result: xr.Dataset, cells: xr.Variable, meaning: str) -> xr.Dataset:
    return result.assign({STIPPLED: (cells.dims, cells.data, {"long_name": meaning})})


def _of_each_side(regions: xr.Dataset, which: str) -> xr.Variable:
    if which in SETS:
        return members(regions, which)
    present = has_band(regions)
    ruled_out = ~members(regions, "outer") & present
    decided = members(regions, "inner") | ruled_out
    return decided if which == "decided" else ~decided & present


def with_cells_of_regions(regions: xr.Dataset, which: str) -> xr.Dataset:
    """Two-sided regions become one set of cells, on either side."""
    check_choice("which", which, CELLS)
    cells = _of_each_side(regions, which)
    meaning = claims(regions)[which] if which in SETS else f"{which} whether {set_words(regions).state}"
    if "side" in cells.dims:
        cells = cells.all("side") if which == "undecided" else cells.any("side")
        regions = regions.isel(side=0)
    return _with(regions, cells, meaning)


def _with_significant_cells(band: xr.Dataset, which: str, control: str | None) -> xr.Dataset:
    control = control or usual_control(band)
    cells = significance(band, control).either
    words = against_the_null(band, control)
    if which == "undecided":
        return _with(band, ~cells & has_band(band), f"not found to differ {words}")
    return _with(band, cells, f"differs {words}")


def with_stipples(result: xr.Dataset, which: str = "inner", control: str | None = None) -> xr.Dataset:
    """For regions one of their sets, and for a band what is significant."""
    check_choice("which", which, CELLS)
    result = as_band(result, "stipple")
    if not is_regions(result) and which not in ("estimated", "outer"):
        return _with_significant_cells(result, which, control)
    regions = as_regions(result, f"stipple({which!r})")
    if control not in (None, regions.attrs["control"]):
        raise ValueError(f"these regions have control={regions.attrs['control']!r}; pass another to excursion")
    return with_cells_of_regions(regions, which)


def mask_as_result(mask: xr.DataArray) -> xr.Dataset:
    """A boolean field in the form of a band, so that it is placed on a map as one is. NaN counts as false."""
    if mask.dtype != bool:
        mask = mask.compute()
        others = [value for value in np.unique(mask.values[mask.notnull().values]).tolist() if value not in (0, 1)]
        if others:
            raise ValueError(
                f"stipple needs a boolean DataArray, but this one holds {listing(others, most=3)}; "
                "compare it with a value first, as in (agreement >= 0.8).scores.plot.stipple()"
            )
    zeros = mask.copy(data=np.zeros(mask.shape, np.float32))
    result = as_band(xr.Dataset(dict.fromkeys(("estimate", "lower", "upper"), zeros)), "stipple")
    return _with(result, mask.variable == 1, str(mask.attrs.get("long_name") or mask.name or "stippled"))
