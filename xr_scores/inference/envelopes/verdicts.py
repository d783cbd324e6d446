"""What an envelope says of an observed value, and how its level compares with a pointwise one."""

import xarray as xr

from xr_scores._types import Field
from xr_scores.compute import Array
from xr_scores.inference.bounds import leaves_out
from xr_scores.inference.level import Layers, p_adjusted
from xr_scores.inputs.problem.options import Options
from xr_scores.kernels.tolerances import TINY


def tested_value(observed: Field | None, null: float | None) -> Field | None:
    if observed is not None and null is not None:
        raise ValueError("give observed or null, not both: null is one observed value for every location")
    return null if observed is None else observed


def verdict_layers(band: Layers, score: xr.Variable, ranked: Array, options: Options) -> dict[str, xr.Variable]:
    """Adjusted and simultaneous p-values of the layer ``observed``, which has these scores."""
    adjusted = p_adjusted(score, leaves_out(band, band["observed"]), ranked, options)
    return {"p_adjusted": adjusted, "p_simultaneous": adjusted.fillna(1).min()}


def pointwise_level_layers(pointwise_alpha: Array, options: Options) -> dict[str, xr.Variable]:
    level = xr.Variable((), pointwise_alpha)
    return {"pointwise_alpha": level, "bonferroni_ratio": options.alpha / level.clip(min=TINY)}
