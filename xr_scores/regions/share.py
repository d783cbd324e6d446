"""Bounds on the share of the area where the truth passes each level."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xr_scores import compute
from xr_scores._errors import listing, warn
from xr_scores._types import Field, Levels
from xr_scores._version import __version__
from xr_scores.compute.memory import check_memory
from xr_scores.geometry.cells import Measure, measure_for_shares
from xr_scores.inference.errors import ErrorLayers, as_columns, link_of
from xr_scores.inference.shares.allowance import ALLOWANCE, MOST_PARTS, WEIGHT
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.field.roles import Role
from xr_scores.inputs.problem.options import SIGN_OF_SIDE
from xr_scores.regions.share_bounds import AREA, BYTES_PER_THRESHOLD, PART, ShareBounds
from xr_scores.regions.thresholds import check_levels, in_units_of, warn_if_null, with_thresholds, without_regions
from xr_scores.result.dimensions import with_roles
from xr_scores.result.files import ready_for_files
from xr_scores.result.guarantees import with_share_guarantee
from xr_scores.result.parts import Parts, numbered
from xr_scores.result.reading import as_band
from xr_scores.result.scope import SEPARATE
from xr_scores.result.sets import as_pairs, limits
from xr_scores.result.spacing import refined_dims, was_fitted_over_lags

_FUNCTION = "share"
_FOR_THE_ALLOWANCE = {ALLOWANCE, WEIGHT, "se", "dof"}
_INHERITED = (
    *("band_type", "kind", "alpha", "side", "n_boot", "seed", "corr"),
    *("dimension_roles", SEPARATE, "xr_scores_format"),
)

_LAYERS = {"lower": "lower bound for the {}", "estimate": "{}", "upper": "upper bound for the {}"}
_SETS_IN_WORDS = {
    "upper": "at or above the threshold",
    "lower": "at or below the threshold",
    "two-sided": "at or beyond the threshold",
    "interval": "within the interval",
}
_CALIBRATED = {
    "method": "calibrated",
    "comment": "the bounds allow for errors of a calibrated total size, and do not say which cells are in the set",
}
_OF_THE_BAND = {
    "method": "band",
    "comment": (
        f"these are the band's own bounds, from its inner and outer regions. Narrower ones need {ALLOWANCE} and what "
        "goes with it, on the grid of the fit. The questions, gls_band and functional_band add that to a band of "
        f"up to {MOST_PARTS:,} maps"
    ),
}


def _has_allowance(band: xr.Dataset) -> bool:
    return set(band.data_vars) >= _FOR_THE_ALLOWANCE


def _why_void(band: xr.Dataset) -> str:
    """Why the band's allowance does not hold for it as it is now, and what to do; "" if it does."""
    domain = Domain.of(band["estimate"])
    refined = refined_dims(domain, band[WEIGHT].attrs)
    if refined:
        return (
            f"this band is finer along {listing(refined)} than it was fitted, so it gets only its own, wider bounds. "
            "Keep the band on its grid, and put your mask or cell_area on that"
        )
    if was_fitted_over_lags(domain, band[WEIGHT].attrs):
        return "this band was saved with shares along its lags, so it gets only its own, wider bounds. Fit it again"
    return ""


def has_calibrated_shares(band: xr.Dataset) -> bool:
    """Whether its shares get narrower bounds than those of its regions."""
    return _has_allowance(band) and not _why_void(band)


def _without_a_void_allowance(band: xr.Dataset) -> xr.Dataset:
    if not _has_allowance(band) or has_calibrated_shares(band):
        return band
    warn(_why_void(band))
    return band.drop_vars(ALLOWANCE)


def _cell_layers(band: xr.Dataset) -> dict[str, xr.Variable]:
    """What the pass needs of the band."""
    layers = {name: band.variables[name] for name in ("estimate", "lower", "upper")}
    if _has_allowance(band):
        layers |= ErrorLayers.among(band.variables).parameters
        layers |= {name: band.variables[name] for name in (ALLOWANCE, WEIGHT)}
    return layers


