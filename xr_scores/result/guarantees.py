"""What regions let you claim, in the words that attributes, titles and legends use."""

from typing import NamedTuple

import xarray as xr

from xr_scores.inputs.roles import Role
from xr_scores.result.dimensions import with_roles
from xr_scores.result.sets import SETS


class Guarantee(NamedTuple):
    title: str  # with places for the level and for alpha
    statement: str
    decided: str  # of a location, with a place for "inside", "above" and the like
    outer: str
    encloses: bool = False  # whether inner and outer enclose the set with probability 1 - alpha
    region: str = "region"


_FAMILYWISE = Guarantee(
    "{level}simultaneous confidence regions",
    "with probability 1 - alpha, for all thresholds: inner lies in the true set, and that in outer",
    "surely {}",
    "not ruled out",
    True,
    "confidence region",
)
GUARANTEES = {
    "familywise": _FAMILYWISE,
    "familywise_named": _FAMILYWISE._replace(
        title="{level}confidence regions, for the named thresholds only",
        statement=_FAMILYWISE.statement.replace("all thresholds", "the named thresholds only"),
    ),
    "fdr": Guarantee(
        "regions at a false discovery rate of {alpha}",
        "for each threshold, the expected share of wrong locations among the decided ones is at most alpha",
        "found {}",
        "not found outside",
    ),
    "pointwise": Guarantee(
        "pointwise tests at {alpha}, not adjusted",
        "each location on its own is decided wrongly with probability at most alpha; many may be wrong",
        "pointwise {}",
        "not pointwise outside",
    ),
    "prediction": Guarantee(
        "{level}simultaneous prediction regions",
        "with probability 1 - alpha, for all thresholds: inner lies in the set of a fresh draw, and that in outer",
        "fresh draw {}",
        "within a draw's reach",
        True,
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


def with_guarantee(regions: xr.Dataset, kind: str, control: str = "band") -> xr.Dataset:
    """Regions that say what they are."""
    name = {"band": _OF_BAND_TYPE[regions.attrs["band_type"]], "threshold": "familywise_named"}.get(control, control)
    guarantee, regions = GUARANTEES[name], regions.copy()
    meanings = (
        f"inner {guarantee.region}: {guarantee.decided.format('in the set')}",
        "estimated set",
        f"outer {guarantee.region}: {guarantee.outer}" + " of the set" * (guarantee.outer == _FAMILYWISE.outer),
    )
    for key, meaning in zip(SETS, meanings):
        # The sets keep the guarantee too, since many operations drop a Dataset's attributes.
        regions.variables[key].attrs.update(long_name=meaning, control=control)
    own: dict[str, Role] = {"threshold": "threshold"} | ({"side": "side"} if kind == "two-sided" else {})  # type: ignore[assignment]
    return with_roles(regions, own).assign_attrs(
        control=control, guarantee=name, guarantee_statement=guarantee.statement
    )
