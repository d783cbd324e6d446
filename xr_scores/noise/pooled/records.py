"""The steps of a record, and the evenly spaced spans in which the noise model sees them.

A trend in daily or monthly data hangs on its slowest variations, but the likelihood hangs on the fastest, which are
far more numerous. So for a slow target, steps are averaged over spans: whole years if there are enough, which also
evens out all that differs between the seasons. Otherwise each step is a span. A span without steps is a gap.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from xr_scores.noise.pooled.timing import Timing

_MOST_SPANS = 128
# The degrees of freedom that averaging must leave. Whole years are worth more, so fewer of them will do.
_FEWEST_SPANS = 32
_FEWEST_YEARS = 15
_FEWEST_CAMPAIGNS = 3
_LEAST_KEPT = 0.97  # of a contrast's squared weights, after averaging
_LEAST_KEPT_OF_TERM = 0.5  # of its sum of squares, for a term to survive averaging
_MOST_EMPTY = 16  # spans for each one with steps; if there would be more, gaps are shortened to this length
_LONGEST_CAMPAIGN = 16  # steps on average; longer ones show enough of the noise's memory themselves
_LEAST_WAITED = 0.8  # of a record's length, for its steps to count as campaigns
_FEWEST_LABELLED = 3  # spans, for a label to survive averaging
# The terms of a seasonal cycle make up most of the time that the likelihood takes. They count as known if they take no
# more than this share of the steps, which overstates a standard error by at most half as much.
_MOST_KNOWN = 0.1


def averaged(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Sums over the root of the number of their steps, so that white noise stays as it is."""
    return sums / np.sqrt(np.maximum(counts, 1.0))


@dataclass(frozen=True)
class Span:
    length: int = 1
    in_years: bool = False  # or else in steps


