"""Coordinates on ordinary axes, which have no projection."""

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from xr_scores.geometry.grid import edges
from xr_scores.inputs.field.roles import role_of
from xr_scores.inputs.time.axis import TimeAxis, positions
from xr_scores.inputs.time.dates import decoded, is_dates
from xr_scores.inputs.time.finding import is_time
from xr_scores.plot.held import holds_a_field
from xr_scores.plot.labels import axis_label
from xr_scores.plot.layout import PanelSize
from xr_scores.plot.meshes import Mesh
from xr_scores.plot.outlines import Lines

_PRESSURE_UNITS = ("pa", "hpa", "mb", "mbar", "millibar", "millibars", "dbar")
_DOWNWARD_NAMES = ("depth", "plev", "pressure")
_WIDEST_GAP = 1.5  # of the widest step; beyond it, a region has been cut in two


def axis_numbers(coordinate: xr.DataArray) -> np.ndarray:
    """Positions along an axis. Dates that matplotlib does not know are drawn as years, and labels are counted."""
    if is_time(coordinate):
        coordinate = decoded(coordinate)
    if coordinate.dtype.kind == "M":
        return dates.date2num(coordinate.values)
    numbers = TimeAxis(coordinate).years if is_dates(coordinate) else positions(coordinate)
    if numbers is None:
        return np.arange(coordinate.size, dtype=np.float64)
    return numbers


def label_axis(axis: Axis, coordinate: xr.DataArray) -> None:
    """Say what the numbers of ``axis_numbers`` are."""
    if is_time(coordinate):
        coordinate = decoded(coordinate)
    if coordinate.dtype == object and is_dates(coordinate):
        axis.set_label_text("year")
    elif coordinate.dtype.kind == "m":
        axis.set_label_text(f"{coordinate.name} [days]")
    else:
        axis.set_label_text(axis_label(coordinate))
    if coordinate.dtype.kind == "M":
        axis.axis_date()
        axis.set_major_formatter(dates.ConciseDateFormatter(axis.get_major_locator()))


def _points_down(coordinate: xr.DataArray) -> bool:
    """Pressure and depth do, with or without the attribute that CF has for it."""
    if "positive" in coordinate.attrs:
        return str(coordinate.attrs["positive"]).lower() == "down"
    has_pressure_units = str(coordinate.attrs.get("units")).lower() in _PRESSURE_UNITS
    has_downward_name = str(coordinate.name).lower().startswith(_DOWNWARD_NAMES)
    is_pressure_or_depth = role_of(coordinate) == "vertical" and (has_pressure_units or has_downward_name)
    return is_pressure_or_depth and float(coordinate.min()) >= 0


def _is_labelled_as(ax: Axes, along: str, coordinate: xr.DataArray) -> bool:
    """Whether xarray drew this coordinate along "x" or "y". In a grid of panels, only the outer ones say so."""
    panels = getattr(ax, f"get_shared_{along}_axes")().get_siblings(ax)
    labels = {" ".join(getattr(panel, f"get_{along}label")().partition("[")[0].split()) for panel in panels}
    names = {coordinate.name, coordinate.attrs.get("long_name"), coordinate.attrs.get("standard_name")}
    return bool(labels & names)


def _within_view(lon: xr.DataArray, ax: Axes) -> xr.DataArray:
    """The longitudes as the user's field has them, from 0 to 360 or from -180 to 180."""
    west, east = sorted(ax.get_xlim())
    turned = lon.copy(data=(lon.values - west) % 360 + west)
    shows_more = np.sum(turned.values <= east) > np.sum((lon.values >= west) & (lon.values <= east))
    leaves_a_gap = np.diff(np.sort(turned)).max(initial=0) > _WIDEST_GAP * np.diff(np.sort(lon)).max(initial=0)
    return turned if holds_a_field(ax) and shows_more and not leaves_a_gap else lon


def mesh_like_the_users(
    ax: Axes, x: xr.DataArray, y: xr.DataArray, *, may_swap: bool = True, is_longitude: bool = False
) -> Mesh:
    """A mesh that lies as a field on these axes does. ``is_longitude`` is said of x."""
    if may_swap and (_is_labelled_as(ax, "x", y) or _is_labelled_as(ax, "y", x)):
        x, y = y, x
    elif is_longitude:
        x = _within_view(x, ax)
    return plain_mesh(x, y, is_log=(ax.get_xscale() == "log", ax.get_yscale() == "log"))


def _edges(centres: np.ndarray, is_log: bool) -> np.ndarray:
    """Midway between the centres, as they lie on the page."""
    return np.exp(edges(np.log(centres))) if is_log and centres[0] > 0 else edges(centres)


def plain_mesh(x: xr.DataArray, y: xr.DataArray, is_log: tuple[bool, bool] = (False, False)) -> Mesh:
    """A mesh with a cell around each pair of values of the two coordinates."""
    if x.dims == y.dims:
        raise ValueError(f"x={x.name!r} and y={y.name!r} run along the same dimension")
    x_numbers = axis_numbers(x)
    y_numbers = axis_numbers(y)
    x_centres = np.sort(x_numbers)
    y_centres = np.sort(y_numbers)
    x_edges = _edges(x_centres, is_log[0])
    y_edges = _edges(y_centres, is_log[1])

    def place(lines: Lines) -> Lines:
        columns, rows = lines.vertices.T
        along_x = np.interp(columns, np.arange(len(x_centres)), x_centres)
        along_y = np.interp(rows, np.arange(len(y_centres)), y_centres)
        return Lines(np.column_stack([along_x, along_y]), lines.starts)

    def decorate(ax: Axes) -> None:
        label_axis(ax.xaxis, x)
        label_axis(ax.yaxis, y)
        bottom_and_top = y_edges[[-1, 0]] if _points_down(y) else y_edges[[0, -1]]
        ax.set(xlim=x_edges[[0, -1]], ylim=bottom_and_top)

    return Mesh(
        dims=(y.dims[0], x.dims[0]),
        order={x.dims[0]: np.argsort(x_numbers), y.dims[0]: np.argsort(y_numbers)},
        panel=PanelSize(width=3.9, height=3.2),
        decorate=decorate,
        projection=None,
        corners=(x_edges, y_edges),
        place=place,
    )
