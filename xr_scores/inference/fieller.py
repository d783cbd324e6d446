"""One target in percent of another, by the theorem of Fieller (1954).

A value belongs to the ratio's band if the numerator, less that value times the denominator, may be zero. That is a
linear target, so any noise model serves. Where the denominator may be zero too, the band has no bounds.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_scores.inference.distributions import Distribution, Student
from xr_scores.inference.student import Numbers

PARAMETERS = ("denominator_cv", "denominator_corr")  # the variables of a result that ``Ratio`` takes

_PERCENT = 100
_PARALLEL = 1 - 1e-12  # the cosine between two contrasts, beyond which one is a multiple of the other
_NEARLY_ONE = 1 - 1e-14
_NEARLY_ZERO = 1e-12  # standard errors, which stand in for a denominator of exactly 0

Layers = Mapping[str, xr.Variable]


@dataclass(frozen=True)
class Ratio(Distribution):
    first_order: Student  # the ratio, and its standard error by the delta method
    denominator_cv: np.ndarray  # the denominator's standard error over its size
    denominator_corr: np.ndarray  # of the denominator's error with that of the ratio

    @property
    def core(self) -> Student:
        return self.first_order

    def statistic(self, null: Numbers) -> np.ndarray:
        """It is never surer than the denominator's sign."""
        t = self.first_order.scaled(null)
        cv = self.denominator_cv * self.first_order.t_scale
        with np.errstate(all="ignore"):
            variance = 1 / t**2 + 2 * self.denominator_corr * cv / t + cv**2
            size = 1 / np.sqrt(np.maximum(variance, 0))  # which rounding takes below 0 if the denominator is next to 0
            t = np.where(t == 0, 0, np.sign(t) * np.minimum(size, 1 / cv))
        return self.first_order.reshaped(t)

    def bound(self, critical: Numbers) -> np.ndarray:
        ratio = self.first_order
        room = 1 - (critical * self.denominator_cv) ** 2
        with np.errstate(all="ignore"):
            lean = critical * self.denominator_corr * self.denominator_cv
            bound = ratio.estimate - critical * ratio.se * (lean + np.sqrt(lean**2 + room)) / room
        return np.where(room <= 0, -np.sign(critical) * np.inf, bound)


def _half_width(band: Layers) -> xr.Variable:
    """Contrasts may differ in their degrees of freedom, so these compare where standard errors do not."""
    return band["se"] * band["critical_value"]


def _correlation(one: xr.Variable, other: xr.Variable, difference: xr.Variable) -> xr.Variable:
    """Of two errors, from their sizes and that of their difference: the law of cosines."""
    cosine = (one**2 + other**2 - difference**2) / (2 * one * other)
    return cosine.clip(-_NEARLY_ONE, _NEARLY_ONE)


def _select(band: Layers, contrasts: slice | int) -> dict[str, xr.Variable]:
    return {name: layer.isel(contrast=contrasts, missing_dims="ignore") for name, layer in band.items()}


def _in_terms_of_the_ratio(top: Layers, divisor: xr.Variable, cv: xr.Variable) -> dict[str, xr.Variable]:
    """What a test of ranks says of the numerator, if anything. It is never surer than the denominator's sign."""
    if "mann_kendall_t" not in top:
        return {}
    return {"lean": top["lean"] * divisor / abs(divisor), "mann_kendall_t": top["mann_kendall_t"].clip(-1 / cv, 1 / cv)}


def ratio_of(
    top: Layers, bottom: Layers, correlation: xr.Variable | float = 0.0, null: float = 0.0
) -> dict[str, xr.Variable]:
    """From two bands against a null of 0. Its bounds and pointwise p-values remain to be redone."""
    divisor = bottom["estimate"].where(bottom["estimate"] != 0, _NEARLY_ZERO * bottom["se"])
    divisor_se = _half_width(bottom) / top["critical_value"]
    ratio = top["estimate"] / divisor
    cv = (divisor_se / abs(divisor)).set_dims(ratio.sizes)
    # The standard error of the numerator less the ratio times the denominator.
    scatter = (top["se"] ** 2 - 2 * ratio * correlation * top["se"] * divisor_se + (ratio * divisor_se) ** 2) ** 0.5
    return {
        **top,
        "estimate": _PERCENT * ratio + null,
        "se": _PERCENT * scatter / abs(divisor),
        "denominator_cv": cv,
        "denominator_corr": (correlation * top["se"] - ratio * divisor_se) / scatter,
        "p_adjusted": np.maximum(top["p_adjusted"], bottom["p_adjusted"]),  # type: ignore[dict-item]
        **_in_terms_of_the_ratio(top, divisor, cv),
    }


@dataclass(frozen=True)
class LinearParts:
    """The linear targets from whose band that of some ratios follows.

    They are the numerators, their differences from the denominator, and the denominator. The standard errors of the
    differences give the correlations of the other two.
    """

    numerators: np.ndarray  # (ratios, terms), less the null's share of the denominator
    denominator: np.ndarray
    null: float  # in percent

    @classmethod
    def of(cls, numerators: np.ndarray, denominator: np.ndarray, null: float) -> "LinearParts":
        parallel = _PARALLEL * np.linalg.norm(numerators, axis=1) * np.linalg.norm(denominator)
        if (abs(numerators @ denominator) > parallel).any():
            raise ValueError("w is a multiple of relative_to, so their ratio is a known number")
        return cls(numerators - null / _PERCENT * denominator, denominator, null)

    @property
    def _sizes(self) -> np.ndarray:
        return np.linalg.norm(self.numerators, axis=1)

    @property
    def _signs(self) -> np.ndarray:
        """Those that make the differences small, so that they are exact also where two errors are nearly the same."""
        return np.where(self.numerators @ self.denominator < 0, -1, 1)

    @property
    def contrasts(self) -> np.ndarray:
        units = self.numerators / self._sizes[:, None]
        differences = units - self._signs[:, None] * self.denominator / np.linalg.norm(self.denominator)
        return np.vstack([self.numerators, differences, self.denominator])

    def ratios(self, band: Layers) -> dict[str, xr.Variable]:
        """From the band of ``contrasts``, as in ``ratio_of``."""
        count = len(self.numerators)
        top = _select(band, slice(count))
        difference = _select(band, slice(count, -1))
        bottom = _select(band, -1)
        correlation = xr.Variable("contrast", self._signs) * _correlation(
            one=_half_width(top) / xr.Variable("contrast", self._sizes),
            other=_half_width(bottom) / np.linalg.norm(self.denominator),
            difference=_half_width(difference),
        )
        return ratio_of(top, bottom, correlation, self.null)
