"""One target in percent of another, by the theorem of Fieller (1954).

A value belongs to the ratio's band if the numerator, less that value times the denominator, may be zero. That is a
linear target, so any noise model serves. Where the denominator may be zero too, the band has no bounds.
In percent of the denominator's size, though, a change keeps its sign, and so it keeps the bound on the side of zero.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_scores.inference.distributions import Distribution, Student
from xr_scores.inference.student import Numbers

PARAMETERS = ("denominator_cv", "denominator_corr", "change_t")  # the variables of a result that ``Ratio`` takes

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
    # The numerator over its standard error, if the ratio is to the denominator's size.
    change_t: np.ndarray | None = None

    @property
    def core(self) -> Student:
        return self.first_order

    def _statistic_at_the_corner(self, null: Numbers) -> Numbers:
        """By how many standard errors the numerator must shrink, and the denominator grow, to give the ratio ``null``.

        That tests a ratio between 0 and the estimate, and unlike Fieller's test it needs no sign of the denominator.
        """
        if self.change_t is None:
            return 0.0
        with np.errstate(all="ignore"):
            share = np.where(null == 0, 0, null / self.first_order.estimate)
            size = (1 - share) / (1 / abs(self.change_t) + share * self.denominator_cv)
        return np.where((share >= 0) & (share < 1), size / self.first_order.t_scale, 0)

    def statistic(self, null: Numbers) -> np.ndarray:
        """Fieller's is never surer than the denominator's sign."""
        t = self.first_order.scaled(null)
        cv = self.denominator_cv * self.first_order.t_scale
        with np.errstate(all="ignore"):
            variance = 1 / t**2 + 2 * self.denominator_corr * cv / t + cv**2
            size = 1 / np.sqrt(np.maximum(variance, 0))  # which rounding takes below 0 if the denominator is next to 0
            size = np.maximum(np.minimum(size, 1 / cv), self._statistic_at_the_corner(null))
        return self.first_order.reshaped(np.where(t == 0, 0, np.sign(t) * size))

    def _bound_without_a_sign(self, critical: Numbers) -> np.ndarray:
        """Where the denominator may be zero. It is the inverse of ``_statistic_at_the_corner``."""
        infinite = -np.sign(critical) * np.inf
        if self.change_t is None:
            return infinite
        with np.errstate(all="ignore"):
            left = 1 - critical / self.change_t  # the share of the numerator that is sure
            corner = self.first_order.estimate * left / (1 + abs(critical) * self.denominator_cv)
        return np.where((left > 0) & (left < 1), corner, infinite)

    def bound(self, critical: Numbers) -> np.ndarray:
        ratio = self.first_order
        room = 1 - (critical * self.denominator_cv) ** 2
        with np.errstate(all="ignore"):
            lean = critical * self.denominator_corr * self.denominator_cv
            bound = ratio.estimate - critical * ratio.se * (lean + np.sqrt(lean**2 + room)) / room
        return np.where(room <= 0, self._bound_without_a_sign(critical), bound)


def _half_width(band: Layers) -> xr.Variable:
    """Contrasts may differ in their degrees of freedom, so these compare where standard errors do not."""
    return band["se"] * band["critical_value"]


def _correlation(one: xr.Variable, other: xr.Variable, difference: xr.Variable) -> xr.Variable:
    """Of two errors, from their sizes and that of their difference: the law of cosines."""
    cosine = (one**2 + other**2 - difference**2) / (2 * one * other)
    return cosine.clip(-_NEARLY_ONE, _NEARLY_ONE)


def _select(band: Layers, contrasts: slice | int) -> dict[str, xr.Variable]:
    return {name: layer.isel(contrast=contrasts, missing_dims="ignore") for name, layer in band.items()}


def _of_the_change(top: Layers) -> dict[str, xr.Variable]:
    """A ratio to the denominator's size is as significant as the numerator is."""
    return {"change_t": top["estimate"] / top["se"]}


def _of_the_quotient(top: Layers, bottom: Layers, divisor: xr.Variable) -> dict[str, xr.Variable]:
    """A ratio that takes the denominator's sign is no surer than that sign. A negative one swaps its tails."""
    turned = {"asymmetry": top["asymmetry"] * divisor / abs(divisor)} if "asymmetry" in top else {}
    return {"p_adjusted": np.maximum(top["p_adjusted"], bottom["p_adjusted"]), **turned}  # type: ignore[dict-item]


def ratio_of(
    top: Layers, bottom: Layers, *, by_size: bool, correlation: xr.Variable | float = 0.0, null: float = 0.0
) -> dict[str, xr.Variable]:
    """From two bands against a null of 0. Its bounds and pointwise p-values remain to be redone."""
    divisor = bottom["estimate"].where(bottom["estimate"] != 0, _NEARLY_ZERO * bottom["se"])
    if by_size:
        correlation = correlation * divisor / abs(divisor)
        divisor = abs(divisor)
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
        **(_of_the_change(top) if by_size else _of_the_quotient(top, bottom, divisor)),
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

    def ratios(self, band: Layers, by_size: bool) -> dict[str, xr.Variable]:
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
        return ratio_of(top, bottom, by_size=by_size, correlation=correlation, null=self.null)
