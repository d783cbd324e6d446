"""Regions from each location's own p-value: against a fixed cutoff, or one that holds the false discovery rate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import logit, ndtri

from xr_scores import compute
from xr_scores.compute import Layer
from xr_scores.inference import discoveries, student
from xr_scores.result.distribution import distribution_of
from xr_scores.result.sets import has_band

INSIDE, UNDECIDED, OUTSIDE = 1, 0, -1


class _Locations(NamedTuple):
    estimate: np.ndarray
    se: np.ndarray
    dof: np.ndarray
    weight: np.ndarray
    shape: Sequence[np.ndarray]


@dataclass
class _Tests:
    """For each set, the tests of whether locations are inside it or outside."""

    ends: np.ndarray  # (sets, 2)
    sign: int
    alpha: float
    brackets: list[discoveries.Bracket] = field(default_factory=list)
    cutoffs: Any = None
    name: str = "excursion"
    block_size: int = 2**16

    def __post_init__(self) -> None:
        self.layers: dict[str, Layer] = {}
        self.reduced: dict[str, int] = {}

    def _p_value(self, at: _Locations, t: np.ndarray) -> np.ndarray:
        """As ``p_pointwise``, but 1 where it is sure to be above alpha and where the band has no bound to tell."""
        p = np.where(np.isnan(t), np.nan, 1.0)
        size = self.sign * t if self.sign else abs(t)
        if (small := size >= max(-ndtri(self.alpha / (1 if self.sign else 2)), 0) * (1 - 1e-9)).any():
            p[small] = student.p_value(t[small], at.dof[small], self.sign)
        return p

    def tests(self, index: np.ndarray, *rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each set: the p-values, the side that the estimate is on, and the weights."""
        own = slice(None) if len(index) == rows[0].shape[1] else index
        estimate, se, dof, weight, *shape = (row[0, own].astype(np.float64, copy=False) for row in rows)
        at = _Locations(estimate, se, dof, weight, shape)
        for low, high in self.ends:
            above, below = at.estimate > high, at.estimate < low
            ends = [end for end in (low, high) if np.isfinite(end)] or [low]
            each = [self._p_value(at, student.statistic(at.estimate, at.se, end, *at.shape)) for end in ends]
            # Inside takes both ends; outside, the one that was passed.
            p = np.where(below, each[0], np.where(above, each[-1], np.maximum(*each))) if len(each) > 1 else each[0]
            yield p, np.where(above | below, OUTSIDE, INSIDE), at.weight


class _Count(_Tests):
    def fit(self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray) -> tuple[dict[str, np.ndarray], Any]:
        return {}, np.array(
            [discoveries.histogram(p, weights, self.alpha) for p, _, weights in self.tests(index, values, *extras)]
        )

    def finish(self, summary: np.ndarray) -> dict[str, Any]:
        return {"brackets": [discoveries.Bracket.of(counted, self.alpha) for counted in summary]}


class _Collect(_Tests):
    def fit(self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray) -> tuple[dict[str, np.ndarray], Any]:
        pairs = zip(self.brackets, self.tests(index, values, *extras))
        return {}, [[bracket.candidates(p, weights, self.alpha) for bracket, (p, _, weights) in pairs]]

    def finish(self, summary: list[list[np.ndarray]]) -> dict[str, Any]:
        return {"cutoffs": [b.cutoff(np.hstack(parts), self.alpha) for b, parts in zip(self.brackets, zip(*summary))]}


class _Decide(_Tests):
    def __post_init__(self) -> None:
        self.layers, self.reduced = {"verdict": Layer(len(self.ends), np.int8, UNDECIDED)}, {"cutoffs": len(self.ends)}

    def fit(self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray) -> tuple[dict[str, np.ndarray], Any]:
        """Without ``cutoffs``, the last of the extras holds one for all."""
        if self.cutoffs is None:
            cutoffs, extras = [extras[-1][0, index]] * len(self.ends), extras[:-1]
        else:
            cutoffs = self.cutoffs
        tests = zip(cutoffs, self.tests(index, values, *extras))
        return {"verdict": np.array([side * (p <= cutoff) for cutoff, (p, side, _) in tests], np.int8)}, None

    def finish(self, summary: None) -> dict[str, Any]:
        return {"cutoffs": np.array(self.cutoffs or [np.nan] * len(self.ends))}


def check_distribution(band: xr.Dataset, control: str) -> None:
    if band.attrs["band_type"] != "confidence" or not {"se", "dof"} <= set(band.data_vars) or "alpha" not in band.attrs:
        fitted = ("gls_band", "functional_band", "smooth_band", "regression_band", "cma_band")
        origin = band.attrs["function"]
        remedy = (
            f"run {origin} again with this release, and keep all its variables"
            if origin in fitted
            else f"a band from {origin} has none: use one of {', '.join(fitted)}"
        )
        raise ValueError(f"control={control!r} needs each location's distribution, in 'se' and 'dof'; {remedy}")


def decide(
    band: xr.Dataset,
    low: xr.Variable,
    high: xr.Variable,
    weights: xr.Variable | None,
    cutoff: xr.Variable | None,
    *,
    pointwise: bool,
) -> tuple[xr.Variable, xr.Variable]:
    """Each location's verdict for the sets from ``low`` to ``high``, and the cutoff for each set.

    Without a ``cutoff``, it is the one that holds the false discovery rate. ``pointwise`` is false for a cutoff
    that was found for the distribution that all locations share.
    """
    estimate = band["estimate"].variable.where(has_band(band))
    ends = np.column_stack([low.values.ravel(), high.values.ravel()])
    if band["se"].attrs.get("scale") == "logit" and band.attrs.get("target") == "mean":
        estimate, ends = logit(estimate), logit(ends.clip(0, 1))

    dof, *shape = distribution_of(band.variables, pointwise=pointwise)
    rows = [estimate, band["se"].variable, dof, xr.Variable((), 1.0) if weights is None else weights, *shape]
    rows += [] if cutoff is None else [cutoff]
    values, *extras = (row.set_dims(estimate.sizes).data[None] for row in rows)
    settings: Any = (
        ends,
        {"both": 0, "lower": 1, "upper": -1}[band.attrs.get("side", "both")],
        float(band.attrs["alpha"]),
    )
    if cutoff is not None:  # that of named thresholds is one-sided, and so may be twice alpha
        settings = (*settings[:2], min(2 * settings[2], 1))
    surveys: list[Any] = [_Count(*settings), _Collect(*settings)] if cutoff is None else []
    layers, reduced = compute.run(_Decide(*settings), values, extras=extras, surveys=surveys, progress=False)
    verdict = xr.Variable((*low.dims, *estimate.dims), layers["verdict"].reshape(*low.shape, *estimate.shape))
    return verdict, xr.Variable(low.dims, reduced["cutoffs"].reshape(low.shape)) if cutoff is None else cutoff
