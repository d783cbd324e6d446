"""A band for any statistic, from resampling independent cases."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_scores._types import Field, Mask
from xr_scores.inference.envelopes.families import envelope_of
from xr_scores.inference.envelopes.streams import stream
from xr_scores.inputs.field.domain import BAND_NAMES, Domain
from xr_scores.inputs.field.drawn import flat_draw, in_memory, labelled_draw
from xr_scores.inputs.field.masks import inside_mask
from xr_scores.inputs.problem.options import Options
from xr_scores.inputs.problem.samples import open_samples
from xr_scores.kernels import status
from xr_scores.noise.few_cases import Stretch
from xr_scores.noise.independence import checks_along_time, run_checks
from xr_scores.result.schema import Contents, assemble

_FEWEST_CASES = 15
_MANY_FAILURES = 0.05  # of the resamples
_N_FOR_THE_SCALE = 100  # resamples
_MOST_LEFT_OUT = 200  # groups of cases; with no more cases than this, each is left out alone

# An envelope takes finite draws only. This stands in for an infinite one, and a bound that it reaches is infinite.
_HUGE = 1e100
_AS_GOOD_AS_INFINITE = 1e80


@dataclass
class _Resampler:
    """A resample that fails as a whole is replaced."""

    statistic: Callable[[xr.DataArray], Field]
    data: xr.DataArray
    dim: Hashable
    domain: Domain
    estimate: np.ndarray  # NaN where there is to be no band
    options: Options

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng(self.options.seed)
        self.n_cases = self.data.sizes[self.dim]
        self.n_failed = 0
        self.is_finite = np.isfinite(self.estimate)
        self.varies = np.zeros(len(self.estimate), bool)
        n_groups = min(self.n_cases, _MOST_LEFT_OUT)
        group_of_case = np.arange(self.n_cases) % n_groups
        left_out = np.array([self._of(np.flatnonzero(group_of_case != group)) for group in range(n_groups)])
        first = np.array([self._resample() for _ in range(_N_FOR_THE_SCALE)])
        self.stretch = Stretch.of(self.estimate, first, np.where(self.is_finite, left_out, np.nan), self.n_cases)

    def _of(self, cases: np.ndarray) -> np.ndarray:
        return flat_draw(self.statistic(self.data.isel({self.dim: cases})), self.domain)

    def _resample(self) -> np.ndarray:
        while self.n_failed <= _MANY_FAILURES * (self.options.n_boot + _N_FOR_THE_SCALE):
            values = self._of(self.rng.integers(self.n_cases, size=self.n_cases))
            if not np.isnan(values[self.is_finite]).all() or not self.is_finite.any():
                return values
            self.n_failed += 1
        raise ValueError(
            f"the statistic is NaN for over {_MANY_FAILURES:.0%} of the resamples, so the others would give a false "
            "band. It hangs on too few of the cases: merge rare groups, or use a statistic that is always defined"
        )

    def draw(self) -> np.ndarray:
        """Where a resample alone is NaN, as 0 / 0 is, it may be anything. So it widens one bound or the other."""
        values = self._resample()
        self.varies |= values != self.estimate
        either_end = self.rng.choice([-_HUGE, _HUGE])
        stretched = np.nan_to_num(self.stretch.applied_to(values), nan=either_end, posinf=_HUGE, neginf=-_HUGE)
        return np.where(self.is_finite, stretched, np.nan).reshape(self.domain.shape)


def _with_infinities(layers: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    """An infinite estimate has only infinite resamples, which rule nothing out."""
    layers = dict(layers)
    for name, end in (("lower", -np.inf), ("upper", np.inf), ("se", np.inf)):
        if name in layers:
            size = abs(layers[name])
            is_open = ((size > _AS_GOOD_AS_INFINITE) & (size < np.inf)) | (abs(layers["estimate"]) == np.inf)
            layers[name] = layers[name].where(~is_open, end)
            layers["status"] = layers["status"].where(~is_open, status.UNBOUNDED).astype(np.int8)
    return layers


def _without_constants(layers: dict[str, xr.Variable], is_constant: xr.Variable) -> dict[str, xr.Variable]:
    """Resamples that all agree, as those of an event that never occurred, do not show that the truth agrees too."""
    blanked = {name: layer.where(~is_constant) if layer.ndim else layer for name, layer in layers.items()}
    return blanked | {"status": layers["status"].where(~is_constant, status.CONSTANT).astype(np.int8)}


def bootstrap_band(
    data: xr.DataArray,
    statistic: Callable[[xr.DataArray], Field],
    *,
    dim: Hashable,
    corr: str | None,
    family: str,
    mask: Mask | None,
    options: Options,
) -> xr.Dataset:
    envelope = envelope_of(family, options)
    if not callable(statistic):
        raise TypeError(f"statistic must be a function of the DataArray, not {statistic!r}")
    opened, dim, _ = open_samples(data, dim, BAND_NAMES)
    if opened.sizes[dim] < _FEWEST_CASES:
        raise ValueError(
            f"{opened.sizes[dim]} cases along {dim!r} are too few to resample; it takes {_FEWEST_CASES}. For a mean or "
            f"a regression, use .scores.functional_band(dim={dim!r})"
        )
    data = in_memory(opened.transpose(*data.dims))
    no_design = np.empty((len(opened), 0))
    run_checks(checks_along_time(corr, data[dim], no_design, "gls_band, trend or change"), data.transpose(dim, ...))
    original = labelled_draw(statistic(data.copy())).compute()
    if dim in original.dims:
        raise ValueError(
            f"the statistic keeps the dimension {dim!r}, which is resampled; give its result other dimensions"
        )
    domain = Domain.of(original)
    centre = flat_draw(original, domain)
    if mask is not None:
        centre = np.where(np.asarray(inside_mask(domain, mask)).ravel(), centre, np.nan)

    resampler = _Resampler(statistic, data, dim, domain=domain, estimate=centre, options=options)
    layers = stream(
        envelope, resampler.draw, domain, name="bootstrap_band", observed=options.null, mask=mask, centre=centre
    )
    del layers["observed"]
    layers["estimate"] = xr.Variable(domain.dims, centre.reshape(domain.shape))
    is_constant = xr.Variable(domain.dims, (resampler.is_finite & ~resampler.varies).reshape(domain.shape))
    layers = _without_constants(_with_infinities(layers), is_constant)
    attrs = envelope.attrs("bootstrap") | {"null": options.null, "n_failed": resampler.n_failed, "sample_dim": str(dim)}
    return assemble("bootstrap_band", domain, Contents(layers, domain.quantity, domain.units, attrs))
