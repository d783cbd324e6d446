"""What regions and shares let you claim, in the words that attributes, titles and legends use."""

from typing import NamedTuple

import xarray as xr

from xr_scores.inputs.field.roles import Role
from xr_scores.result.dimensions import with_roles
from xr_scores.result.scope import holds_for_whole_maps, separate_dims, separate_in_words


class Guarantee(NamedTuple):
    title: str  # with places for the level, for alpha, and for what has a band each
    statement: str
    plainly: str  # the same for a summary, with the title's places
    decided: str  # of a location, with a place for "inside", "above" and the like
    outer: str
    possible: str = "may {}"  # of a location in the outer region, with a place for "exceed 2 K" and the like
    encloses: bool = False  # whether inner and outer enclose the set with probability 1 - alpha
    region: str = "region"
    outer_ending: str = ""  # which makes a whole phrase of ``outer``


_FOR_EACH_PART = "for each value of the dimensions in separate_dims on its own"
_FAMILYWISE = Guarantee(
    title="{level}simultaneous confidence regions",
    statement="with probability 1 - alpha, for all thresholds: inner lies in the true set, and that in outer",
    plainly="with {level}confidence, the truth lies between what is sure and what is possible, for any threshold",
    decided="surely {}",
    outer="not ruled out",
    encloses=True,
    region="confidence region",
    outer_ending=" of the set",
)
GUARANTEES = {
    "familywise": _FAMILYWISE,
    "familywise_named": _FAMILYWISE._replace(
        title="{level}confidence regions, for the named thresholds only",
        statement=_FAMILYWISE.statement.replace("all thresholds", "the named thresholds only"),
        plainly=_FAMILYWISE.plainly.replace("any threshold", "the named thresholds only"),
    ),
    "separate": _FAMILYWISE._replace(
        title="{level}confidence regions, for each {each} on its own",
        statement=f"{_FOR_EACH_PART}, {_FAMILYWISE.statement}",
        plainly=f"for each {{each}} on its own, and not for all together: {_FAMILYWISE.plainly}",
    ),
    "separate_locations": Guarantee(
        title="{level}regions for each {each} on its own, not simultaneous",
        statement=f"{_FOR_EACH_PART}, a wrong decision has a probability of at most alpha; many may be wrong",
        plainly="each {each} has a {level}band of its own. Many may be wrong, and none is sure",
        decided="found {}",
        outer="not found outside",
    ),
    "fdr": Guarantee(
        title="regions at a false discovery rate of {alpha}",
        statement="for each threshold, the expected share of wrong locations among the decided ones is at most alpha",
        plainly=(
            "at most {alpha} of all that excursion decided is expected to be wrong. A part that was selected "
            "afterwards may have more, and no single location is sure"
        ),
        decided="found {}",
        outer="not found outside",
    ),
    "pointwise": Guarantee(
        title="pointwise tests at {alpha}, not adjusted",
        statement="each location on its own is decided wrongly with probability at most alpha; many may be wrong",
        plainly="each location alone is tested at {alpha}, not adjusted. Many may be wrong, and none is sure",
        decided="pointwise {}",
        outer="not pointwise outside",
    ),
    "prediction": Guarantee(
        title="{level}simultaneous prediction regions",
        statement=(
            "with probability 1 - alpha, for all thresholds: inner lies in the set of a fresh draw, and that in outer"
        ),
        plainly="with {level}probability, all of this holds for a fresh draw. It does not bound the truth",
        decided="fresh draw {}",
        outer="within a draw's reach",
        possible="fresh draw may {}",
        encloses=True,
    ),
    "none": Guarantee(
        title="where the {level}null band passes the threshold",
        statement="none about the truth: the sets describe what the null hypothesis would give",
        plainly="none about the truth. The regions describe what chance alone would give",
        decided="null band {}",
        outer="within the null band's reach",
        possible="by chance may {}",
    ),
}
_OF_BAND_TYPE = {"confidence": "familywise", "prediction": "prediction", "null": "none"}


class ShareGuarantee(NamedTuple):
    title: str  # with the places of a ``Guarantee``'s
    statement: str


_FOR_ALL_THRESHOLDS = "with probability 1 - alpha, for all thresholds at once"
_OF_SHARES = {
    "familywise": ShareGuarantee(
        title="{level}bounds, for all thresholds at once",
        statement=f"{_FOR_ALL_THRESHOLDS}: the true share lies between lower and upper",
    ),
    "separate": ShareGuarantee(
        title="{level}bounds, for each {each} on its own",
        statement=f"{_FOR_EACH_PART}, {_FOR_ALL_THRESHOLDS}: the true share lies between lower and upper",
    ),
    "prediction": ShareGuarantee(
        title="{level}bounds for a fresh draw",
        statement=f"{_FOR_ALL_THRESHOLDS}: a fresh draw's share lies between lower and upper",
    ),
}
_NO_BOUNDS = ShareGuarantee(
    title="the band's shares, with no confidence level",
    statement="none: lower and upper describe the band, and are no confidence bounds on the true share",
)


def levels_of(result: xr.Dataset) -> dict[str, str]:
    """What goes into the places of a title. Bounds from elsewhere may have no stated level."""
    words = {"level": "", "alpha": "alpha", "each": separate_in_words(result) or "part"}
    if "alpha" in result.attrs:
        alpha = result.attrs["alpha"]
        words |= {"level": f"{100 * (1 - alpha):g}% ", "alpha": f"{100 * alpha:g}%"}
    return words


def guarantee_of(regions: xr.Dataset) -> Guarantee:
    return GUARANTEES[regions.attrs["guarantee"]]


def share_guarantee_of(shares: xr.Dataset) -> ShareGuarantee:
    return _OF_SHARES.get(shares.attrs["guarantee"], _NO_BOUNDS)


def _name_of(control: str, band: xr.Dataset) -> str:
    name = {"band": _OF_BAND_TYPE[band.attrs["band_type"]], "threshold": "familywise_named"}.get(control, control)
    if name.startswith("familywise") and separate_dims(band):
        return "separate" if holds_for_whole_maps(band) else "separate_locations"
    return name


def with_share_guarantee(shares: xr.Dataset, band: xr.Dataset, control: str) -> xr.Dataset:
    """Bounds on shares of this band that say what they are."""
    shares = shares.assign_attrs(guarantee=_name_of(control, band))
    return shares.assign_attrs(guarantee_statement=share_guarantee_of(shares).statement)


def with_guarantee(regions: xr.Dataset, kind: str, control: str = "band") -> xr.Dataset:
    """Regions that say what they are."""
    name = _name_of(control, regions)
    guarantee = GUARANTEES[name]
    meanings = {
        "inner": f"inner {guarantee.region}: {guarantee.decided.format('in the set')}",
        "estimated": "estimated set",
        "outer": f"outer {guarantee.region}: {guarantee.outer}{guarantee.outer_ending}",
    }
    regions = regions.copy()
    for key, meaning in meanings.items():
        # The sets keep the guarantee too, since many operations drop a Dataset's attributes.
        regions.variables[key].attrs.update(long_name=meaning, control=control)
    roles: dict[str, Role] = {"threshold": "threshold"}
    if kind == "two-sided":
        roles["side"] = "side"
    regions = with_roles(regions, roles)
    return regions.assign_attrs(control=control, guarantee=name, guarantee_statement=guarantee.statement)
