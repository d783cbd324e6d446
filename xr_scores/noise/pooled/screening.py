"""From the columns of a block to the series that carry the target and the runs that show the noise."""

from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from xr_scores.compute import Block
from xr_scores.compute.simd.tiles import from_tiles, to_tiles
from xr_scores.estimators.interface import COVARIATES, Details, Estimator, Regressors, Tiles
from xr_scores.estimators.residuals import residuals_of, sum_of_squares, zero_filled
from xr_scores.inputs.values.fill_values import real_tiles
from xr_scores.kernels import ordinary, status
from xr_scores.kernels.ordinary import LeastSquaresFit
from xr_scores.kernels.whole_record import WholeRecord
from xr_scores.noise.pooled.members import Ensemble
from xr_scores.noise.pooled.records import Record
from xr_scores.noise.pooled.runs import Run, Series
from xr_scores.noise.ties import Ties

CONTROL = "control"  # the name under which the runs of a control come beside a block

_FEWEST_DOF = 3  # of the runs together, where they are not the data's own residuals
_WORTH_SORTING = 0.05  # the least share of the locations that have the fullest record
_ROUNDING = 2 * float(np.finfo(np.float32).eps)  # of the values; residuals that are no larger are no noise


class Screened(NamedTuple):
    status: np.ndarray
    n_obs: np.ndarray
    n_unreal: int
    n_split: int  # locations at which some members share no step with the others
    fitted: np.ndarray  # the positions of the locations in ``series``
    series: Series
    details: Details  # of the estimates in ``series``


def _fit_run(record: Record, tiles: np.ndarray, count: int) -> LeastSquaresFit:
    """Only its residuals are needed, and those are known even where the status says that some terms are not."""
    fit = ordinary.fit(record.basis, len(record.basis) + 1, tiles, count)
    at = np.flatnonzero(fit.status == status.RANK_DEFICIENT)
    if len(at):
        values = from_tiles(tiles, count)[:, at]
        residuals = residuals_of(values, record.basis[..., None])
        squares = sum_of_squares(zero_filled(residuals))
        fit.residuals[:, at] = residuals
        fit.squares[at] = squares
        fit.status[at[squares <= _ROUNDING**2 * sum_of_squares(zero_filled(values))]] = status.CONSTANT
    return fit


def _has_residuals(fit: LeastSquaresFit) -> np.ndarray:
    return (fit.status == status.OK) | (fit.status == status.RANK_DEFICIENT)


class _FittedRun(NamedTuple):
    """At all locations of a block."""

    fit: LeastSquaresFit
    run: Run

    @classmethod
    def of(cls, record: Record, fit: LeastSquaresFit, regressors: Regressors) -> "_FittedRun":
        usable = _has_residuals(fit)
        fit.residuals[:, ~usable] = np.nan
        squares = np.where(usable, fit.squares, 0)
        dof = np.where(usable, fit.n_obs - len(record.basis), 0)
        return cls(fit, Run(record, regressors, fit.residuals, squares, dof).summed())

    @property
    def n_filled(self) -> np.ndarray:
        """The number of spans with a value."""
        if self.run.sums is None:
            return np.where(_has_residuals(self.fit), self.fit.n_obs, 0)
        return np.count_nonzero(self.run.sums.counts, axis=0)

    @property
    def spans_to_spare(self) -> np.ndarray:
        return np.maximum(self.n_filled - len(self.run.record.slow_terms), 0)

    def at(self, locations: np.ndarray | slice) -> Run:
        run = self.run.at(locations)
        is_deficient = status.RANK_DEFICIENT in self.fit.status[locations]
        return run._replace(lacks_terms=run.regressors.lacks_terms or is_deficient)


def _flags(target: _FittedRun, others: list[_FittedRun]) -> np.ndarray:
    """The status of the target's fit, unless too little is left to show the noise."""
    flags = target.fit.status.copy()
    flags[(flags == status.OK) & (target.spans_to_spare == 0)] = status.TOO_FEW_OBSERVATIONS
    if others:
        spare = np.sum([own.spans_to_spare for own in others], axis=0)
        is_lacking = (flags == status.OK) & (spare < _FEWEST_DOF)
        is_constant = np.any([own.fit.status == status.CONSTANT for own in others], axis=0)
        flags[is_lacking] = np.where(is_constant, status.CONSTANT, status.TOO_FEW_OBSERVATIONS)[is_lacking]
    return flags


