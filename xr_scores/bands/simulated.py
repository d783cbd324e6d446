"""The envelope of a function that simulates."""

import inspect
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from xr_scores._types import Family, Field, Mask, Seed, Side
from xr_scores.inference.envelopes.families import envelope_of
from xr_scores.inference.envelopes.streams import stream
from xr_scores.inference.envelopes.verdicts import tested_value
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.field.drawn import labelled_draw
from xr_scores.inputs.problem.options import Options
from xr_scores.result.schema import Contents, assemble


def _seeded(simulate: Callable[..., Field], seed: int) -> Callable[[], Field]:
    """With a Generator as its first argument, unless it has none or that has a default of its own."""
    if not callable(simulate):
        raise TypeError("simulate must be a function of a numpy Generator; for draws at hand use .scores.envelope")
    first = next(iter(inspect.signature(simulate).parameters.values()), None)
    if first is not None and (first.default is first.empty or first.default is None):
        return partial(simulate, np.random.default_rng(seed))
    return simulate


def _domain(draw: Field, observed: Field | None) -> Domain:
    """Draws without labels take those of the observed values."""
    if isinstance(observed, xr.DataArray) and not isinstance(draw, xr.DataArray) and observed.shape == np.shape(draw):
        return Domain.of(labelled_draw(observed))
    return Domain.of(labelled_draw(draw))


def simulate_envelope(
    simulate: Callable[..., Field],
    *,
    n_sim: int = 9999,
    observed: Field | None = None,
    family: Family = "quantile",
    alpha: float = 0.05,
    side: Side = "both",
    seed: Seed = 0,
    mask: Mask | None = None,
    null: float | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """The envelope that holds a whole fresh simulation with probability ``1 - alpha``.

    Only the most extreme draws at each location are kept, about ``alpha`` of them.

    Parameters
    ----------
    simulate : callable
        ``simulate(rng)`` returns one draw, an array or a DataArray, using the numpy Generator ``rng``.
    n_sim : int
        The number of draws.
    observed, family, alpha, side, mask, null, progress
        As in ``envelope``.
    seed : int, Generator or None
        Seeds ``rng``.

    Returns
    -------
    Dataset
        What ``envelope`` gives for the same draws. Beyond two million values in all, an adjusted
        p-value above ``alpha`` may be too large, since it would need the draws that were not kept.

    Examples
    --------
    >>> band = xs.simulate_envelope(lambda rng: rng.normal(size=3), observed=[0, 1, 6])
    >>> (band.p_adjusted <= 0.05).values
    array([False, False,  True])
    """
    options = Options.checked(alpha=alpha, side=side, n_boot=n_sim, seed=seed, progress=progress, count_name="n_sim")
    envelope = envelope_of(family, options)
    observed = tested_value(observed, null)
    simulate = _seeded(simulate, options.seed)
    waiting = [simulate()]  # the first draw shows the domain
    domain = _domain(waiting[0], observed)

    def draw() -> Field:
        return waiting.pop() if waiting else simulate()

    layers = stream(envelope, draw, domain, name="simulate_envelope", observed=observed, mask=mask)
    contents = Contents(layers, domain.quantity, domain.units, envelope.attrs("simulation"))
    return assemble("simulate_envelope", domain, contents)
