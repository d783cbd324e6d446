"""Null bands for quantile-quantile plots."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy import special, stats
from scipy.stats.distributions import rv_frozen

from xr_scores import compute
from xr_scores._errors import check_choice, listing, suggestion
from xr_scores._types import Field, Seed, Side
from xr_scores.inference.envelopes.families import Envelope, levels, verdict
from xr_scores.inference.envelopes.streams import stream
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.options import Options
from xr_scores.inputs.values import as_floats, numeric
from xr_scores.result.schema import assemble, option_attrs


def _sample(values: Any, name: str) -> np.ndarray:
    """The sorted values that are not NaN."""
    values = numeric(values, name) if isinstance(values, xr.DataArray) else values
    if len(columns := getattr(values, "columns", ())) > 1:
        raise ValueError(f"{name} is a table of {listing(columns)}; select one column, or pool them with .stack()")
    values = as_floats(values).ravel()
    values = np.sort(values[~np.isnan(values)])
    if len(values) < 3 or np.isinf(values).any() or values[0] == values[-1]:
        raise ValueError(
            f"{name} needs at least 3 values, finite and not constant; it has {len(values)} that are not NaN"
        )
    return values


def _distribution(dist: Any) -> tuple[Any, bool]:
    """A frozen distribution, and whether its location and scale are to come from the data."""
    if hasattr(dist, "dist") and isinstance(dist.dist, stats.rv_continuous):
        return dist, False
    law = getattr(stats, dist, None) if isinstance(dist, str) else dist
    if not isinstance(law, stats.rv_continuous):
        names = [name for name in dir(stats) if isinstance(getattr(stats, name), stats.rv_continuous)]
        raise ValueError(f"dist={dist!r} is not a continuous distribution of scipy.stats{suggestion(dist, names)}")
    if law.numargs or not np.isfinite(law.std()):
        raise ValueError(
            f"dist={law.name!r} has shape parameters or no variance, so it cannot be matched to the data's mean and "
            f"standard deviation; pass it with all its parameters, as scipy.stats.{law.name}(...)"
        )
    return law(), True


class _Analytic:
    """Bands of a known shape for the order statistics of a sample of n, so that only their width is simulated."""

    def __init__(self, family: str, law: Any, n: int, sign: int) -> None:
        self.beta, self.law, self.sign = family == "beta", law, sign
        self.rank, self.n = np.arange(1, n + 1), n
        chance = (self.rank - 0.5) / n
        self.centre = law.ppf(chance)
        self.se = np.sqrt(chance * (1 - chance) / n) / law.pdf(self.centre)

    def score(self, values: np.ndarray) -> np.ndarray:
        """How far out each order statistic is, as a normal deviate."""
        if self.beta:
            z = special.ndtri(special.betainc(self.rank, self.n + 1 - self.rank, self.law.cdf(values)))
        else:
            z = (values - self.centre) / self.se
        return abs(z) if self.sign == 0 else -self.sign * z

    def value(self, z: float) -> np.ndarray:
        if self.beta:
            return self.law.ppf(special.betaincinv(self.rank, self.n + 1 - self.rank, special.ndtr(z)))
        return self.centre + z * self.se


def _one_sample(x: np.ndarray, dist: Any, family: str, options: Options) -> tuple[Domain, dict[str, xr.Variable]]:
    check_choice("family", family, ("quantile", "beta", "normal"))
    (law, standardise), n, rng = _distribution(dist), len(x), np.random.default_rng(options.seed)
    shape = _Analytic(family, law, n, options.sign)
    domain = Domain.from_labels(
        {"theoretical": ("theoretical", shape.centre, {"long_name": f"quantile of {law.dist.name}"})}
    )
    # The data is mapped to the law's mean and standard deviation, and so is every simulated sample.
    mean, sd = (law.mean(), law.std()) if standardise else (0, 1)
    scale = x.std(ddof=1) / sd if standardise else 1
    shift = x.mean() - scale * mean if standardise else 0

    def samples(count: int) -> np.ndarray:
        drawn = np.sort(law.rvs((count, n), random_state=rng), axis=1)
        if standardise:
            drawn = mean + sd * (drawn - drawn.mean(axis=1, keepdims=True)) / drawn.std(axis=1, ddof=1, keepdims=True)
        return drawn

    step = max(1, 2**17 // n)
    counts = np.diff(np.r_[0 : options.n_boot : step, options.n_boot])
    if family == "quantile":
        draws = (row for count in counts for row in shift + scale * samples(count))
        return domain, stream(Envelope(family, options), lambda: next(draws), domain, x, None, "qq_band")
    batches = compute.with_progress(counts, len(counts), "qq_band", options.progress)
    maxima = np.sort(np.concatenate([shape.score(samples(count)).max(axis=1) for count in batches]))
    critical, score = maxima[-options.rank], shape.score((x - shift) / scale)
    values = {
        "estimate": shift + scale * shape.value(0),
        "lower": shift + scale * shape.value(-critical) if options.sign >= 0 else np.full(n, -np.inf),
        "upper": shift + scale * shape.value(critical) if options.sign <= 0 else np.full(n, np.inf),
        "observed": x,
        "p_pointwise": options.tails * special.ndtr(-score),
        "status": np.zeros(n, np.int8),
    }
    layers = {name: xr.Variable(domain.dims, value) for name, value in values.items()}
    layers |= levels(options.tails * special.ndtr(-critical), options)
    return domain, layers | verdict(layers, xr.Variable(domain.dims, score), maxima, options)


def _two_samples(x: np.ndarray, y: np.ndarray, family: str, options: Options) -> tuple[Domain, dict[str, xr.Variable]]:
    """The Q-Q curve turned by 45 degrees, so that the samples are treated alike."""
    count, pooled, rng = min(len(x), len(y), 50), np.sort(np.r_[x, y]), np.random.default_rng(options.seed)
    chance = (np.arange(count) + 0.5) / count

    def quantiles(ordered: np.ndarray) -> np.ndarray:
        return np.interp(chance * len(ordered) - 0.5, np.arange(len(ordered)), ordered)

    def draw() -> np.ndarray:
        in_x = rng.permutation(len(pooled)) < len(x)
        return quantiles(pooled[~in_x]) - quantiles(pooled[in_x])

    coords = {"x": quantiles(x), "y": quantiles(y)}
    domain = Domain.from_labels({"probability": chance} | {name: ("probability", q) for name, q in coords.items()})
    return domain, stream(Envelope(family, options), draw, domain, coords["y"] - coords["x"], None, "qq_band")


def qq_band(
    x: Field,
    y: Field | None = None,
    *,
    dist: str | stats.rv_continuous | rv_frozen = "norm",
    family: Literal["quantile", "beta", "normal"] = "quantile",
    alpha: float = 0.05,
    side: Side = "both",
    n_boot: int = 9999,
    seed: Seed = 0,
    progress: bool | None = None,
) -> xr.Dataset:
    """A null band for a Q-Q plot: the whole curve stays inside with probability ``1 - alpha``.

    Parameters
    ----------
    x : array-like
        A sample of independent values; NaN is dropped.
    y : array-like, optional
        A second sample. The band is then for the quantiles of ``y`` less those of ``x``, at up to 50
        probabilities, under permutation of the two.
    dist : str or frozen scipy.stats distribution
        A name, whose location and scale are matched to the sample, or a fully specified distribution.
    family : {"quantile", "beta", "normal"}
        The band's shape: simulated quantiles, the Beta law of order statistics (one sample only), or
        normal theory. The width is calibrated by simulation in each case.
    alpha, side, n_boot, seed, progress
        As in ``gls_band``.

    Returns
    -------
    Dataset
        An envelope in the units of ``x`` with ``observed``, over the dimension ``theoretical`` for one
        sample and ``probability`` for two.

    Examples
    --------
    >>> skewed = np.random.default_rng(0).exponential(size=100)
    >>> bool(xs.qq_band(skewed).p_simultaneous < 0.05)
    True
    """
    options = Options.checked(alpha=alpha, side=side, n_boot=n_boot, seed=seed, progress=progress)
    units = Domain.of(numeric(x, "x")).units if isinstance(x, xr.DataArray) else None
    if y is None:
        (domain, layers), quantity = _one_sample(_sample(x, "x"), dist, family, options), "sample quantile"
    else:
        (domain, layers), quantity = (
            _two_samples(_sample(x, "x"), _sample(y, "y"), family, options),
            "quantile of y less x",
        )
    return assemble(
        "qq_band",
        domain,
        layers,
        quantity=quantity,
        units=units,
        attrs=option_attrs(options, "qq") | {"family": family},
    )