def _alike_together(locations: np.ndarray, n_filled: np.ndarray) -> np.ndarray:
    """Locations with the same gaps share their filters if they lie side by side. Scattered gaps are not worth it."""
    n_filled = n_filled[locations]
    if np.count_nonzero(n_filled == n_filled.max(initial=0)) < _WORTH_SORTING * len(locations):
        return locations
    return locations[np.argsort(-n_filled, kind="stable")]


@dataclass(frozen=True)
class Sources:
    """How the rows of a block divide into members, and those of a control into runs."""

    estimator: Estimator
    target: Record
    min_obs: int
    n_members: int
    differences: Record  # with a constant term, unless the members' offsets count as noise
    controls: list[Record]  # one for each run
    whole_record: WholeRecord

    @property
    def run_records(self) -> list[Record]:
        """Of what shows the noise."""
        other_runs = [self.differences] * (self.n_members - 1) + self.controls
        return other_runs or [self.target]

    @property
    def n_rows(self) -> int:
        return self.n_members * self.target.n_steps + sum(record.n_steps for record in self.controls)

    def _combine(self, members: np.ndarray) -> tuple[Ensemble, np.ndarray, list[np.ndarray]]:
        """The ensemble, and tiles of its signal and of its differences."""
        ensemble = Ensemble.of(members)
        aligned = members - ensemble.offsets(members)
        offsets_are_noise = not len(self.differences.basis)
        differences = ensemble.differences(members if offsets_are_noise else aligned)
        return ensemble, to_tiles(ensemble.signal(aligned)), [to_tiles(difference) for difference in differences]

    def _control_tiles(self, block: Block) -> tuple[list[np.ndarray], int]:
        """Those of each run, and the number of infinities and fill values in them."""
        if not self.controls:
            return [], 0
        runs = [real_tiles(run, block.index) for run in np.split(block.beside[CONTROL], len(self.controls))]
        return [tiles for tiles, _ in runs], sum(n_unreal for _, n_unreal in runs)

    def screen(self, block: Block) -> Screened:
        """Estimate at every location, and keep those that have an estimate and enough to show its noise."""
        count = block.size
        of_all_members, n_unreal = real_tiles(block.values, block.index)
        tiles = of_all_members
        ensemble = None
        differences: list[np.ndarray] = []
        if self.n_members > 1:
            ensemble, tiles, differences = self._combine(from_tiles(tiles, count).reshape(self.n_members, -1, count))
        controls, n_unreal_in_control = self._control_tiles(block)

        estimates = self.estimator.fit(Tiles(tiles, count, block.own(COVARIATES)), self.min_obs)
        target = _FittedRun.of(self.target, estimates.influence, estimates.regressors)
        others = [
            _FittedRun.of(record, _fit_run(record, own, count), Regressors(record.basis))
            for record, own in zip(self.run_records, differences + controls)
        ]
        flags = self.whole_record.flagged(_flags(target, others), target.fit.n_obs, target.fit.residuals)
        # An offset between members that share no step cannot be told from a change.
        is_split = (flags == status.OK) & (ensemble is not None and ensemble.is_split)
        flags[is_split] = status.RANK_DEFICIENT

        fitted = _alike_together(np.flatnonzero(flags == status.OK), target.n_filled)
        kept = slice(None) if np.array_equal(fitted, np.arange(count)) else fitted
        runs = [own.at(kept) for own in others]
        series = Series(
            target=target.at(kept),
            estimate=estimates.estimate[:, kept],
            ensemble=None if ensemble is None else ensemble.at(kept),
            differences=runs[: len(differences)],
            controls=runs[len(differences) :],
            count_ties=cache(partial(Ties.of, of_all_members, count, kept)),
        )
        return Screened(
            status=flags,
            n_obs=estimates.influence.n_obs,
            n_unreal=n_unreal + n_unreal_in_control,
            n_split=int(is_split.sum()),
            fitted=fitted,
            series=series,
            details={name: own[fitted] for name, own in estimates.details.items()},
        )
