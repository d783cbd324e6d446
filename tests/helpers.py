"""Independent calculations and small conveniences for the tests."""

from contextlib import contextmanager

import dask
import numpy as np
import xarray as xr
from scipy import stats

import xr_scores as xs

LAYERS = ["estimate", "se", "lower", "upper", "p_adjusted", "critical_value", "status"]
# Slow noise cannot be ruled out, so the pooled noise model's test at 0.05 may be cautious, down to half that rate.
AT_FIVE_PERCENT = (0.025, 0.06)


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


def true_se(design, cov, term=1):
    """Of a coefficient of least squares, if the errors have this covariance."""
    weights = np.linalg.pinv(np.asarray(design))[term]
    return np.sqrt(weights @ cov @ weights)


def assert_rate(hits, expected, up_to=None):
    """The share of true values is the expected one, or in a range, within what chance gives 999 times in 1,000."""
    hits = np.asarray(hits)
    low, high = stats.binom.ppf([0.0005, 0.9995], hits.size, [expected, expected if up_to is None else up_to])
    assert low <= hits.sum() <= high, f"{hits.mean():.4f} against {expected}" + (f" to {up_to}" if up_to else "")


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
