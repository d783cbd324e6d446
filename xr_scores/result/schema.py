"""The one result: how a band is laid out as a Dataset."""

import itertools
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xr_scores._version import __version__
from xr_scores.compute.chunks import evenly_chunked
from xr_scores.inputs.domain import Domain
from xr_scores.kernels import status
from xr_scores.kernels.status import Finding
from xr_scores.result.dimensions import with_roles
from xr_scores.result.origins import ORIGINS

if TYPE_CHECKING:
    from xr_scores.inputs.options import Options

# Raise this only together with a migration in reading.py and a saved sample in tests/saved.
FORMAT = 2

BAND_NAMES = ("estimate", "lower", "upper", "se", "critical_value", "p_adjusted", "status")
FITTED_NAMES = (*BAND_NAMES, "p_pointwise", "dof", "n_obs")
CRS_ATTRS = ("crs", "pyproj_srs", "proj4", "esri_pe_string")  # in which rasters keep their coordinate system
_REFERENCES = ("bounds", "climatology", "formula_terms", "ancillary_variables", "edges")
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
    "dof": "degrees of freedom of the standard error",
    "t_scale": "scale of the t distribution of the error in standard errors",
    "t_power": "power of the t distribution of the error in standard errors",
    "pointwise_dof": "degrees of freedom of the t distribution of each location's own error",
    "pointwise_scale": "scale of the t distribution of each location's own error in standard errors",
    "pointwise_power": "power of the t distribution of each location's own error in standard errors",
    "n_effective": "number of independent steps that would give the same standard error",
    "slow_share": "share of the noise's variance that is slow",
    "variance_ratio": "variance of the data's noise over that of the control, as the band takes it",
    "asymmetry": "coefficient of the correction for skewness",
    "denominator_cv": "standard error of the denominator over its size",
    "denominator_corr": "correlation of the denominator's error with that of the ratio",
    "n_components": "number of principal components",
}


def with_origin(band: xr.Dataset, function: str) -> xr.Dataset:
    origin = ORIGINS[function]
    band = band.assign_attrs(function=function, band_type=origin.band_type, xr_scores_format=FORMAT)
    return with_roles(band, origin.roles)


def _refer_to_grid(variable: xr.Variable, domain: Domain) -> None:
    variable.attrs |= {key: str(domain.attrs[key]) for key in CRS_ATTRS if key in domain.attrs}
    if mapping := str(domain.grid_mapping or domain.attrs.get("grid_mapping") or ""):
        if all(name in domain.coords for name in mapping.replace(":", " ").split()):
            (variable.encoding if domain.grid_mapping else variable.attrs)["grid_mapping"] = mapping
        else:
            variable.attrs["original_grid_mapping"] = mapping


def _evenly_chunked(result: xr.Dataset) -> xr.Dataset:
    lazy = [variable for variable in result.variables.values() if variable.chunks]
    even = evenly_chunked([variable.data for variable in lazy], [variable.dims for variable in lazy])
    for variable, data in zip(lazy, even):
        variable.data = data
    return result


def ready_for_files(result: xr.Dataset) -> xr.Dataset:
    """With even chunks, and coordinates without fill values or references to variables that did not come along.

    Such a reference is kept with the prefix "original_", so that the variable is found if it is added later.
    """
    result = _evenly_chunked(result.copy())
    for name, coordinate in result.coords.variables.items():
        for key in ("chunks", "preferred_chunks", "shards", "chunksizes"):  # of the file that the data came from
            coordinate.encoding.pop(key, None)
        for source, key in itertools.product((coordinate.attrs, coordinate.encoding), _REFERENCES):
            named = [word for word in str(source.get(key, "")).split() if not word.endswith(":")]
            if not all(word in result.variables for word in named):
                coordinate.attrs[f"original_{key}"] = source.pop(key)
        if name in result.dims:
            for source, key in itertools.product(
                (coordinate.attrs, coordinate.encoding), ("_FillValue", "missing_value")
            ):
                source.pop(key, None)
            if coordinate.dtype.kind in "fMO":
                coordinate.encoding["_FillValue"] = None
    return result


def assemble(
    function: str,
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
            meanings = status.MEANINGS + " unbounded" * ("denominator_cv" in layers)
            flags = np.arange(len(meanings.split()), dtype=np.int8)
            variable.attrs = {"long_name": "status of the fit", "flag_values": flags, "flag_meanings": meanings}
        elif name == "residual_check":
            variable.attrs = {
                "long_name": "what the residuals show that the model does not allow for",
                "flag_masks": np.array(list(Finding), np.int8),
                "flag_meanings": " ".join(str(finding.name).lower() for finding in Finding),
            }
        elif name in _UNITLESS:
            variable.attrs = {"long_name": _UNITLESS[name], "units": "1"}
        variable.attrs |= layers[name].attrs if name in ("rho", "corr_params") else {}
        if variable.ndim:
            _refer_to_grid(variable, domain)
    stored = {
        key: int(value) if isinstance(value, bool) else value for key, value in attrs.items() if value is not None
    }
    band.attrs = {**stored, "Conventions": "CF-1.11", "xr_scores_version": __version__}
    return with_origin(ready_for_files(band), function)


def option_attrs(options: "Options", method: str) -> dict[str, Any]:
    seed = options.seed if options.seed < 2**63 else str(options.seed)
    return {"method": method, "alpha": options.alpha, "side": options.side, "n_boot": options.n_boot, "seed": seed}
