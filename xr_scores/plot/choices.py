"""What the user asked of a figure."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from cartopy.crs import Projection
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The keywords of ``plot``. The defaults are those of a layer, which adds nothing around what it draws."""

    ax: Axes | Sequence[Axes] | np.ndarray | None = None
    projection: Projection | None = None
    cmap: str | Colormap | None = None
    col: Hashable | None = None
    row: Hashable | None = None
    col_wrap: int | None = None
    style: str | None = "contour"
    control: str | None = None
    together: bool = False
    x: Hashable | None = None
    y: Hashable | None = None
    coastlines: bool = False
    add_colorbar: bool = False
    add_legend: bool = False
    title: str | None = None
    figsize: tuple[float, float] | None = None
    colour_keywords: dict[str, Any] = field(default_factory=dict)

    @property
    def facets(self) -> list[Hashable]:
        """The dimensions that the user wants panels of."""
        return [dim for dim in (self.row, self.col) if dim is not None]

    @property
    def is_filled(self) -> bool:
        return self.style == "filled"

    @property
    def is_stippled(self) -> bool:
        return self.style == "stipple"

    @property
    def given_axes(self) -> np.ndarray:
        """The user's axes in rows and columns, if ``ax`` was given."""
        return np.atleast_2d(np.array(self.ax, object))

    def with_colour_defaults(self, **defaults: Any) -> Choices:
        """The same choices, with these colour keywords wherever the user gave none."""
        return replace(self, colour_keywords=defaults | self.colour_keywords)
