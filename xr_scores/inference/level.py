"""A band's level at each location: its critical value, and how many replicates are as extreme as the data."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xr_scores.compute import Array, is_lazy
from xr_scores.inference import student
from xr_scores.inference.errors import ErrorLayers, elementwise
from xr_scores.inputs.problem.options import Options

Layers = Mapping[str, xr.Variable]

N_REACHING = "_n_reaching"  # the layer that ``OwnCriticalValues`` needs beside ``critical_value``


def n_reaching(score: np.ndarray, maxima: np.ndarray, rank: int) -> np.ndarray:
    """How many of the sorted ``maxima`` reach each score; NaN without a score or a critical value."""
    score = np.asarray(score)
    count = np.where(np.isnan(score) | np.isnan(maxima[-rank]), np.nan, len(maxima))
    beats_some = score > maxima[0]
    count[beats_some] -= np.searchsorted(maxima, score[beats_some])
    return count


def _p_from_count(count: np.ndarray, excluded: np.ndarray, n_replicates: int, rank: int) -> np.ndarray:
    """The data counts as one more replicate (Phipson and Smyth 2010).

    ``excluded`` says where the band leaves out the tested value. It has the last word, so that rounding cannot
    make the bounds and the p-value disagree.
    """
    count = np.where(excluded, np.minimum(count, rank - 1), np.maximum(count, rank))
    return (1 + count) / (n_replicates + 1)


def _p_from_maxima(score: np.ndarray, excluded: np.ndarray, maxima: np.ndarray, rank: int) -> np.ndarray:
    return _p_from_count(n_reaching(score, maxima, rank), excluded, len(maxima), rank)


def p_adjusted(score: xr.Variable, excluded: xr.Variable, maxima: Array, options: Options) -> xr.Variable:
    """The share of the sorted ``maxima`` that reach each score."""
    if not is_lazy(maxima):
        return elementwise(partial(_p_from_maxima, maxima=maxima, rank=options.rank), score, excluded)
    return xr.apply_ufunc(
        _p_from_maxima,
        score,
        excluded,
        xr.Variable("_replicate", maxima),
        input_core_dims=[[], [], ["_replicate"]],
        kwargs={"rank": options.rank},
        dask="parallelized",
        output_dtypes=[np.float64],
    )


def at_rank(ranked: Array, options: Options) -> xr.Variable:
    """The replicate that sets the level."""
    return xr.Variable("_replicate", ranked)[options.n_boot - options.rank]


@dataclass(frozen=True)
class Level(ABC):
    ranked: Array  # as a calibration gives them
    options: Options

    @abstractmethod
    def critical_value(self, fitted: Layers) -> xr.Variable: ...

    @abstractmethod
    def p_adjusted(self, band: Layers, null: float, excluded: xr.Variable) -> xr.Variable:
        """``band`` has the fitted layers and ``p_pointwise``."""


class CommonCriticalValue(Level):
    """All locations have the same half-width in standard errors."""

    def critical_value(self, fitted: Layers) -> xr.Variable:
        return at_rank(self.ranked, self.options)

    def p_adjusted(self, band: Layers, null: float, excluded: xr.Variable) -> xr.Variable:
        score = ErrorLayers.among(band).score(null, self.options.sign)
        return p_adjusted(score, excluded, self.ranked, self.options)


class CommonPValue(Level):
    """All locations have the same pointwise level, and so each a critical value for its own degrees of freedom."""

    def critical_value(self, fitted: Layers) -> xr.Variable:
        tail = at_rank(self.ranked, self.options) / self.options.tails
        return elementwise(student.critical, tail, fitted["dof"])

    def p_adjusted(self, band: Layers, null: float, excluded: xr.Variable) -> xr.Variable:
        return p_adjusted(-band["p_pointwise"], excluded, -self.ranked, self.options)


class OwnCriticalValues(Level):
    """Each location is a band of its own. Its replicates are too many to keep, so its fit has used them already."""

    def critical_value(self, fitted: Layers) -> xr.Variable:
        return fitted["critical_value"]

    def p_adjusted(self, band: Layers, null: float, excluded: xr.Variable) -> xr.Variable:
        function = partial(_p_from_count, n_replicates=self.options.n_boot, rank=self.options.rank)
        return elementwise(function, band[N_REACHING], excluded)
