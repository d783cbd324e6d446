"""The colour scale of a field. Values on the two sides of its centre get opposite hues."""

from typing import Any, NamedTuple, cast

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.collections import QuadMesh
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from xr_scores._errors import listing
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.parts import Parts
from xr_scores.plot.choices import Choices
from xr_scores.plot.looks import Style
from xr_scores.plot.presentation import Presentation
from xr_scores.result.sets import is_unbounded

_ROBUST_QUANTILES = [0.02, 0.98]  # as in xarray
_SETS_THE_SCALE = ("norm", "levels", "vmin", "vmax")

# A rule of thumb: an estimate that spans less than this share of the bounds' scale would look blank on it.
_BLANK_SHARE = 0.35

_N_SHADES = 256
_MOST_STEPS = 14  # of a scale in steps
_ROUND_STEPS = [1, 2, 2.5, 5, 10]

# From the middle of a diverging colour map, whose ends lie at 0.5.
_DARKEST = 0.38  # black stipples stand out on it
_DARKEST_UNDER_OUTLINES = 0.27
_PALEST_STEP = 0.18  # of the darkest, so that the two steps beside the centre differ from each other and from white

_EXTENSIONS = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}


class Scale(NamedTuple):
    keywords: Style  # for a mesh
    extend: str | None  # the ends of the colour bar beyond which there are values

    @property
    def span(self) -> float:
        return self.keywords["norm"].vmax - self.keywords["norm"].vmin


class _Palette(NamedTuple):
    name: str  # of a diverging colour map
    darkest: float

    def shades(self, strengths: np.ndarray) -> Colormap:
        """For strengths from -1 to 1."""
        return ListedColormap(mpl.colormaps[self.name](0.5 + self.darkest * strengths))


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
    palette = _Palette(presentation.palette(band), _DARKEST_UNDER_OUTLINES if has_outlines else _DARKEST)
    unbounded = is_unbounded(band)
    if unbounded.any() and not choices.is_stippled:  # near that part, a ratio grows without limit
        choices = choices.with_colour_defaults(robust=True)

    def scale_for(names: list[str]) -> Scale:
        fields = [band[name].where(~unbounded) if unbounded.any() else band[name] for name in names]
        values = _Values.of(fields, by_area=choices.is_stippled and "robust" not in choices.colour_keywords)
        return _scale(values, palette, presentation.centre(band), choices)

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


def _scale(values: _Values, palette: _Palette, usual_centre: float, choices: Choices) -> Scale:
    """xarray's keywords become a colour map and a norm, and the user's others are passed on."""
    keywords = dict(choices.colour_keywords)
    keywords.pop("cbar_kwargs", None)
    asked_centre = keywords.pop("center", None)
    levels = keywords.pop("levels", None)
    asked_extend = keywords.pop("extend", None)
    is_robust = keywords.pop("robust", choices.is_stippled)
    _check_are_for_a_mesh(keywords, choices)
    least, greatest = values.extremes

    centre = usual_centre if asked_centre is None or asked_centre is False else asked_centre
    is_diverging = least < centre < greatest if asked_centre is None else asked_centre is not False
    limits = _limits(values.bulk if is_robust else values.extremes, centre if is_diverging else None, keywords)
    if choices.is_stippled and not _user_set_the_scale(choices):
        levels = _round_levels(limits, centre if is_diverging else None)
    boundaries = None if levels is None else _boundaries(levels, limits)
    if boundaries is not None:
        limits = (boundaries[0], boundaries[-1])
    extend: Any = asked_extend or _EXTENSIONS[least < limits[0], greatest > limits[1]]

    cmap: Colormap
    if choices.cmap is not None:
        cmap = mpl.colormaps.get_cmap(choices.cmap)
    elif "norm" in keywords:  # which places the values by itself
        cmap = palette.shades(np.linspace(-1 if is_diverging else 0, 1, _N_SHADES))
    else:
        white_at = limits[0] if asked_centre is False else centre
        cmap = (
            _smooth(palette, white_at, limits)
            if boundaries is None
            else _in_steps(palette, white_at, boundaries, extend)
        )
    norm = Normalize(*limits) if boundaries is None else BoundaryNorm(boundaries, cmap.N, extend=extend)
    return Scale({"cmap": cmap, "norm": norm, **keywords}, asked_extend if "norm" in keywords else extend)


def _check_are_for_a_mesh(keywords: Style, choices: Choices) -> None:
    taken_by_a_mesh = ("vmin", "vmax", "shading", "s", "marker")  # beside those that it has setters for
    unknown = [key for key in keywords if key not in taken_by_a_mesh and not hasattr(QuadMesh, f"set_{key}")]
    if choices.is_stippled and "hatch" in keywords:
        unknown.append("hatch")
    if unknown:
        raise TypeError(
            f"plot takes no {listing(unknown)}. For more control, draw the estimate with xarray's plot, and add "
            "the layer .scores.plot.stipple(), which takes spacing= and hatch="
        )


def _limits(of_values: tuple[float, float], centre: float | None, keywords: Style) -> tuple[float, float]:
    """Equally far from the centre, if there is one. This takes ``vmin`` and ``vmax`` out of the keywords."""
    low, high = of_values
    asked: Style = {key: value for key in ("vmin", "vmax") if (value := keywords.pop(key, None)) is not None}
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


def _smooth(palette: _Palette, centre: float, limits: tuple[float, float]) -> Colormap:
    """White at the centre, wherever in the scale that lies. A scale on one side of it has that side's hue alone."""
    low, high = limits
    room = _PALEST_STEP * (high - low)  # so that the end nearest to a distant centre is pale, but not white
    from_centre = np.linspace(low, high, _N_SHADES) - np.clip(centre, low - room, high + room)
    return palette.shades(from_centre / (abs(from_centre).max() or 1))


def _in_steps(palette: _Palette, centre: float, boundaries: np.ndarray, extend: str) -> Colormap:
    """The same with a colour between each two boundaries, and one for each end that is extended."""
    side = np.sign(boundaries[1:] + boundaries[:-1] - 2 * centre)
    n_below = int(extend in ("min", "both"))
    n_above = int(extend in ("max", "both"))
    side = np.pad(side, (n_below, n_above), mode="edge")
    steps_out = np.cumsum(side > 0) + np.cumsum(side[::-1] < 0)[::-1] - 1  # 0 for those beside the centre
    return palette.shades(side * (_PALEST_STEP + (1 - _PALEST_STEP) * steps_out / max(steps_out.max(), 1)))
