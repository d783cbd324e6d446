"""The pooled noise model's first pass, which learns from a sample of the field and checks its residuals."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from xr_scores.compute import Block, Job, add
from xr_scores.compute.simd.lanes import WIDTH
from xr_scores.estimators.residuals import normalised
from xr_scores.inference.sample import Sample, choose
from xr_scores.inference.summary import Census, check_census, tally
from xr_scores.kernels import status
from xr_scores.kernels.neighbours import lag_one, prewhitened
from xr_scores.kernels.status import Finding
from xr_scores.noise.advice import report
from xr_scores.noise.check import Check, Findings, sample_size
from xr_scores.noise.pooled.glance import Glance, keys_from
from xr_scores.noise.pooled.pooling import Learnt, Pooling
from xr_scores.noise.pooled.runs import Series
from xr_scores.noise.pooled.screening import Sources

_PART_VALUES = 2**20
_PARTS_AT_A_GLANCE = 4
_PARTS_IF_AVERAGED = 16  # since a glance then takes only a few spans
_SAMPLE_VALUES = 2**22
_SAMPLE_SIZES = (128, 1024)  # the fewest and the most locations
_LARGEST_RHO = 0.97  # by which residuals are whitened for the check


@dataclass(frozen=True)
class _Surveyed:
    """Of the locations that were screened. Those that lack a season or have several members always are."""

    census: Census
    sample: Sample  # of the block's values, with the arrays beside them below
    rows_beside: Mapping[str, int]  # how many each of those has
    n_split: int  # locations at which some members share no step with the others

    def __add__(self, other: "_Surveyed") -> "_Surveyed":
        return _Surveyed(
            census=self.census + other.census,
            sample=self.sample + other.sample,
            rows_beside=self.rows_beside,
            n_split=self.n_split + other.n_split,
        )

    def __sizeof__(self) -> int:
        """For dask, which spills and places tasks by it."""
        return sys.getsizeof(self.sample)

    def block(self) -> Block:
        """The sample as a block."""
        values = self.sample.columns()
        beside = {}
        for name, n_rows in reversed(list(self.rows_beside.items())):
            values, beside[name] = np.split(values, [-n_rows])
        return Block(values, np.arange(values.shape[1]), beside)


def _in_parts(locations: np.ndarray, size: int) -> list[np.ndarray]:
    return [locations[start : start + size] for start in range(0, len(locations), size)]


class ByEras(NamedTuple):
    """The same noise model with a variance for each quarter of the record, at each location.

    It widens the band, so it serves only where the variance plainly changes in a way that the whole field does not
    share, as where sea ice goes.
    """

    sources: Sources
    pooling: Pooling


@dataclass
class Survey(Job):
    name: str
    sources: Sources
    pooling: Pooling
    check: Check
    by_eras: ByEras | None

    def __post_init__(self) -> None:
        self.rough = replace(self.sources, estimator=self.sources.estimator.rough)
        self.glance = Glance.if_possible(self.sources)
        self.sample_size = int(np.clip(_SAMPLE_VALUES // self.sources.n_rows, *_SAMPLE_SIZES))
        self.part_size = max(WIDTH, _PART_VALUES // self.sources.n_rows)
        self.block_size = self.part_size
        if self.glance is not None:
            self.block_size *= _PARTS_IF_AVERAGED if self.sources.target.is_averaged else _PARTS_AT_A_GLANCE

    def fit(self, block: Block) -> tuple[Mapping[str, np.ndarray], _Surveyed]:
        """Screen all locations that a glance leaves without a key, and of the others enough to fill the sample."""
        keys = np.full(block.size, np.nan) if self.glance is None else self.glance.keys(block)
        without_key = np.flatnonzero(np.isnan(keys))
        surveyed = [self._screen(block, part, keys) for part in _in_parts(without_key, self.part_size)]
        by_key = np.argsort(keys)[: block.size - len(without_key)]
        n_found = 0
        for part in _in_parts(by_key, self.sample_size):
            surveyed.append(self._screen(block, np.sort(part), keys))
            n_found += surveyed[-1].census.statuses[status.OK]
            if n_found >= self.sample_size:
                break
        return {}, add(surveyed)

    def _screen(self, whole: Block, locations: np.ndarray, known_keys: np.ndarray) -> _Surveyed:
        block = whole.part(locations)
        screened = self.rough.screen(block)
        series = screened.series
        keys = known_keys[locations[screened.fitted]]
        if np.isnan(keys).any():
            keys = keys_from(series.target.residuals, series.target.squares)
        chosen, keys = choose(keys, self.sample_size)
        sampled = block.index[screened.fitted[chosen]]
        columns = np.vstack([array[:, sampled] for array in (block.values, *block.beside.values())])
        return _Surveyed(
            census=Census(tally(screened.status)),  # the second pass reports the infinities
            sample=Sample(self.sample_size, [(keys, columns)]),
            rows_beside={name: len(array) for name, array in block.beside.items()},
            n_split=screened.n_split,
        )

    def _findings(self, series: Series, learnt: Learnt) -> Findings:
        standardised, is_unlike_control = self.pooling.diagnose(series, learnt)
        residuals = standardised[:, : sample_size(len(standardised))]
        linked = self.check.linked
        family = self.pooling.family
        if len(family.prior) == 1:
            given = np.full(residuals.shape[1], family.rho[0])
            found = self.check.findings(normalised(prewhitened(residuals, linked, given)))
        else:
            bias = (len(self.check.basis) + 1) / len(linked)  # that fitting the terms leaves
            rho = np.minimum(lag_one(residuals, linked) + bias, _LARGEST_RHO)
            found = self.check.findings(normalised(prewhitened(residuals, linked, rho)), rho)
        if is_unlike_control:
            return found._replace(flags=found.flags | Finding.UNLIKE_CONTROL)
        return found

    def finish(self, summary: _Surveyed | None) -> Mapping[str, Any]:
        if summary is not None and summary.n_split and not summary.census.has_fits:
            raise ValueError(
                "some members share no step with the others, so an offset between them cannot be told from a change. "
                "If they are parts of one run, join them into one member; if not, leave them out"
            )
        check_census(None if summary is None else summary.census)
        assert summary is not None
        return self._learnt_from(summary.block())

    def _learnt_from(self, sample: Block) -> dict[str, Any]:
        """The fields of the noise model that the survey settles."""
        screened = self.sources.screen(sample)
        check_census(Census(tally(screened.status)))  # where the rough estimator fits, the true one may still fail
        learnt = self.pooling.learn(screened.series)
        findings = self._findings(screened.series, learnt)
        if self.by_eras is not None and Finding.UNEQUAL_VARIANCE in findings.flags:
            check = replace(self.check, handled=self.check.handled | Finding.UNEQUAL_VARIANCE)
            refined = Survey(self.name, *self.by_eras, check, by_eras=None)
            return refined._learnt_from(sample) | self.by_eras._asdict()
        return {"learnt": learnt, "findings": report(findings, self.check)}
