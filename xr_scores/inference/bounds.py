"""From standard errors and the maxima of replicates to bounds and adjusted p-values."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_scores.compute import is_lazy, map_elements
from xr_scores.compute.simd.tiles import to_tiles
from xr_scores.inference import bootstrap, hall, student
from xr_scores.inference.calibration import adjusted_p
from xr_scores.inference.multipliers import Multipliers
from xr_scores.inputs.options import Options
from xr_scores.result.distribution import distribution_of

Link = tuple[Callable[[Any], Any], Callable[[Any], Any]]  # a function and its inverse


def normal_maxima(loadings: np.ndarray, options: Options, dof: float | None) -> np.ndarray:
    """Sorted maxima of the standardised errors ``loadings @ z``, over a chi factor if ``dof`` is given."""
    options.check_multipliers(loadings.shape[1])
    se = np.linalg.norm(loadings, axis=1)
    tiles = to_tiles((loadings / np.where(se > 0, se, 1)[:, None]).T, np.float32)
    multipliers = Multipliers("gaussian", loadings.shape[1], options.n_boot, options.seed)
    maxima = bootstrap.maxima(tiles, to_tiles(se), multipliers, options.sign, False)
    if dof is not None:
        maxima /= np.sqrt(np.random.default_rng([options.seed, 1]).chisquare(dof, len(maxima)) / dof)
    return np.sort(maxima)


def critical_value(maxima: Any, options: Options) -> xr.Variable:
    return xr.Variable("_replicate", maxima)[options.n_boot - options.rank]


def elementwise(function: Callable[..., np.ndarray], *arguments: Any) -> xr.Variable:
    """``function`` of variables and numbers, lazily if any is lazy."""
    if not any(is_lazy(getattr(argument, "data", None)) for argument in arguments):
        function = partial(map_elements, function)
    return xr.apply_ufunc(function, *arguments, dask="parallelized", output_dtypes=[np.float64])


def _bound(estimate: np.ndarray, se: np.ndarray, critical: Any) -> np.ndarray:
    return estimate - se * critical


def symmetric_bounds(estimate: xr.Variable, se: xr.Variable, critical: Any, sign: int) -> dict[str, xr.Variable]:
    # Adding to the estimate keeps NaN where there is no band.
    lower = elementwise(_bound, estimate, se, critical) if sign >= 0 else estimate - np.inf
    upper = elementwise(_bound, estimate, se, -critical) if sign <= 0 else estimate + np.inf
    return {"estimate": estimate, "lower": lower, "upper": upper}


def directed(t: np.ndarray, sign: int) -> np.ndarray:
    """The statistic in the direction that breaks the band."""
    return abs(t) if sign == 0 else sign * t


def adjusted_layer(score: xr.Variable, excluded: xr.Variable, maxima: Any, options: Options) -> xr.Variable:
    """``adjusted_p`` of labelled, and perhaps lazy, arrays."""
    if not is_lazy(maxima):
        return elementwise(partial(adjusted_p, maxima=maxima, rank=options.rank), score, excluded)
    return xr.apply_ufunc(
        adjusted_p,
        score,
        excluded,
        xr.Variable("_replicate", maxima),
        input_core_dims=[[], [], ["_replicate"]],
        kwargs={"rank": options.rank},
        dask="parallelized",
        output_dtypes=[np.float64],
    )


def _p_pointwise(estimate: Any, se: Any, dof: Any, *shape: Any, null: float, sign: int) -> np.ndarray:
    return student.p_value(student.statistic(estimate, se, null, *shape), dof, sign)


def _score(estimate: Any, se: Any, null: float, sign: int) -> np.ndarray:
    return directed(student.statistic(estimate, se, null), sign)


def pointwise_layer(fitted: Mapping[str, xr.Variable], null: float, sign: int) -> xr.Variable:
    distribution = distribution_of(fitted, pointwise=True)
    return elementwise(partial(_p_pointwise, null=null, sign=sign), fitted["estimate"], fitted["se"], *distribution)


def studentised_layers(
    fitted: Mapping[str, xr.Variable], maxima: Any, options: Options, link: Link | None = None
) -> dict[str, xr.Variable]:
    """The fitted layers with the band estimate -+ critical_value * se, from the sorted maxima of the replicates.

    With a ``link``, the estimate and se are on the link's scale and the result is not.
    """
    estimate, se, critical = fitted["estimate"], fitted["se"], critical_value(maxima, options)
    null = link[0](options.null) if link else options.null
    band = symmetric_bounds(estimate, se, critical, options.sign)
    score = elementwise(partial(_score, null=null, sign=options.sign), estimate, se)
    p_adjusted = adjusted_layer(score, (band["lower"] > null) | (band["upper"] < null), maxima, options)
    if link:
        band = {name: link[1](layer) for name, layer in band.items()}
    band |= {"se": se, "critical_value": critical, "p_adjusted": p_adjusted}
    band["p_pointwise"] = pointwise_layer(fitted, null, options.sign)
    return band | {name: layer for name, layer in fitted.items() if name not in band}


def student_layers(fitted: Mapping[str, xr.Variable], levels: Any, options: Options) -> dict[str, xr.Variable]:
    """The same where each location has a critical value for its own ``dof``, and perhaps an ``asymmetry``.

    ``levels`` holds each replicate's smallest pointwise p-value, descending.
    """
    estimate, se = fitted["estimate"], fitted["se"]
    critical = elementwise(student.critical, critical_value(levels, options) / options.tails, fitted["dof"])
    band = symmetric_bounds(estimate, se, critical, options.sign)
    for name, direction in (("lower", 1), ("upper", -1)) if "asymmetry" in fitted else ():
        if options.sign != -direction:
            band[name] = estimate - se * elementwise(hall.from_student, direction * critical, fitted["asymmetry"])
    excluded = (band["lower"] > options.null) | (band["upper"] < options.null)
    p_pointwise = pointwise_layer(fitted, options.null, options.sign)
    p_adjusted = adjusted_layer(-p_pointwise, excluded, -levels, options)
    return (
        band
        | {"se": se, "critical_value": critical, "p_adjusted": p_adjusted, "p_pointwise": p_pointwise}
        | dict(fitted)
    )
