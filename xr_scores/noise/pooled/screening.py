"""From the columns of a block to the series that carry the target and the runs that show the noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.tiles import from_tiles, to_tiles
from xr_scores.estimators import varying
from xr_scores.inputs.fill_values import real_tiles
from xr_scores.kernels import ordinary, status
from xr_scores.noise.pooled.members import Ensemble
from xr_scores.noise.pooled.records import Record
from xr_scores.noise.pooled.runs import Run, Series
from xr_scores.noise.residuals import residuals_of, shared_if_alike, sum_of_squares, zero_filled

_FEWEST_DOF = 3  # of the runs together, where they are not the data's own residuals
_ROUNDING = 2 * float(np.finfo(np.float32).eps)  # of the values; residuals that are no larger are no noise


class Screened(NamedTuple):
    status: np.ndarray
    n_obs: np.ndarray
    infinite: int
    fitted: np.ndarray  # the positions of the locations in ``series``
    series: Series


def _fit_run(record: Record, tiles: np.ndarray, count: int) -> ordinary.LeastSquaresFit:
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


def _has_residuals(fit: ordinary.LeastSquaresFit) -> np.ndarray:
    return np.isin(fit.status, (status.OK, status.RANK_DEFICIENT))


def _run(record: Record, fit: ordinary.LeastSquaresFit, kept: np.ndarray | slice) -> Run:
    usable = _has_residuals(fit)[kept]
    residuals = fit.residuals[:, kept]
    return Run(
        record,
        residuals if usable.all() else np.where(usable, residuals, np.nan),
        squares=np.where(usable, fit.squares[kept], 0),
        dof=np.where(usable, fit.n_obs[kept] - len(record.basis), 0),
        lacks_terms=status.RANK_DEFICIENT in fit.status[kept],
    )


def _spans_to_spare(record: Record, fit: ordinary.LeastSquaresFit) -> np.ndarray:
    seen = fit.n_obs
    if record.is_averaged:
        seen = np.count_nonzero(record.sums(shared_if_alike(~np.isnan(fit.residuals))), axis=0)
    return np.where(_has_residuals(fit), np.maximum(seen - len(record.slow_terms), 0), 0)


@dataclass(frozen=True)
class Sources:
    """How the rows of a block divide into members, and those of a control into runs."""

    target: Record
    contrasts: np.ndarray  # on the target's basis
    min_obs: int
    n_members: int
    differences: Record  # with a constant term, unless the members' offsets count as noise
    controls: list[Record]  # one for each run
    n_varying: int  # the last terms, which come beside the block in place of a control

    @property
    def run_records(self) -> list[Record]:
        return [self.differences] * (self.n_members - 1) + self.controls or [self.target]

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

    def _flags(self, fit: ordinary.LeastSquaresFit, run_fits: list[ordinary.LeastSquaresFit]) -> np.ndarray:
        """The status of the fit, unless too little is left to show the noise."""
        flags = fit.status.copy()
        flags[(flags == status.OK) & (_spans_to_spare(self.target, fit) == 0)] = status.TOO_FEW_OBSERVATIONS
        if run_fits:
            spare = np.sum([_spans_to_spare(*each) for each in zip(self.run_records, run_fits)], axis=0)
            is_lacking = (flags == status.OK) & (spare < _FEWEST_DOF)
            is_constant = np.any([own.status == status.CONSTANT for own in run_fits], axis=0)
            flags[is_lacking] = np.where(is_constant, status.CONSTANT, status.TOO_FEW_OBSERVATIONS)[is_lacking]
        return flags

    def screen(self, values: np.ndarray, index: np.ndarray, beside: np.ndarray | None = None) -> Screened:
        """Fit the columns ``index`` by least squares. ``beside`` holds the control or the varying terms."""
        count = len(index)
        tiles, infinite = real_tiles(values, index)
        ensemble = None
        run_tiles: list[np.ndarray] = []
        if self.n_members > 1:
            ensemble, tiles, run_tiles = self._combine(from_tiles(tiles, count).reshape(self.n_members, -1, count))
        if self.controls:
            assert beside is not None
            for control in np.split(beside, len(self.controls)):
                control_tiles, control_infinite = real_tiles(control, index)
                run_tiles.append(control_tiles)
                infinite += control_infinite

        design = None
        if self.n_varying:
            assert beside is not None
            shared = self.target.basis[: -self.n_varying]
            terms = beside[:, index].reshape(self.n_varying, -1, count)
            fit, design = varying.fit(shared, terms, self.contrasts, self.min_obs, from_tiles(tiles, count))
        else:
            fit = ordinary.fit(self.target.basis, self.min_obs, tiles, count)
        run_fits = [_fit_run(record, own, count) for record, own in zip(self.run_records, run_tiles)]
        flags = self._flags(fit, run_fits)

        # Locations with the same gaps share their filters if they lie side by side.
        fitted = np.flatnonzero(flags == status.OK)
        fitted = fitted[np.argsort(-fit.n_obs[fitted], kind="stable")]
        kept = slice(None) if np.array_equal(fitted, np.arange(count)) else fitted
        runs = [_run(record, own, kept) for record, own in zip(self.run_records, run_fits)]
        series = Series(
            target=_run(self.target, fit, kept)._replace(design=design and design.at(kept)),
            coefficients=fit.coefficients[:, kept],
            ensemble=ensemble and ensemble.at(kept),
            differences=runs[: self.n_members - 1],
            controls=runs[self.n_members - 1 :],
        )
        return Screened(flags, fit.n_obs, infinite, fitted, series)
