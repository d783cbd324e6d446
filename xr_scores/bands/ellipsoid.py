"""The ellipsoid of the draws' principal axes, calibrated to hold a fresh draw."""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_scores._types import Field
from xr_scores.inference.bounds import bounds_at
from xr_scores.inference.envelopes.principal_axes import PrincipalAxes
from xr_scores.inference.errors import ErrorLayers
from xr_scores.inference.level import at_rank
from xr_scores.inputs.field.domain import BAND_NAMES, Domain
from xr_scores.inputs.problem.options import Options
from xr_scores.inputs.problem.samples import open_samples
from xr_scores.kernels import status
from xr_scores.result.schema import Contents, assemble, option_attrs

_SEMI_AXES = {"long_name": "vectors from the centre to the ends of the principal axes"}


def _draws(data: xr.DataArray, dim: Hashable, size: int) -> np.ndarray:
    n = data.sizes[dim]
    if n <= size + 2:
        raise ValueError(f"an ellipsoid of {size:,} values takes more than {size + 2:,} draws, not {n:,}; use envelope")
    draws = data.values.reshape(n, size).astype(np.float64)
    if not np.isfinite(draws).all():
        raise ValueError(f"the draws hold NaN or infinite values; drop them, as with .dropna({dim!r})")
    return draws


def _layers(axes: PrincipalAxes, domain: Domain, options: Options) -> dict[str, xr.Variable]:
    """The bounds are those of the box around the ellipsoid."""

    def on_domain(values: np.ndarray) -> xr.Variable:
        return xr.Variable(domain.dims, values.reshape(domain.shape))

    radius = at_rank(axes.distances, options)
    errors = ErrorLayers({"estimate": on_domain(axes.centre), "se": on_domain(axes.sd)})
    semi_axes = axes.semi_axes(float(radius))
    return bounds_at(errors, radius, sign=0) | {
        "se": on_domain(axes.sd),
        "critical_value": radius,
        "status": on_domain(np.full(len(axes.centre), status.OK, np.int8)),
        "semi_axes": xr.Variable(("principal_axis", *domain.dims), semi_axes.reshape(-1, *domain.shape)),
    }


def ellipsoid(data: xr.DataArray, dim: Hashable, *, observed: Field | None, alpha: float) -> xr.Dataset:
    data, dim, domain = open_samples(data, dim, BAND_NAMES)
    options = Options.checked(alpha=alpha, n_boot=data.sizes[dim], count_name="the number of draws")
    axes = PrincipalAxes.of(_draws(data, dim, math.prod(domain.shape)))
    layers = _layers(axes, domain, options)
    if observed is not None:
        layers["observed"] = domain.align(observed, "observed").compute()
        point = layers["observed"].values.ravel()
        if not np.isfinite(point).all():
            raise ValueError("observed holds NaN or infinite values")
        layers["p_simultaneous"] = xr.Variable((), axes.p_value(point))
    attrs = option_attrs(options, "ellipsoid") | {"seed": None, "sample_dim": str(dim)}
    contents = Contents(layers, domain.quantity, domain.units, attrs, variable_attrs={"semi_axes": _SEMI_AXES})
    return assemble("ellipsoid", domain, contents)
