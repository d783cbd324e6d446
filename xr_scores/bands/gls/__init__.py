"""A linear model with correlated errors at every location, and a band over all of them."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice
from xr_scores.bands.gls.local import fit_locally
from xr_scores.bands.gls.pooled import NoiseArguments, fit_pooled
from xr_scores.bands.gls.problem import Regression
from xr_scores.corr import AR1
from xr_scores.inputs.correlation import Auto, Structure, is_serial, read_corr
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.noise import check_members
from xr_scores.inputs.options import Options
from xr_scores.inputs.samples import Steps, group_labels, open_samples
from xr_scores.inputs.terms import Terms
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
    if "noise=" in asked and "variance=" in asked:
        raise ValueError(
            "variance= labels steps of the data, but with noise= all variances come from the control; drop one"
        )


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
    target = terms.target(w)
    terms.warn_without_intercept()
    domain.reserve(target.coords)
    labels = None if groups is None else group_labels(data, dim, groups, terms.rows, design)
    steps = Steps.arrange(data, dim, terms.rows, labels, serial=is_serial(structure))
    # An orthonormal basis keeps the normal equations well conditioned, whatever the design's scaling.
    basis, triangle = np.linalg.qr(terms.matrix[steps.order])
    contrasts = np.ascontiguousarray(np.linalg.solve(triangle.T, target.weights.T).T)
    regression = Regression(
        data, dim, domain, domain.inside(mask), steps, basis.T, contrasts, target, structure, min_obs, options
    )
    if asked:
        if variance is not None:
            variance = group_labels(data, dim, variance, terms.rows, design, "variance")[steps.order]
        result = fit_pooled(regression, NoiseArguments(noise, members, variance, bool(skew)))
    else:
        result = fit_locally(regression, calibrated=method == "calibrated")
    attrs = option_attrs(options, method) | {"null": options.null, "multiplier": options.multiplier}
    attrs |= result.attrs | {"corr": "none" if structure is None else repr(structure), "sample_dim": str(dim)}
    return assemble(
        "gls_band",
        domain,
        result.layers,
        quantity=target.describe(domain.quantity),
        units=target.units(domain.units),
        attrs=attrs,
        coords=target.coords | result.coords,
    )
