"""The set that one threshold's regions stand for, in plain words."""

from typing import NamedTuple

import xarray as xr

from xr_scores.result.guarantees import guarantee_of
from xr_scores.result.sets import kind_of, side_of
from xr_scores.result.wording import threshold_text, with_units


class SetWords(NamedTuple):
    state: str  # which follows "surely"
    verb: str  # which follows "may"


# With a place for the threshold.
_OF_VALUES = {
    "upper": SetWords("above {}", "exceed {}"),
    "lower": SetWords("below {}", "be below {}"),
    "two-sided": SetWords("beyond {}", "be beyond {}"),
    "interval": SetWords("within {}", "be within {}"),
}
_OF_TIMES = _OF_VALUES | {
    "upper": SetWords("not emerged before {}", "not emerge before {}"),
    "lower": SetWords("emerged by {}", "emerge by {}"),
}


def _threshold_in_words(regions: xr.Dataset, are_times: bool) -> str:
    if regions["threshold"].size > 1:
        return "the interval" if kind_of(regions) == "interval" else "the threshold"
    numbers = threshold_text(regions)
    return numbers if are_times else with_units(numbers, regions["estimate"])


def set_words(regions: xr.Dataset) -> SetWords:
    """Regions of several thresholds, or of both sides, get words that fit them all."""
    are_times = regions.attrs.get("function") == "emergence"
    has_both_sides = regions.sizes.get("side", 1) > 1
    words = (_OF_TIMES if are_times else _OF_VALUES)["two-sided" if has_both_sides else side_of(regions)]
    threshold = _threshold_in_words(regions, are_times)
    return SetWords(words.state.format(threshold), words.verb.format(threshold))


def claims(regions: xr.Dataset) -> dict[str, str]:
    """What each set says of a location, such as "may exceed 2 K". It is no more than the guarantee allows."""
    words = set_words(regions)
    guarantee = guarantee_of(regions)
    return {
        "inner": guarantee.decided.format(words.state),
        "estimated": f"estimate {words.state}",
        "outer": guarantee.possible.format(words.verb),
    }
