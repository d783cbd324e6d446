"""The one result: how a band is laid out as a Dataset."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xr_scores._version import __version__
from xr_scores.inputs.field.coordinates import named_mesh
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.problem.options import Options
from xr_scores.kernels import status
from xr_scores.kernels.status import Finding
from xr_scores.result.blanked import with_fitted_sizes
from xr_scores.result.dimensions import with_roles
from xr_scores.result.files import ready_for_files
from xr_scores.result.origins import origin_of
from xr_scores.result.scope import with_scope
from xr_scores.result.spacing import spacing_attrs

# Raise this only together with a migration in reading.py and a saved sample in tests/saved.
FORMAT = 2

CRS_ATTRS = ("crs", "pyproj_srs", "proj4", "esri_pe_string")  # in which rasters keep their coordinate system
MEASURES_ATTR = "original_cell_measures"  # names the variable of the cells' areas, which may be added later
MESH_ATTR = "original_mesh"  # says that the data lay on a mesh, which did not come along
_LARGEST_STORED = 2**63 - 1  # of an integer attribute
_FLAG_TYPE = np.int32  # NumPy refuses to multiply a narrower one by 86400, as a user may do with the whole band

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
    "stretch_limit": "largest share by which skewness lengthens the long side of the band",
    "denominator_cv": "standard error of the denominator over its size",
    "denominator_corr": "correlation of the denominator's error with that of the ratio",
    "change_t": "change in the data's own units over its standard error",
    "tau": "Kendall's tau-b with time",
    "mann_kendall_t": "statistic of the Mann-Kendall test as Student's t, allowing for the noise",
    "lean": "standard error below the estimate less that above it, over their sum",
    "se_growth": "standard error at a correlation of 1 over that at 0",
    "n_components": "number of principal components",
    "share_allowance": "allowance for the total size of the errors, in bounds on a share of the area",
    "share_weight": "weight of each location's error against that allowance",
}


@dataclass(frozen=True)
class Contents:
    """What a method has found, and the words for it."""

    layers: Mapping[str, xr.Variable]
    quantity: str
    units: str | None
    attrs: Mapping[str, Any]  # those that are None are left out
    coords: Mapping[Hashable, Any] = field(default_factory=dict)  # beside the domain's
    variable_attrs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # over each layer's usual ones


def with_origin(band: xr.Dataset, function: str) -> xr.Dataset:
    origin = origin_of(function)
    band = band.assign_attrs(function=function, band_type=origin.band_type, xr_scores_format=FORMAT)
    return with_roles(band, origin.roles)


def option_attrs(options: Options, method: str) -> dict[str, Any]:
    seed = options.seed if options.seed <= _LARGEST_STORED else str(options.seed)
    return {"method": method, "alpha": options.alpha, "side": options.side, "n_boot": options.n_boot, "seed": seed}


def _status_attrs() -> dict[str, Any]:
    flags = np.arange(len(status.MEANINGS.split()), dtype=_FLAG_TYPE)
    return {"long_name": "status of the fit", "flag_values": flags, "flag_meanings": status.MEANINGS}


def _usual_attrs(name: str, quantity: str, units: str | None) -> dict[str, Any]:
    if name in _IN_DATA_UNITS:
        attrs = {"long_name": _IN_DATA_UNITS[name].format(quantity)}
        if units:
            attrs["units"] = units
        return attrs
    if name in _UNITLESS:
        return {"long_name": _UNITLESS[name], "units": "1"}
    if name == "status":
        return _status_attrs()
    if name == "residual_check":
        return {
            "long_name": "what the residuals show that the model does not allow for",
            "flag_masks": np.array(list(Finding), _FLAG_TYPE),
            "flag_meanings": " ".join(str(finding.name).lower() for finding in Finding),
        }
    return {}


def _refer_to_grid(variable: xr.Variable, domain: Domain) -> None:
    variable.attrs |= {key: str(domain.attrs[key]) for key in CRS_ATTRS if key in domain.attrs}
    if "cell_measures" in domain.attrs:
        variable.attrs[MEASURES_ATTR] = str(domain.attrs["cell_measures"])
    mesh = named_mesh(domain.attrs)
    if mesh:
        variable.attrs[MESH_ATTR] = mesh
    mapping = str(domain.grid_mapping or domain.attrs.get("grid_mapping") or "")
    if not mapping:
        return
    came_along = all(name in domain.coords for name in mapping.replace(":", " ").split())
    if not came_along:
        variable.attrs["original_grid_mapping"] = mapping
    elif domain.grid_mapping:
        variable.encoding["grid_mapping"] = mapping
    else:
        variable.attrs["grid_mapping"] = mapping


def on_the_grid_of(estimate: xr.Variable, cells: xr.Variable, **own_attrs: str) -> xr.Variable:
    """A set of cells, with the estimate's references to its grid."""
    attrs = {key: value for key, value in estimate.attrs.items() if key in ("grid_mapping", *CRS_ATTRS)}
    encoding = {key: value for key, value in estimate.encoding.items() if key == "grid_mapping"}
    return xr.Variable(cells.dims, cells.data, {**own_attrs, **attrs}, encoding)


def _storable(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """NetCDF holds neither None nor booleans."""
    given = {key: value for key, value in attrs.items() if value is not None}
    return {key: int(value) if isinstance(value, bool) else value for key, value in given.items()}


def _stored(layer: xr.Variable) -> tuple[tuple[Hashable, ...], Any]:
    return layer.dims, layer.data.astype(_FLAG_TYPE) if layer.dtype == np.int8 else layer.data


def assemble(function: str, domain: Domain, contents: Contents) -> xr.Dataset:
    """Label the layers and put them on the domain's coordinates."""
    domain.reserve([*contents.layers, *contents.coords])
    band = xr.Dataset({name: _stored(layer) for name, layer in contents.layers.items()}, coords=domain.coords)
    band = band.assign_coords(contents.coords)
    for name in contents.layers:
        variable = band.variables[name]
        variable.attrs = _usual_attrs(name, contents.quantity, contents.units)
        variable.attrs |= contents.variable_attrs.get(name, {})
        if variable.ndim:
            _refer_to_grid(variable, domain)
    if "share_weight" in contents.layers:
        band.variables["share_weight"].attrs |= spacing_attrs(domain)
    band.attrs = {**_storable(contents.attrs), "Conventions": "CF-1.11", "xr_scores_version": __version__}
    return with_fitted_sizes(with_scope(with_origin(ready_for_files(band), function)))
