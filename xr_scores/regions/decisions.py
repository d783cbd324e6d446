"""Regions from each location's own p-value: against a fixed cutoff, or one that holds the false discovery rate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri

from xr_scores import compute
from xr_scores._types import Field
from xr_scores.compute import Block, Job, Layer
from xr_scores.inference import discoveries, student
from xr_scores.inference.distributions import Distribution
from xr_scores.inference.errors import ErrorLayers, as_columns, distribution_of, link_of
from xr_scores.inputs.problem.options import SIGN_OF_SIDE
from xr_scores.result.blanked import blanked, share_not_dropped
from xr_scores.result.origins import functions_with_distributions, origin_of
from xr_scores.result.sets import as_pairs

CONTROLS = ("band", "fdr", "pointwise")  # that a finished band allows

INSIDE = 1
UNDECIDED = 0
OUTSIDE = -1

# The names under which these come beside a block of estimates, with the parameters of their distributions.
_WEIGHT = "weight"
_BLANKED = "blanked"
_CUTOFF = "cutoff"

_MARGIN = 1 - 1e-9  # against rounding, where p-values that cannot be small are left out


class _Tested(NamedTuple):
    """Whether the locations of a block are inside one set, or outside."""

    p: np.ndarray
    side: np.ndarray  # INSIDE or OUTSIDE, by the estimate
    weight: np.ndarray


@dataclass(frozen=True)
class _Tests:
    ends: np.ndarray  # (sets, 2)
    sign: int
    alpha: float  # no larger p-value decides anything
    of_the_null: bool = False  # whether the ends are a null value that is tested, and not thresholds

    def _p_value(self, error: Distribution, end: float) -> np.ndarray:
        """As ``p_pointwise``, but 1 where it is sure to be above alpha and where the band has no bound to tell."""
        t = error.test_statistic(end) if self.of_the_null else error.statistic(end)
        tail = self.alpha if self.sign else self.alpha / 2
        size = self.sign * t if self.sign else abs(t)
        may_be_small = size >= max(-ndtri(tail), 0) * _MARGIN  # Student's tail is never below the normal one
        p = np.where(np.isnan(t), np.nan, 1.0)
        if may_be_small.any():
            dof = np.asarray(error.core.dof)[may_be_small]
            p[may_be_small] = student.p_value(t[may_be_small], dof, self.sign)
        return p

    def of(self, block: Block) -> Iterator[_Tested]:
        """For each set in turn."""
        rows = block.rows("estimate")
        error = distribution_of(rows)
        for low, high in self.ends:
            is_below = rows["estimate"] < low
            is_above = rows["estimate"] > high
            if np.isfinite(low) and np.isfinite(high):
                # To be inside takes both ends; to be outside, the one that was passed.
                at_low = self._p_value(error, low)
                at_high = self._p_value(error, high)
                p = np.select([is_below, is_above], [at_low, at_high], np.maximum(at_low, at_high))
            else:
                p = self._p_value(error, high if np.isfinite(high) else low)
            weight = rows[_WEIGHT]
            if _BLANKED in rows:
                p, weight = discoveries.with_blanked(p, weight, rows[_BLANKED])
            yield _Tested(p, np.where(is_below | is_above, OUTSIDE, INSIDE), weight)


@dataclass
class _Pass(Job):
    tests: _Tests

    name = "excursion"
    block_size = 2**16


class _Count(_Pass):
    """The first pass for the false discovery rate, which narrows each set's cutoff down."""

    def fit(self, block: Block) -> tuple[Mapping[str, np.ndarray], np.ndarray]:
        counted = [discoveries.histogram(own.p, own.weight, self.tests.alpha) for own in self.tests.of(block)]
        return {}, np.array(counted)

    def finish(self, summary: np.ndarray) -> Mapping[str, Any]:
        return {"brackets": [discoveries.Bracket.of(counted, self.tests.alpha) for counted in summary]}


@dataclass
class _Collect(_Pass):
    """The second, which finds them."""

    brackets: Sequence[discoveries.Bracket] = ()

    def informed(self, finished: Mapping[str, Any]) -> Job:
        return replace(self, brackets=finished["brackets"])

    def fit(self, block: Block) -> tuple[Mapping[str, np.ndarray], list[list[np.ndarray]]]:
        pairs = zip(self.brackets, self.tests.of(block))
        by_set = [bracket.candidates(own.p, own.weight, self.tests.alpha) for bracket, own in pairs]
        return {}, [by_set]

    def finish(self, summary: list[list[np.ndarray]]) -> Mapping[str, Any]:
        by_set = [np.hstack(parts) for parts in zip(*summary)]
        return {"cutoffs": [bracket.cutoff(own, self.tests.alpha) for bracket, own in zip(self.brackets, by_set)]}


