"""What a null band or a prediction envelope says. Neither holds the truth."""

import xarray as xr

from xr_scores.regions.significance import control_in_words, significance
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
    above, below = (span(extent.shares(cells), percent) for cells in outside)
    either = span(extent.shares(outside.either), percent)
    line = f"above the band in {above} {extent.whole} and below it in {below}{extent.depending}"
    finding = f"differs significantly from what is expected in {either} {extent.whole}{extent.depending}, {how}"
    return line, f"{subject(band)} {finding}."


def report(band: xr.Dataset, extent: Extent) -> Report:
    held = _HOLDS[band.attrs["band_type"]]
    lines = {
        "Expected": estimate_range(band),
        "Band": f"holds {held} everywhere at once, with {confidence(band)} probability. It does not bound the truth",
    }
    sentence = ""
    more = {}
    if "observed" in band:
        lines["Observed"], sentence = _test(band, extent)
        more["observed"] = listing.numbers(band, "observed")
    return Report(lines, sentence, listing.listed(band, "band", more) if extent.is_a_few_labels else None)
