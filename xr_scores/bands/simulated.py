"""Envelopes of draws that come one at a time, of which only the extreme order statistics are kept."""

import inspect
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import blocks
from .._domain import Domain
from .._errors import warn
from .._options import Options, check_memory
from .._schema import BAND_NAMES, assemble
from ..kernels import envelope, status
from ..kernels.envelope import Observed, Tail
from ..kernels.tiles import LARGEST
from .common import open_samples, warn_of_infinities
from .envelope import ENVELOPE_NAMES, Envelope, reference_value


def as_labelled(value: Any) -> xr.DataArray:
    if isinstance(value, xr.Dataset):
        raise TypeError(
            "a draw must be an array or a DataArray, not a Dataset; select a variable or use .to_dataarray()"
        )
    return xr.DataArray(value if isinstance(value, xr.DataArray | pd.Series | pd.DataFrame) else np.asarray(value))


def in_memory(data: xr.DataArray) -> xr.DataArray:
    """A copy for a user's statistic, with infinities and fill values as NaN."""
    data = data.compute().copy()
    if data.dtype.kind == "f" and (unreal := abs(data.values) >= LARGEST).any():
        warn_of_infinities(int(unreal.sum()))
        data.values[unreal] = np.nan
    return data


def _flat(value: Any, domain: Domain) -> np.ndarray:
    value = as_labelled(value) if isinstance(value, pd.Series | pd.DataFrame) else value
    if isinstance(value, xr.DataArray) and set(value.dims) == set(domain.dims):
        first = domain.coords.indexes
        moved = {dim: first[dim] for dim, own in value.indexes.items() if dim in first and not own.equals(first[dim])}
        value = value.reindex(moved) if moved else value
        value = value if value.dims == domain.dims else value.transpose(*domain.dims)
    if np.shape(value) != domain.shape:
        raise ValueError(f"the draws must all have one shape, but they have {domain.shape} and {np.shape(value)}")
    return np.asarray(value, np.float64).ravel()


def stream(
    family: Envelope, draw: Callable[[], Any], domain: Domain, observed: Any, mask: Any, name: str, centre: Any = None
) -> dict[str, xr.Variable]:
    """The layers of the envelope of ``n_boot`` calls of ``draw``; a normal one may be moved to a ``centre``."""
    domain.reserve([*BAND_NAMES, *ENVELOPE_NAMES])
    n, size, signs = family.options.n_boot, int(np.prod(domain.shape)), list(family.signs.values())
    # A small problem keeps every draw, which makes its large p-values exact too.
    kept = n if n * size <= 2**21 else family.kept
    check_memory(
        12.0 * len(signs) * kept * size, f"the extremes of {n:,} draws of {size:,} values", "use fewer of either"
    )
    tails = [Tail(np.full((size, kept), np.inf), np.zeros((size, kept), np.min_scalar_type(n))) for _ in signs]
    value = (
        np.full(size, np.nan)
        if observed is None
        else domain.align(observed, "observed").values.astype(np.float64).ravel()
    )
    outside = np.zeros(size, bool) if mask is None else ~np.asarray(domain.inside(mask)).ravel()
    seen = [Observed.start(sign * value) for sign in signs]
    origin, total, squares = np.zeros((3, size))
    step = int(np.clip(2**19 // size, 1, 64))
    for first in blocks.with_progress(range(0, n, step), -(-n // step), name, family.options.progress):
        batch = np.stack([_flat(draw(), domain) for _ in range(min(step, n - first))], axis=1)
        batch[outside] = np.nan
        origin = batch[:, 0].copy() if first == 0 else origin  # sums about a draw do not cancel
        for i, sign in enumerate(signs):
            signed = batch if sign > 0 else -batch
            envelope.push(tails[i], signed, first)
            seen[i] = seen[i] if observed is None else seen[i].update(signed)
        with np.errstate(invalid="ignore"):
            batch -= origin[:, None]
            total, squares = total + batch.sum(axis=1), squares + np.einsum("ij,ij->i", batch, batch)
    for tail in tails:
        envelope.sort(tail)
    with np.errstate(invalid="ignore"):
        mean, sd = origin + total / n, np.sqrt(np.maximum(squares - total**2 / n, 0) / (n - 1))
    if centre is not None and family.family == "normal":
        for sign, tail in zip(signs, tails):
            tail.values[:] += sign * (centre - mean)[:, None]
        mean = np.where(np.isfinite(mean), centre, np.nan)
    found, summary = family.reduce(tails, seen, mean, sd)
    found["status"][outside] = status.MASKED
    return family.band_layers(family.label(found, domain, {}), family.finish(summary), tested=observed is not None)


def simulate_envelope(
    simulate: Callable[..., Any],
    *,
    n_sim: int = 9999,
    observed: Any = None,
    family: str = "quantile",
    alpha: float = 0.05,
    side: str = "both",
    seed: int | np.random.Generator | None = 0,
    mask: Any = None,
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
    return assemble(domain, layers, quantity=domain.quantity, units=domain.units, attrs=envelopes.attrs("simulation"))


def bootstrap_band(
    data: xr.DataArray,
    statistic: Callable[[xr.DataArray], Any],
    *,
    dim: Hashable,
    family: str,
    mask: Any,
    options: Options,
) -> xr.Dataset:
    envelopes, dims = Envelope(family, options), data.dims
    if not callable(statistic):
        raise TypeError(f"statistic must be a function of the DataArray, not {statistic!r}")
    data, dim, _ = open_samples(data, dim)
    data, n = in_memory(data.transpose(*dims)), data.sizes[dim]
    original = as_labelled(statistic(data.copy())).compute()
    if dim in original.dims:
        raise ValueError(
            f"the statistic keeps the dimension {dim!r}, which is resampled; give its result other dimensions"
        )
    domain, rng = Domain.of(original), np.random.default_rng(options.seed)
    defined, failures = np.isfinite(_flat(original, domain)), 0
    if mask is not None:
        defined &= np.asarray(domain.inside(mask)).ravel()

    def draw() -> np.ndarray:
        nonlocal failures
        while failures <= options.n_boot:
            values = _flat(statistic(data.isel({dim: rng.integers(n, size=n)})), domain)
            # A resample that fails as a whole is replaced; a gap at some locations costs only those.
            if np.isfinite(values[defined]).any() or not defined.any():
                return np.where(defined, values, np.nan).reshape(domain.shape)
            failures += 1
        raise ValueError("the statistic is NaN for more than half of the resamples")

    layers = stream(envelopes, draw, domain, options.null, mask, "bootstrap_band", _flat(original, domain))
    if failures > 0.05 * options.n_boot:
        warn(f"the statistic was NaN for {failures:,} resamples, which were replaced")
    layers["estimate"] = original.variable.where(layers["lower"].notnull())
    del layers["observed"]
    attrs = envelopes.attrs("bootstrap") | {"null": options.null, "n_failed": failures, "sample_dim": str(dim)}
    return assemble(domain, layers, quantity=domain.quantity, units=domain.units, attrs=attrs)
