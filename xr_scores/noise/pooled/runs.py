"""The series that carry the target, and the runs that show the noise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xr_scores.estimators.interface import Regressors
from xr_scores.estimators.residuals import at_locations, has_gaps, normal_equations, shared_if_alike
from xr_scores.noise.pooled.members import Ensemble
from xr_scores.noise.pooled.records import Record, averaged
from xr_scores.noise.pooled.span_sums import SpanSums
from xr_scores.noise.ties import Ties

_COLLINEAR = 1e-10  # an eigenvalue of the normal equations, over the largest


class Spans(NamedTuple):
    """A run as the noise model sees it."""

    record: Record
    values: np.ndarray  # (spans, locations), NaN in the gaps
    design: np.ndarray  # (terms, spans, 1 or locations)

    def over(self, scale: np.ndarray) -> "Spans":
        """``scale`` is (spans, 1 or locations)."""
        if (scale == 1).all():
            return self
        return Spans(self.record, self.values / scale, self.design / scale)

    def without(self, is_left_out: np.ndarray) -> "Spans":
        """With gaps for these spans, and with zeros for the terms that the others cannot tell apart."""
        values = np.where(is_left_out, np.nan, self.values)
        design = self.design * ~np.isnan(values)
        sizes, directions = np.linalg.eigh(normal_equations(design))
        is_known = sizes > _COLLINEAR * sizes[:, -1:]
        return Spans(self.record, values, np.einsum("itl,lij->jtl", design, directions * is_known[:, None]))

    @property
    def dof(self) -> np.ndarray:
        n_terms = np.sum(self.design.any(axis=1), axis=0)
        n_gaps = np.isnan(self.values).sum(axis=0, dtype=np.int32) if has_gaps(self.values) else 0
        return np.broadcast_to(np.maximum(len(self.values) - n_gaps - n_terms, 0), self.values.shape[1])


class Run(NamedTuple):
    record: Record
    regressors: Regressors
    residuals: np.ndarray  # (steps, locations), or an estimator's influence series; NaN in the gaps
    squares: np.ndarray  # their sum
    dof: np.ndarray
    lacks_terms: bool = False  # whether gaps hide some of them at some location, as a month that is always missing does
    sums: SpanSums | None = None  # if the record is averaged

    def summed(self) -> "Run":
        if not self.record.is_averaged:
            return self
        return self._replace(sums=SpanSums.of(self.record, self.residuals))

    def at(self, locations: np.ndarray | slice) -> "Run":
        return self._replace(
            regressors=self.regressors.at(locations),
            residuals=at_locations(self.residuals, locations),
            squares=self.squares[locations],
            dof=self.dof[locations],
            sums=None if self.sums is None else self.sums.at(locations),
        )

    @property
    def seen(self) -> np.ndarray:
        """As (steps, 1 or locations)."""
        n_steps = self.record.n_steps
        is_complete = not has_gaps(self.residuals) if self.sums is None else (self.counts.sum(axis=0) == n_steps).all()
        if is_complete:
            return np.ones((n_steps, 1), bool)
        return shared_if_alike(~np.isnan(self.residuals))

    @property
    def counts(self) -> np.ndarray:
        """Of the steps in each span, as (spans, 1 or locations)."""
        return self.record.sums(self.seen) if self.sums is None else self.sums.counts

    def times(self, factor: np.ndarray) -> "Run":
        return self._replace(residuals=self.residuals * factor).summed()

    def in_spans(self) -> Spans:
        spans = self._in_spans()
        return spans.without(np.isnan(spans.values)) if self.lacks_terms else spans

    def _as_if_cycle_were_known(self) -> np.ndarray:
        """The residuals, with the variance given back that fitting the terms of the cycle took."""
        n_known = len(self.record.basis) - len(self.record.slow_terms)
        if not n_known:
            return self.residuals
        n_lacking = np.minimum(self.regressors.n_lacking, n_known)
        return self.residuals * np.sqrt(1 + (n_known - n_lacking) / np.maximum(self.dof + n_lacking, 1))

    def _in_spans(self) -> Spans:
        record = self.record
        if self.sums is not None:
            counts = self.sums.counts
            values = np.where(counts > 0, averaged(self.sums.residuals, counts), np.nan)
            return Spans(record, values, averaged(self.sums.terms, counts))
        design = self.regressors.columns(record.slow_terms)
        residuals = self._as_if_cycle_were_known()
        if record.n_spans == record.n_steps:
            return Spans(record, residuals, design)
        return Spans(record, np.where(self.counts > 0, record.sums(residuals), np.nan), record.sums(design))


class Series(NamedTuple):
    """The locations that can be fitted."""

    target: Run  # of the data, or of the members' shared signal
    estimate: np.ndarray  # (contrasts, locations)
    ensemble: Ensemble | None
    differences: list[Run]  # between the members
    controls: list[Run]
    count_ties: Callable[[], Ties]  # in the data of all members; it takes time, and is seldom needed

    @property
    def size(self) -> int:
        return self.estimate.shape[1]

    @property
    def runs(self) -> list[Run]:
        """What shows the noise."""
        return [*self.differences, *self.controls] or [self.target]

    def as_one_run(self) -> Run:
        """The target's residuals, with the variance that a single member has."""
        return self.target if self.ensemble is None else self.target.times(np.sqrt(self.ensemble.n_runs))
