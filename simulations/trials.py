"""Seeded repetition."""

import warnings
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

import xr_scores as xs


def repeat(name: str, trial: Callable[[np.random.Generator], Any], count: int) -> np.ndarray:
    """The results of ``count`` trials. The seed is the row's name, so none is chosen."""
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xs.ScoresWarning)
        return np.array([trial(rng) for _ in range(count)], np.float64)


def covers(band: Any, truth: Any = 0.0) -> bool:
    return not ((band.lower.values > truth) | (band.upper.values < truth)).any()


def half_width(band: Any) -> float:
    return float((band.upper - band.lower).median() / 2)
