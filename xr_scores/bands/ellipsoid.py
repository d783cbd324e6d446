"""The ellipsoid of the draws' principal axes, calibrated to hold a fresh draw."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xr_scores.inference.bounds import symmetric_bounds
from xr_scores.inference.envelopes.order_statistics import left_out
from xr_scores.inputs.options import Options
from xr_scores.inputs.samples import open_samples
from xr_scores.result.schema import BAND_NAMES, assemble, option_attrs


def ellipsoid(data: xr.DataArray, dim: Hashable, *, observed: Any, alpha: float) -> xr.Dataset:
    data, dim, domain = open_samples(data, dim, BAND_NAMES)
    n, size = data.sizes[dim], int(np.prod(domain.shape))
    options = Options.checked(alpha=alpha, n_boot=n, count_name="the number of draws")
    if n < size + 3:
        raise ValueError(f"an ellipsoid of {size:,} values takes more than {size + 2:,} draws, not {n:,}; use envelope")
    draws = data.values.reshape(n, size).astype(np.float64)
    if not np.isfinite(draws).all():
        raise ValueError(f"the draws hold NaN or infinite values; drop them, as with .dropna({dim!r})")
    centre, sd = draws.mean(axis=0), draws.std(axis=0, ddof=1)
    sd[sd <= 1e-13 * abs(centre)] = 0
    if not sd.any():
        raise ValueError("the draws are constant")
    # Standardised first, so that the rank does not depend on the units.
    unit = np.where(sd > 0, sd, np.inf)
    left, singular, axes = np.linalg.svd((draws - centre) / unit / np.sqrt(n - 1), full_matrices=False)
    real = singular > 1e-7 * singular[0]
    distances = np.sort(left_out(np.linalg.norm(left[:, real], axis=1) * np.sqrt(n - 1), n))
    radius, axes, singular = distances[-options.rank], axes[real], singular[real]

    def labelled(values: np.ndarray, *lead: str) -> xr.Variable:
        return xr.Variable((*lead, *domain.dims), values.reshape((*values.shape[:-1], *domain.shape)))

    layers = symmetric_bounds(labelled(centre), labelled(sd), radius, 0)
    layers |= {
        "se": labelled(sd),
        "critical_value": xr.Variable((), radius),
        "status": labelled(np.zeros(size, np.int8)),
    }
    _, lengths, directions = np.linalg.svd(singular[:, None] * axes * sd, full_matrices=False)
    layers["semi_axes"] = labelled(radius * lengths[:, None] * directions, "principal_axis")
    if observed is not None:
        layers["observed"] = domain.align(observed, "observed").compute()
        error = layers["observed"].values.ravel() - centre
        if not np.isfinite(error).all():
            raise ValueError("observed holds NaN or infinite values")
        along = axes @ (error / unit)
        flat = np.allclose(axes.T @ along * sd, error, rtol=0, atol=1e-5 * sd + 1e-12 * abs(centre))
        distance = np.linalg.norm(along / singular) if flat else np.inf
        layers["p_simultaneous"] = xr.Variable((), (1 + np.sum(distances >= distance)) / (n + 1))
    attrs = option_attrs(options, "ellipsoid") | {"seed": None, "sample_dim": str(dim)}
    band = assemble("ellipsoid", domain, layers, quantity=domain.quantity, units=domain.units, attrs=attrs)
    band["semi_axes"].attrs["long_name"] = "vectors from the centre to the ends of the principal axes"
    return band
