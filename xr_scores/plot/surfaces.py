"""What two-dimensional results are drawn on. A surface is either a ``Mesh`` of cells, or scattered ``Points``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection

from xr_scores.plot.layout import PanelSize
from xr_scores.plot.looks import STIPPLES, Style

if TYPE_CHECKING:
    from cartopy.crs import Projection


@dataclass(kw_only=True)
class Surface(ABC):
    """Positions are in the axes' own coordinates, and the methods take arrays as ``values`` returns them.

    A set is given by its ``members``, or by a ``margin`` that is at least 0 exactly on it.
    """

    dims: tuple[Hashable, ...]
    order: dict[Hashable, np.ndarray]  # of the data along the dimensions
    panel: PanelSize  # one that suits its shape
    decorate: Callable[[Axes], None]  # gives empty axes their limits, labels and coastlines
    projection: Projection | None

    def values(self, layer: xr.DataArray | xr.Variable) -> np.ndarray:
        return layer.isel(self.order).transpose(*self.dims).values

    @abstractmethod
    def fill(self, ax: Axes, values: np.ndarray, **colours: Any) -> Collection:
        """Colour each cell by its value."""

    @abstractmethod
    def outline(self, ax: Axes, margin: np.ndarray, look: Style, label: str | None = None) -> None:
        """Mark a set in a whole figure, with the ``label`` written on its edge."""

    def outline_if_legible(self, ax: Axes, margin: np.ndarray, look: Style) -> None:
        """For a set that ``show_inside`` marks too."""
        self.outline(ax, margin, look)

    @abstractmethod
    def line(self, ax: Axes, margin: np.ndarray, **style: Any) -> Artist:
        """Mark a set with one plain artist, for a layer."""

    @abstractmethod
    def stipple(self, ax: Axes, members: np.ndarray, spacing: float, **style: Any) -> Artist:
        """Cover a set with dots or hatching. With a ``spacing`` of 0, each cell gets one mark."""

    @abstractmethod
    def show_inside(self, ax: Axes, inner: np.ndarray, outer: np.ndarray) -> None:
        """Show on which side of their outlines the members of the inner and the outer set lie."""

    @abstractmethod
    def handle(self, look: Style, name: str | None = None) -> Artist:
        """The legend's entry for an outline, with what ``show_inside`` adds to the set of this name."""

    @property
    def stipples(self) -> Style:
        """The dots of a whole figure."""
        return STIPPLES

    @abstractmethod
    def mark_specks(self, ax: Axes, members: np.ndarray, colour: str) -> None:
        """Make sure that the smallest parts of a set show."""
