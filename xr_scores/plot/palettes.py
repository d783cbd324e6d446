"""Colour maps whose hue changes at a given centre, wherever in the scale that lies."""

from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.colors import Colormap, ListedColormap

# From the middle of a diverging colour map, whose ends lie at 0.5.
DARKEST_UNDER_STIPPLES = 0.38
DARKEST_UNDER_OUTLINES = 0.27

_N_SHADES = 256
_PALEST = 0.18  # of the darkest, so that the two steps beside the centre differ from each other and from white


class Palette(NamedTuple):
    name: str  # of a diverging colour map
    darkest: float

    def _shades(self, strengths: np.ndarray) -> Colormap:
        """For strengths from -1 to 1."""
        return ListedColormap(mpl.colormaps[self.name](0.5 + self.darkest * strengths))

    def smooth(self, centre: float, limits: tuple[float, float]) -> Colormap:
        """White at the centre. A scale on one side of it has that side's hue alone."""
        low, high = limits
        room = _PALEST * (high - low)  # so that the end nearest to a distant centre is pale, but not white
        from_centre = np.linspace(low, high, _N_SHADES) - np.clip(centre, low - room, high + room)
        return self._shades(from_centre / (abs(from_centre).max() or 1))

    def in_steps(self, centre: float, boundaries: np.ndarray, extend: str) -> Colormap:
        """A colour between each two boundaries, and one for each end that is extended."""
        middles = (boundaries[1:] + boundaries[:-1]) / 2
        if extend in ("min", "both"):
            middles = np.r_[np.nextafter(boundaries[0], -np.inf), middles]
        if extend in ("max", "both"):
            middles = np.r_[middles, np.nextafter(boundaries[-1], np.inf)]
        side = np.sign(middles - centre)
        steps_above = np.cumsum(side > 0)
        steps_below = np.cumsum(side[::-1] < 0)[::-1]
        steps_out = steps_above + steps_below - 1  # 0 for those beside the centre
        return self._shades(side * (_PALEST + (1 - _PALEST) * steps_out / max(steps_out.max(), 1)))
