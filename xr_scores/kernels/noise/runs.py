"""From the columns of a block to the series that carry the target and the runs that show the noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_scores.kernels import status
from xr_scores.kernels.fits import ordinary, varying
from xr_scores.kernels.noise.records import Record
from xr_scores.kernels.noise.residuals import sum_of_squares, zero_filled
from xr_scores.kernels.simd.tiles import from_tiles, gather, to_tiles

_FEWEST_DOF = 3  # of the runs together, where they are not the data's own residuals


class Run(NamedTuple):
    record: Record
    residuals: np.ndarray  # (n, locations), of least squares, NaN in the gaps
    squares: np.ndarray  # their sum
    dof: np.ndarray
    design: varying.Design | None = None  # if it differs between locations

    @property
    def columns(self) -> np.ndarray | None:
        return None if self.design is None else self.design.columns


class Series(NamedTuple):
    """The locations that can be fitted."""

    target: Run
    coefficients: np.ndarray
    scale: np.ndarray | None  # of an ensemble's mean against one member
    runs: list[Run]
    is_own: bool  # whether the only run is the target's own residuals

    @property
    def size(self) -> int:
        return self.coefficients.shape[1]

    def step_variance(self) -> np.ndarray:
        """Of one step of one run."""
        return np.sum([run.squares for run in self.runs], axis=0) / np.sum([run.dof for run in self.runs], axis=0)


class Screened(NamedTuple):
    status: np.ndarray
    n_obs: np.ndarray
    infinite: int
    fitted: np.ndarray  # the positions of the locations in ``series``
    series: Series


def _mean_and_differences(members: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """The mean of the members that are present, their number, and Helmert's contrasts.

    Each contrast is a member against the mean of those before it, scaled to the variance of one member. The signal
    cancels in them, and they are independent of each other and of the mean.
    """
    total, count, differences = np.zeros(members.shape[1:]), np.zeros(members.shape[1:]), []
    with np.errstate(invalid="ignore"):
        for member in members:
            differences.append((member - total / count) * np.sqrt(count / (count + 1)))
            total, count = total + zero_filled(member), count + ~np.isnan(member)
        return total / count, count, differences[1:]


def _run(record: Record, fit: ordinary.Fit, kept: np.ndarray | slice) -> Run:
    usable, residuals = fit.status[kept] == status.OK, fit.residuals[:, kept]
    residuals = residuals if usable.all() else np.where(usable, residuals, np.nan)
    return Run(
        record, residuals, np.where(usable, fit.squares[kept], 0), usable * (fit.n_obs[kept] - len(record.basis))
    )


def _blocks_to_spare(record: Record, fit: ordinary.Fit) -> np.ndarray:
    blocks = fit.n_obs if record.block == 1 else np.count_nonzero(record.sums(~np.isnan(fit.residuals)), axis=0)
    return np.where(fit.status == status.OK, np.maximum(blocks - len(record.slow_terms), 0), 0)


@dataclass(frozen=True)
class Sources:
    """How the rows of a block divide into members, and those of a control into runs."""

    target: Record
    min_obs: int
    n_members: int = 1
    differences: Record | None = None
    control: Record | None = None
    n_controls: int = 0
    n_varying: int = 0  # the last terms, which come beside the block in place of a control
    contrasts: np.ndarray | None = None  # needed with those

    @property
    def run_records(self) -> list[Record]:
        others = [self.differences] * (self.n_members - 1) + [self.control] * self.n_controls
        return [record for record in others if record] or [self.target]

    @property
    def n_rows(self) -> int:
        return self.n_members * len(self.target.linked) + (
            self.n_controls * len(self.control.linked) if self.control else 0
        )

    def screen(self, values: np.ndarray, index: np.ndarray, control: np.ndarray | None = None) -> Screened:
        count, scale, others = len(index), None, []
        tiles, infinite = gather(values, index)
        beside, control, design = control, None if self.n_varying else control, None
        if self.n_members > 1:
            mean, present, differences = _mean_and_differences(
                from_tiles(tiles, count).reshape(self.n_members, -1, count)
            )
            tiles, others = to_tiles(mean), [to_tiles(own) for own in differences]
            scale = np.maximum(present[:, :1] if (present == present[:, :1]).all() else present, 1) ** -0.5
        for run in () if control is None or not len(control) else np.split(control, self.n_controls):
            own, more = gather(run, index)
            others, infinite = [*others, own], infinite + more

        if self.n_varying:
            assert beside is not None and self.contrasts is not None
            shared, terms = self.target.basis[: -self.n_varying], beside[:, index].reshape(self.n_varying, -1, count)
            fit, design = varying.fit(shared, terms, self.contrasts, self.min_obs, from_tiles(tiles, count))
        else:
            fit = ordinary.fit(self.target.basis, self.min_obs, tiles, count)
        flags, spare = fit.status, _blocks_to_spare(self.target, fit)
        flags[(flags == status.OK) & (spare < (1 if self.target.block == 1 else _FEWEST_DOF))] = (
            status.TOO_FEW_OBSERVATIONS
        )
        run_fits = [ordinary.fit(r.basis, len(r.basis) + 1, own, count) for r, own in zip(self.run_records, others)]
        if run_fits:
            spare = sum(map(_blocks_to_spare, self.run_records, run_fits), np.zeros(count))
            constant = np.any([own.status == status.CONSTANT for own in run_fits], axis=0)
            lacking = (flags == status.OK) & (spare < _FEWEST_DOF)
            flags[lacking] = np.where(constant, status.CONSTANT, status.TOO_FEW_OBSERVATIONS)[lacking]

        # Locations with the same gaps share their filters if they lie side by side.
        fitted = np.flatnonzero(flags == status.OK)
        fitted = fitted[np.argsort(-fit.n_obs[fitted], kind="stable")]
        kept = slice(None) if np.array_equal(fitted, np.arange(count)) else fitted
        target = _run(self.target, fit, kept)._replace(design=design and design.at(kept))
        runs = [_run(record, own, kept) for record, own in zip(self.run_records, run_fits)]
        scale = scale if scale is None or scale.shape[1] == 1 else scale[:, kept]
        series = Series(target, fit.coefficients[:, kept], scale, runs or [target], not runs)
        return Screened(flags, fit.n_obs, infinite, fitted, series)


def unlike_control(series: Series, n_controls: int, n_independent: float) -> bool:
    """Whether the data's variance plainly differs from the control's, over the whole field or in much of it.

    Variances of the changes from step to step are compared, which a forced signal hardly touches.
    """

    def changes(residuals: np.ndarray, record: Record) -> tuple[np.ndarray, np.ndarray]:
        steps = np.diff(residuals, axis=0)[record.linked[1:] > 0]
        return sum_of_squares(zero_filled(steps)), np.sum(~np.isnan(steps), axis=0)

    own = series.target.residuals / (1 if series.scale is None else series.scale)
    ours, n_ours = changes(own, series.target.record)
    theirs, n_theirs = np.sum([changes(run.residuals, run.record) for run in series.runs[-n_controls:]], axis=0)
    if not (known := (ours > 0) & (theirs > 0)).any():
        return False
    logs = np.log(ours[known] / n_ours[known] * n_theirs[known] / theirs[known])
    chance = np.sqrt(3 / n_ours[known] + 3 / n_theirs[known])
    everywhere = abs(np.median(logs)) > max(np.log(1.5), 3.3 * np.median(chance) / np.sqrt(n_independent))
    return bool(everywhere or np.mean(abs(logs) > np.maximum(np.log(2), 3.5 * chance)) > 0.2)
