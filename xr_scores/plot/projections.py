"""The projection that suits a grid."""

import cartopy.crs as ccrs
import numpy as np

from xr_scores.geometry.grid import Grid, around_the_circle

# Rules of thumb, in degrees.
# A polar cap goes far around the pole, keeps away from the equator, and reaches high latitudes.
_CAP_LEAST_SPAN = 200
_CAP_LOWEST_LATITUDE = 15
_CAP_LEAST_REACH = 70
# Data around the world is a globe if it spans enough latitudes too, and otherwise a belt.
_WORLD_LEAST_SPAN = 300
_GLOBE_LEAST_HEIGHT = 100
_PACIFIC_LONGITUDE = 300  # longitudes beyond this run from 0 to 360, which puts the Pacific in the middle
# A cone suits a region of limited width whose middle is far from the equator.
_CONE_MOST_SPAN = 130
_CONE_LOWEST_MIDDLE = 25
_CONE_CUTOFF = 30  # how far the map reaches into the other hemisphere

_PADDING = 0.1  # around a projected grid, as a share of its longer side
_STEPS_PER_PADDING = 50


def wrapped(lon: np.ndarray) -> np.ndarray:
    """Longitudes from -180 to 180."""
    return (lon + 180) % 360 - 180


def default_projection(grid: Grid, lon: np.ndarray, lat: np.ndarray) -> ccrs.Projection:
    """The grid's own if it has one, and otherwise one for the part of the globe that its centres cover."""
    if grid.crs is not None and grid.has_axes:
        if grid.mapping.get("grid_mapping_name") == "rotated_latitude_longitude":
            return _rotated_pole(grid)
        if grid.crs.is_projected:
            return _own_projection(grid)
    is_known = np.isfinite(lon) & np.isfinite(lat)
    _, west_to_east = around_the_circle(np.unique(np.round(lon[is_known])) % 360)
    span = np.ptp(west_to_east)
    middle = float(wrapped((west_to_east[0] + west_to_east[-1]) / 2))
    south = lat[is_known].min()
    north = lat[is_known].max()

    avoids_the_equator = south > _CAP_LOWEST_LATITUDE or north < -_CAP_LOWEST_LATITUDE
    nears_a_pole = max(north, -south) > _CAP_LEAST_REACH
    if span > _CAP_LEAST_SPAN and avoids_the_equator and nears_a_pole:
        return ccrs.NorthPolarStereo() if south > 0 else ccrs.SouthPolarStereo()

    if span > _WORLD_LEAST_SPAN:
        if north - south > _GLOBE_LEAST_HEIGHT:
            return ccrs.Robinson()
        return ccrs.PlateCarree(central_longitude=180 if np.nanmax(lon) > _PACIFIC_LONGITUDE else 0)

    is_in_one_hemisphere = south * north > 0
    if span < _CONE_MOST_SPAN and is_in_one_hemisphere and abs(south + north) / 2 > _CONE_LOWEST_MIDDLE:
        return _cone(middle, south, north)
    return ccrs.PlateCarree(central_longitude=middle)


def _rotated_pole(grid: Grid) -> ccrs.Projection:
    """Centred on the grid, so that the map's edge does not cut it."""
    rotated_lon = grid.axes.x
    centre = wrapped(rotated_lon.mean() + grid.mapping.get("north_pole_grid_longitude", 0))
    return ccrs.RotatedPole(
        pole_longitude=float(grid.mapping["grid_north_pole_longitude"]),
        pole_latitude=float(grid.mapping["grid_north_pole_latitude"]),
        central_rotated_longitude=-float(centre),
    )


def _own_projection(grid: Grid) -> ccrs.Projection:
    projection = ccrs.Projection(grid.crs)
    x, y = grid.axis_edges()
    padding = _PADDING * max(np.ptp(x), np.ptp(y))
    projection.bounds = (x[0] - padding, x[-1] + padding, y[0] - padding, y[-1] + padding)
    projection.threshold = padding / _STEPS_PER_PADDING  # of the lines that cartopy draws; the default suits degrees
    return projection


def _cone(middle: float, south: float, north: float) -> ccrs.Projection:
    """True to scale a sixth of the way in from the southern and the northern edge, as is the custom."""
    inset = (north - south) / 6
    return ccrs.LambertConformal(
        central_longitude=middle,
        central_latitude=(south + north) / 2,
        standard_parallels=(south + inset, north - inset),
        cutoff=-_CONE_CUTOFF * np.sign(north),
    )
