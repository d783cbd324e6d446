"""A linear model with correlated errors at every location, and a band over all of them."""

from collections.abc import Hashable

import xarray as xr

from xr_scores import pipeline
from xr_scores._errors import check_choice
from xr_scores._types import Contrasts, Correlation, Design, Labels, Mask
from xr_scores.inputs.noise_choice import NoiseChoice
from xr_scores.inputs.options import Options
from xr_scores.inputs.problem import Problem


def gls_band(
    data: xr.DataArray,
    design: Design | None,
    w: Contrasts | None,
    corr: Correlation | None,
    *,
    dim: Hashable,
    groups: Labels | None,
    method: str,
    noise: xr.DataArray | None,
    members: Hashable | None,
    variance: Labels | None,
    skew: bool,
    relative_to: Contrasts | None,
    mask: Mask | None,
    min_obs: int | None,
    options: Options,
) -> xr.Dataset:
    check_choice("method", method, ("calibrated", "multiplier"))
    is_calibrated = method == "calibrated"
    if options.thresholds and not is_calibrated:
        raise ValueError(f"control='threshold' needs the default method; method={method!r} does not hold its level")
    choice = NoiseChoice.read(
        corr, noise=noise, members=members, variance=variance, skew=skew, is_calibrated=is_calibrated
    )
    problem = Problem.read(
        data,
        design,
        w,
        noise=choice,
        options=options,
        dim=dim,
        groups=groups,
        relative_to=relative_to,
        mask=mask,
        min_obs=min_obs,
    )
    return pipeline.band(problem, pipeline.least_squares_for(problem), function="gls_band")
