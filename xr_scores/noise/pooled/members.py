"""From the members of an ensemble to their shared signal, and to series of pure noise.

Each member is the signal, plus an offset of its own, plus noise. Arrays are (members, steps, locations).
"""

from typing import NamedTuple

import numpy as np

from xr_scores.estimators.residuals import shared_if_alike, zero_filled
from xr_scores.noise.pooled.repeats import find_originals

_NO_OVERLAP = 1e-9  # an eigenvalue of the offsets' normal equations below which it is 0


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
        originals = find_originals(members)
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
