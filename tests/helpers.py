"""Independent calculations and small conveniences for the tests."""

from contextlib import contextmanager

import dask
import numpy as np
import xarray as xr
from scipy import stats

import xr_scores as xs
from xr_scores.inference.errors import ErrorLayers, link_of

LAYERS = ["estimate", "se", "lower", "upper", "p_adjusted", "critical_value", "status"]

# How often a product that keeps its claim may fail one check by chance, and that many standard errors on either side.
BY_CHANCE = 0.001
CHANCE_ERRORS = stats.norm.isf(BY_CHANCE / 2)

# Slow noise cannot be ruled out, so the pooled noise model's test at 0.05 may be cautious, down to half that rate.
# On the noise of climate models, docs/coverage.md has 0.029 to 0.061.
AT_FIVE_PERCENT = (0.025, 0.06)
# The factors by which a standard error may be off if that test is to stay in that range: 0.96 and 1.14.
SE_FACTORS = tuple(stats.norm.isf(rate / 2) / stats.norm.isf(0.05 / 2) for rate in reversed(AT_FIVE_PERCENT))
# Where there is no reason for caution, the nearer of the two holds on both sides.
SAME_SE = (SE_FACTORS[0], 1 / SE_FACTORS[0])
SAME_VARIANCE = tuple(factor**2 for factor in SAME_SE)

# The project's targets for the least coverage at 0.9 on real data. Its windows are fixed, so chance gets no allowance.
REAL_ROW = 0.75  # one model and length of record
REAL_SERIES = 0.82  # a few series, with no field to learn from
REAL_FUTURE = 0.8  # a model's future, with its past as the control


def trend_band(data, corr="ar1", dim="time", **keywords):
    return data.scores.gls_band(xs.design.trend(data[dim]), "trend", corr, **keywords)


def assert_same_band(found, expected, rtol=1e-5, layers=LAYERS):
    for name in layers:
        values = found[name].transpose(*expected[name].dims).values
        atol = 1.1e-3 if name == "p_adjusted" else rtol * np.nanmax(expected.se.values)
        np.testing.assert_allclose(values, expected[name].values, rtol=rtol, atol=atol, err_msg=name)


def dense_gls(y, design, cov, w):
    """The estimate, its standard error at scale 1, the residual variance and the restricted deviance."""
    seen = ~np.isnan(y)
    y, design, cov = y[seen], design[seen], cov[np.ix_(seen, seen)]
    inverse = np.linalg.inv(cov)
    normal = design.T @ inverse @ design
    beta = np.linalg.solve(normal, design.T @ inverse @ y)
    dof, squares = len(y) - design.shape[1], (y - design @ beta) @ inverse @ (y - design @ beta)
    deviance = np.linalg.slogdet(cov)[1] + np.linalg.slogdet(normal)[1] + dof * np.log(squares)
    return w @ beta, np.sqrt(w @ np.linalg.solve(normal, w)), squares / dof, deviance


def half_width(band):
    return (band.upper - band.lower) / 2


def p_values_at(band, value):
    """Each location's own, for this true value."""
    return ErrorLayers.of_result(band, pointwise=True).p_value(link_of(band).forward(float(value)), sign=0).values


def true_se(design, cov, term=1):
    """Of a coefficient of least squares, if the errors have this covariance."""
    weights = np.linalg.pinv(np.asarray(design))[term]
    return np.sqrt(weights @ cov @ weights)


def assert_rate(hits, expected, up_to=None):
    """The share of true values is the expected one, or in a range, within what chance gives 999 times in 1,000."""
    hits = np.asarray(hits)
    highest = expected if up_to is None else up_to
    low, high = stats.binom.ppf([BY_CHANCE / 2, 1 - BY_CHANCE / 2], hits.size, [expected, highest])
    assert low <= hits.sum() <= high, f"{hits.mean():.4f} against {expected}" + (f" to {up_to}" if up_to else "")


def assert_rate_at_least(hits, claim, n_independent=None):
    """Trials that are correlated count as ``n_independent`` ones."""
    hits = np.asarray(hits)
    count = hits.size if n_independent is None else round(n_independent)
    low = stats.binom.ppf(BY_CHANCE, count, claim) / count
    assert hits.mean() >= low, f"{hits.mean():.4f} against at least {claim}, or {low:.4f} by chance"


