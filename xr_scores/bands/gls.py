"""A linear model with correlated errors at every location, and a band over all of them."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice
from xr_scores.corr import AR1, Known
from xr_scores.inference import ratio
from xr_scores.inputs.correlation import Auto, Structure, is_serial, read_corr
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.noise import check_members, stacked
from xr_scores.inputs.options import Options
from xr_scores.inputs.samples import Steps, as_slice, group_labels, open_samples
from xr_scores.inputs.terms import Terms
from xr_scores.noise.pooled.setup import fit_pooled
from xr_scores.noise.pooled.sources import NoiseArguments
from xr_scores.noise.problem import Regression
from xr_scores.noise.reml.model import fit_locally
from xr_scores.result.schema import FITTED_NAMES, assemble, option_attrs


def _check_pooled(asked: list[str], structure: Structure | None, method: str) -> None:
    """Refuse what does not combine with the keywords that need the pooled noise model."""
    if method != "calibrated":
        raise ValueError(
            f"method={method!r} is the published procedure, which has no {asked[0]}; use the default method"
        )
    if not isinstance(structure, Auto | AR1 | None):
        raise ValueError(
            f"{asked[0]} needs a noise model that is pooled over the field, which {structure} is not; "
            "use corr='auto', 'ar1' or None"
        )


def _refuse(what: str, others: dict[str, Any]) -> None:
    """``others`` names what cannot go with it and why, and is true where that was asked for."""
    for other, is_asked in others.items():
        if is_asked:
            raise ValueError(f"{what} cannot be combined with {other}")


def _along_lags(data: xr.DataArray, domain: Domain, dim: Hashable, terms: Terms) -> tuple[xr.DataArray, Domain]:
    """Each lag is fitted as a location of its own."""
    if terms.varying is None or "lag" not in terms.varying.dims:
        return data, domain
    domain.reserve(["lag"])
    lags = terms.varying["lag"].variable
    data = data.expand_dims(lag=lags.size, axis=1).assign_coords(lag=lags)
    return data, Domain.of(data, without=[dim])


def gls_band(
    data: xr.DataArray,
    design: Any,
    w: Any,
    corr: Any,
    *,
    dim: Hashable,
    groups: Any,
    method: str,
    noise: Any,
    members: Hashable | None,
    variance: Any,
    skew: bool,
    relative_to: Any,
    mask: Any,
    min_obs: int | None,
    options: Options,
) -> xr.Dataset:
    check_choice("method", method, ("calibrated", "multiplier"))
    if not isinstance(skew, bool | np.bool_):
        raise ValueError(f"skew must be True or False, not {skew!r}")
    if skew:  # signs would inherit the light tails that skewed residuals give them; normal multipliers do not
        options = replace(options, multiplier="gaussian")
    if options.thresholds and method != "calibrated":
        raise ValueError(f"control='threshold' needs the default method; method={method!r} does not hold its level")
    structure = read_corr(corr)
    if structure is None and (noise is not None or members is not None):
        structure = Auto()
    given = {"noise=": noise, "members=": members, "variance=": variance, "skew=True": skew or None}
    asked = [name for name, value in given.items() if value is not None] + ["corr='auto'"] * isinstance(structure, Auto)
    if asked:
        _check_pooled(asked, structure, method)

    data, dim, domain = open_samples(data, dim, (*FITTED_NAMES, "residual_check"))
    if members is not None:
        check_members(data, dim, members)
        data, domain = data.transpose(members, dim, ...), Domain.of(data, without=[dim, members])
    terms = Terms.of(design, data, dim)
    target, denominator = terms.target(w), None if relative_to is None else terms.target(relative_to)
    named = {"control='threshold', which needs errors that are the band's own; use 'band' or 'fdr'": options.thresholds}
    if terms.varying is not None:
        others: dict[str, Any] = {
            "noise= or members=, whose runs have no such covariate; fit each run": noise is not None
            or members is not None,
            "corr=Known; use an estimated structure": isinstance(structure, Known),
            "relative_to=, whose denominator must be the same everywhere": denominator,
        }
        _refuse("a covariate that varies by location or lag, or has gaps,", named | others)
    if denominator:
        others = {
            "skew=True, since Fieller's bounds need symmetric errors": skew,
            "a one-sided band, since the denominator's sign needs both sides": options.sign,
            "several denominators; give one": len(denominator.weights) > 1,
        }
        _refuse("relative_to=", named | others)
    data, domain = _along_lags(data, domain, dim, terms)
    terms.warn_without_intercept()
    domain.reserve(target.coords)
    labels = None if groups is None else group_labels(data, dim, groups, terms.rows, design)
    steps = Steps.arrange(data, dim, terms.rows, labels, serial=is_serial(structure))
    # An orthonormal basis keeps the normal equations well conditioned, whatever the design's scaling.
    basis, triangle = np.linalg.qr(terms.matrix[steps.order])
    varying = None
    if terms.varying is not None:  # these terms stay as they are
        count = terms.varying.sizes["term"]
        triangle[:, -count:] = np.eye(len(triangle))[:, -count:]
        fields = terms.varying.isel(_row=as_slice(steps.order))
        varying = stacked(domain.align(fields, "the design", ("term", "_row")).data, 2)
    contrasts = np.ascontiguousarray(np.linalg.solve(triangle.T, target.weights.T).T)
    regression = Regression(
        data, dim, domain, domain.inside(mask), steps, basis.T, contrasts, target, structure, min_obs, options, varying
    )
    if asked:
        if variance is not None:
            variance = group_labels(data, dim, variance, terms.rows, design, "variance")[steps.order]
        fit = partial(fit_pooled, arguments=NoiseArguments(noise, members, variance, bool(skew)))
    else:
        fit = partial(fit_locally, calibrated=method == "calibrated")
    quantity, units = target.describe(domain.quantity), target.units(domain.units)
    if denominator:
        result = ratio.fit_relative(regression, np.linalg.solve(triangle.T, denominator.weights[0]), fit)
        quantity = ratio.describe(target, denominator, domain.quantity)
        units = "%" if target.per == denominator.per else target.units("%") if denominator.per == "" else None
    else:
        result = fit(regression)
    attrs = option_attrs(options, method) | {"null": options.null, "multiplier": options.multiplier}
    attrs |= result.attrs | {"corr": "none" if structure is None else repr(structure), "sample_dim": str(dim)}
    return assemble(
        "gls_band",
        domain,
        result.layers,
        quantity=quantity,
        units=units,
        attrs=attrs,
        coords=target.coords | result.coords,
    )
