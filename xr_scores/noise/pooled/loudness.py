"""How loud the data's own noise is, beside that of runs which are pure noise.

The data's residuals also hold what the design misses of the signal. So variances are compared in the changes over a few
spans, which a forced signal hardly touches.
"""

import itertools

import numpy as np

from xr_scores.estimators.residuals import sum_of_squares, zero_filled
from xr_scores.noise.pooled.runs import Spans
from xr_scores.noise.pooled.variances import Measured

LONGEST_LAG = 4  # spans
_CHANGES_PER_DOF = LONGEST_LAG + 0.5  # as for white noise


def changes(runs: list[Spans], longest_lag: int) -> tuple[np.ndarray, np.ndarray]:
    """Half the mean square of the changes within groups, and the number of those changes."""
    squares = counts = np.zeros(runs[0].values.shape[1])
    for run, lag in itertools.product(runs, range(1, longest_lag + 1)):
        group = np.cumsum(run.record.linked == 0)
        change = (run.values[lag:] - run.values[:-lag])[group[lag:] == group[:-lag]]
        squares = squares + sum_of_squares(zero_filled(change))
        counts = counts + np.sum(~np.isnan(change), axis=0)
    return squares / np.maximum(2 * counts, 1), counts


def ratio_of(variances: np.ndarray) -> np.ndarray:
    """The first row over the second; 1 if either is 0."""
    return np.divide(variances[0], variances[1], out=np.ones(variances.shape[1]), where=(variances > 0).all(axis=0))


def _statistics(runs: list[Spans], dof: np.ndarray) -> np.ndarray:
    """The variance of the changes and their number, then that of the residuals and its degrees of freedom."""
    squares = np.sum([sum_of_squares(zero_filled(run.values)) for run in runs], axis=0)
    return np.array([*changes(runs, LONGEST_LAG), squares / np.maximum(dof, 1), dof])


def _of_runs(runs: list[Spans]) -> np.ndarray:
    return _statistics(runs, np.sum([run.dof for run in runs], axis=0))


def _of_part(data: Spans, is_in_part: np.ndarray | bool) -> np.ndarray:
    seen = ~np.isnan(data.values)
    share = np.sum(seen & is_in_part, axis=0) / np.maximum(seen.sum(axis=0), 1)
    part = data._replace(values=np.where(is_in_part, data.values, np.nan))
    return _statistics([part], share * data.dof)


def _compared(of_data: np.ndarray, of_runs: np.ndarray) -> Measured:
    of_changes, n_changes, of_residuals, dof = np.stack([of_data, of_runs], axis=1)
    # Slower noise has smaller changes, so the data counts as quieter only as far as its residuals are too.
    ratio = np.maximum(ratio_of(of_changes), np.minimum(ratio_of(of_residuals), 1))
    has_neighbours = (n_changes >= dof).all(axis=0)
    ratio = np.where(has_neighbours, ratio, ratio_of(of_residuals))
    dof = np.where(has_neighbours, n_changes / _CHANGES_PER_DOF, dof)
    dof = np.where((of_residuals > 0).all(axis=0), dof, 0)
    return Measured.of(np.array([ratio, np.ones_like(ratio)]), dof)


def against(data: Spans, runs: list[Spans], is_in_part: np.ndarray | bool = True) -> Measured:
    """The variances of the data, or of some of its spans, and of the runs, as two labels."""
    return _compared(_of_part(data, is_in_part), _of_runs(runs))


def by_label(data: Spans, runs: list[Spans], grouping: int, n_labels: int) -> Measured:
    """The data's variances in a grouping that the runs do not have."""
    codes = data.record.labels[grouping][:, None]
    of_runs = _of_runs(runs)
    pairs = [_compared(_of_part(data, codes == label), of_runs) for label in range(n_labels)]
    return Measured(np.array([pair.logs[0] for pair in pairs]), np.array([pair.noise[0] for pair in pairs]))
