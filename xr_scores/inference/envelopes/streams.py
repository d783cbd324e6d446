"""Envelopes of draws that come one at a time, of which only the extreme order statistics are kept."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores import compute
from xr_scores.inference.envelopes import order_statistics
from xr_scores.inference.envelopes.families import ENVELOPE_NAMES, Envelope
from xr_scores.inference.envelopes.order_statistics import Observed, Tail
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.fill_values import is_unreal, warn_of_unreal
from xr_scores.inputs.memory import check_memory
from xr_scores.inputs.values import as_floats, numeric
from xr_scores.kernels import status


def as_labelled(value: Any) -> xr.DataArray:
    if isinstance(value, xr.Dataset):
        raise TypeError(
            "a draw must be an array or a DataArray, not a Dataset; select a variable or use .to_dataarray()"
        )
    return numeric(
        xr.DataArray(value if isinstance(value, xr.DataArray | pd.Series | pd.DataFrame) else as_floats(value)),
        "a draw",
    )


def in_memory(data: xr.DataArray) -> xr.DataArray:
    """A copy for a user's statistic, with infinities and fill values as NaN."""
    data = data.compute().copy()
    if data.dtype.kind == "f" and (unreal := is_unreal(data.values)).any():
        warn_of_unreal(int(unreal.sum()))
        data.values[unreal] = np.nan
    return data


def flat_draw(value: Any, domain: Domain) -> np.ndarray:
    value = as_labelled(value) if isinstance(value, pd.Series | pd.DataFrame) else value
    if isinstance(value, xr.DataArray) and set(value.dims) == set(domain.dims):
        first = domain.coords.indexes
        moved = {dim: first[dim] for dim, own in value.indexes.items() if dim in first and not own.equals(first[dim])}
        value = value.reindex(moved) if moved else value
        value = value if value.dims == domain.dims else value.transpose(*domain.dims)
    if np.shape(value) != domain.shape:
        raise ValueError(f"the draws must all have one shape, but they have {domain.shape} and {np.shape(value)}")
    return as_floats(value.data if isinstance(value, xr.DataArray) else value).ravel()


def stream(
    family: Envelope, draw: Callable[[], Any], domain: Domain, observed: Any, mask: Any, name: str, centre: Any = None
) -> dict[str, xr.Variable]:
    """The layers of the envelope of ``n_boot`` calls of ``draw``; a normal one may be moved to a ``centre``."""
    domain.reserve(ENVELOPE_NAMES)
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
    for first in compute.with_progress(range(0, n, step), -(-n // step), name, family.options.progress):
        batch = np.stack([flat_draw(draw(), domain) for _ in range(min(step, n - first))], axis=1)
        batch[outside] = np.nan
        origin = batch[:, 0].copy() if first == 0 else origin  # sums about a draw do not cancel
        for i, sign in enumerate(signs):
            signed = batch if sign > 0 else -batch
            order_statistics.push(tails[i], signed, first)
            seen[i] = seen[i] if observed is None else seen[i].update(signed)
        with np.errstate(invalid="ignore"):
            batch -= origin[:, None]
            total, squares = total + batch.sum(axis=1), squares + np.einsum("ij,ij->i", batch, batch)
    for tail in tails:
        order_statistics.sort(tail)
    with np.errstate(invalid="ignore"):
        mean, sd = origin + total / n, np.sqrt(np.maximum(squares - total**2 / n, 0) / (n - 1))
    if centre is not None and family.family == "normal":
        for sign, tail in zip(signs, tails):
            tail.values[:] += sign * (centre - mean)[:, None]
        mean = np.where(np.isfinite(mean), centre, np.nan)
    arrays, summary = family.reduce(tails, seen, mean, sd)
    arrays["status"][outside] = status.MASKED
    return family.band_layers(family.label(arrays, domain, {}), family.finish(summary), tested=observed is not None)
