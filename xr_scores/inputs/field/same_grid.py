"""Whether two coordinates describe the same grid, though one may be rounded, reordered or shifted by 360 degrees."""

import numpy as np
import xarray as xr

from xr_scores.inputs.field.coordinates import is_geographic

# Tolerances for rounding to single precision, as shares of the largest value.
_LABEL_TOLERANCE = 3e-7
_AUXILIARY_TOLERANCE = 1e-6
_LONGITUDE_TOLERANCE = 1e-4  # degrees more, for auxiliary longitudes

_SEAM_SHIFT = 1e-3  # degrees, so that a longitude just below 0 is not sorted to just below 360


def _distance(ours: np.ndarray, theirs: np.ndarray, is_longitude: bool) -> np.ndarray:
    difference = ours.astype(np.float64) - theirs
    if is_longitude:
        difference = (difference + 180) % 360 - 180
    return abs(difference)


def _find_rounded(ours: np.ndarray, theirs: np.ndarray, is_longitude: bool) -> np.ndarray:
    """Where each of our numbers is among theirs, up to rounding; -1 for none."""
    tolerance = _LABEL_TOLERANCE * max(abs(ours).max(), abs(theirs).max())
    if ours.size == theirs.size and (_distance(ours, theirs, is_longitude) <= tolerance).all():
        return np.arange(ours.size)

    wanted = ours.astype(np.float64)
    offered = theirs.astype(np.float64)
    if is_longitude:
        wanted = (wanted + _SEAM_SHIFT) % 360
        offered = (offered + _SEAM_SHIFT) % 360
    order = np.argsort(offered)
    ranks = np.searchsorted(offered[order], wanted - tolerance).clip(max=len(offered) - 1)
    found = order[ranks]
    found[abs(offered[found] - wanted) > tolerance] = -1
    return found


def _skips_evenly(found: np.ndarray) -> bool:
    skips = np.diff(np.unique(found))
    return len(skips) > 1 and skips.min() == skips.max() and skips.min() > 1


def find_labels(ours: xr.DataArray, theirs: xr.DataArray) -> np.ndarray | None:
    """Where each of our labels is among theirs, up to single-precision rounding; None if any is not."""
    if not theirs.to_index().is_unique:
        return None
    kinds = {ours.dtype.kind, theirs.dtype.kind}
    may_be_rounded = kinds <= set("iuf") and "f" in kinds
    if may_be_rounded:
        found = _find_rounded(ours.values, theirs.values, is_geographic(ours, "longitude"))
    else:
        found = theirs.to_index().get_indexer(ours.to_index())
    if (found < 0).any():
        return None
    # A selection from their grid lies on the same grid; one that skips evenly is a coarser grid.
    if ours.dtype.kind == "f" and _skips_evenly(found):
        return None
    return found


def auxiliaries_differ(ours: xr.DataArray, theirs: xr.DataArray) -> bool:
    """Whether two coordinates without an index differ by more than rounding. Lazy ones are not read to find out."""
    is_comparable = set(ours.dims) == set(theirs.dims) and ours.dtype.kind == "f"
    if not is_comparable or ours.chunks or theirs.chunks:
        return False
    is_longitude = is_geographic(ours, "longitude")
    distance = _distance(ours.values, theirs.transpose(*ours.dims).values, is_longitude)
    tolerance = _AUXILIARY_TOLERANCE * np.nanmax(abs(ours.values))
    if is_longitude:
        tolerance = tolerance + _LONGITUDE_TOLERANCE
    return bool((distance > tolerance).any())
