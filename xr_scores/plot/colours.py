"""The colour scale of a field. Values on the two sides of its centre get opposite hues."""

from typing import Any, NamedTuple, cast

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.collections import QuadMesh
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.ticker import MaxNLocator

from xr_scores._errors import listing
from xr_scores.inputs.field.domain import Domain
from xr_scores.plot.choices import Choices
from xr_scores.plot.looks import Style
from xr_scores.plot.palettes import DARKEST_UNDER_OUTLINES, DARKEST_UNDER_STIPPLES, Palette
from xr_scores.plot.presentation import Presentation
from xr_scores.regions.significance import null_of
from xr_scores.result.parts import Parts
from xr_scores.result.sets import is_unbounded

_ROBUST_QUANTILES = [0.02, 0.98]  # as in xarray
_SETS_THE_SCALE = ("norm", "levels", "vmin", "vmax")
_WITHOUT_A_SETTER = ("shading", "colorizer", "s", "sizes", "marker", "plotnonfinite")  # of pcolormesh and scatter

# A rule of thumb: an estimate that spans less than this share of the bounds' scale would look blank on it.
_BLANK_SHARE = 0.35

_MOST_STEPS = 14  # of a scale in steps
_ROUND_STEPS = [1, 2, 2.5, 5, 10]

_EXTENSIONS = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}


class Scale(NamedTuple):
    keywords: Style  # for a mesh
    extend: str | None  # the ends of the colour bar beyond which there are values

    @property
    def span(self) -> float:
        return self.keywords["norm"].vmax - self.keywords["norm"].vmin


class _Values(NamedTuple):
    """The finite ones among those to be coloured."""

    values: np.ndarray
    areas: np.ndarray | None = None  # of their cells, lest the many small ones near the poles set the scale

    @classmethod
    def of(cls, fields: list[xr.DataArray], by_area: bool) -> "_Values":
        values = np.concatenate([field.values.ravel() for field in fields])
        is_finite = np.isfinite(values)
        if not is_finite.any():
            return cls(np.array([0.0, 1.0]))
        if not by_area:
            return cls(values[is_finite])
        areas = [Parts.of(Domain.of(field)).rough_areas.set_dims(field.sizes).values.ravel() for field in fields]
        return cls(values[is_finite], np.concatenate(areas)[is_finite])

    @property
    def extremes(self) -> tuple[float, float]:
        return self.values.min(), self.values.max()

    @property
    def bulk(self) -> tuple[float, float]:
        """The range without outliers, unless nearly all values are the same."""
        if self.areas is None:
            low, high = np.quantile(self.values, _ROBUST_QUANTILES)
        else:
            order = np.argsort(self.values)
            share_below = np.cumsum(self.areas[order]) / self.areas.sum()
            low, high = self.values[order[np.searchsorted(share_below, _ROBUST_QUANTILES)]]
        return (low, high) if low < high else self.extremes


def scales_of(band: xr.Dataset, views: list[str], presentation: Presentation, choices: Choices) -> dict[str, Scale]:
    """The colours of each view: one scale for all, unless the band is so wide that the estimate would look blank."""
    has_outlines = "inner" in band and not choices.is_stippled
    palette = Palette(presentation.palette(band), DARKEST_UNDER_OUTLINES if has_outlines else DARKEST_UNDER_STIPPLES)
    unbounded = is_unbounded(band)
    if unbounded.any() and not choices.is_stippled:  # near that part, a ratio grows without limit
        choices = choices.with_colour_defaults(robust=True)

    def scale_for(names: list[str]) -> Scale:
        fields = [band[name].where(~unbounded) if unbounded.any() else band[name] for name in names]
        values = _Values.of(fields, by_area=choices.is_stippled and "robust" not in choices.colour_keywords)
        return _scale(values, palette, null_of(band), choices)

    if "inner" in band:
        return dict.fromkeys(views, scale_for(["estimate"]))

    common = scale_for(views)
    scales = dict.fromkeys(views, common)
    if len(views) == 1 or _user_set_the_scale(choices) or presentation.views_always_share_a_scale:
        return scales
    own = scale_for(["estimate"])
    if own.span < _BLANK_SHARE * common.span:
        scales["estimate"] = own
    return scales


def _user_set_the_scale(choices: Choices) -> bool:
    return any(key in choices.colour_keywords for key in _SETS_THE_SCALE)


