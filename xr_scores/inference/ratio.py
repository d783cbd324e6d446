"""The band for one target in percent of another, by the theorem of Fieller (1954)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from xr_scores.inference.bounds import elementwise, pointwise_layer
from xr_scores.inputs.terms import Target
from xr_scores.kernels import status
from xr_scores.noise.problem import Regression, Result

_NEARLY_ONE = 1 - 1e-14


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


def _half_width(layers: dict[str, xr.Variable]) -> xr.Variable:
    """Contrasts may differ in their degrees of freedom, so these compare where standard errors do not."""
    return layers["se"] * layers["critical_value"]


def _correlation(one: xr.Variable, other: xr.Variable, difference: xr.Variable) -> xr.Variable:
    """Of two errors, from their sizes and that of their difference: the law of cosines."""
    return ((one**2 + other**2 - difference**2) / (2 * one * other)).clip(-_NEARLY_ONE, _NEARLY_ONE)


def fit_relative(regression: Regression, base: np.ndarray, fit: Callable[[Regression], Result]) -> Result:
    """``base`` is the denominator's contrast.

    The numerators, less the null's share of the denominator, are fitted together with the denominator and with their
    differences from it, whose standard errors give the correlations.
    """
    options, count = regression.options, len(regression.contrasts)
    tops = regression.contrasts - options.null / 100 * base
    sizes, base_size = np.linalg.norm(tops, axis=1), np.linalg.norm(base)
    if (
        abs(regression.contrasts @ base) > (1 - 1e-12) * np.linalg.norm(regression.contrasts, axis=1) * base_size
    ).any():
        raise ValueError("w is a multiple of relative_to, so their ratio is a known number")
    # With the sign that makes the difference small, it is exact also where the two errors are nearly the same.
    signs = np.where(tops @ base < 0, -1, 1)
    contrasts = np.vstack([tops, tops / sizes[:, None] - signs[:, None] * base / base_size, base])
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
    top, difference, bottom = (
        {name: layer.isel(contrast=part, missing_dims="ignore") for name, layer in result.layers.items()}
        for part in (slice(count), slice(count, -1), -1)
    )
    between = xr.Variable("contrast", signs) * _correlation(
        _half_width(top) / xr.Variable("contrast", sizes), _half_width(bottom) / base_size, _half_width(difference)
    )
    critical = top["critical_value"]
    divisor = bottom["estimate"].where(bottom["estimate"] != 0, 1e-12 * bottom["se"])
    spread = _half_width(bottom) / critical
    ratio = top["estimate"] / divisor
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
