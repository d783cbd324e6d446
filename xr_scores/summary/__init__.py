"""What a result says, in words. Each kind of result has a file that reports on it."""

import xarray as xr

from xr_scores._types import Field
from xr_scores.regions.emergence import is_emergence
from xr_scores.result.reading import as_band
from xr_scores.result.sets import is_regions
from xr_scores.result.wording import heading
from xr_scores.summary import bands, emergence, envelopes, regions, shares
from xr_scores.summary.caveats import caveats
from xr_scores.summary.extent import Extent
from xr_scores.summary.text import Report, Summary


def _report(result: xr.Dataset, cell_area: Field | None) -> Report:
    if result.attrs["function"] == "share":
        return shares.report(result)
    extent = Extent(result, cell_area)
    if extent.is_empty:
        return Report({"Estimate": "none, since no location has a band"})
    if is_regions(result):
        return regions.report(result, extent)
    if is_emergence(result):
        return emergence.report(result, extent)
    if result.attrs["band_type"] != "confidence":
        return envelopes.report(result, extent)
    return bands.report(result, extent)


def summarise(result: xr.Dataset, cell_area: Field | None) -> Summary:
    result = as_band(result, "summary").compute()
    report = _report(result, cell_area)
    lines = report.lines | caveats(result)
    if report.sentence:
        lines["For a paper"] = report.sentence
    return Summary.of(heading(result), lines, report.table)