@dataclass
class _Decide(_Pass):
    cutoffs: Sequence[float] | None = None  # without them, one for all sets comes beside the block

    @property
    def layers(self) -> Mapping[str, Layer]:
        return {"verdict": Layer({"_set": len(self.tests.ends)}, np.int8, UNDECIDED)}

    @property
    def reduced(self) -> Mapping[str, int]:
        return {} if self.cutoffs is None else {"cutoffs": len(self.tests.ends)}

    def informed(self, finished: Mapping[str, Any]) -> Job:
        return replace(self, cutoffs=finished["cutoffs"])

    def fit(self, block: Block) -> tuple[Mapping[str, np.ndarray], None]:
        verdicts = []
        for number, own in enumerate(self.tests.of(block)):
            cutoff = block.beside[_CUTOFF][0, block.index] if self.cutoffs is None else self.cutoffs[number]
            verdicts.append(np.where(own.p <= cutoff, own.side, UNDECIDED))
        return {"verdict": np.array(verdicts, np.int8)}, None

    def finish(self, summary: None) -> Mapping[str, Any]:
        return {} if self.cutoffs is None else {"cutoffs": np.array(self.cutoffs)}


def check_cell_area(cell_area: Field | None, control: str) -> None:
    if cell_area is not None and control != "fdr":
        raise ValueError(f"cell_area weighs the false discovery rate, and control={control!r} has none")


def has_distribution(band: xr.Dataset) -> bool:
    return band.attrs["band_type"] == "confidence" and {"se", "dof"} <= set(band.data_vars) and "alpha" in band.attrs


def check_distribution(band: xr.Dataset, control: str) -> None:
    if has_distribution(band):
        return
    function = band.attrs["function"]
    if origin_of(function).has_distribution:
        remedy = f"run {function} again with this release, and keep all its variables"
    else:
        remedy = f"a band from {function} has none: use one of {', '.join(functions_with_distributions())}"
    raise ValueError(f"control={control!r} needs each location's distribution, in 'se' and 'dof'; {remedy}")


def decide(
    band: xr.Dataset,
    low: xr.Variable,
    high: xr.Variable,
    control: str,
    cell_area: Field | None,
    *,
    of_the_null: bool = False,
) -> tuple[xr.Variable, xr.Variable]:
    """Each location's verdict for the sets from ``low`` to ``high``, and the largest p-value that decides."""
    from xr_scores.geometry.cells import known_areas  # which loads PROJ

    ends = as_pairs(low, high)
    alpha = float(band.attrs["alpha"])
    tests = _Tests(link_of(band).forward(ends), SIGN_OF_SIDE[band.attrs.get("side", "both")], alpha, of_the_null)
    # The cutoff of named thresholds was found for the distribution that all locations share.
    errors = ErrorLayers.of_result(band, pointwise=control != "threshold")
    equal = xr.Variable((), 1.0)
    if control == "fdr":
        areas = known_areas(band, cell_area)
        counts = {_WEIGHT: equal if areas is None else areas, _BLANKED: blanked(band)}
        columns = as_columns({**errors.parameters, **counts}, errors.estimate.sizes)
        tests = replace(tests, alpha=alpha * share_not_dropped(band))
        passes = [_Count(tests), _Collect(tests), _Decide(tests, cutoffs=())]
        layers, reduced = compute.run(passes, columns, progress=False)
        cutoff = xr.Variable(low.dims, reduced["cutoffs"].reshape(low.shape))
    else:
        cutoff = band.variables["p_cutoff"] if control == "threshold" else xr.Variable((), band.attrs["alpha"])
        tests = replace(tests, alpha=min(2 * alpha, 1))  # that of named thresholds is one-sided, and may be so large
        columns = as_columns({**errors.parameters, _WEIGHT: equal, _CUTOFF: cutoff}, errors.estimate.sizes)
        layers, _ = compute.run([_Decide(tests)], columns, progress=False)
    sizes = {**low.sizes, **errors.estimate.sizes}
    return xr.Variable(tuple(sizes), layers["verdict"].reshape(tuple(sizes.values()))), cutoff