def _scale_of(total: np.ndarray) -> np.ndarray:
    """A power of two, by which counts stay exact."""
    _, exponent = np.frexp(total)
    return 2.0**-exponent


def _near_a_total_of_one(areas: xr.Variable, n_cells: int) -> xr.Variable:
    return areas * xr.apply_ufunc(_scale_of, areas.mean() * n_cells, dask="parallelized", output_dtypes=[np.float64])


def _bound_shares(band: xr.Dataset, kind: str, parts: Parts, measure: Measure) -> dict[str, xr.Variable]:
    sizes = band["estimate"].sizes
    summed = {dim: size for dim, size in sizes.items() if dim in measure.dims}
    kept = {dim: size for dim, size in sizes.items() if dim not in measure.dims}
    low, high = limits(band, kind)
    job = ShareBounds(
        ends=as_pairs(low, high),
        n_parts=math.prod(kept.values()),
        n_joined=math.prod(size for dim, size in parts.across.items() if dim in summed),
        has_allowance=_has_allowance(band),
        sign=SIGN_OF_SIDE[band.attrs.get("side", "both")],
        link=link_of(band),
    )
    if job.has_allowance:
        n_shares = len(job.ends) * job.n_parts
        check_memory(BYTES_PER_THRESHOLD * n_shares, f"{n_shares:,} shares", "use fewer levels, or select some parts")

    areas = _near_a_total_of_one(measure.sizes, math.prod(summed.values()))
    layers = _cell_layers(band) | {AREA: areas, PART: numbered(kept)}
    _, reduced = compute.run([job], as_columns(layers, kept | summed), progress=False)
    shares = reduced["shares"].reshape(len(_LAYERS), *low.shape, *kept.values())
    return {name: xr.Variable((*low.dims, *kept), shares[number]) for number, name in enumerate(_LAYERS)}


def _attrs(band: xr.Dataset) -> dict[Hashable, Any]:
    attrs: dict[Hashable, Any] = {key: band.attrs[key] for key in _INHERITED if key in band.attrs}
    attrs.update(function=_FUNCTION, Conventions="CF-1.11", xr_scores_version=__version__)
    attrs.update(_CALIBRATED if _has_allowance(band) else _OF_THE_BAND)
    return attrs


def _labelled(layers: Mapping[str, xr.Variable], band: xr.Dataset, kind: str, measure: Measure) -> xr.Dataset:
    summed = [dim for dim in band.dims if dim not in layers["estimate"].dims]
    result = xr.Dataset(layers, band.coords.to_dataset().drop_dims(summed, errors="ignore").coords).copy()
    share_in_words = f"share of the {measure.name} {_SETS_IN_WORDS[kind]}"
    for name, words in _LAYERS.items():
        result[name].attrs = {"long_name": words.format(share_in_words), "units": "1"}
    quantity = band["estimate"].attrs.get("long_name")
    if quantity and kind != "interval":
        result["threshold"].attrs["long_name"] = f"threshold of {quantity}"
    return result


def share(
    band: xr.Dataset, levels: Levels, kind: str, cell_area: Field | str | None, control: str = "band"
) -> xr.Dataset:
    """``control`` is that under which the band's own bounds were found."""
    values = check_levels(in_units_of(band, levels), kind)
    band = as_band(band, _FUNCTION)
    warn_if_null(band)
    band = with_thresholds(without_regions(band), values, kind)
    band = _without_a_void_allowance(band)
    parts = Parts.of(Domain.of(band["estimate"]))
    measure = measure_for_shares(band, parts, cell_area)
    layers = _bound_shares(band, kind, parts, measure)
    result = _labelled(layers, band, kind, measure).assign_attrs(_attrs(band))
    roles: dict[str, Role] = {"threshold": "label" if kind == "interval" else "axis"}
    return with_roles(with_share_guarantee(ready_for_files(result), band, control), roles)
