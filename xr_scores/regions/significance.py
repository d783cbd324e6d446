"""Where the target differs from the null value, on either side."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice
from xr_scores._types import Field
from xr_scores.inference import discoveries
from xr_scores.regions.decisions import CONTROLS, UNDECIDED, check_cell_area, decide, has_distribution
from xr_scores.regions.thresholds import without_regions
from xr_scores.result.blanked import blanked, share_not_dropped
from xr_scores.result.files import ready_for_files
from xr_scores.result.guarantees import levels_of
from xr_scores.result.reading import as_band
from xr_scores.result.schema import on_the_grid_of
from xr_scores.result.scope import scope_in_words
from xr_scores.result.wording import with_units

_NAME = "significant"
_CONTROLS_IN_WORDS = {
    "band": "at the {alpha} level {scope}",
    "fdr": "at a false discovery rate of {alpha}",
    "pointwise": "at the {alpha} level for each location alone, not adjusted",
}


class Significance(NamedTuple):
    """Of each location. One without a band is neither above nor below."""

    above: xr.Variable
    below: xr.Variable

    @property
    def either(self) -> xr.Variable:
        return self.above | self.below


def null_of(band: xr.Dataset) -> float:
    return float(band.attrs.get("null", 0.0))


def null_in_words(band: xr.Dataset) -> str:
    """What the target is compared with. Zero needs no units."""
    if "observed" in band:
        return "what is expected"
    null = null_of(band)
    return with_units(f"{null:g}", band["estimate"]) if null else "0"


def control_in_words(band: xr.Dataset, control: str) -> str:
    alpha = levels_of(band)["alpha"] if "alpha" in band.attrs else "band's"
    return _CONTROLS_IN_WORDS[control].format(alpha=alpha, scope=scope_in_words(band, "for all locations at once"))


def against_the_null(band: xr.Dataset, control: str) -> str:
    """What follows "differs"."""
    return f"from {null_in_words(band)} {control_in_words(band, control)}"


def _has_p_values(band: xr.Dataset) -> bool:
    return has_distribution(band) or ("p_pointwise" in band and "alpha" in band.attrs)


def usual_control(band: xr.Dataset) -> str:
    """For figures and summaries, which say which it is. A test keeps to the band that its figure shows."""
    return "fdr" if _has_p_values(band) and "observed" not in band else "band"


def _check_has_a_null(band: xr.Dataset) -> None:
    if band.attrs["function"] == "emergence":
        raise ValueError("times of emergence are not tested against a value; use .scores.excursion(year, 'lower')")
    if band.attrs["band_type"] != "confidence" and "observed" not in band:
        raise ValueError(f"this band from {band.attrs['function']} has nothing to test; pass observed= to that call")


def _by_the_bounds(band: xr.Dataset) -> Significance:
    lower = band.variables["lower"]
    upper = band.variables["upper"]
    if "observed" in band:
        return Significance(above=band.variables["observed"] > upper, below=band.variables["observed"] < lower)
    return Significance(above=lower > null_of(band), below=upper < null_of(band))


def _has_small_p_value(band: xr.Dataset, control: str, cell_area: Field | None) -> xr.Variable:
    """For a band from draws, which has p-values for its own null value only."""
    from xr_scores.geometry.cells import known_areas  # which loads PROJ

    p = band.variables["p_pointwise"]
    alpha = float(band.attrs["alpha"])
    if control == "pointwise":
        return p <= alpha
    areas = known_areas(band, cell_area)
    weights = xr.ones_like(p) if areas is None else xr.ones_like(p) * areas
    tested = discoveries.with_blanked(*(own.set_dims(p.sizes).values.ravel() for own in (p, weights, blanked(band))))
    alpha *= share_not_dropped(band)
    bracket = discoveries.Bracket.of(discoveries.histogram(*tested, alpha), alpha)
    return p <= bracket.cutoff(bracket.candidates(*tested, alpha), alpha)


def _is_above(band: xr.Dataset) -> xr.Variable:
    """Where ties make Sen's slope exactly 0, Kendall's tau still has a sign."""
    estimate = band.variables["estimate"]
    if "observed" in band:
        return band.variables["observed"] > estimate
    if "tau" in band:
        return (estimate > 0) | ((estimate == 0) & (band.variables["tau"] > 0))
    return estimate > null_of(band)


def _by_p_values(band: xr.Dataset, control: str, cell_area: Field | None) -> Significance:
    if not _has_p_values(band):
        raise ValueError(f"control={control!r} needs p-values, and this band has none; pass control='band'")
    if has_distribution(band):
        low = xr.Variable((), null_of(band))
        verdict, _ = decide(band, low, xr.Variable((), np.inf), control, cell_area, of_the_null=True)
        is_significant = verdict != UNDECIDED
    else:
        is_significant = _has_small_p_value(band, control, cell_area)
    is_above = _is_above(band)
    return Significance(above=is_significant & is_above, below=is_significant & ~is_above)


def significance(band: xr.Dataset, control: str, cell_area: Field | None = None) -> Significance:
    check_choice("control", control, CONTROLS)
    check_cell_area(cell_area, control)
    _check_has_a_null(band)
    band = without_regions(band)
    return _by_the_bounds(band) if control == "band" else _by_p_values(band, control, cell_area)


def significant(band: xr.Dataset, control: str, cell_area: Field | None = None) -> xr.DataArray:
    band = as_band(band, _NAME)
    mask = on_the_grid_of(band.variables["estimate"], significance(band, control, cell_area).either)
    mask.attrs["long_name"] = f"differs {against_the_null(band, control)}"
    mask.attrs["control"] = control
    return ready_for_files(without_regions(band).assign({_NAME: mask}))[_NAME]
