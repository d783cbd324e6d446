"""Null bands for the order statistics of one sample, and for the differences between the quantiles of two."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import special
from scipy.stats.distributions import rv_frozen

from xr_scores._errors import check_choice
from xr_scores.compute import with_progress
from xr_scores.inference.bounds import with_bounds
from xr_scores.inference.envelopes.families import envelope_of
from xr_scores.inference.envelopes.streams import stream
from xr_scores.inference.envelopes.verdicts import pointwise_level_layers, verdict_layers
from xr_scores.inference.level import at_rank
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.problem.options import Options

_NAME = "qq_band"  # for progress bars
_BATCH_VALUES = 2**17
_MOST_PROBABILITIES = 50  # at which two samples are compared


def _plotting_positions(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


@dataclass(frozen=True)
class _NormalShape:
    """Each order statistic is normal, with the variance that it has in a large sample."""

    law: rv_frozen
    n: int

    @cached_property
    def centre(self) -> np.ndarray:
        return self.law.ppf(_plotting_positions(self.n))

    @cached_property
    def _se(self) -> np.ndarray:
        chance = _plotting_positions(self.n)
        return np.sqrt(chance * (1 - chance) / self.n) / self.law.pdf(self.centre)

    def deviates(self, values: np.ndarray) -> np.ndarray:
        """How far up each order statistic is, as a standard normal value."""
        return (values - self.centre) / self._se

    def values(self, deviate: float) -> np.ndarray:
        """The inverse of ``deviates``."""
        return self.centre + deviate * self._se


class _BetaShape(_NormalShape):
    """Each order statistic has its exact distribution: that of a uniform sample is a Beta law."""

    @property
    def _parameters(self) -> tuple[np.ndarray, np.ndarray]:
        rank = np.arange(1, self.n + 1)
        return rank, self.n + 1 - rank

    def deviates(self, values: np.ndarray) -> np.ndarray:
        return special.ndtri(special.betainc(*self._parameters, self.law.cdf(values)))

    def values(self, deviate: float) -> np.ndarray:
        return self.law.ppf(special.betaincinv(*self._parameters, special.ndtr(deviate)))


class _NullSamples:
    """Sorted samples of the law. If that is matched to the data, each has the law's own mean and standard deviation."""

    def __init__(self, x: np.ndarray, law: rv_frozen, is_matched: bool, options: Options) -> None:
        self._law = law
        self._is_matched = is_matched
        self._n = len(x)
        self._rng = np.random.default_rng(options.seed)
        batch_size = max(1, _BATCH_VALUES // len(x))
        self.batch_sizes = np.diff(np.r_[0 : options.n_boot : batch_size, options.n_boot])
        # From the law's units to the data's.
        self._scale = x.std(ddof=1) / law.std() if is_matched else 1
        self._shift = x.mean() - self._scale * law.mean() if is_matched else 0

    def draw(self, count: int) -> np.ndarray:
        drawn = np.sort(self._law.rvs((count, self._n), random_state=self._rng), axis=1)
        if not self._is_matched:
            return drawn
        departures = drawn - drawn.mean(axis=1, keepdims=True)
        return self._law.mean() + self._law.std() * departures / drawn.std(axis=1, ddof=1, keepdims=True)

    def in_data_units(self, values: np.ndarray) -> np.ndarray:
        return self._shift + self._scale * values

    def in_law_units(self, values: np.ndarray) -> np.ndarray:
        return (values - self._shift) / self._scale


def _of_known_shape(
    x: np.ndarray, samples: _NullSamples, shape: _NormalShape, domain: Domain, options: Options
) -> dict[str, xr.Variable]:
    """Only the band's width is simulated."""

    def scores(values: np.ndarray) -> np.ndarray:
        deviates = shape.deviates(values)
        return abs(deviates) if options.sign == 0 else -options.sign * deviates

    def at(deviate: float) -> xr.Variable:
        return xr.Variable(domain.dims, samples.in_data_units(shape.values(deviate)))

    batch_sizes = with_progress(samples.batch_sizes, len(samples.batch_sizes), _NAME, options.progress)
    ranked = np.sort(np.concatenate([scores(samples.draw(count)).max(axis=1) for count in batch_sizes]))
    critical = float(at_rank(ranked, options))
    score = scores(samples.in_law_units(x))

    band = with_bounds(at(0), lambda direction: at(-direction * critical), options.sign)
    band["observed"] = xr.Variable(domain.dims, x)
    band["p_pointwise"] = xr.Variable(domain.dims, options.tails * special.ndtr(-score))
    band["status"] = xr.Variable(domain.dims, np.zeros(len(x), np.int8))
    band |= pointwise_level_layers(options.tails * special.ndtr(-critical), options)
    return band | verdict_layers(band, xr.Variable(domain.dims, score), ranked, options)


def one_sample(
    x: np.ndarray, law: rv_frozen, is_matched: bool, family: str, options: Options
) -> tuple[Domain, dict[str, xr.Variable]]:
    """``x`` is sorted. ``is_matched`` says that the law's location and scale are to come from it."""
    check_choice("family", family, ("quantile", "beta", "normal"))
    shape = _BetaShape(law, len(x)) if family == "beta" else _NormalShape(law, len(x))
    attrs = {"long_name": f"quantile of {law.dist.name}"}
    domain = Domain.from_labels({"theoretical": ("theoretical", shape.centre, attrs)})
    samples = _NullSamples(x, law, is_matched, options)
    if family != "quantile":
        return domain, _of_known_shape(x, samples, shape, domain, options)
    draws = (row for count in samples.batch_sizes for row in samples.in_data_units(samples.draw(count)))
    return domain, stream(envelope_of(family, options), lambda: next(draws), domain, name=_NAME, observed=x)


def two_samples(x: np.ndarray, y: np.ndarray, family: str, options: Options) -> tuple[Domain, dict[str, xr.Variable]]:
    """The Q-Q curve turned by 45 degrees, so that the samples are treated alike. Both are sorted."""
    chance = _plotting_positions(min(len(x), len(y), _MOST_PROBABILITIES))
    pooled = np.sort(np.r_[x, y])
    rng = np.random.default_rng(options.seed)

    def quantiles(ordered: np.ndarray) -> np.ndarray:
        return np.interp(chance * len(ordered) - 0.5, np.arange(len(ordered)), ordered)

    def draw() -> np.ndarray:
        in_x = rng.permutation(len(pooled)) < len(x)
        return quantiles(pooled[~in_x]) - quantiles(pooled[in_x])

    domain = Domain.from_labels(
        {"probability": chance, "x": ("probability", quantiles(x)), "y": ("probability", quantiles(y))}
    )
    observed = quantiles(y) - quantiles(x)
    return domain, stream(envelope_of(family, options), draw, domain, name=_NAME, observed=observed)
