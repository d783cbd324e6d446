"""The patterns in time that residuals are searched for, each as rows of weights on the steps."""

from typing import NamedTuple

import numpy as np

N_SLOWEST = 4  # waves that count as the slowest

# How many cosines are used, by rules of thumb.
_STEPS_PER_COSINE = 10
_MOST_COSINES = 24
_SPARE_COSINES = 2  # since a design usually takes up the first two, with its mean and trend
_MOST_OF_ALL_GROUPS = 40

_N_HARMONICS = 3  # of the year
_NO_ENERGY = 1e-9  # a sum of squares below which a wave is only rounding


class _Cosine(NamedTuple):
    """Over one group of steps. The fields are in the order by which cosines are sorted."""

    frequency: float
    half_periods: int
    start: int
    length: int


def slow_cosines(linked: np.ndarray) -> np.ndarray:
    """The slowest waves within groups, orthonormal and in order of their frequency."""
    n = len(linked)
    starts = np.flatnonzero(linked == 0)
    lengths = np.diff(starts, append=n)
    count = int(np.clip(n // _STEPS_PER_COSINE, N_SLOWEST, _MOST_COSINES)) + _SPARE_COSINES

    cosines = []
    for start, length in zip(starts[:count], lengths):
        for half_periods in range(min(count, length)):
            cosines.append(_Cosine(half_periods / length, half_periods, start, length))
    n_kept = min(count + len(starts) - 1, _MOST_OF_ALL_GROUPS)  # each further group has a mean of its own
    slowest = sorted(cosines)[:n_kept]

    waves = np.zeros((len(slowest), n))
    for wave, (_, half_periods, start, length) in zip(waves, slowest):
        wave[start : start + length] = np.cos(np.pi * half_periods * (np.arange(length) + 0.5) / length)
    return waves / np.linalg.norm(waves, axis=1, keepdims=True)


def annual_harmonics(season: np.ndarray) -> np.ndarray:
    """Sines and cosines, from each step's phase in the year."""
    angles = 2 * np.pi * np.arange(1, _N_HARMONICS + 1)[:, None] * season
    return np.vstack([np.sin(angles), np.cos(angles)])


def line_and_parabola(n: int) -> np.ndarray:
    """Each with a mean of 0."""
    powers = np.linspace(-1, 1, n) ** np.arange(3)[:, None]
    return np.array([power - power.mean() for power in powers[1:]])


def outside_design(waves: np.ndarray, basis: np.ndarray, least_left: float) -> np.ndarray:
    """Orthonormal rows for what the design leaves of each wave in turn (Gram and Schmidt).

    A wave is dropped unless more than the share ``least_left`` of its sum of squares is left.
    """
    kept = basis
    for wave in waves:
        left = wave - (kept @ wave) @ kept
        if left @ left > least_left * max(wave @ wave, _NO_ENERGY):
            kept = np.vstack([kept, left / np.linalg.norm(left)])
    return kept[len(basis) :]
