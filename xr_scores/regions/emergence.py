"""From when on a band's target stays beyond each level."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.stamps import decoded, is_dates
from xr_scores.inputs.time import TimeAxis, find_dim, is_time, positions
from xr_scores.regions.excursion import check_levels, excursion
from xr_scores.result.reading import as_band
from xr_scores.result.schema import assemble
from xr_scores.result.sets import SETS, has_band

_MEANINGS = {
    "earliest": "earliest time of emergence",
    "estimated": "estimated time of emergence",
    "latest": "latest time of emergence",
}


def _times(coordinate: xr.DataArray) -> tuple[np.ndarray, str | None]:
    """Numbers that rise with time, and their units. Dates of every calendar become decimal years."""
    at = positions(coordinate)
    if at is None or len(np.unique(at)) < len(at):
        raise ValueError(f"emergence needs distinct times or numbers along {coordinate.name!r}; choose another dim=")
    if (
        coordinate.dtype.kind in "iuf"
        and not (is_time(coordinate) and is_dates(decoded(coordinate)))
        and np.array_equal(at, coordinate.values)
    ):
        return at, coordinate.attrs.get("units")
    return TimeAxis(coordinate).years, "year"


def _levels(levels: Any, kind: str, domain: Domain) -> tuple[list[Any], tuple[Any, ...]]:
    """Each level as a number or a field, and the coordinate for them."""
    listed = levels if isinstance(levels, list | tuple) else [levels]
    if not any(isinstance(level, xr.DataArray) and set(level.dims) & set(domain.dims) for level in listed):
        values = check_levels(levels, kind)
        return list(values), (
            "threshold",
            values,
            {"long_name": "level"} | ({"units": domain.units} if domain.units else {}),
        )
    labels = np.arange(len(listed))
    if isinstance(levels, xr.DataArray) and "threshold" in levels.dims:
        listed, labels = (
            [own.drop_vars("threshold", errors="ignore") for own in levels.transpose("threshold", ...)],
            levels["threshold"].values,
        )
    return [domain.align(level, "levels") for level in listed], ("threshold", labels, {"long_name": "field of levels"})


def _onset(inside: xr.Variable, known: xr.Variable, times: xr.Variable) -> xr.Variable:
    """The first time with a band after the last one outside the set."""
    (dim,) = times.dims
    last_outside = times.where(known & ~inside, -np.inf).max(dim)
    return times.where(known & (times > last_outside), np.inf).min(dim).where(known.any([dim]))


def emergence(band: xr.Dataset, levels: Any, dim: Hashable, kind: str, control: str) -> xr.Dataset:
    check_choice("kind", kind, ("upper", "lower"))
    band = as_band(band, "emergence")
    if band.attrs["band_type"] == "null":
        raise ValueError(f"the null band of {band.attrs['function']} says nothing about when the truth passes a level")
    band = band.drop_vars([*SETS, "p_cutoff", "threshold", "threshold_low", "threshold_high", "side"], errors="ignore")
    dim = find_dim(band["estimate"], dim)
    at, units = _times(band[dim])
    domain, times = Domain.of(band["estimate"], without=[dim]), xr.Variable([dim], at)
    each, coordinate = _levels(levels, kind, domain)
    found: dict[str, list[xr.Variable]] = {name: [] for name in _MEANINGS}
    for level in each:
        own = band
        if np.ndim(level):
            own = band.assign({name: band[name].variable - level for name in ("estimate", "lower", "upper")})
            if control != "band" and "se" in band and band["se"].attrs.get("scale") == "logit":
                raise ValueError(f"control={control!r} on a logistic mean takes numbers as levels, not fields")
        regions = excursion(own, 0 if np.ndim(level) else level, kind, control).isel(threshold=0)
        for name, inside in zip(_MEANINGS, ("outer", "estimated", "inner")):
            found[name].append(_onset(regions[inside].variable, has_band(own), times))
    layers = {
        name: xr.Variable.concat(parts, "threshold").transpose("threshold", *domain.dims)
        for name, parts in found.items()
    }
    attrs = {key: band.attrs[key] for key in ("alpha", "n_boot", "seed", "corr") if key in band.attrs}
    attrs |= {"emergence_kind": kind, "emergence_control": control, "record_start": at.min(), "record_end": at.max()}
    result = assemble(
        "emergence",
        domain,
        dict(zip(("lower", "estimate", "upper"), layers.values())),
        quantity=f"time of emergence of {domain.quantity}",
        units=units,
        attrs=attrs,
        coords={"threshold": coordinate},
    )
    comment = "infinite if not within the record, and NaN without a band"
    for (name, meaning), source in zip(_MEANINGS.items(), ("lower", "estimate", "upper")):
        result[name] = result[source].assign_attrs(long_name=meaning, comment=comment)
    return result
