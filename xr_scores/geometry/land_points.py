"""Ocean models leave NaN, fill values or one made-up point over land. Coastal cells need places there."""

import numpy as np
import xarray as xr

from xr_scores.geometry.grid import to_degrees, to_vectors

LARGEST_LATITUDE = 90.01  # with room for rounding
_LARGEST_LONGITUDE = 720  # some models count on beyond 360
_MADE_UP = (0, -1)  # as both the longitude and the latitude of more than one point
_ROWS_INLAND = 3  # how far from the coast places are filled in


def _one_row_further(vectors: np.ndarray) -> np.ndarray:
    """With missing points of a 2-D grid put where the two before them, in any direction, point to.

    A point between two known ones is also drawn to their middle.
    """
    n_rows, n_columns = vectors.shape[:2]
    padded = np.pad(vectors, ((2, 2), (2, 2), (0, 0)), constant_values=np.nan)

    def neighbours(down: int, right: int) -> np.ndarray:
        return padded[2 + down : 2 + down + n_rows, 2 + right : 2 + right + n_columns]

    guesses = []
    for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        guesses.append(2 * neighbours(down, right) - neighbours(2 * down, 2 * right))
    for down, right in ((0, 1), (1, 0)):
        guesses.append((neighbours(down, right) + neighbours(-down, -right)) / 2)
    with np.errstate(invalid="ignore"):
        mean_guess = np.nansum(guesses, axis=0) / np.sum(~np.isnan(guesses), axis=0)
    return np.where(np.isnan(vectors), mean_guess, vectors)


def is_on_earth(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    return (abs(lat) <= LARGEST_LATITUDE) & (abs(lon) <= _LARGEST_LONGITUDE)


def _is_stand_in(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    is_stand_in = ~is_on_earth(lon, lat)
    if lat.ndim == 2:
        for value in _MADE_UP:
            is_there = (lon == value) & (lat == value)
            if is_there.sum() > 1:
                is_stand_in |= is_there
    return is_stand_in


def without_stand_ins(lon: xr.DataArray, lat: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """With NaN for each stand-in, or on a 2-D grid a guess at its true place if it is near known ones."""
    if set(lon.dims) != set(lat.dims):
        return lon, lat
    lon = lon.transpose(*lat.dims)
    x = lon.values.astype(np.float64)
    y = lat.values.astype(np.float64)
    is_stand_in = _is_stand_in(x, y)
    if not is_stand_in.any():
        return lon, lat

    x[is_stand_in] = np.nan
    y[is_stand_in] = np.nan
    if lat.ndim == 2:
        vectors = to_vectors(x, y)
        for _ in range(_ROWS_INLAND):
            vectors = _one_row_further(vectors)
        guessed_x, guessed_y = to_degrees(vectors)
        x = np.where(is_stand_in, guessed_x, x)
        y = np.where(is_stand_in, guessed_y, y)
    return lon.copy(data=x), lat.copy(data=y)
