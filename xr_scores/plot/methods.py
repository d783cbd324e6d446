"""``.scores.plot`` and its layers: public signatures and their documentation.

This file is imported with the package. Each method imports what draws only when it is called, since matplotlib and
cartopy are slow to load.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import xarray as xr

from xr_scores._types import Control, Field
from xr_scores.plot.choices import Choices

if TYPE_CHECKING:
    import numpy as np
    from cartopy.crs import Projection
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from xarray.plot import FacetGrid

    from xr_scores.plot.layout import Panels

    Where: TypeAlias = Axes | Sequence[Axes] | np.ndarray | FacetGrid | Panels

Set = Literal["inner", "estimated", "outer"]
Cells = Literal["inner", "estimated", "outer", "decided", "undecided"]


class PlotMethods:
    """A whole figure, as ``result.scores.plot()``, or a layer on your own axes, as ``regions.scores.plot.stipple()``.

    Layers leave the title, labels and colour bars alone, and the limits too if the axes hold other data.
    """

    def __init__(self, band: xr.Dataset) -> None:
        self._band = band

    def _checked(self) -> xr.Dataset:
        from xr_scores.regions.alterations import unaltered

        return unaltered(self._band.compute())

    def __call__(
        self,
        *,
        ax: Axes | Sequence[Axes] | np.ndarray | None = None,
        projection: Projection | None = None,
        cmap: str | Colormap | None = None,
        col: Hashable | None = None,
        row: Hashable | None = None,
        col_wrap: int | None = None,
        style: Literal["contour", "filled", "stipple"] | None = None,
        control: Control | None = None,
        together: bool = False,
        truth: Field | None = None,
        x: Hashable | None = None,
        y: Hashable | None = None,
        coastlines: bool = True,
        add_colorbar: bool = True,
        add_legend: bool = True,
        title: str | None = None,
        figsize: tuple[float, float] | None = None,
        **colour_keywords: Any,
    ) -> Panels:
        """Draw the band, its regions or its shares: a map, plain 2-D axes, a ribbon, or intervals per label.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            Where to draw, one for each panel. Their title, labels and limits are kept, and outlines go over a
            field that is there already.
        projection : cartopy.crs.Projection, optional
            By default one that suits the grid.
        cmap : str or Colormap, optional
            For the estimate.
        col, row : str, optional
            Dimensions to make panels of. Maps get a panel for each threshold without being asked.
        col_wrap : int, optional
            The most panels in a row.
        style : {"stipple", "contour", "filled"}, optional
            In two dimensions. "stipple": the estimate in colour, with stipples where it is significant, or on the
            inner region. It is the default for the results of ``trend`` and the other questions. "contour", the
            default for the rest: a band's bounds beside its estimate, or the outlines of regions over it.
            "filled": each cell of regions by its verdict.
        control : {"fdr", "band", "pointwise"}, optional
            Of a band's stipples, as in ``significant``. By default "fdr"; "band" for a test, or without p-values.
        together : bool
            All thresholds as labelled contours, in panels for the outer, estimated and inner sets.
        truth : DataArray or array, optional
            A known target, to draw over the rest.
        x, y : str, optional
            The coordinates of the axes; naming both gives plain axes in place of a map.
        coastlines, add_colorbar, add_legend : bool
        title : str, optional
            In place of the one that states the question or the level.
        figsize : (float, float), optional
        **colour_keywords
            For the colour field: ``vmin``, ``vmax``, ``robust``, ``center``, ``levels``, ``norm``,
            ``cbar_kwargs``, and those of ``pcolormesh``. In one dimension, those of a line, such as ``color``.

        Returns
        -------
        Panels
            With ``fig``, the 2-D array ``axs``, its first entry ``ax``, and ``savefig``.

        Examples
        --------
        >>> xs.band_from_bounds([0, 1, 3], [1, 4, 5]).scores.excursion(2).scores.plot().axs.shape
        (1, 1)
        """
        from xr_scores.plot.figures import plot

        choices = Choices(
            ax=ax,
            projection=projection,
            cmap=cmap,
            col=col,
            row=row,
            col_wrap=col_wrap,
            style=style,
            control=control,
            together=together,
            x=x,
            y=y,
            coastlines=coastlines,
            add_colorbar=add_colorbar,
            add_legend=add_legend,
            title=title,
            figsize=figsize,
            colour_keywords=colour_keywords,
        )
        return plot(self._checked(), truth, choices)

    def outline(
        self,
        which: Set | Sequence[Set] = ("inner", "estimated", "outer"),
        *,
        ax: Where | None = None,
        x: Hashable | None = None,
        y: Hashable | None = None,
        **style: Any,
    ) -> list[Artist]:
        """Draw the edges of regions, for all their thresholds.

        Parameters
        ----------
        which : str or list of str
            Of "inner", "estimated" and "outer".
        ax : Axes, array of Axes or FacetGrid, optional
            By default the current ones, with or without a projection. Several panels each get their own part.
        x, y : str, optional
            The coordinates of plain axes, if they are not the usual ones.
        **style
            Those of a line, such as ``color``, ``linewidth`` and ``label``.

        Returns
        -------
        list of Artist
            They have labels, so ``ax.legend()`` finds them.

        See Also
        --------
        stipple, fill

        Examples
        --------
        >>> field = xr.DataArray([[0.0, 1, 2], [2, 3, 4]], dims=("y", "x"))
        >>> regions = xs.band_from_bounds(field - 1, field + 1).scores.excursion(2)
        >>> mesh = field.plot(size=2)
        >>> [line.get_label() for line in regions.scores.plot.outline("inner", color="black")]
        ['surely above 2 (inner)']
        """
        from xr_scores.plot import field_layers

        return field_layers.outline(self._checked(), which, ax, Choices(x=x, y=y), style)

    def stipple(
        self,
        which: Cells = "inner",
        *,
        ax: Where | None = None,
        x: Hashable | None = None,
        y: Hashable | None = None,
        control: Control | None = None,
        spacing: float = 4.0,
        **style: Any,
    ) -> list[Artist]:
        """Mark where a band is significant, or a region of one threshold, with evenly spaced dots or with hatching.

        Parameters
        ----------
        which : {"inner", "estimated", "outer", "decided", "undecided"}
            "decided" is inner, or beyond outer. Two-sided regions are marked on both sides. A band is marked
            where it is significant, on either side, or with "undecided" where it is not.
        ax : Axes, array of Axes or FacetGrid, optional
            By default the current ones, with or without a projection. Several panels each get their own part.
        x, y : str, optional
            The coordinates of plain axes, if they are not the usual ones.
        control : {"fdr", "band", "pointwise"}, optional
            For a band, as in ``significant``. By default "fdr"; "band" for a test, or without p-values.
        spacing : float
            Between dots, in typographic points. A region that is narrower may get none.
        **style
            Those of markers, such as ``color`` and ``markersize``; or ``hatch="///"`` and those of a patch.

        Returns
        -------
        list of Artist
            They have labels, so ``ax.legend()`` finds them.

        See Also
        --------
        outline, fill

        Examples
        --------
        >>> field = xr.DataArray([[0.0, 1, 2], [2, 3, 4]], dims=("y", "x"))
        >>> regions = xs.band_from_bounds(field - 1, field + 1).scores.excursion(2)
        >>> mesh = field.plot(size=2)
        >>> regions.scores.plot.stipple()[0].get_label()
        'surely above 2'
        """
        from xr_scores.plot import field_layers
        from xr_scores.plot.stippled import with_stipples

        stippled = with_stipples(self._checked(), which, control)
        return field_layers.stipple(stippled, ax, Choices(x=x, y=y), spacing, style)

    def fill(
        self,
        which: Cells | None = None,
        *,
        ax: Where | None = None,
        x: Hashable | None = None,
        y: Hashable | None = None,
        **style: Any,
    ) -> list[Artist]:
        """Colour the cells of a region of one threshold, or all cells by their verdicts.

        Parameters
        ----------
        which : str, optional
            As in ``stipple``. By default all three verdicts.
        ax : Axes, array of Axes or FacetGrid, optional
            By default the current ones, with or without a projection. Several panels each get their own part.
        x, y : str, optional
            The coordinates of plain axes, if they are not the usual ones.
        **style
            ``color`` and ``label`` of a region, and those of ``pcolormesh``, such as ``alpha``.

        Returns
        -------
        list of Artist
            They have labels, so ``ax.legend()`` finds them.

        See Also
        --------
        outline, stipple

        Examples
        --------
        >>> field = xr.DataArray([[0.0, 1, 2], [2, 3, 4]], dims=("y", "x"))
        >>> regions = xs.band_from_bounds(field - 1, field + 1).scores.excursion(2)
        >>> mesh = field.plot(size=2)
        >>> regions.scores.plot.fill("undecided", color="white", alpha=0.6)[-1].get_label()
        'undecided whether above 2'
        """
        from xr_scores.plot import field_layers

        return field_layers.fill(self._checked(), which, ax, Choices(x=x, y=y), style)

    def ribbon(self, *, ax: Where | None = None, x: Hashable | None = None, **style: Any) -> list[Artist]:
        """Shade a band of one dimension around the line of its estimate.

        Parameters
        ----------
        ax : Axes, array of Axes or FacetGrid, optional
            By default the current ones. Several panels each get their own part.
        x : str, optional
            The coordinate of the horizontal axis.
        **style
            Those of a line. The shade takes its ``color``, and ``alpha``, ``facecolor``, ``edgecolor`` and ``hatch``.

        Returns
        -------
        list of Artist
            They have labels, so ``ax.legend()`` finds them.

        See Also
        --------
        intervals

        Examples
        --------
        >>> xs.band_from_bounds([0, 1, 3], [1, 4, 5]).scores.plot.ribbon(color="C1")[1].get_color()
        'C1'
        """
        from xr_scores.plot import curve_layers

        return curve_layers.ribbon(self._checked(), ax, x, style)

    def intervals(
        self, *, ax: Where | None = None, y: Hashable | None = None, offset: float = 0.0, **style: Any
    ) -> list[Artist]:
        """Draw a horizontal bar for each label of a band of one dimension, with a dot at its estimate.

        Parameters
        ----------
        ax : Axes, array of Axes or FacetGrid, optional
            By default the current ones. Several panels each get their own part.
        y : str, optional
            The coordinate of the vertical axis.
        offset : float
            A vertical shift, in rows, to set several bands side by side.
        **style
            Those of a line with markers.

        Returns
        -------
        list of Artist
            They have labels, so ``ax.legend()`` finds them.

        See Also
        --------
        ribbon

        Examples
        --------
        >>> xs.band_from_bounds([0, 3], [2, 5]).scores.plot.intervals()[1].get_xdata()
        array([1., 4.])
        """
        from xr_scores.plot import curve_layers

        return curve_layers.intervals(self._checked(), ax, y, offset, style)


class MaskPlotMethods:
    """Marks for a boolean DataArray, as ``mask.scores.plot.stipple()``."""

    def __init__(self, mask: xr.DataArray) -> None:
        self._mask = mask

    def __call__(self, **keywords: Any) -> None:
        """Only a result has a whole figure."""
        raise TypeError(
            "a DataArray has only .scores.plot.stipple(); for a whole figure ask a question first, "
            "as in da.scores.trend().scores.plot()"
        )

    def stipple(
        self,
        *,
        ax: Where | None = None,
        x: Hashable | None = None,
        y: Hashable | None = None,
        spacing: float = 4.0,
        **style: Any,
    ) -> list[Artist]:
        """Mark the cells that are true with dots that are evenly spaced on the page, or with hatching.

        Any boolean field will do, such as where models agree. Zeros and ones will too, and NaN counts as false.

        Parameters
        ----------
        ax : Axes, array of Axes or FacetGrid, optional
            By default the current ones, with or without a projection. Several panels each get their own part.
        x, y : str, optional
            The coordinates of plain axes, if they are not the usual ones.
        spacing : float
            Between dots, in typographic points. A region that is narrower may get none.
        **style
            Those of markers, such as ``color`` and ``markersize``; or ``hatch="///"`` and those of a patch.

        Returns
        -------
        list of Artist
            They are labelled with the array's name, so ``ax.legend()`` finds them.

        Examples
        --------
        >>> agreement = xr.DataArray([[0.5, 0.7, 0.9], [0.6, 0.9, 1.0]], dims=("y", "x"))
        >>> mesh = agreement.plot(size=2)
        >>> (agreement >= 0.8).rename("models agree").scores.plot.stipple()[0].get_label()
        'models agree'
        """
        from xr_scores.plot import field_layers
        from xr_scores.plot.stippled import mask_as_result

        return field_layers.stipple(mask_as_result(self._mask), ax, Choices(x=x, y=y), spacing, style)
