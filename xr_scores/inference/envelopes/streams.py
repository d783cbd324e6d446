"""Envelopes of draws that come one at a time, of which only the extreme order statistics are kept."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from xr_scores._types import Field, Mask
from xr_scores.compute import with_progress
from xr_scores.compute.memory import check_memory
from xr_scores.inference.driver import labelled
from xr_scores.inference.envelopes import heaps
from xr_scores.inference.envelopes.families import Envelope, Moments, NormalEnvelope, SignedTail
from xr_scores.inference.envelopes.heaps import Tail
from xr_scores.inference.envelopes.order_statistics import Observed
from xr_scores.inputs.field.domain import ENVELOPE_NAMES, Domain
from xr_scores.inputs.field.drawn import flat_draw
from xr_scores.inputs.field.masks import inside_mask
from xr_scores.kernels import status

_ALL_KEPT = 2**21  # values; a problem up to this size keeps every draw, which makes its large p-values exact too
_BYTES_PER_KEPT = 12.0  # for a value and the number of its draw
_BATCH_VALUES = 2**19
_LARGEST_BATCH = 64  # draws


class _Running:
    """The tails and the sums of the draws so far."""

    def __init__(self, envelope: Envelope, observed: np.ndarray) -> None:
        n_draws = envelope.options.n_boot
        size = len(observed)
        kept = n_draws if n_draws * size <= _ALL_KEPT else envelope.kept
        check_memory(
            _BYTES_PER_KEPT * len(envelope.signs) * kept * size,
            f"the extremes of {n_draws:,} draws of {size:,} values",
            "use fewer of either",
        )
        self.tails = [
            SignedTail(
                sign=sign,
                tail=Tail(np.full((size, kept), np.inf), np.zeros((size, kept), np.min_scalar_type(n_draws))),
                observed=Observed.start(sign * observed),
            )
            for sign in envelope.signs
        ]
        self.is_tested = not np.isnan(observed).all()
        self.count = 0
        self.origin, self.total, self.squares = np.zeros((3, size))

    def take(self, batch: np.ndarray) -> None:
        """Draws of (locations, draws), which are overwritten."""
        for number, own in enumerate(self.tails):
            signed = batch if own.sign > 0 else -batch
            heaps.push(own.tail, signed, self.count)
            if self.is_tested:
                self.tails[number] = own._replace(observed=own.observed.update(signed))
        if not self.count:  # sums about a draw do not cancel
            self.origin = batch[:, 0].copy()
        with np.errstate(invalid="ignore"):
            batch -= self.origin[:, None]
            self.total += batch.sum(axis=1)
            self.squares += np.einsum("ij,ij->i", batch, batch)
        self.count += batch.shape[1]

    def finish(self, centre: np.ndarray | None) -> Moments:
        """Sort the tails, and perhaps shift the draws so that their mean is the ``centre``."""
        for own in self.tails:
            heaps.sort(own.tail)
        with np.errstate(invalid="ignore"):
            mean = self.origin + self.total / self.count
            sd = np.sqrt(np.maximum(self.squares - self.total**2 / self.count, 0) / (self.count - 1))
        if centre is None:
            return mean, sd
        for own in self.tails:
            own.tail.values[:] += own.sign * (centre - mean)[:, None]
        return np.where(np.isfinite(mean), centre, np.nan), sd


def stream(
    envelope: Envelope,
    draw: Callable[[], Field],
    domain: Domain,
    *,
    name: str,
    observed: Field | None,
    mask: Mask | None = None,
    centre: np.ndarray | None = None,
) -> dict[str, xr.Variable]:
    """The layers of the envelope of ``n_boot`` calls of ``draw``. A normal one may be moved to a ``centre``."""
    domain.reserve(ENVELOPE_NAMES)
    n_draws = envelope.options.n_boot
    size = math.prod(domain.shape)
    tested = np.full(size, np.nan)
    if observed is not None:
        tested = domain.align(observed, "observed").values.astype(np.float64).ravel()
    running = _Running(envelope, tested)
    outside = np.zeros(size, bool)
    if mask is not None:
        outside = ~np.asarray(inside_mask(domain, mask)).ravel()

    batch_size = int(np.clip(_BATCH_VALUES // size, 1, _LARGEST_BATCH))
    firsts = range(0, n_draws, batch_size)
    for first in with_progress(firsts, len(firsts), name, envelope.options.progress):
        draws = [flat_draw(draw(), domain) for _ in range(min(batch_size, n_draws - first))]
        batch = np.stack(draws, axis=1)
        batch[outside] = np.nan
        running.take(batch)
    moments = running.finish(centre if isinstance(envelope, NormalEnvelope) else None)

    arrays, summary = envelope.reduce(running.tails, moments)
    arrays["status"][outside] = status.MASKED
    fitted = labelled(arrays, envelope.layers({}), domain)
    return envelope.band(fitted, envelope.ranked(summary), is_tested=observed is not None)
