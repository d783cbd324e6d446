"""A family of nested bands, from the tails of draws to the finished layers of an envelope."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr

from xr_scores._errors import check_choice, warn
from xr_scores.compute import Layer
from xr_scores.inference.bounds import adjusted_layer, critical_value, symmetric_bounds
from xr_scores.inference.envelopes import order_statistics
from xr_scores.inference.envelopes.order_statistics import Extremes, Observed, Tail
from xr_scores.inference.summary import STATUS_LAYERS, Summary, checked, label_layers, tally
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.options import Options
from xr_scores.kernels import status
from xr_scores.result.schema import BAND_NAMES, option_attrs

ENVELOPE_NAMES = (*BAND_NAMES, "observed", "p_pointwise", "p_simultaneous", "pointwise_alpha", "bonferroni_ratio")


def verdict(
    layers: Mapping[str, xr.Variable], score: xr.Variable, maxima: Any, options: Options
) -> dict[str, xr.Variable]:
    """Adjusted and simultaneous p-values of the layer ``observed``, which has these scores."""
    outside = (layers["observed"] < layers["lower"]) | (layers["observed"] > layers["upper"])
    p_adjusted = adjusted_layer(score, outside, maxima, options)
    return {"p_adjusted": p_adjusted, "p_simultaneous": p_adjusted.fillna(1).min()}


def levels(pointwise: Any, options: Options) -> dict[str, xr.Variable]:
    pointwise = xr.Variable((), pointwise)
    return {"pointwise_alpha": pointwise, "bonferroni_ratio": options.alpha / pointwise.clip(min=1e-300)}


@dataclass
class Envelope:
    """A family of bands, from the tails of the draws at some locations to the finished layers."""

    family: str
    options: Options  # n_boot is the number of draws

    def __post_init__(self) -> None:
        check_choice("family", self.family, ("quantile", "normal"))
        if self.options.n_boot < 4:
            raise ValueError(f"{self.options.n_boot} draws are too few for an envelope")
        # Each finite bound, with the sign that makes its tail the lower one.
        self.signs = {name: sign for name, sign in (("lower", 1), ("upper", -1)) if self.options.sign != -sign}
        self.kept = order_statistics.needed(self.options.rank, self.options.tails, self.options.n_boot)
        self.reduced = {"maxima": self.options.n_boot}

    def layers_of(self, size: int) -> dict[str, Layer]:
        """What ``reduce`` gives for a location with ``size`` values."""
        layers = dict.fromkeys(("estimate", "se", "observed", "score", "p_pointwise"), Layer(size))
        layers |= dict.fromkeys(self.signs if self.family == "quantile" else (), Layer(self.kept * size))
        return layers | {"status": STATUS_LAYERS["status"]._replace(size=size)}

    def reduce(
        self, tails: list[Tail], observed: list[Observed], mean: np.ndarray, sd: np.ndarray
    ) -> tuple[dict[str, np.ndarray], Summary]:
        """``tails`` and ``observed`` follow ``signs``. A location with a NaN draw has a NaN mean."""
        n, value = self.options.n_boot, next(iter(self.signs.values())) * observed[0].value
        present = np.isfinite(mean)
        varies = present & (sd > 1e-13 * abs(mean))
        # Where all draws agree, the band is that value: a score cannot say more, so it is only tested.
        level = np.where(varies, mean, next(iter(self.signs.values())) * tails[0].values[:, 0])
        mean, sd = np.where(present, level, np.nan), np.where(varies, sd, np.where(present, 0, np.nan))
        pairs = list(zip(self.signs.values(), tails, observed))
        if self.family == "quantile":
            maxima = -np.min([order_statistics.least_depths(tail, varies, n) for tail in tails], axis=0)
            score = -np.min([order_statistics.observed_depths(tail, seen) for _, tail, seen in pairs], axis=0)
        else:
            deviations = [
                order_statistics.largest_deviations(tail, sign * mean, sd, varies, n) for sign, tail, _ in pairs
            ]
            maxima = order_statistics.left_out(np.max(deviations, axis=0), n) if varies.any() else deviations[0]
            with np.errstate(all="ignore"):
                score = np.max([sign * (mean - value) / sd for sign in self.signs.values()], axis=0)
            score[value == mean] = 0
        tested = np.where(present & ~np.isnan(value), 1, np.nan)
        least = np.min([seen.rank for seen in observed], axis=0)
        layers = {"estimate": mean, "se": sd, "observed": value, "score": score * tested}
        layers["p_pointwise"] = np.minimum(1, len(pairs) * (1 + least) / (n + 1)) * tested
        if self.family == "quantile":
            for name, tail in zip(self.signs, tails):
                tail.values[~present] = np.nan
                layers[name] = tail.values[:, : self.kept].T
        flags = np.where(present, status.OK, status.TOO_FEW_OBSERVATIONS).astype(np.int8)
        return layers | {"status": flags}, Summary(maxima, tally(np.where(present & ~varies, status.CONSTANT, flags)))

    def extremes(
        self, draws: np.ndarray, observed: np.ndarray, so_far: Summary | None, moments: Any = None
    ) -> Extremes:
        """Of draws of (locations, draws), as far as they can change the maxima ``so_far``."""
        if self.family == "normal":
            return order_statistics.extremes(draws, observed, None, moments)
        return order_statistics.extremes(
            draws,
            observed,
            self.options.n_boot if so_far is None else order_statistics.still_needed(-so_far.maxima),
            moments,
        )

    def in_parts(
        self, count: int, extremes_of: Callable[[slice, Summary | None], list[Extremes]]
    ) -> tuple[dict[str, np.ndarray], Summary]:
        """``reduce`` for a few locations at a time. ``extremes_of`` gives those of each value that a location has."""
        summary, layers = None, dict[str, np.ndarray]()
        start, wanted = 0, [0 if sign > 0 else 1 for sign in self.signs.values()]
        while start < count:  # the more locations have been seen, the less of a tail is needed of the next
            part = slice(start, start := start + min(start + 2, max(1, 2**20 // self.options.n_boot)))
            each = extremes_of(part, summary)
            for i, own in enumerate(each):
                reduced, more = self.reduce(
                    [own.tails[j] for j in wanted], [own.seen[j] for j in wanted], own.mean, own.sd
                )
                summary = more if summary is None else summary + more
                for name, layer in reduced.items():
                    if name not in layers:
                        layers[name] = np.zeros((self.kept if name in self.signs else 1, len(each), count), layer.dtype)
                    layers[name][: len(np.atleast_2d(layer)), i, part] = layer
        assert summary is not None
        return {name: layer.reshape(-1, count) for name, layer in layers.items()}, summary

    def finish(self, summary: Summary | None) -> dict[str, np.ndarray]:
        maxima, options = np.sort(checked(summary).maxima), self.options
        if self.family == "quantile" and summary and maxima[-options.rank] > -1:
            count = summary.statuses[status.OK]
            warn(
                f"{options.n_boot:,} draws are too few for {count:,} locations: even the extremes of the draws "
                "do not hold the level, so the band is extrapolated beyond them. Use more draws (at most "
                f"{count * options.tails / options.alpha:,.0f} are needed), fewer locations, or family='normal'"
            )
        return {"maxima": maxima}

    def band_layers(
        self, fitted: dict[str, xr.Variable], reduced: Mapping[str, Any], tested: bool
    ) -> dict[str, xr.Variable]:
        """From the labelled layers of ``reduce``, whose tails have a dimension ``_kept``."""
        options, mean = self.options, fitted["estimate"]
        maxima = reduced["maxima"]
        critical = critical_value(maxima, options)
        if self.family == "normal":
            layers = symmetric_bounds(mean, fitted["se"], critical, options.sign) | {
                "se": fitted["se"],
                "critical_value": critical,
            }
            pointwise = options.tails * ndtr(-critical)
        else:
            layers = {"estimate": mean, "lower": mean - np.inf, "upper": mean + np.inf}
            for name, sign in self.signs.items():
                layers[name] = sign * xr.apply_ufunc(
                    order_statistics.value_at_depth,
                    fitted[name],
                    -critical,
                    input_core_dims=[["_kept"], []],
                    dask="parallelized",
                    output_dtypes=[np.float64],
                )
            layers["estimate"] = np.minimum(np.maximum(mean, layers["lower"]), layers["upper"])  # type: ignore[assignment]
            pointwise = options.tails * -critical / (options.n_boot + 1)
        layers |= levels(pointwise.data, options) | {"status": fitted["status"]}
        if tested:
            layers |= {"observed": fitted["observed"], "p_pointwise": fitted["p_pointwise"]}
            layers |= verdict(layers, fitted["score"], maxima, options)
        return layers

    def label(
        self, arrays: Mapping[str, Any], domain: Domain, leading: Mapping[Hashable, int]
    ) -> dict[str, xr.Variable]:
        shapes = {name: {"_kept": self.kept, **leading} if name in self.signs else leading for name in arrays}
        return label_layers(arrays, domain, shapes)

    def attrs(self, method: str) -> dict[str, Any]:
        return option_attrs(self.options, method) | {"family": self.family}


def reference_value(observed: Any, null: float | None) -> Any:
    if observed is not None and null is not None:
        raise ValueError("give observed or null, not both: null is one observed value for every location")
    return null if observed is None else observed
