"""How much each error weighs in the estimates, and the variance that this gives them."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from xr_scores.noise.pooled.records import Record, averaged
from xr_scores.noise.pooled.runs import Series
from xr_scores.noise.pooled.uneven_months import UnevenMonths
from xr_scores.noise.pooled.weighted_sums import Correlations, combined_variances


class Influence(NamedTuple):
    """A smooth has many contrasts but few terms, so weights are kept for a few directions that span the contrasts."""

    record: Record
    combinations: np.ndarray  # (contrasts, directions)
    weights: np.ndarray  # (directions, members, spans, 1 or locations), of errors with variance 1
    seen: np.ndarray  # (members, spans, 1 or locations)
    regained: np.ndarray  # (contrasts, 1 or locations): the factor that makes up for what averaging the weights lost
    if_independent: np.ndarray  # the same shape: the variance from one run of independent steps with variance 1

    @classmethod
    def of(
        cls, series: Series, contrasts: np.ndarray, scale: np.ndarray, months: UnevenMonths | None = None
    ) -> "Influence":
        """``scale`` is the standard deviation of each span."""
        record = series.target.record
        directions = orth((contrasts / np.linalg.norm(contrasts, axis=1, keepdims=True)).T).T
        combinations = contrasts @ directions.T

        def sum_of_squares(weights: np.ndarray) -> np.ndarray:
            products = np.einsum("imtl,jmtl->ijl", weights, weights)
            return combined_variances(combinations, products)

        of_signal = series.target.regressors.step_weights(directions, series.target.seen)
        if_independent = sum_of_squares(of_signal[:, None])
        if series.ensemble is None:
            of_steps = of_signal[:, None]
            in_steps = if_independent
            counts = series.target.counts[None]
        else:
            of_steps = series.ensemble.influence(of_signal)
            in_steps = sum_of_squares(of_steps)
            counts = record.sums(series.ensemble.is_distinct)
        of_spans = record.sums(of_steps)
        if not record.is_averaged:
            regained = np.ones((len(contrasts), 1))
        elif months is None:
            of_spans = averaged(of_spans, counts)
            regained = in_steps / sum_of_squares(of_spans)
        else:  # what was lost lies in some months more than in others
            of_spans = averaged(of_spans, counts)
            in_steps = sum_of_squares(of_steps * np.sqrt(months.of_steps(series.target)))
            regained = in_steps / sum_of_squares(of_spans * np.sqrt(months.of_target))
        if (scale != 1).any():
            of_spans = of_spans * scale
        return cls(record, combinations, of_spans, counts > 0, regained, if_independent)

    def variances(self, correlations: Correlations) -> np.ndarray:
        """Of the estimates under each candidate, as (contrasts, candidates, 1 or locations)."""
        groups = np.split(self.weights, np.flatnonzero(self.record.linked == 0)[1:], axis=2)
        variances = correlations.variances(self.combinations, groups)
        if self.record.is_averaged:
            variances *= self.regained[:, None]
        return variances

    def unit(self) -> np.ndarray:
        """(contrasts, members, spans, 1 or locations), with a norm of 1 for each estimate."""
        weights = np.tensordot(self.combinations, self.weights, 1)
        return weights / np.sqrt(np.sum(weights**2, axis=(1, 2), keepdims=True))