def assert_rate_at_most(hits, claim):
    hits = np.asarray(hits)
    high = stats.binom.isf(BY_CHANCE, hits.size, claim)
    assert hits.sum() <= high, f"{hits.mean():.4f} against at most {claim}"


def assert_misses_its_level(covered, level):
    """A wrong method errs over twice as often as it says, beyond chance. Twice the errors give ``level**2``."""
    covered = np.asarray(covered)
    low = stats.binom.ppf(BY_CHANCE, covered.size, level**2)
    assert covered.sum() < low, f"{covered.mean():.4f} is not plainly below {level**2:.4f}"


def assert_share(found, expected, n_draws):
    """For a probability that the product takes from so many draws of its own."""
    margin = CHANCE_ERRORS * np.sqrt(expected * (1 - expected) / n_draws)
    assert abs(float(found) - expected) <= margin, f"{float(found):.4f} against {expected:.4f} +- {margin:.4f}"


def _error_of_mean(values, chance, n_independent=None):
    count = values.size if n_independent is None else n_independent
    return stats.t.isf(chance, count - 1) * values.std(ddof=1) / np.sqrt(count)


def assert_mean(values, expected, up_to=None, n_independent=None):
    """As ``assert_rate``, with the error from the values' scatter. For correlated cells, pass one value a field."""
    values = np.asarray(values, float)
    highest = expected if up_to is None else up_to
    margin = _error_of_mean(values, BY_CHANCE / 2, n_independent)
    message = f"{values.mean():.4f} +- {margin:.4f} against {expected} to {highest}"
    assert expected - margin <= values.mean() <= highest + margin, message


def assert_mean_at_most(values, claim):
    values = np.asarray(values, float)
    margin = _error_of_mean(values, BY_CHANCE)
    assert values.mean() <= claim + margin, f"{values.mean():.4f} +- {margin:.4f} against at most {claim}"


def assert_median(values, lowest, highest):
    """By the sign test: of independent values, no more than half lie beyond either end of the range.

    An error that a pooled model shares between all cells is not allowed for, so the range has to hold it.
    """
    values = np.asarray(values)
    assert np.isfinite(values).all()
    most = stats.binom.isf(BY_CHANCE / 2, values.size, 0.5)
    beyond = max(np.sum(values < lowest), np.sum(values > highest))
    assert beyond <= most, f"{np.median(values):.4f} against {lowest:.4f} to {highest:.4f}"


def coverage_at(level, documented, of):
    """The coverage at ``level`` of a band whose coverage at the level ``of`` is ``documented``.

    Errors in a field are nearly a Poisson count, so a band with k times too many covers ``level**k``. That is why
    many tests run at 0.5: a trial there tells as much about k as five do at 0.9.
    """
    return level ** (np.log(documented) / np.log(of))


def independent_trends(windows):
    """How many independent trials the trends in overlapping windows of one record are worth.

    Two-sided misses are correlated by at most the square of the estimates' correlation, here that for white noise.
    """
    times = np.unique(np.concatenate([window.time for window in windows]))
    weights = np.zeros((len(windows), len(times)))
    for row, window in zip(weights, windows):
        row[np.isin(times, window.time)] = np.linspace(-1, 1, window.sizes["time"])
    return len(windows) ** 2 / np.sum(np.corrcoef(weights) ** 2)


@contextmanager
def nothing_computed():
    def refuse(*args, **keywords):
        raise AssertionError("data was computed")

    with dask.config.set(scheduler=refuse):
        yield


def counting_reads(data, reads):
    """The chunked data, with a note in ``reads`` whenever a chunk is made."""

    def note(block, block_id=None):
        reads.append(block_id)
        return block

    return data.copy(data=data.data.map_blocks(note, meta=data.data._meta))


def around(field, half_width):
    return xs.band_from_bounds(field - half_width, field + half_width, field, alpha=0.05)


def on_grid(values, lat, lon):
    lat, lon = np.asarray(lat, float), np.asarray(lon, float)
    values = (
        values(*np.meshgrid(lat, lon, indexing="ij")) if callable(values) else np.full((len(lat), len(lon)), values)
    )
    return xr.DataArray(values, {"lat": lat, "lon": lon}, ("lat", "lon"), attrs={"units": "K"})
