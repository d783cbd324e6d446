"""What a null band or a prediction envelope says. Neither holds the truth."""

import xarray as xr

from xr_scores.regions.significance import control_in_words, significance
from xr_scores.result.scope import scope_in_words
from xr_scores.summary import listing
from xr_scores.summary.extent import Extent
from xr_scores.summary.phrases import confidence, estimate_range, percent, span, subject
from xr_scores.summary.text import Report

_HOLDS = {"null": "what chance alone would give", "prediction": "a fresh draw"}


def _test(band: xr.Dataset, extent: Extent) -> tuple[str, str]:
    """Where the observed values leave the band: as a line of the summary, and as a sentence."""
    outside = significance(band, "band")
    how = control_in_words(band, "band")
    if "p_simultaneous" in band and band["p_simultaneous"].size == 1:
        how += f" (p = {band['p_simultaneous'].item():.2g})"
    if not outside.either.any():
        finding = f"nowhere differs significantly from what is expected, {how}"
        return "within the band everywhere", f"{subject(band)} {finding}."

    def where(cells: xr.Variable) -> str:
        return extent.stretches(cells) or extent.explained(f"in {span(extent.shares(cells), percent)} {extent.whole}")

    line = "; ".join(f"{side} the band {where(cells)}" for side, cells in outside._asdict().items() if cells.any())
    return line, f"{subject(band)} differs significantly from what is expected {where(outside.either)}, {how}."


def report(band: xr.Dataset, extent: Extent) -> Report:
    held = _HOLDS[band.attrs["band_type"]]
    scope = scope_in_words(band, "everywhere at once")
    lines = {
        "Expected": estimate_range(band),
        "Band": f"holds {held} {scope}, with {confidence(band)} probability. It does not bound the truth",
    }
    sentence = ""
    more = {}
    if "observed" in band:
        lines["Observed"], sentence = _test(band, extent)
        more["observed"] = listing.numbers(band, "observed")
    return Report(lines, sentence, listing.listed(band, "band", more) if extent.is_a_few_labels else None)
