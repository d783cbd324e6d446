"""From when on a band's target stays beyond each level.

The result is itself a band, whose values are times. Its regions say where the target has emerged by a given time.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice, warn
from xr_scores._types import Field, Levels
from xr_scores.inference.errors import link_of
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.time.axis import TimeAxis, positions
from xr_scores.inputs.time.dates import decoded, is_dates
from xr_scores.inputs.time.finding import find_dim, is_time
from xr_scores.regions.excursion import excursion
from xr_scores.regions.thresholds import OF_REGIONS, check_levels
from xr_scores.result.guarantees import with_guarantee
from xr_scores.result.reading import as_band
from xr_scores.result.schema import Contents, assemble
from xr_scores.result.scope import SEPARATE
from xr_scores.result.sets import has_band, is_regions
from xr_scores.result.spacing import lacks_steps

_FUNCTION = "emergence"
_INHERITED = ("alpha", "n_boot", "seed", "corr", SEPARATE)  # attributes of the band


class _Time(NamedTuple):
    name: str
    region: str  # that the target must stay in
    layer: str  # which holds the same values, so that the result is a band


_TIMES = (
    _Time("earliest", region="outer", layer="lower"),
    _Time("estimated", region="estimated", layer="estimate"),
    _Time("latest", region="inner", layer="upper"),
)


def _rising_times(coordinate: xr.DataArray) -> tuple[np.ndarray, str | None]:
    """Numbers that rise with time, and their units. Dates of every calendar become decimal years."""
    at = positions(coordinate)
    if at is None or len(np.unique(at)) < len(at):
        raise ValueError(f"emergence needs distinct times or numbers along {coordinate.name!r}; choose another dim=")
    stands_for_dates = is_time(coordinate) and is_dates(decoded(coordinate))
    if coordinate.dtype.kind in "iuf" and not stands_for_dates and np.array_equal(at, coordinate.values):
        return at, coordinate.attrs.get("units")
    return TimeAxis(coordinate).years, "year"


def _read_levels(levels: Any, kind: str, domain: Domain) -> tuple[list[Any], xr.Variable]:
    """Each level as a number or a field, and the coordinate for them."""
    listed = levels if isinstance(levels, list | tuple) else [levels]
    has_fields = any(isinstance(level, xr.DataArray) and set(level.dims) & set(domain.dims) for level in listed)
    if not has_fields:
        values = check_levels(levels, kind)
        attrs = {"long_name": "level"}
        if domain.units:
            attrs["units"] = domain.units
        return list(values), xr.Variable("threshold", values, attrs)
    labels = np.arange(len(listed))
    if isinstance(levels, xr.DataArray) and "threshold" in levels.dims:
        listed = [own.drop_vars("threshold", errors="ignore") for own in levels.transpose("threshold", ...)]
        labels = levels["threshold"].values
    fields = [domain.align(level, "levels") for level in listed]
    return fields, xr.Variable("threshold", labels, {"long_name": "field of levels"})


def _regions(band: xr.Dataset, level: xr.Variable | float, kind: str, control: str) -> xr.Dataset:
    """A field of levels is taken from the band, which then has the threshold 0."""
    if isinstance(level, xr.Variable) and level.ndim:
        if control != "band" and link_of(band).name is not None:
            raise ValueError(f"control={control!r} on a logistic mean takes numbers as levels, not fields")
        band = band.assign({name: band[name].variable - level for name in ("estimate", "lower", "upper")})
        level = 0
    return excursion(band, level, kind, control).isel(threshold=0)


def _onset(inside: xr.Variable, known: xr.Variable, times: xr.Variable) -> xr.Variable:
    """The first time with a band after the last one outside the set."""
    (dim,) = times.dims
    last_outside = times.where(known & ~inside, -np.inf).max(dim)
    first_after = times.where(known & (times > last_outside), np.inf).min(dim)
    return first_after.where(known.any([dim]))


def _record(times: np.ndarray, present: xr.Variable, dim: Hashable) -> dict[str, float]:
    """Its ends and its last step. Steps without any band, as after ``reindex``, are no part of it."""
    if not present.chunks and present.any():
        times = times[present.any([other for other in present.dims if other != dim]).values]
    last_steps = np.sort(times)[-2:]
    return {"record_start": times.min(), "record_end": times.max(), "record_step": np.ptp(last_steps)}


def emergence(band: xr.Dataset, levels: Levels | Field, dim: Hashable, kind: str, control: str) -> xr.Dataset:
    check_choice("kind", kind, ("upper", "lower"))
    band = as_band(band, "emergence")
    if band.attrs["band_type"] == "null":
        raise ValueError(f"the null band of {band.attrs['function']} says nothing about when the truth passes a level")
    band = band.drop_vars([*OF_REGIONS, "side"], errors="ignore")
    dim = find_dim(band["estimate"], dim)
    at, units = _rising_times(band[dim])
    if lacks_steps(band[dim], band.attrs):
        raise ValueError(
            f"steps along {dim!r} were dropped after the fit, so the true time of emergence may lie between those that "
            "are left, outside its bounds. Take it from the band with all its steps. For the first among just these "
            "steps, use del band.attrs['longest_steps']"
        )
    domain = Domain.of(band["estimate"], without=[dim])
    each_level, coordinate = _read_levels(levels, kind, domain)

    onsets: dict[str, list[xr.Variable]] = {time.layer: [] for time in _TIMES}
    for level in each_level:
        regions = _regions(band, level, kind, control)
        for time in _TIMES:
            onsets[time.layer].append(_onset(regions[time.region].variable, has_band(regions), xr.Variable([dim], at)))
    layers = {
        name: xr.Variable.concat(parts, "threshold").transpose("threshold", *domain.dims)
        for name, parts in onsets.items()
    }
    attrs = {key: band.attrs[key] for key in _INHERITED if key in band.attrs}
    attrs |= {"emergence_kind": kind, "emergence_control": control, **_record(at, has_band(band), dim)}
    quantity = f"time of emergence of {domain.quantity}"
    result = assemble(_FUNCTION, domain, Contents(layers, quantity, units, attrs, coords={"threshold": coordinate}))
    for time in _TIMES:
        variable = result.variables[time.layer].copy(deep=False)
        variable.attrs.update(
            long_name=f"{time.name} time of emergence",
            comment="infinite if not within the record, and NaN without a band",
        )
        result[time.name] = variable
    return result


def is_emergence(result: xr.Dataset) -> bool:
    """Whether its values are times of emergence."""
    return result.attrs.get("function") == _FUNCTION


def _as_band_of_times(times: xr.Dataset) -> xr.Dataset:
    """Without the two names that go to regions and shares."""
    if is_regions(times):
        return times
    times = times.drop_vars("estimated", errors="ignore")
    return times.rename(threshold="emergence_level") if "threshold" in times.coords else times


def _open_beyond_the_record(times: xr.Dataset, levels: Levels, kind: str) -> xr.Dataset:
    """What has not emerged within the record may do so right after it, and what had at its start long before."""
    asked = check_levels(levels, kind)
    asked = asked[np.isfinite(asked)]
    start = times.attrs["record_start"]
    end = times.attrs["record_end"]
    next_step = max(end + times.attrs.get("record_step", 0), np.nextafter(end, np.inf))
    if not ((asked < start) | (asked >= next_step)).any():
        return times
    warn(
        f"the record runs from {start:g} to {end:g}, and rules nothing out before or after; the estimated set counts "
        "only what emerged within it. Ask for a time within the record"
    )
    earliest = times["lower"].clip(max=next_step).where(times["lower"] != start, -np.inf)
    return times.assign(lower=times["lower"].copy(data=earliest.data))


def emerged_by(times: xr.Dataset, levels: Levels, kind: str, control: str, cell_area: Field | None) -> xr.Dataset:
    """``excursion`` of times of emergence. The regions claim no more than the times do."""
    times = _open_beyond_the_record(times, levels, kind)
    regions = excursion(_as_band_of_times(times), levels, kind, control, cell_area)
    return with_guarantee(regions, kind, times.attrs.get("emergence_control", control))


def emerged_area(times: xr.Dataset, cell_area: Field | str | None) -> xr.Dataset:
    """``area`` of times of emergence. Unless they are regions, it is of what has emerged by the end of the record."""
    from xr_scores.regions.area import area  # which loads PROJ

    if "inner" in times:
        return area(times, cell_area)
    regions = emerged_by(times, times.attrs["record_end"], "lower", control="band", cell_area=None).isel(threshold=0)
    names = {"threshold": "by"}
    if "emergence_level" in regions:
        names["emergence_level"] = "threshold"
    return area(regions, cell_area).rename(names)


def emerged_share(times: xr.Dataset, levels: Levels, kind: str, cell_area: Field | str | None) -> xr.Dataset:
    """``share`` of times of emergence. Its bounds claim no more than the times do."""
    from xr_scores.regions.share import share  # which loads PROJ

    times = _open_beyond_the_record(times, levels, kind)
    return share(_as_band_of_times(times), levels, kind, cell_area, times.attrs.get("emergence_control", "band"))
