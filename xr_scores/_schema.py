"""The one result: how a band is laid out as a Dataset, and how one is recognised."""

from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ._domain import Domain
from ._errors import listing
from ._version import __version__
from .blocks import map_threads
from .kernels import status

if TYPE_CHECKING:
    from ._options import Options

# Raise this only together with a migration in `as_band` and a saved sample in tests/saved.
FORMAT = 1

BAND_NAMES = ("estimate", "lower", "upper", "se", "critical_value", "p_adjusted", "status")
_IN_DATA_UNITS = {
    "estimate": "{}",
    "observed": "observed {}",
    "lower": "lower simultaneous bound for {}",
    "upper": "upper simultaneous bound for {}",
    "se": "standard error of {}",
}
_UNITLESS = {
    "critical_value": "half-width of the band in standard errors",
    "p_adjusted": "p-value adjusted for all locations",
    "p_pointwise": "p-value of each location on its own",
    "p_simultaneous": "p-value of the whole",
    "pointwise_alpha": "level of each location's interval on its own",
    "bonferroni_ratio": "simultaneous level over pointwise level",
    "n_obs": "number of observations used",
    "rho": "correlation parameter of the errors",
    "corr_params": "parameters of the errors' correlation",
    "edf": "effective degrees of freedom of the smooth",
    "n_components": "number of principal components",
}


def assemble(
    domain: Domain,
    layers: Mapping[str, xr.Variable],
    *,
    quantity: str,
    units: str | None,
    attrs: Mapping[str, Any],
    coords: Mapping[Hashable, Any] | None = None,
) -> xr.Dataset:
    """Label the layers and put them on the domain's coordinates."""
    domain.reserve([*layers, *(coords or {})])
    band = xr.Dataset({name: (v.dims, v.data) for name, v in layers.items()}, coords=domain.coords)
    band = band.assign_coords(coords or {})
    for name in layers:
        variable = band.variables[name]
        if name in _IN_DATA_UNITS:
            variable.attrs = {"long_name": _IN_DATA_UNITS[name].format(quantity)} | ({"units": units} if units else {})
        elif name == "status":
            flags = np.arange(len(status.MEANINGS.split()), dtype=np.int8)
            variable.attrs = {"long_name": "status of the fit", "flag_values": flags, "flag_meanings": status.MEANINGS}
        elif name in _UNITLESS:
            variable.attrs = {"long_name": _UNITLESS[name], "units": "1"}
        if variable.ndim and domain.grid_mapping:
            variable.encoding["grid_mapping"] = domain.grid_mapping
        elif variable.ndim and "grid_mapping" in domain.attrs:
            variable.attrs["grid_mapping"] = domain.attrs["grid_mapping"]
    stored = {
        key: int(value) if isinstance(value, bool) else value for key, value in attrs.items() if value is not None
    }
    band.attrs = {**stored, "xr_scores_version": __version__, "xr_scores_format": FORMAT}
    return band


def option_attrs(options: "Options", method: str) -> dict[str, Any]:
    seed = options.seed if options.seed < 2**63 else str(options.seed)
    return {"method": method, "alpha": options.alpha, "side": options.side, "n_boot": options.n_boot, "seed": seed}


def studentised_layers(
    estimate: xr.Variable,
    se: xr.Variable,
    maxima: Any,
    options: "Options",
    link: tuple[Callable[[Any], Any], Callable[[Any], Any]] | None = None,
) -> dict[str, xr.Variable]:
    """The band estimate -+ critical_value * se, from the sorted maxima of the replicates.

    With a ``link`` and its inverse, the estimate and se are on the link's scale and the result is not.
    """
    from .kernels.critical import adjusted_p

    maxima = xr.Variable("_replicate", maxima)
    critical = maxima[options.n_boot - options.rank]
    null = link[0](options.null) if link else options.null

    def p_values() -> dict[str, xr.Variable]:
        p_adjusted = xr.apply_ufunc(
            adjusted_p,
            estimate,
            se,
            maxima,
            input_core_dims=[[], [], ["_replicate"]],
            kwargs={"null": null, "side": options.sign, "alpha": options.alpha},
            dask="parallelized",
            output_dtypes=[np.float64],
        )
        return {"p_adjusted": p_adjusted}

    # On a global grid these two would be most of the time that runs on one core.
    steps = [lambda: symmetric_bounds(estimate, se, critical, options.sign), p_values]
    layers, tested = map_threads(lambda step: step(), steps, "bounds", False)
    if link:
        layers = {name: link[1](layer) for name, layer in layers.items()}
    return {**layers, "se": se, "critical_value": critical, **tested}


def symmetric_bounds(estimate: xr.Variable, se: xr.Variable, critical: Any, sign: int) -> dict[str, xr.Variable]:
    margin = se * critical
    # Adding to the estimate keeps NaN where there is no band.
    lower, upper = estimate - (margin if sign >= 0 else np.inf), estimate + (margin if sign <= 0 else np.inf)
    return {"estimate": estimate, "lower": lower, "upper": upper}


def as_band(band: xr.Dataset, action: str) -> xr.Dataset:
    """Check that a Dataset, perhaps read from a file, is a band that this version understands."""
    if missing := [name for name in ("estimate", "lower", "upper") if name not in band.data_vars]:
        raise ValueError(
            f"{action} needs a band, but this Dataset lacks {listing(missing)}; it has {listing(band.data_vars)}. "
            "Make a band from one variable, as in ds['tas'].scores.gls_band(...), or with xs.band_from_bounds"
        )
    if band.attrs.get("xr_scores_format", FORMAT) > FORMAT:
        raise ValueError(
            f"this band was saved in format {band.attrs['xr_scores_format']} by xr-scores "
            f"{band.attrs.get('xr_scores_version')}; upgrade xr-scores to use it"
        )
    return band
