"""From standard errors and the maxima of replicates to bounds and adjusted p-values."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xr_scores.inputs.options import Options
from xr_scores.kernels.calibration import bootstrap, student
from xr_scores.kernels.calibration.critical import adjusted_p
from xr_scores.kernels.calibration.multipliers import Multipliers
from xr_scores.kernels.simd.tiles import to_tiles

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


def symmetric_bounds(estimate: Any, se: Any, critical: Any, sign: int) -> dict[str, Any]:
    margin = se * critical
    # Adding to the estimate keeps NaN where there is no band.
    lower = estimate - (margin if sign >= 0 else np.inf)
    upper = estimate + (margin if sign <= 0 else np.inf)
    return {"estimate": estimate, "lower": lower, "upper": upper}


def statistic(estimate: Any, se: Any, null: float, sign: int) -> Any:
    """How many standard errors the estimate lies from ``null``, in the direction that breaks the band."""
    with np.errstate(all="ignore"):
        t = np.where(estimate == null, 0.0 * se, (estimate - null) / se)
    return abs(t) if sign == 0 else sign * t


def adjusted_layer(score: xr.Variable, excluded: xr.Variable, maxima: Any, options: Options) -> xr.Variable:
    """``adjusted_p`` of labelled, and perhaps lazy, arrays."""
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


def studentised_layers(
    estimate: xr.Variable, se: xr.Variable, maxima: Any, options: Options, link: Link | None = None
) -> dict[str, xr.Variable]:
    """The band estimate -+ critical_value * se, from the sorted maxima of the replicates.

    With a ``link``, the estimate and se are on the link's scale and the result is not.
    """
    critical = critical_value(maxima, options)
    null = link[0](options.null) if link else options.null
    layers = symmetric_bounds(estimate, se, critical, options.sign)
    score = xr.apply_ufunc(statistic, estimate, se, null, options.sign, dask="parallelized", output_dtypes=[np.float64])
    p_adjusted = adjusted_layer(score, (layers["lower"] > null) | (layers["upper"] < null), maxima, options)
    if link:
        layers = {name: link[1](layer) for name, layer in layers.items()}
    return {**layers, "se": se, "critical_value": critical, "p_adjusted": p_adjusted}


def student_layers(fitted: Mapping[str, xr.Variable], levels: Any, options: Options) -> dict[str, xr.Variable]:
    """The band in which each location has Student's t with its own ``dof``, and perhaps an ``asymmetry``.

    ``levels`` holds each replicate's smallest pointwise p-value, descending.
    """

    def apply(function: Callable[..., Any], *arguments: Any) -> xr.Variable:
        return xr.apply_ufunc(function, *arguments, dask="parallelized", output_dtypes=[np.float64])

    estimate, se = fitted["estimate"], fitted["se"]
    critical = apply(student.critical, critical_value(levels, options) / options.tails, fitted["dof"])
    layers = symmetric_bounds(estimate, se, critical, options.sign)
    for name, direction in (("lower", 1), ("upper", -1)) if "asymmetry" in fitted else ():
        if options.sign != -direction:
            layers[name] = estimate - se * apply(student.from_student, direction * critical, fitted["asymmetry"])
    excluded = (layers["lower"] > options.null) | (layers["upper"] < options.null)
    p_adjusted = adjusted_layer(-fitted["p_pointwise"], excluded, -levels, options)
    return {**layers, "se": se, "critical_value": critical, "p_adjusted": p_adjusted}
