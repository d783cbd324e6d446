"""All that the noise model needs of the steps of an averaged record, from one pass over them."""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import kernel
from xr_scores.compute.simd.lanes import allocate, is_number, or_zero, view, where
from xr_scores.compute.simd.tiles import columns_of, side_by_side
from xr_scores.estimators.residuals import at_locations, shared_if_alike
from xr_scores.noise.pooled.records import Record


class SpanSums(NamedTuple):
    """Over those steps of each span that have a value."""

    residuals: np.ndarray  # (spans, locations)
    counts: np.ndarray  # (spans, 1 or locations)
    terms: np.ndarray  # (slow terms, spans, 1 or locations)

    @classmethod
    def of(cls, record: Record, residuals: np.ndarray) -> "SpanSums":
        tiles = side_by_side(residuals)
        terms = record.slow_terms @ record.basis
        shape = (record.n_spans, tiles.shape[1])
        sums = cls(allocate(*shape), allocate(*shape), allocate(len(terms), *shape))
        for own in sums:
            own[...] = 0
        _add_steps(record.span_of_step, terms, tiles, *sums)
        return cls(*(columns_of(own, residuals.shape[1]) for own in sums))

    def at(self, locations: np.ndarray | slice) -> "SpanSums":
        residuals, counts, terms = (at_locations(own, locations) for own in self)
        return SpanSums(residuals, shared_if_alike(counts), shared_if_alike(terms))


@kernel(reads="tiles", writes="residuals counts term_sums", tiles=1, residuals=1, counts=1, term_sums=2)
def _add_steps(
    span_of_step: np.ndarray,
    terms: np.ndarray,
    tiles: np.ndarray,
    residuals: np.ndarray,
    counts: np.ndarray,
    term_sums: np.ndarray,
) -> None:
    for t in range(len(span_of_step)):
        span = span_of_step[t]
        for i in range(tiles.shape[1]):
            value = view(tiles)[t, i]
            seen = where(is_number(value), 1.0, 0.0)
            view(residuals)[span, i] += or_zero(value)
            view(counts)[span, i] += seen
            for j in range(len(terms)):
                view(term_sums)[j, span, i] += terms[j, t] * seen
