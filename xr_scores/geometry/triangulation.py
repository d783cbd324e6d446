"""Delaunay's triangles between points on the sphere."""

from functools import lru_cache

import numpy as np

from xr_scores.compute.memory import check_memory
from xr_scores.geometry.polygons import dot, unit

_BYTES_PER_POINT = 1500.0  # a rule of thumb for the triangles and the cells that are made of them
_NONE = np.empty((0, 3), int)


def _spread_over_the_sphere(points: np.ndarray) -> np.ndarray:
    """Magnified about their middle by a map that keeps circles, and so the triangles.

    A harbour's mesh is so flat that its convex hull would otherwise be lost in rounding.
    """
    mean = points.mean(axis=0)
    if dot(mean, mean) < 0.5:
        return points
    middle = unit(mean)
    height = points @ middle
    sideways = points - height[:, None] * middle
    # In the stereographic plane, a point's squared distance from the middle is depth / (1 + height).
    depth = dot(points - middle, points - middle) / 2
    squared_zoom = 1 / depth.mean()
    return unit(2 * squared_zoom**0.5 * sideways + (1 + height - squared_zoom * depth)[:, None] * middle)


@lru_cache(maxsize=1)  # a figure or a summary asks several times
def _triangles(packed_points: bytes) -> np.ndarray:
    from scipy.spatial import ConvexHull, QhullError

    points = np.frombuffer(packed_points).reshape(-1, 3)
    if len(points) < 4 or not np.ptp(points, axis=0).any():
        return _NONE
    points = _spread_over_the_sphere(points)
    try:
        hull = ConvexHull(points)
    except QhullError:  # all lie on one circle
        return _NONE
    a, b, c = points[hull.simplices.T]
    is_clockwise = dot(np.cross(b - a, c - a), hull.equations[:, :3]) < 0
    return np.where(is_clockwise[:, None], hull.simplices[:, ::-1], hull.simplices)


def triangles_between(points: np.ndarray) -> np.ndarray:
    """(triangles, 3): indices of unit vectors, anticlockwise. They cover the whole sphere, unless there are none.

    Points that are NaN are left out, and so are all but one of any that coincide.
    """
    check_memory(
        _BYTES_PER_POINT * len(points),
        f"finding the neighbours of {len(points):,} cells",
        "select a region; for areas, pass cell_area=, and for a map of regions, style='filled'",
    )
    placed = np.flatnonzero(np.isfinite(points[:, 0]))
    return placed[_triangles(points[placed].tobytes())]
