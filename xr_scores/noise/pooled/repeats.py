"""Stretches in which one member repeats another, as runs do that branch from one historical run.

The two differ there by a constant, and by rounding. So their difference hardly changes from step to step.
"""

import numpy as np

from xr_scores.estimators.residuals import zero_filled

# The rounding of single precision counts as none, if it is far less than the changes of the values themselves.
_SINGLE_PRECISION = 4 * float(np.finfo(np.float32).eps)
_NEGLIGIBLE_CHANGE = 1e-3
# Values with few digits change a difference by up to this share of its usual change; 16 bits give about 0.01.
# Independent runs stay so close at one step in 25, so it takes a longer stretch, and one may run on by chance.
_COARSE_ROUNDING = 0.05
_FEWEST_ROUNDED_STEPS = 8
_MOST_STEPS_BY_CHANCE = 3

# Zeros of rainfall, drizzle, or data of a few categories agree for long by chance, but take fewer values than this.
_TELLING_VALUES = 5
_PLAINLY_DIFFERENT = 10  # times the rounding

# So many changes in a row must agree, exactly or up to rounding, for a pair of members to be looked at closely.
_SUSPECT_IF_EXACT = 2
_SUSPECT_IF_ROUNDED = 5


def _tolerances(members: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By how much the difference of two runs that coincide may change: if it is exact, and if it is rounded."""
    largest_value = abs(zero_filled(members)).max(axis=(0, 1))
    usual_change = abs(zero_filled(changes)).mean(axis=(0, 1))
    exact = np.minimum(_SINGLE_PRECISION * largest_value, _NEGLIGIBLE_CHANGE * usual_change)
    between_members = np.sqrt(np.mean(zero_filled(np.diff(changes, axis=0)) ** 2, axis=1)).max(axis=0)
    return exact, np.maximum(exact, _COARSE_ROUNDING * between_members)


def _count_distinct(values: np.ndarray, stretch: np.ndarray) -> np.ndarray:
    """In each stretch. Stretches are numbered in order."""
    ascending = values[np.lexsort((values, stretch))]
    is_new = (np.diff(stretch, prepend=-1) > 0) | (np.diff(ascending, prepend=0) != 0)
    return np.bincount(stretch, is_new)


def _coinciding(one: np.ndarray, other: np.ndarray, exact: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    """Where the difference of two runs of (steps, locations) stays within the tolerance. Gaps do not end a stretch."""
    difference = one - other
    location, step = np.nonzero(~np.isnan(difference).T)
    change = abs(np.diff(difference[step, location], prepend=0))
    begins = (np.diff(location, prepend=-1) > 0) | (change > tolerance[location])
    stretch = np.cumsum(begins) - 1

    largest_change = np.maximum.reduceat(np.where(begins, 0, change), np.flatnonzero(begins))[stretch]
    rounding = np.maximum(largest_change, exact[location])
    plain_values = np.round(one[step, location] / (_PLAINLY_DIFFERENT * rounding))
    is_telling = _count_distinct(plain_values, stretch) >= _TELLING_VALUES
    is_long = np.bincount(stretch) >= _FEWEST_ROUNDED_STEPS
    is_exact = largest_change <= exact[location]

    coincides = np.zeros(one.shape, bool)
    coincides[step, location] = is_telling[stretch] & (is_exact | is_long[stretch])
    return coincides


def _repeats(one: np.ndarray, other: np.ndarray, exact: np.ndarray, rounded: np.ndarray) -> np.ndarray:
    """Rounding is allowed for only where that finds more than chance would add."""
    exactly = _coinciding(one, other, exact, tolerance=exact)
    nearly = _coinciding(one, other, exact, tolerance=rounded)
    is_rounded = nearly.sum(axis=0) > exactly.sum(axis=0) + _MOST_STEPS_BY_CHANCE
    return np.where(is_rounded, nearly, exactly)


def _any_in_a_row(holds: np.ndarray, count: int) -> np.ndarray:
    """Along the steps of (members, steps, locations)."""
    for _ in range(count - 1):
        holds = holds[:, 1:] & holds[:, :-1]
    return np.any(holds, axis=1)


def find_originals(members: np.ndarray) -> np.ndarray | None:
    """For each value of (members, steps, locations), the first member that has it. None if none repeats another."""
    changes = np.diff(members, axis=1)
    exact, rounded = _tolerances(members, changes)
    changes[changes == 0] = np.nan
    originals = None
    for later in range(1, len(members)):
        # Looking for a few equal changes in a row is quick, and rules out nearly all pairs.
        apart = abs(changes[:later] - changes[later])
        agree_exactly = _any_in_a_row(apart <= exact, _SUSPECT_IF_EXACT)
        agree_nearly = _any_in_a_row(apart <= rounded, _SUSPECT_IF_ROUNDED)
        are_suspect = agree_exactly | agree_nearly
        for earlier in np.flatnonzero(are_suspect.any(axis=1)):
            at = are_suspect[earlier]
            repeats = np.zeros(members.shape[1:], bool)
            repeats[:, at] = _repeats(members[later][:, at], members[earlier][:, at], exact[at], rounded[at])
            if not repeats.any():
                continue
            if originals is None:
                originals = np.broadcast_to(np.arange(len(members))[:, None, None], members.shape).copy()
            np.minimum(originals[later], originals[earlier], out=originals[later], where=repeats)
            changes[later][repeats[1:] & repeats[:-1]] = np.nan  # the original stands for it from here on
    return originals
