"""What regions let you claim, in the words that attributes, titles and legends use."""

from typing import NamedTuple

import xarray as xr

from xr_scores.inputs.roles import Role
from xr_scores.result.roles import with_roles
from xr_scores.result.sets import SETS


class Guarantee(NamedTuple):
    title: str  # with a place for the level
    statement: str
    inside: str  # the adverb or phrase for a decided location, with a place for "inside", "above" and the like
    outer: str


GUARANTEES = {
    "familywise": Guarantee(
        "{level}simultaneous confidence regions",
        "with probability 1 - alpha, for all thresholds: inner lies in the true set, and that in outer",
        "surely {}",
        "not ruled out",
    ),
    "prediction": Guarantee(
        "{level}simultaneous prediction regions",
        "with probability 1 - alpha, for all thresholds: inner lies in the set of a fresh draw, and that in outer",
        "fresh draw {}",
        "within a draw's reach",
    ),
    "none": Guarantee(
        "where the {level}null band passes the threshold",
        "none about the truth: the sets describe what the null hypothesis would give",
        "null band {}",
        "within the null band's reach",
    ),
}
_OF_BAND_TYPE = {"confidence": "familywise", "prediction": "prediction", "null": "none"}


def guarantee_of(regions: xr.Dataset) -> Guarantee:
    return GUARANTEES[regions.attrs["guarantee"]]


def with_guarantee(regions: xr.Dataset, kind: str) -> xr.Dataset:
    """Regions that say what they are."""
    name = _OF_BAND_TYPE[regions.attrs["band_type"]]
    guarantee = GUARANTEES[name]
    meanings = (
        f"inner region: {guarantee.inside.format('in the set')}",
        "estimated set",
        f"outer region: {guarantee.outer}",
    )
    if name == "familywise":
        meanings = (
            "inner confidence region: surely in the set",
            "estimated set",
            "outer confidence region: not ruled out of the set",
        )
    regions = regions.copy()
    for key, meaning in zip(SETS, meanings):
        regions.variables[key].attrs["long_name"] = meaning
    own: dict[str, Role] = (
        {"threshold": "threshold", "side": "side"} if kind == "two-sided" else {"threshold": "threshold"}
    )
    return with_roles(regions, own).assign_attrs(guarantee=name, guarantee_statement=guarantee.statement)
