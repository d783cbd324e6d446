"""Calendar months that are seen in some years only, as polar winters are, in a record that is averaged over years.

Averaging evens out the variances of the months only if every year has all of them. Otherwise a year without its noisy
winter is quieter than the others, and the few winters that there are weigh more in the estimate.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xr_scores.estimators.residuals import zero_filled
from xr_scores.inputs.time.seasons import MONTHS
from xr_scores.noise.pooled import scales
from xr_scores.noise.pooled.runs import Run
from xr_scores.noise.pooled.variances import Measured, Shrunk

# By how much three months in a row may miss their due share of the values, or of their leverage on a trend. Up to it,
# winters that are three times as noisy as the other seasons move a standard error by less than a tenth.
_EVEN_ENOUGH = 0.02


def _is_uneven(totals: np.ndarray) -> np.ndarray:
    """Whether a season has too much or too little of these totals, which are (months, 1 or locations).

    Months that a location never has do not count.
    """
    has_values = totals > 0
    excess = totals / totals.sum(axis=0) - has_values / has_values.sum(axis=0)
    of_seasons = np.roll(excess, 1, axis=0) + excess + np.roll(excess, -1, axis=0)
    return abs(of_seasons).max(axis=0) > _EVEN_ENOUGH


def _by_step(of_months: np.ndarray, run: Run) -> np.ndarray:
    """The value of each step's month. It is 1 for a control whose steps have no dates."""
    months = run.record.timing.months
    return np.ones((run.record.n_steps, 1)) if months is None else of_months[months]


def _by_span(of_months: np.ndarray, run: Run) -> np.ndarray:
    """The mean value of the steps that each span has, as (spans, locations)."""
    size = of_months.shape[1]
    is_uneven = (of_months != 1).any(axis=0)  # scattered gaps leave few such locations
    seen = np.broadcast_to(run.seen, (run.record.n_steps, size))[:, is_uneven]
    counts = np.broadcast_to(run.counts, (len(run.counts), size))[:, is_uneven]
    totals = run.record.sums(_by_step(of_months[:, is_uneven], run) * seen)
    means = np.ones((len(counts), size))
    means[:, is_uneven] = np.where(counts > 0, totals / np.maximum(counts, 1), 1)
    return means


class UnevenMonths(NamedTuple):
    """Variances, which are all 1 at a location that has its months alike."""

    of_errors: np.ndarray  # (months, locations): that of each month, over the mean of these
    of_residuals: np.ndarray  # the same after the fit, which takes up more of a month that has fewer values
    of_target: np.ndarray  # (spans, locations): the mean of the last over the steps of each of the target's spans

    @classmethod
    def of(cls, run: Run, shrink: Callable[[str, Measured], Shrunk]) -> "UnevenMonths | None":
        """The variances of the months in the data's residuals, or None if no location needs them."""
        months = run.record.timing.months
        if months is None or not run.record.is_averaged:
            return None
        belongs = scales.indicators(months[:, None], MONTHS)[..., 0]
        from_the_middle = np.linspace(-1, 1, len(months))
        counts, leverages = np.split(np.vstack([belongs, belongs * from_the_middle**2]) @ run.seen, 2)
        is_uneven = _is_uneven(counts) | _is_uneven(leverages)
        if not is_uneven.any():
            return None

        has_values = counts > 0
        terms_of_a_month = (counts.sum(axis=0) - run.dof) / has_values.sum(axis=0)
        dof = np.maximum(counts - terms_of_a_month, 0)
        measured = Measured.from_squares(belongs @ zero_filled(run.residuals) ** 2, dof, redundancy=np.ones(1))
        variances = scales.deviations(shrink("uneven months", measured)) ** 2
        variances /= np.sum(variances * has_values, axis=0) / has_values.sum(axis=0)
        share_left = np.maximum(dof, 1) / np.maximum(counts, 1)
        share_left /= np.max(share_left * has_values, axis=0)
        of_residuals = np.where(is_uneven, variances * share_left, 1)
        return cls(np.where(is_uneven, variances, 1), of_residuals, _by_span(of_residuals, run))

    def of_steps(self, run: Run) -> np.ndarray:
        """The variance of the error of each step of a run, as (steps, locations)."""
        return _by_step(self.of_errors, run)

    def of_spans(self, run: Run) -> np.ndarray:
        """The mean variance of the residuals that each span of a control or of a difference between members has."""
        return _by_span(self.of_residuals, run)