@dataclass(frozen=True)
class Record:
    basis: np.ndarray  # (p, n), orthonormal rows: the terms that are fitted
    timing: Timing
    span: Span = field(default_factory=Span)
    labels: tuple[np.ndarray, ...] = ()  # for each grouping with variances of its own, the code of each span
    n_seasonal: int = 0  # of the first terms, which belong to one season each

    @property
    def n_steps(self) -> int:
        return self.basis.shape[1]

    @cached_property
    def span_of_step(self) -> np.ndarray:
        """No span reaches into two groups."""
        timing = self.timing
        elapsed = timing.years if self.span.in_years else timing.places
        assert elapsed is not None
        advance = np.where(timing.linked[1:], np.diff(elapsed // self.span.length), 1)
        if advance.sum() > _MOST_EMPTY * np.count_nonzero(advance):
            advance = np.minimum(advance, _MOST_EMPTY)
        return np.r_[0, np.cumsum(advance)]

    @property
    def n_spans(self) -> int:
        return int(self.span_of_step[-1]) + 1

    @cached_property
    def _first_steps(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.span_of_step, prepend=-1))

    @property
    def is_averaged(self) -> bool:
        return self.n_filled < self.n_steps

    @property
    def steps_per_span(self) -> int:
        return round(np.median(np.diff(self._first_steps, append=self.n_steps)))

    @cached_property
    def linked(self) -> np.ndarray:
        """1 where a span continues the group of the one before."""
        linked = np.ones(self.n_spans)
        linked[self.span_of_step[self.timing.linked == 0]] = 0
        return linked

    @property
    def stretch(self) -> int:
        """The number of spans in the longest group."""
        return int(np.bincount(np.cumsum(self.linked == 0)).max())

    @cached_property
    def _belongs(self) -> csr_array:
        """(spans, steps): 1 where a step lies in a span."""
        return csr_array((np.ones(self.n_steps), (self.span_of_step, np.arange(self.n_steps))))

    def sums(self, values: np.ndarray) -> np.ndarray:
        """(..., steps, locations) summed to (..., spans, locations)."""
        if self.n_spans == self.n_steps and not self.is_averaged:
            return values
        *leading, _, n_locations = values.shape
        sums = np.empty((*leading, self.n_spans, n_locations))
        for index in np.ndindex(*leading):
            sums[index] = self._belongs @ values[index]
        return sums

    @cached_property
    def _averaged_basis(self) -> np.ndarray:
        return averaged(self.sums(self.basis.T), self.sums(np.ones((self.n_steps, 1)))).T

    @cached_property
    def slow_terms(self) -> np.ndarray:
        """Rows of weights on the basis, for the terms that survive averaging. The others are as good as known."""
        if not self.is_averaged:
            return self._terms_beside_the_cycle()
        kept, combinations = np.linalg.eigh(self._averaged_basis @ self._averaged_basis.T)
        return combinations[:, kept > _LEAST_KEPT_OF_TERM].T

    def _terms_beside_the_cycle(self) -> np.ndarray:
        """Of the seasons' own terms, what shows in yearly means; and all other terms."""
        if not 0 < self.n_seasonal <= _MOST_KNOWN * self.n_steps or self.timing.years is None:
            return np.eye(len(self.basis))
        yearly = Record(self.basis[: self.n_seasonal], self.timing, Span(in_years=True))
        return block_diag(yearly.slow_terms, np.eye(len(self.basis) - self.n_seasonal))

    @property
    def n_filled(self) -> int:
        """The number of spans that hold steps."""
        return len(self._first_steps)

    @property
    def spans_to_spare(self) -> int:
        return self.n_filled - len(self.slow_terms)

    @cached_property
    def slack(self) -> np.ndarray:
        """Each span's share of a residual degree of freedom: one minus its leverage."""
        return 1 - np.sum((self.slow_terms @ self._averaged_basis) ** 2, axis=0)

    def share_kept(self, contrasts: np.ndarray) -> np.ndarray:
        """The share of each target's squared weights that averaging leaves."""
        return np.sum((contrasts @ self._averaged_basis) ** 2, axis=1) / np.sum(contrasts**2, axis=1)

    def serves(self, contrasts: np.ndarray, fewest_to_spare: int) -> bool:
        """Whether averaging loses next to nothing of any target, and leaves enough to learn the noise from."""
        return self.spans_to_spare >= fewest_to_spare and bool(self.share_kept(contrasts).min() > _LEAST_KEPT)

    def span_labels(self, codes: np.ndarray, n_labels: int) -> np.ndarray:
        """The code that at least half of each span's steps have. Spans that mix more get the code ``n_labels``."""
        counts = self.sums(codes[:, None] == np.arange(n_labels))
        labels = counts.argmax(axis=1)
        if not self.is_averaged:
            return labels
        is_pure = 2 * counts.max(axis=1) >= np.maximum(counts.sum(axis=1), 1)
        is_common = np.bincount(labels[is_pure], minlength=n_labels) >= _FEWEST_LABELLED
        return np.where(is_pure & is_common[labels], labels, n_labels)


def _ever_shorter(count: int, in_years: bool) -> Iterator[Span]:
    """From the spans that leave about a hundred of ``count`` steps or years, each a third shorter than the last."""
    length = math.ceil(count / _MOST_SPANS)
    while length:
        yield Span(length, in_years)
        length = length * 2 // 3


def _span_of_short_campaigns(timing: Timing) -> Span | None:
    """The mean step, if steps come in short bursts with long waits between them, as the samples of cruises do.

    Such steps say nothing of how one campaign is related to the next, so their means must.
    """
    waits = np.diff(timing.places)[timing.linked[1:] > 0]
    is_long = waits > _MOST_EMPTY
    n_waits = is_long.sum()
    if n_waits <= _FEWEST_CAMPAIGNS or len(waits) > _LONGEST_CAMPAIGN * n_waits:
        return None
    if waits[is_long].sum() < _LEAST_WAITED * waits.sum():
        return None
    return Span(math.ceil(waits.mean()))


def _refuse_if_between_campaigns(record: Record, contrasts: np.ndarray) -> None:
    """Single steps will do only if the targets compare steps within them."""
    by_chance = record.n_filled / record.n_steps
    if record.share_kept(contrasts).max() > np.sqrt(by_chance):
        raise ValueError(
            "the steps come in short campaigns with long waits between them, which are too few to tell the signal "
            "from slow noise and the seasonal cycle. Remove the cycle if there is one, and average each campaign, as "
            "with .resample(time='YS').mean(); or fit the steps as they are with gls_band(..., corr='car1')"
        )


def longest_span(basis: np.ndarray, timing: Timing, contrasts: np.ndarray) -> Span:
    """The longest span that keeps the targets and leaves enough to learn the noise from."""
    if timing.years is not None:
        n_years = int(np.count_nonzero(np.diff(timing.years))) + 1
        for span in _ever_shorter(n_years, in_years=True):
            if Record(basis, timing, span).serves(contrasts, _FEWEST_YEARS):
                return span
    if mean_step := _span_of_short_campaigns(timing):
        campaigns = Record(basis, timing, mean_step)
        if campaigns.serves(contrasts, _FEWEST_CAMPAIGNS):
            return mean_step
        _refuse_if_between_campaigns(campaigns, contrasts)
    for span in _ever_shorter(basis.shape[1], in_years=False):
        if Record(basis, timing, span).serves(contrasts, _FEWEST_SPANS):
            return span
    return Span()
