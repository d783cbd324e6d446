"""Recognising a band, and bringing one of an earlier format up to date."""

from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from xr_scores._errors import listing
from xr_scores.result.guarantees import with_guarantee, with_share_guarantee
from xr_scores.result.schema import FORMAT, with_origin
from xr_scores.result.scope import separate_dims, with_scope
from xr_scores.result.sets import is_regions, kind_of

_LABELS_OF_KIND = {"two-sided": ["threshold", "side"], "interval": ["threshold", "threshold_low", "threshold_high"]}
_FUNCTIONS_OF_FORMAT_1 = {
    "smooth": "smooth_band",
    "cma": "cma_band",
    "bootstrap": "bootstrap_band",
    "permutation": "permutation_band",
    "qq": "qq_band",
    "envelope": "envelope",
    "simulation": "simulate_envelope",
    "ellipsoid": "ellipsoid",
}


def _function_of_format_1(attrs: Mapping[Hashable, Any]) -> str:
    """In format 1, ``method`` names either the function or its algorithm; other attributes settle which."""
    if "formula" in attrs:
        return "regression_band"
    if "multiplier" in attrs:
        return "gls_band" if "corr" in attrs else "functional_band"
    return _FUNCTIONS_OF_FORMAT_1.get(attrs.get("method", ""), "band_from_bounds")


def _from_format_1(band: xr.Dataset) -> xr.Dataset:
    """Format 2 adds the attributes by which a result says what it is."""
    function = _function_of_format_1(band.attrs)
    if "method" not in band.attrs and "observed" in band.data_vars:  # it lost its attributes, but it is a test
        function = "permutation_band"
    band = with_origin(band, function)
    if not is_regions(band):
        return band
    return with_guarantee(band, kind_of(band), control=band["inner"].attrs.get("control", "band"))


def as_band(band: xr.Dataset, action: str) -> xr.Dataset:
    """A Dataset, perhaps read from a file, as a band of the present format."""
    missing = [name for name in ("estimate", "lower", "upper") if name not in band.data_vars]
    if missing:
        raise ValueError(
            f"{action} needs a band, but this Dataset lacks {listing(missing)}; it has {listing(band.data_vars)}. "
            "Make a band from one variable, as in ds['tas'].scores.gls_band(...), or with xs.band_from_bounds"
        )
    empty = [dim for dim, size in band.sizes.items() if not size]
    if empty:
        raise ValueError(
            f"the domain is empty: {listing(empty)} has length 0. "
            "If a slice selected nothing, check the order of its ends"
        )
    saved = band.attrs.get("xr_scores_format", 1)
    if saved > FORMAT:
        raise ValueError(
            f"this band was saved in format {saved} by xr-scores "
            f"{band.attrs.get('xr_scores_version')}; upgrade xr-scores to use it"
        )
    band = with_scope(_from_format_1(band) if saved == 1 else band)
    if is_regions(band) and separate_dims(band):  # they may have been joined, or saved by an earlier release
        return with_guarantee(band, kind_of(band), band.attrs["control"])
    if band.attrs.get("guarantee") == "familywise" and separate_dims(band):  # shares that were joined
        return with_share_guarantee(band, band, control="band")
    return band


def as_regions(regions: xr.Dataset, action: str) -> xr.Dataset:
    regions = as_band(regions, action)
    if not is_regions(regions) and regions.attrs["band_type"] == "null":
        raise ValueError(f"{action} needs regions, and a null band has none; use .scores.plot() or plot.stipple()")
    if not is_regions(regions):
        raise ValueError(f"{action} needs regions; make them from this band with .scores.excursion(levels)")
    dropped = [name for name in _LABELS_OF_KIND.get(kind_of(regions), ["threshold"]) if name not in regions.coords]
    if dropped:
        raise ValueError(
            f"{action} needs the coordinate {listing(dropped)}, which was dropped from these regions; "
            "select without drop=True, and keep its name"
        )
    return regions
