"""The band for one target in percent of another, by the theorem of Fieller (1954)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from xr_scores.assembly.bounds import elementwise, pointwise_layer
from xr_scores.assembly.linear.problem import Regression, Result
from xr_scores.inputs.terms import Target
from xr_scores.kernels import status


def describe(target: Target, denominator: Target, quantity: str) -> str:
    base = "its level" if denominator.name.lower() == "intercept" else denominator.name
    return f"{target.describe(quantity)}, relative to {base}"


def _bound(ratio: np.ndarray, se: np.ndarray, cv: np.ndarray, corr: np.ndarray, critical: np.ndarray) -> np.ndarray:
    """The lower bound; with the negative of the critical value, the upper one."""
    room = 1 - (critical * cv) ** 2
    with np.errstate(all="ignore"):
        lean = critical * corr * cv
        bound = ratio - critical * se * (lean + np.sqrt(lean**2 + room)) / room
    return np.where(room <= 0, -np.sign(critical) * np.inf, bound)


def fit_relative(regression: Regression, base: np.ndarray, fit: Callable[[Regression], Result]) -> Result:
    """``base`` is the denominator's contrast.

    The numerators, less the null's share of the denominator, are fitted together with the denominator and with sums
    of both, whose standard errors give the correlations.
    """
    options, count = regression.options, len(regression.contrasts)
    tops = regression.contrasts - options.null / 100 * base
    sizes, base_size = np.linalg.norm(tops, axis=1), np.linalg.norm(base)
    if (
        abs(regression.contrasts @ base) > (1 - 1e-12) * np.linalg.norm(regression.contrasts, axis=1) * base_size
    ).any():
        raise ValueError("w is a multiple of relative_to, so their ratio is a known number")
    contrasts = np.vstack([tops, tops / sizes[:, None] + base / base_size, base])
    target = replace(regression.target, labels=np.arange(len(contrasts)))
    result = fit(
        replace(
            regression,
            contrasts=contrasts,
            target=target,
            options=replace(options, null=0.0),
            calibrated_on=slice(count),
        )
    )
    top, both, bottom = (
        {name: layer.isel(contrast=part, missing_dims="ignore") for name, layer in result.layers.items()}
        for part in (slice(count), slice(count, -1), -1)
    )
    top_se, bottom_se = top["se"] / xr.Variable("contrast", sizes), bottom["se"] / base_size
    between = ((both["se"] ** 2 - top_se**2 - bottom_se**2) / (2 * top_se * bottom_se)).clip(-0.9999, 0.9999)
    # The denominator may have other degrees of freedom, and so another critical value.
    critical, divisor = top["critical_value"], bottom["estimate"].where(bottom["estimate"] != 0, 1e-12 * bottom["se"])
    spread, ratio = bottom["se"] * bottom["critical_value"] / critical, top["estimate"] / divisor
    scatter = (top["se"] ** 2 - 2 * ratio * between * top["se"] * spread + (ratio * spread) ** 2) ** 0.5
    own = {
        "estimate": 100 * ratio + options.null,
        "se": 100 * scatter / abs(divisor),
        "denominator_cv": (spread / abs(divisor)).set_dims(ratio.sizes),
        "denominator_corr": (between * top["se"] - ratio * spread) / scatter,
    }
    lower, upper = (elementwise(_bound, *own.values(), sign * critical) for sign in (1, -1))
    layers = top | own | {"lower": lower, "upper": upper}
    layers["p_adjusted"] = elementwise(np.maximum, top["p_adjusted"], bottom["p_adjusted"])
    layers["p_pointwise"] = pointwise_layer(layers, options.null, 0)
    layers["status"] = top["status"].where((upper != np.inf).all("contrast"), status.UNBOUNDED).astype(np.int8)
    if regression.target.labels is None:
        layers = {name: layer.isel(contrast=0, missing_dims="ignore") for name, layer in layers.items()}
    return result._replace(layers=layers)
