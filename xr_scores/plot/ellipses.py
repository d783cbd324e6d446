"""The automatic figure of a region that has a centre and semi-axes: its shadow on each pair of its values."""

import itertools

import numpy as np
import xarray as xr
from matplotlib.artist import Artist

from xr_scores.plot.choices import Choices
from xr_scores.plot.labels import literal, with_labels
from xr_scores.plot.layout import VIEW, Layout, Panels, PanelSize
from xr_scores.plot.presentation import Presentation

_N_RIM_POINTS = 200


def draw_ellipses(band: xr.Dataset, presentation: Presentation, choices: Choices) -> Panels:
    band = with_labels(band)
    dims = band["estimate"].dims
    centre = band["estimate"].values.ravel()
    semi_axes = band["semi_axes"].transpose("principal_axis", *dims).values.reshape(-1, len(centre))
    names = _names_of_values(band)
    pairs = list(itertools.combinations(range(len(centre)), 2))
    layout = Layout({VIEW: len(pairs)}, choices, PanelSize(width=3.2, height=2.9))

    entries: list[Artist] = []
    for ax, (first, second) in zip(layout.axes, pairs):
        rim_x, rim_y = _rim(centre, semi_axes, [first, second])
        entries = [*ax.fill(rim_x, rim_y, color="0.82", label=presentation.band_name(band))]
        entries += ax.plot(centre[first], centre[second], "k+", label="centre")
        if "observed" in band:
            observed = band["observed"].transpose(*dims).values.ravel()
            entries += ax.plot(observed[first], observed[second], "kD", label="observed")
        ax.set(xlabel=names[first], ylabel=names[second])
    return layout.finish(presentation.headline(band), entries)


def _names_of_values(band: xr.Dataset) -> list[str]:
    """One for each entry of the flattened estimate. A label that is no text gets the name of its dimension."""
    labels_by_dim = []
    for dim in band["estimate"].dims:
        labels = [label if isinstance(label, str) else f"{dim} = {label}" for label in band[dim].values]
        labels_by_dim.append([literal(label) for label in labels])
    return [", ".join(labels) for labels in itertools.product(*labels_by_dim)]


def _rim(centre: np.ndarray, semi_axes: np.ndarray, pair: list[int]) -> np.ndarray:
    """(2, points) around the shadow on the plane of a pair of values."""
    shape_matrix = semi_axes[:, pair].T @ semi_axes[:, pair]
    squared_lengths, directions = np.linalg.eigh(shape_matrix)
    shadow_axes = directions * np.sqrt(squared_lengths.clip(0))
    angles = np.linspace(0, 2 * np.pi, _N_RIM_POINTS)
    return centre[pair, None] + shadow_axes @ [np.cos(angles), np.sin(angles)]