class _Asked(NamedTuple):
    """xarray's keywords for colours."""

    centre: float | bool | None
    levels: int | np.ndarray | None
    extend: str | None
    is_robust: bool
    ends: dict[str, float]  # ``vmin`` and ``vmax``, if they were given
    for_the_mesh: Style  # all others

    @classmethod
    def of(cls, choices: Choices) -> "_Asked":
        keywords = {key: value for key, value in choices.colour_keywords.items() if key != "cbar_kwargs"}
        ends = {key: keywords.pop(key, None) for key in ("vmin", "vmax")}
        asked = cls(
            centre=keywords.pop("center", None),
            levels=keywords.pop("levels", None),
            extend=keywords.pop("extend", None),
            is_robust=keywords.pop("robust", choices.is_stippled),
            ends={key: value for key, value in ends.items() if value is not None},
            for_the_mesh=keywords,
        )
        _check_are_for_a_mesh(keywords, choices)
        return asked


def _middle(values: _Values, asked: _Asked, usual_centre: float) -> float | None:
    """Of a diverging scale; None for one that does not diverge."""
    if asked.centre is None:
        least, greatest = values.extremes
        return usual_centre if least < usual_centre < greatest else None
    return None if asked.centre is False else asked.centre


def _scale(values: _Values, palette: Palette, usual_centre: float, choices: Choices) -> Scale:
    asked = _Asked.of(choices)
    middle = _middle(values, asked, usual_centre)
    users_cmap = None if choices.cmap is None else mpl.colormaps.get_cmap(choices.cmap)
    if "norm" in asked.for_the_mesh:  # which places the values by itself
        cmap = users_cmap or palette.smooth(0, (0 if middle is None else -1, 1))
        return Scale({"cmap": cmap, **asked.for_the_mesh}, asked.extend)

    limits = _limits(values.bulk if asked.is_robust else values.extremes, middle, asked.ends)
    boundaries = None if asked.levels is None else _boundaries(asked.levels, limits)
    if choices.is_stippled and not _user_set_the_scale(choices):
        boundaries = _round_levels(limits, middle)
    if boundaries is not None:
        limits = (boundaries[0], boundaries[-1])
    least, greatest = values.extremes
    extend: Any = asked.extend or _EXTENSIONS[least < limits[0], greatest > limits[1]]

    centre = usual_centre if middle is None else middle
    if asked.centre is False:
        centre = limits[0]
    if boundaries is None:
        cmap = users_cmap or palette.smooth(centre, limits)
        norm = Normalize(*limits)
    else:
        cmap = users_cmap or palette.in_steps(centre, boundaries, extend)
        norm = BoundaryNorm(boundaries, cmap.N, extend=extend)
    return Scale({"cmap": cmap, "norm": norm, **asked.for_the_mesh}, extend)


def _check_are_for_a_mesh(keywords: Style, choices: Choices) -> None:
    unknown = [key for key in keywords if key not in _WITHOUT_A_SETTER and not hasattr(QuadMesh, f"set_{key}")]
    if choices.is_stippled and "hatch" in keywords:
        unknown.append("hatch")
    if unknown:
        raise TypeError(
            f"plot takes no {listing(unknown)}. For more control, draw the estimate with xarray's plot, and add "
            "the layer .scores.plot.stipple(), which takes spacing= and hatch="
        )


def _limits(of_values: tuple[float, float], centre: float | None, asked: dict[str, float]) -> tuple[float, float]:
    """Equally far from the centre, if there is one. One end that was asked for is then mirrored."""
    low, high = of_values
    if centre is not None:
        is_one_end_beyond = len(asked) == 1 and asked.get("vmin", -np.inf) < centre < asked.get("vmax", np.inf)
        reach = max(abs(end - centre) for end in (asked.values() if is_one_end_beyond else (low, high)))
        low, high = centre - reach, centre + reach
    return asked.get("vmin", low), asked.get("vmax", high)


def _round_levels(limits: tuple[float, float], centre: float | None) -> np.ndarray:
    """Boundaries at round numbers. The centre is one of them."""
    offset = centre or 0.0
    locator = MaxNLocator(_MOST_STEPS, steps=_ROUND_STEPS, symmetric=centre is not None)
    return offset + np.asarray(locator.tick_values(limits[0] - offset, limits[1] - offset))


def _boundaries(levels: int | np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """``levels`` holds either the boundaries between colours, or their number."""
    return np.asarray(levels) if np.ndim(levels) > 0 else np.linspace(*limits, cast(int, levels))
