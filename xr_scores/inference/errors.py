"""The distribution of the error at each location, as labelled and perhaps lazy layers."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xr_scores.compute import Columns, is_lazy, map_elements
from xr_scores.estimators.links import FISHER, IDENTITY, LINKS, Link
from xr_scores.inference import fieller
from xr_scores.inference.distributions import Distribution, OfCorrelation, RankTested, Skewed, Student
from xr_scores.inference.shapes import MATCHED
from xr_scores.result.sets import has_band

# Where a band has these, its ``dof``, ``t_scale`` and ``t_power`` are those of a location drawn at random.
POINTWISE_NAMES = {"dof": "pointwise_dof", "t_scale": "pointwise_scale", "t_power": "pointwise_power"}

_OF_STUDENT = ("estimate", "se", *MATCHED)
# What may wrap a Student's t, from the inside out, and the variables of a result that each takes.
# The first of them says whether a band has that wrapper.
_WRAPPERS: Mapping[Callable[..., Distribution], tuple[str, ...]] = {
    fieller.Ratio: fieller.PARAMETERS,
    Skewed: ("asymmetry", "stretch_limit"),
    RankTested: ("lean", "mann_kendall_t", "tau"),
    OfCorrelation: ("se_growth",),
}
_PARAMETERS = (*_OF_STUDENT, *(name for names in _WRAPPERS.values() for name in names))


def distribution_of(parameters: Mapping[str, np.ndarray]) -> Distribution:
    """The variables that a band has say what wraps its Student's t."""
    distribution: Distribution = Student(**{name: parameters[name] for name in _OF_STUDENT if name in parameters})
    for wrap, names in _WRAPPERS.items():
        if names[0] in parameters:
            distribution = wrap(distribution, **{name: parameters[name] for name in names if name in parameters})
    return distribution


def link_of(band: xr.Dataset) -> Link:
    """Between a result's estimate and the scale of its standard error."""
    if "se" not in band or band.attrs.get("target") == "coef":  # coefficients are on the link's scale themselves
        return IDENTITY
    if "se_growth" in band:  # which shows a correlation even if the attributes were lost
        return FISHER
    return LINKS.get(band["se"].attrs.get("scale"), IDENTITY)


def elementwise(function: Callable[..., np.ndarray], *arguments: xr.Variable | float) -> xr.Variable:
    """``function`` of variables and numbers, lazily if any is lazy, and otherwise on all cores."""
    if not any(is_lazy(getattr(argument, "data", None)) for argument in arguments):
        function = partial(map_elements, function)
    return xr.apply_ufunc(function, *arguments, dask="parallelized", output_dtypes=[np.float64])


def as_columns(layers: Mapping[str, xr.Variable], sizes: Mapping[Hashable, int]) -> Columns:
    """For a job over a finished band: each layer as one row on these dimensions, with ``estimate`` as the values."""
    rows = {name: layer.set_dims(sizes).data[None] for name, layer in layers.items()}
    return Columns(rows.pop("estimate"), beside=rows)


def _bound(*arrays: np.ndarray, names: Sequence[str]) -> np.ndarray:
    *parameters, critical = arrays
    return distribution_of(dict(zip(names, parameters))).bound(critical)


def _p_value(*parameters: np.ndarray, names: Sequence[str], null: float, sign: int) -> np.ndarray:
    return distribution_of(dict(zip(names, parameters))).p_value(null, sign)


def score(estimate: np.ndarray, se: np.ndarray, null: float, sign: int) -> np.ndarray:
    """By how many standard errors the estimate lies beyond ``null``, in the direction that breaks the band."""
    t = Student(estimate, se).statistic(null)
    return abs(t) if sign == 0 else sign * t


@dataclass(frozen=True)
class ErrorLayers:
    """The parameters of a ``Distribution``. They and all arguments are on the scale of the link, if there is one."""

    parameters: Mapping[str, xr.Variable]

    @classmethod
    def among(cls, layers: Mapping[Hashable, xr.Variable] | fieller.Layers, pointwise: bool = True) -> "ErrorLayers":
        """With ``pointwise``, each location's own distribution; without, the one that set the critical value."""
        parameters = {name: layers[name] for name in _PARAMETERS if name in layers}
        if pointwise and all(own in layers for own in POINTWISE_NAMES.values()):
            parameters |= {name: layers[own] for name, own in POINTWISE_NAMES.items()}
        return cls(parameters)

    @classmethod
    def of_result(cls, band: xr.Dataset, pointwise: bool) -> "ErrorLayers":
        """Of a finished band. The estimate is NaN wherever a bound is."""
        estimate = link_of(band).forward(band["estimate"].variable.where(has_band(band)))
        return cls.among({**band.variables, "estimate": estimate}, pointwise)

    @property
    def estimate(self) -> xr.Variable:
        return self.parameters["estimate"]

    def bound(self, critical: xr.Variable | float) -> xr.Variable:
        """The lower bound for a critical value; for its negative, the upper one."""
        needed = {name: layer for name, layer in self.parameters.items() if name not in MATCHED}
        return elementwise(partial(_bound, names=tuple(needed)), *needed.values(), critical)

    def p_value(self, null: float, sign: int) -> xr.Variable:
        function = partial(_p_value, names=tuple(self.parameters), null=null, sign=sign)
        return elementwise(function, *self.parameters.values())

    def score(self, null: float, sign: int) -> xr.Variable:
        return elementwise(partial(score, null=null, sign=sign), self.estimate, self.parameters["se"])
