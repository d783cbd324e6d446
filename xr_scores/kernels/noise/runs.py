"""From the columns of a block to the series that carry the target and the runs that show the noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_scores.kernels import status
from xr_scores.kernels.fits import ordinary, varying
from xr_scores.kernels.noise.members import Ensemble
from xr_scores.kernels.noise.records import Record
from xr_scores.kernels.noise.residuals import has_gaps, shared_if_alike, zero_filled
from xr_scores.kernels.simd.tiles import from_tiles, gather, to_tiles

_FEWEST_DOF = 3  # of the runs together, where they are not the data's own residuals
_COLLINEAR = 1e-10  # an eigenvalue of the normal equations, over the largest


class Spans(NamedTuple):
    """A run as the noise model sees it."""

    record: Record
    values: np.ndarray  # (spans, locations), NaN in the gaps
    design: np.ndarray  # (terms, spans, 1 or locations)

    def over(self, scale: np.ndarray) -> "Spans":
        """``scale`` is (spans, 1 or locations)."""
        return Spans(self.record, self.values / scale, self.design / scale)

    def without(self, is_left_out: np.ndarray) -> "Spans":
        """With gaps for these spans, and with zeros for the terms that the others cannot tell apart."""
        values = np.where(is_left_out, np.nan, self.values)
        design = self.design * ~np.isnan(values)
        sizes, directions = np.linalg.eigh(np.einsum("itl,jtl->lij", design, design))
        is_known = sizes > _COLLINEAR * sizes[:, -1:]
        return Spans(self.record, values, np.einsum("itl,lij->jtl", design, directions * is_known[:, None]))

    @property
    def dof(self) -> np.ndarray:
        n_terms = np.sum(self.design.any(axis=1), axis=0)
        return np.maximum(np.sum(~np.isnan(self.values), axis=0) - n_terms, 0)


class Run(NamedTuple):
    record: Record
    residuals: np.ndarray  # (steps, locations), of least squares, NaN in the gaps
    squares: np.ndarray  # their sum
    dof: np.ndarray
    design: varying.Design | None = None  # if it differs between locations

    @property
    def seen(self) -> np.ndarray:
        """As (steps, 1 or locations)."""
        if not has_gaps(self.residuals):
            return np.ones((len(self.residuals), 1), bool)
        return shared_if_alike(~np.isnan(self.residuals))

    def times(self, factor: np.ndarray) -> "Run":
        return self._replace(residuals=self.residuals * factor)

    def in_spans(self) -> Spans:
        record = self.record
        design = (record.slow_terms @ record.basis)[..., None] if self.design is None else self.design.columns
        if record.n_spans == record.n_steps and not record.is_averaged:
            return Spans(record, self.residuals, design)
        seen = self.seen
        values = np.where(record.sums(seen) > 0, record.averaged(zero_filled(self.residuals), seen), np.nan)
        return Spans(record, values, record.averaged(design * seen if record.is_averaged else design, seen))


class Series(NamedTuple):
    """The locations that can be fitted."""

    target: Run  # of the data, or of the members' shared signal
    coefficients: np.ndarray
    ensemble: Ensemble | None
    differences: list[Run]  # between the members
    controls: list[Run]

    @property
    def size(self) -> int:
        return self.coefficients.shape[1]

    @property
    def runs(self) -> list[Run]:
        """What shows the noise."""
        return [*self.differences, *self.controls] or [self.target]

    def as_one_run(self) -> Run:
        """The target's residuals, with the variance that a single member has."""
        return self.target if self.ensemble is None else self.target.times(np.sqrt(self.ensemble.n_runs))


class Screened(NamedTuple):
    status: np.ndarray
    n_obs: np.ndarray
    infinite: int
    fitted: np.ndarray  # the positions of the locations in ``series``
    series: Series


def _run(record: Record, fit: ordinary.Fit, kept: np.ndarray | slice) -> Run:
    usable = fit.status[kept] == status.OK
    residuals = fit.residuals[:, kept]
    return Run(
        record,
        residuals if usable.all() else np.where(usable, residuals, np.nan),
        squares=np.where(usable, fit.squares[kept], 0),
        dof=np.where(usable, fit.n_obs[kept] - len(record.basis), 0),
    )


def _spans_to_spare(record: Record, fit: ordinary.Fit) -> np.ndarray:
    seen = fit.n_obs
    if record.is_averaged:
        seen = np.count_nonzero(record.sums(shared_if_alike(~np.isnan(fit.residuals))), axis=0)
    return np.where(fit.status == status.OK, np.maximum(seen - len(record.slow_terms), 0), 0)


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

    def _flags(self, fit: ordinary.Fit, run_fits: list[ordinary.Fit]) -> np.ndarray:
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
        tiles, infinite = gather(values, index)
        ensemble = None
        run_tiles: list[np.ndarray] = []
        if self.n_members > 1:
            ensemble, tiles, run_tiles = self._combine(from_tiles(tiles, count).reshape(self.n_members, -1, count))
        if self.controls:
            assert beside is not None
            for control in np.split(beside, len(self.controls)):
                control_tiles, control_infinite = gather(control, index)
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
        run_fits = [
            ordinary.fit(record.basis, len(record.basis) + 1, own, count)
            for record, own in zip(self.run_records, run_tiles)
        ]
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
