"""Families of nested bands, from the tails of the draws at some locations to the layers of an envelope."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtr

from xr_scores._errors import check_choice, warn
from xr_scores.compute import Array, Layer
from xr_scores.inference.bounds import bounds_at, with_bounds
from xr_scores.inference.envelopes import order_statistics
from xr_scores.inference.envelopes.heaps import Tail
from xr_scores.inference.envelopes.order_statistics import Extremes, Observed
from xr_scores.inference.envelopes.verdicts import pointwise_level_layers, verdict_layers
from xr_scores.inference.errors import ErrorLayers
from xr_scores.inference.level import Layers, at_rank
from xr_scores.inference.summary import STATUS_LAYERS, Census, Summary, checked, tally
from xr_scores.inputs.problem.options import Options
from xr_scores.kernels import status
from xr_scores.result.schema import option_attrs

ROUNDING = 1e-13  # draws whose standard deviation is no more than this share of their mean all agree
_FEWEST_DRAWS = 4
_BOUND_OF_SIGN = {1: "lower", -1: "upper"}

Moments = tuple[np.ndarray, np.ndarray]  # the mean and the standard deviation of the draws


class SignedTail(NamedTuple):
    """What one finite bound needs. It is the lower tail of the draws times the ``sign``."""

    sign: int
    tail: Tail
    observed: Observed
    deviations: np.ndarray | None = None  # of each draw, if they were found without the tail


def _varies(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return np.isfinite(mean) & (sd > ROUNDING * abs(mean))


class _Spread(NamedTuple):
    mean: np.ndarray  # NaN at a location with a NaN draw
    sd: np.ndarray
    varies: np.ndarray


@dataclass(frozen=True)
class Envelope(ABC):
    """Build with ``envelope_of``."""

    options: Options  # n_boot is the number of draws
    most_kept: int | None = None  # order statistics, if a part of the domain has shown that the band needs no more

    family: ClassVar[str]

    @property
    def signs(self) -> list[int]:
        """Of the finite bounds: 1 for the lower, and -1 for the upper."""
        return [1, -1] if self.options.sign == 0 else [self.options.sign]

    @property
    def kept(self) -> int:
        """Order statistics of each tail."""
        needed = order_statistics.needed(self.options.rank, self.options.tails, self.options.n_boot)
        return needed if self.most_kept is None else min(needed, self.most_kept)

    def layers(self, sizes: Mapping[Hashable, int]) -> dict[str, Layer]:
        """What ``reduce`` gives, if each location has values along dimensions of these ``sizes``."""
        layers = dict.fromkeys(("estimate", "se", "observed", "score", "p_pointwise"), Layer(sizes))
        return layers | {"status": STATUS_LAYERS["status"]._replace(sizes=sizes)}

    @abstractmethod
    def extremes(
        self, draws: np.ndarray, observed: np.ndarray, so_far: Summary | None, moments: Moments | None = None
    ) -> Extremes:
        """Of draws of (locations, draws), as far as they can change the maxima ``so_far``."""

    @abstractmethod
    def _maxima(self, tails: list[SignedTail], spread: _Spread) -> np.ndarray:
        """The largest score of each draw."""

    @abstractmethod
    def _scores(self, tails: list[SignedTail], spread: _Spread, observed: np.ndarray) -> np.ndarray:
        """Of the observed values."""

    @abstractmethod
    def _bounds(self, fitted: Layers, critical: xr.Variable) -> dict[str, xr.Variable]:
        """The estimate, the band of the values whose score is at most ``critical``, and what else describes it."""

    @abstractmethod
    def _pointwise_level(self, critical: xr.Variable) -> Array: ...

    def reduce(self, tails: list[SignedTail], moments: Moments) -> tuple[dict[str, np.ndarray], Summary]:
        """``tails`` follow ``signs``. A location with a NaN draw has a NaN mean."""
        first = tails[0]
        mean, sd = moments
        present = np.isfinite(mean)
        varies = _varies(mean, sd)
        # Where all draws agree, the band is that value: a score cannot say more, so it is only tested.
        mean = np.where(varies, mean, first.sign * first.tail.values[:, 0])
        sd = np.where(varies, sd, 0)
        spread = _Spread(np.where(present, mean, np.nan), np.where(present, sd, np.nan), varies)

        observed = first.sign * first.observed.value
        is_tested = present & ~np.isnan(observed)
        n_beyond = np.min([own.observed.rank for own in tails], axis=0)
        p_pointwise = np.minimum(1, len(tails) * (1 + n_beyond) / (self.options.n_boot + 1))
        flags = np.where(present, status.OK, status.TOO_FEW_OBSERVATIONS).astype(np.int8)
        layers = {
            "estimate": spread.mean,
            "se": spread.sd,
            "observed": observed,
            "score": np.where(is_tested, self._scores(tails, spread, observed), np.nan),
            "p_pointwise": np.where(is_tested, p_pointwise, np.nan),
            "status": flags,
        }
        census = Census(tally(np.where(present & ~varies, status.CONSTANT, flags)))
        return layers, Summary(census, self._maxima(tails, spread))

    def ranked(self, summary: Summary | None) -> np.ndarray:
        """The largest scores of the draws, from the mildest on."""
        return np.sort(checked(summary).maxima)

    def band(self, fitted: Layers, ranked: Array, is_tested: bool) -> dict[str, xr.Variable]:
        """From the labelled layers of ``reduce``."""
        critical = at_rank(ranked, self.options)
        band = self._bounds(fitted, critical)
        band |= pointwise_level_layers(self._pointwise_level(critical), self.options)
        band["status"] = fitted["status"]
        if not is_tested:
            return band
        band |= {"observed": fitted["observed"], "p_pointwise": fitted["p_pointwise"]}
        return band | verdict_layers(band, fitted["score"], ranked, self.options)

    def attrs(self, method: str) -> dict[str, Any]:
        return option_attrs(self.options, method) | {"family": self.family}


class NormalEnvelope(Envelope):
    """Bounds at equal multiples of the draws' standard deviation. A score is such a multiple."""

    family = "normal"

    def extremes(
        self, draws: np.ndarray, observed: np.ndarray, so_far: Summary | None, moments: Moments | None = None
    ) -> Extremes:
        found = order_statistics.extremes(draws, observed, kept=1, moments=moments)
        return order_statistics.with_deviations(found, draws, usable=_varies(found.mean, found.sd))

    def _deviations(self, own: SignedTail, spread: _Spread) -> np.ndarray:
        if own.deviations is not None:
            return own.deviations
        mean = own.sign * spread.mean
        return order_statistics.largest_deviations(own.tail, mean, spread.sd, spread.varies, self.options.n_boot)

    def _maxima(self, tails: list[SignedTail], spread: _Spread) -> np.ndarray:
        n = self.options.n_boot
        if not spread.varies.any():
            return np.full(n, -np.inf)
        deviations = [self._deviations(own, spread) for own in tails]
        return order_statistics.left_out(np.max(deviations, axis=0), n)

    def _scores(self, tails: list[SignedTail], spread: _Spread, observed: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            scores = np.max([sign * (spread.mean - observed) / spread.sd for sign in self.signs], axis=0)
        return np.where(observed == spread.mean, 0, scores)

    def _bounds(self, fitted: Layers, critical: xr.Variable) -> dict[str, xr.Variable]:
        bounds = bounds_at(ErrorLayers.among(fitted), critical, self.options.sign)
        return bounds | {"se": fitted["se"], "critical_value": critical}

    def _pointwise_level(self, critical: xr.Variable) -> Array:
        return (self.options.tails * ndtr(-critical)).data


class QuantileEnvelope(Envelope):
    """Bounds at equal quantiles of the draws. A score is minus the depth among them."""

    family = "quantile"

    def layers(self, sizes: Mapping[Hashable, int]) -> dict[str, Layer]:
        tails = {_BOUND_OF_SIGN[sign]: Layer({"_kept": self.kept, **sizes}) for sign in self.signs}
        return super().layers(sizes) | tails

    def extremes(
        self, draws: np.ndarray, observed: np.ndarray, so_far: Summary | None, moments: Moments | None = None
    ) -> Extremes:
        kept = self.options.n_boot if so_far is None else order_statistics.still_needed(-so_far.maxima)
        return order_statistics.extremes(draws, observed, kept=kept, moments=moments)

    def _maxima(self, tails: list[SignedTail], spread: _Spread) -> np.ndarray:
        depths = [order_statistics.least_depths(own.tail, spread.varies, self.options.n_boot) for own in tails]
        return -np.min(depths, axis=0)

    def _scores(self, tails: list[SignedTail], spread: _Spread, observed: np.ndarray) -> np.ndarray:
        return -np.min([order_statistics.observed_depths(own.tail, own.observed) for own in tails], axis=0)

    def reduce(self, tails: list[SignedTail], moments: Moments) -> tuple[dict[str, np.ndarray], Summary]:
        """The tails are kept too, until the depth of the band is known."""
        layers, summary = super().reduce(tails, moments)
        for own in tails:
            own.tail.values[np.isnan(layers["estimate"])] = np.nan
            layers[_BOUND_OF_SIGN[own.sign]] = own.tail.values[:, : self.kept].T
        return layers, summary

    def ranked(self, summary: Summary | None) -> np.ndarray:
        ranked = super().ranked(summary)
        options = self.options
        depth = -ranked[-options.rank]
        if summary is not None and depth < 1:
            count = summary.census.statuses[status.OK]
            warn(
                f"{options.n_boot:,} draws are too few for {count:,} locations: even the extremes of the draws "
                "do not hold the level, so the band is extrapolated beyond them. Use more draws (at most "
                f"{count * options.tails / options.alpha:,.0f} are needed), fewer locations, or family='normal'"
            )
        return ranked

    def _bounds(self, fitted: Layers, critical: xr.Variable) -> dict[str, xr.Variable]:
        def bound(sign: int) -> xr.Variable:
            return sign * xr.apply_ufunc(
                order_statistics.value_at_depth,
                fitted[_BOUND_OF_SIGN[sign]],
                -critical,
                input_core_dims=[["_kept"], []],
                dask="parallelized",
                output_dtypes=[np.float64],
            )

        band = with_bounds(fitted["estimate"], bound, self.options.sign)
        # The mean of very skewed draws may lie outside.
        return band | {"estimate": band["estimate"].clip(band["lower"], band["upper"])}

    def _pointwise_level(self, critical: xr.Variable) -> Array:
        return (self.options.tails * -critical / (self.options.n_boot + 1)).data


def envelope_of(family: str, options: Options) -> Envelope:
    check_choice("family", family, ("quantile", "normal"))
    if options.n_boot < _FEWEST_DRAWS:
        raise ValueError(f"{options.n_boot} draws are too few for an envelope")
    return QuantileEnvelope(options) if family == "quantile" else NormalEnvelope(options)
