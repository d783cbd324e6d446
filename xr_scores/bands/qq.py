"""Null bands for quantile-quantile plots."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy import stats
from scipy.stats.distributions import rv_frozen

from xr_scores._errors import listing, suggestion
from xr_scores._types import Field, Seed, Side
from xr_scores.inference.envelopes.quantile_plots import one_sample, two_samples
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.problem.options import Options
from xr_scores.inputs.values.numbers import as_floats, numeric
from xr_scores.result.schema import Contents, assemble, option_attrs

_FEWEST_VALUES = 3


def _sample(given: Field, name: str) -> np.ndarray:
    """The sorted values that are not NaN."""
    if isinstance(given, xr.DataArray):
        given = numeric(given, name)
    columns = getattr(given, "columns", ())
    if len(columns) > 1:
        raise ValueError(f"{name} is a table of {listing(columns)}; select one column, or pool them with .stack()")
    values = as_floats(given).ravel()
    values = np.sort(values[~np.isnan(values)])
    if len(values) < _FEWEST_VALUES or np.isinf(values).any() or values[0] == values[-1]:
        raise ValueError(
            f"{name} needs at least {_FEWEST_VALUES} values, finite and not constant; "
            f"it has {len(values)} that are not NaN"
        )
    return values


def _law(dist: Any) -> tuple[rv_frozen, bool]:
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
    sample = _sample(x, "x")
    if y is None:
        law, is_matched = _law(dist)
        domain, layers = one_sample(sample, law, is_matched=is_matched, family=family, options=options)
        quantity = "sample quantile"
    else:
        domain, layers = two_samples(sample, _sample(y, "y"), family, options)
        quantity = "quantile of y less x"
    attrs = option_attrs(options, "qq") | {"family": family}
    return assemble("qq_band", domain, Contents(layers, quantity, units, attrs))
