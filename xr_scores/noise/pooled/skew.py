"""What the pooled noise model needs to allow for skewness: its moments, and how it enters each estimate."""

import numpy as np

from xr_scores.estimators.residuals import zero_filled
from xr_scores.inference.skewness import Lopsidedness
from xr_scores.kernels.neighbours import prewhitened
from xr_scores.kernels.tolerances import TINY
from xr_scores.noise.field_skewness import FieldSkewness, Moments
from xr_scores.noise.pooled.evened import Noise
from xr_scores.noise.pooled.influence import Influence
from xr_scores.noise.pooled.runs import Series, Spans

_USUAL_CRITICAL_VALUE = 3.0  # of a band over a field, roughly
_RELATIVE_ERROR = 0.3  # of a skewness that a location finds for itself; tuned on resampled rainfall


def _shares_in_variance(noise: Noise, influence: Influence, n_independent: float) -> np.ndarray:
    """The share that each of the data's squared errors has in the squared standard error."""
    in_squares = influence.seen.any(axis=0).astype(np.float64)
    if noise.differences:  # to which a member that is alone at a step adds nothing
        in_squares -= in_squares / np.maximum(influence.seen.sum(axis=0), 1)
    shares = in_squares / np.maximum(np.sum(in_squares * influence.seen, axis=(0, 1)), 1)
    for grouping in noise.groupings:
        counts = grouping.totals(influence.seen.sum(axis=0))
        excess = grouping.share_of_variance(influence) - grouping.share_of_values
        # In a small field, a location also shapes the pattern that it is drawn toward.
        own_share = grouping.own_share + (1 - grouping.own_share) / n_independent
        by_label = own_share * excess / np.maximum(counts, 1)
        shares = shares + grouping.by_span(by_label)[:, None]
    if noise.comparison is None:
        return shares
    from_members = sum(run.dof for run in noise.differences) / noise.dof
    return shares * (from_members + (1 - from_members) * noise.comparison.own_share)


def moments(series: Series, noise: Noise, rho: np.ndarray) -> Moments:
    def whitened(run: Spans) -> np.ndarray:
        return np.where(np.isnan(run.values), np.nan, prewhitened(run.values, run.record.linked, rho))

    if series.ensemble is None:
        return Moments.of_one_run(np.vstack([whitened(run) for run in noise.runs]))
    differences = np.array([whitened(run) for run in noise.differences])
    with np.errstate(invalid="ignore"):
        squares = np.sum(zero_filled(differences) ** 2, axis=0) / np.sum(~np.isnan(differences), axis=0)
    errors = whitened(series.target.times(series.ensemble.n_runs).in_spans().over(noise.span_scale))
    return Moments(errors, squares, n_runs=len(differences) + 1)


def lopsidedness(noise: Noise, influence: Influence, field: FieldSkewness) -> Lopsidedness:
    return Lopsidedness.of(influence.unit(), _shares_in_variance(noise, influence, field.n_independent))


def doubt(asymmetry: np.ndarray, field: FieldSkewness) -> np.ndarray:
    """The variance of the logarithm of a squared standard error that would move a bound as the asymmetry's error does.

    The skewness is all but known in a large field whose locations share it, and least sure in a single series.
    """
    between_locations = field.spread / max(abs(field.mean), field.spread, TINY)
    relative_variance = min(between_locations**2 + _RELATIVE_ERROR**2 / field.n_independent, _RELATIVE_ERROR**2)
    return relative_variance * (2 * _USUAL_CRITICAL_VALUE * asymmetry) ** 2
