"""From the members of an ensemble to their shared signal, and to series of pure noise.

Each member is the signal, plus an offset of its own, plus noise. Arrays are (members, steps, locations).
"""

from typing import NamedTuple

import numpy as np

from xr_scores.kernels.noise.residuals import shared_if_alike, zero_filled

# Two runs coincide in a stretch if they differ by a constant while they take this many plainly different values.
# Zeros of rainfall, drizzle, or data of a few categories agree by chance, but take fewer.
_TELLING_VALUES = 5
_PLAINLY_DIFFERENT = 10  # tolerances
# The constant may be off by the rounding of single precision, if that is far less than the changes between steps.
_ROUNDING = 4 * float(np.finfo(np.float32).eps)
_NEGLIGIBLE_CHANGE = 1e-3
# Values that were packed into integers are off by more: by up to this share of how much members differ elsewhere.
_PACKING = 0.005
_NO_OVERLAP = 1e-9  # an eigenvalue of the offsets' normal equations below which it is 0


def _coinciding(one: np.ndarray, other: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    """Where two runs of (steps, locations) coincide. Gaps do not end a stretch."""
    location, step = np.nonzero(~np.isnan(one - other).T)
    difference = (one - other)[step, location]
    values = np.round(one[step, location] / np.maximum(_PLAINLY_DIFFERENT * tolerance[location], 1e-300))
    begins = (np.diff(location, prepend=-1) > 0) | (abs(np.diff(difference, prepend=0)) > tolerance[location])
    stretch = np.cumsum(begins) - 1
    by_value = np.lexsort((values, stretch))
    is_new_value = begins | (np.diff(values[by_value], prepend=0) != 0)
    coincides = np.zeros(one.shape, bool)
    coincides[step, location] = (np.bincount(stretch, is_new_value) >= _TELLING_VALUES)[stretch]
    return coincides


def _tolerance(members: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """By how much the difference of two runs that coincide may change from step to step."""
    usual_change = abs(zero_filled(changes)).mean(axis=(0, 1))
    rounding = np.minimum(_ROUNDING * abs(zero_filled(members)).max(axis=(0, 1)), _NEGLIGIBLE_CHANGE * usual_change)
    between_members = np.sqrt(np.mean(zero_filled(np.diff(changes, axis=0)) ** 2, axis=1)).max(axis=0)
    return np.maximum(rounding, _PACKING * between_members)


def _originals(members: np.ndarray) -> np.ndarray | None:
    """For each value, the first member that has it: its own, unless that repeats another. None if none does."""
    changes = np.diff(members, axis=1)
    tolerance = _tolerance(members, changes)
    changes[changes == 0] = np.nan
    originals = None
    for later in range(1, len(members)):
        # Looking for two equal changes in a row is quick, and rules out nearly all pairs.
        are_equal = abs(changes[:later] - changes[later]) <= tolerance
        are_suspect = np.any(are_equal[:, 1:] & are_equal[:, :-1], axis=1)
        for earlier in np.flatnonzero(are_suspect.any(axis=1)):
            at = are_suspect[earlier]
            repeats = np.zeros(members.shape[1:], bool)
            repeats[:, at] = _coinciding(members[later][:, at], members[earlier][:, at], tolerance[at])
            if not repeats.any():
                continue
            if originals is None:
                originals = np.broadcast_to(np.arange(len(members))[:, None, None], members.shape).copy()
            np.minimum(originals[later], originals[earlier], out=originals[later], where=repeats)
            changes[later][repeats[1:] & repeats[:-1]] = np.nan  # the original stands for it from here on
    return originals


def _gathered(values: np.ndarray, originals: np.ndarray) -> np.ndarray:
    """Values of (..., members, steps, locations), with those of each repeat added to its original's."""
    return np.stack([np.sum(values * (originals == member), axis=-3) for member in range(len(originals))], axis=-3)


class Ensemble(NamedTuple):
    """How the members make up the signal. The last axis has length 1 if all locations are alike."""

    weights: np.ndarray  # of each value: 0 in a gap, and 1 shared among the runs that coincide
    originals: np.ndarray | None  # of each value, if any runs coincide
    to_offsets: np.ndarray  # (members, members, locations): from summed departures to offsets
    is_split: np.ndarray  # where some members share no step with the others, so that their offsets are unknown

    @classmethod
    def of(cls, members: np.ndarray) -> "Ensemble":
        seen = ~np.isnan(members)
        originals = _originals(members)
        if originals is None:
            weights = shared_if_alike(seen).astype(np.float64)
        else:
            weights = seen / np.maximum(np.take_along_axis(_gathered(seen, originals), originals, axis=0), 1)

        # Least squares with a term for each member and one for each step, after the steps' are eliminated.
        by_location = np.moveaxis(weights, -1, 0)
        totals = by_location.sum(axis=2)
        overlap = (by_location / np.maximum(by_location.sum(axis=1, keepdims=True), 1)) @ by_location.mT
        sizes, vectors = np.linalg.eigh(totals[..., None] * np.eye(len(members)) - overlap)
        is_known = sizes > _NO_OVERLAP
        inverse = vectors / np.where(is_known, sizes, np.inf)[:, None] @ vectors.mT
        # The offsets have a mean of 0, in which runs that coincide throughout count once.
        counts = totals / np.maximum(np.count_nonzero(by_location, axis=2), 1)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        to_offsets = inverse - shares[:, None] @ inverse
        is_split = is_known.sum(axis=1) < np.count_nonzero(totals, axis=1) - 1
        return cls(weights, originals, np.moveaxis(to_offsets, 0, -1), is_split)

    def at(self, locations: np.ndarray | slice) -> "Ensemble":
        if self.weights.shape[-1] == 1:
            return self
        originals = None if self.originals is None else self.originals[..., locations]
        return Ensemble(
            self.weights[..., locations], originals, self.to_offsets[..., locations], self.is_split[locations]
        )

    @property
    def n_runs(self) -> np.ndarray:
        """The number of distinct runs at each step, or 1 in a gap of all."""
        return np.maximum(self.weights.sum(axis=0), 1)

    @property
    def is_distinct(self) -> np.ndarray:
        """Where a member has a value that is no repeat."""
        if self.originals is None:
            return self.weights > 0
        return (self.weights > 0) & (self.originals == np.arange(len(self.weights))[:, None, None])

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return np.sum(self.weights / self.n_runs * values, axis=-3, keepdims=True)

    def offsets(self, members: np.ndarray) -> np.ndarray:
        """As (members, 1, locations)."""
        filled = zero_filled(members)
        departures = np.sum(self.weights * (filled - self._mean(filled)), axis=1)
        return np.sum(self.to_offsets * departures, axis=1, keepdims=True)

    def signal(self, aligned: np.ndarray) -> np.ndarray:
        """The mean of members that are without their offsets."""
        return np.where(self.weights.any(axis=0), self._mean(zero_filled(aligned))[0], np.nan)

    def differences(self, members: np.ndarray) -> list[np.ndarray]:
        """Helmert's contrasts: each member against the mean of those before it, with the variance of one member.

        The signal cancels in them, and they are independent of each other and of the mean.
        """
        total = np.zeros(members.shape[1:])
        count = np.zeros(members.shape[1:])
        differences = []
        with np.errstate(invalid="ignore"):
            for member in np.where(self.is_distinct, members, np.nan):
                differences.append((member - total / count) * np.sqrt(count / (count + 1)))
                total += zero_filled(member)
                count += ~np.isnan(member)
        return differences[1:]

    def influence(self, of_signal: np.ndarray) -> np.ndarray:
        """From the weights of the signal's steps in estimates, (estimates, steps, locations), to each member's.

        A value counts directly, and through the offsets that were estimated from it.
        """
        direct = of_signal[:, None] * self.weights / self.n_runs
        of_departures = np.sum(self.to_offsets * direct.sum(axis=2, keepdims=True), axis=1)[:, :, None]
        total = direct - self.weights * (of_departures - self._mean(of_departures))
        return total if self.originals is None else _gathered(total, self.originals)
