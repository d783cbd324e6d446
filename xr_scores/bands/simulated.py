"""The envelope of a function that simulates."""

import inspect
from collections.abc import Callable

import numpy as np
import xarray as xr

from xr_scores._types import Family, Field, Mask, Seed, Side
from xr_scores.inference.envelopes.families import Envelope, reference_value
from xr_scores.inference.envelopes.streams import as_labelled, stream
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.options import Options
from xr_scores.result.schema import assemble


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
    envelopes, observed = Envelope(family, options), reference_value(observed, null)
    if not callable(simulate):
        raise TypeError("simulate must be a function of a numpy Generator; for draws at hand use .scores.envelope")
    first = next(iter(inspect.signature(simulate).parameters.values()), None)
    takes_rng = first is not None and (first.default is first.empty or first.default is None)
    arguments = (np.random.default_rng(options.seed),) if takes_rng else ()
    waiting = [simulate(*arguments)]
    borrow = (
        isinstance(observed, xr.DataArray)
        and not isinstance(waiting[0], xr.DataArray)
        and observed.shape == np.shape(waiting[0])
    )
    domain = Domain.of(as_labelled(observed if borrow else waiting[0]))
    layers = stream(
        envelopes,
        lambda: waiting.pop() if waiting else simulate(*arguments),
        domain,
        observed,
        mask,
        "simulate_envelope",
    )
    return assemble(
        "simulate_envelope",
        domain,
        layers,
        quantity=domain.quantity,
        units=domain.units,
        attrs=envelopes.attrs("simulation"),
    )
