"""Leaving alone what the user's axes already hold."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakSet

import numpy as np

OURS: WeakSet[Any] = WeakSet()  # the artists that layers drew


def _artists(ax: Any) -> list[Any]:
    return [*ax.collections, *ax.lines, *ax.patches, *ax.images]


def holds_a_field(ax: Any) -> bool:
    return any(artist.get_array() is not None for artist in (*ax.collections, *ax.images))


def _data(ax: Any) -> list[Any]:
    """Coastlines and the like are none."""
    return [artist for artist in _artists(ax) if not type(artist).__module__.startswith("cartopy.mpl.feature")]


def _holds_data(ax: Any) -> bool:
    return any(artist not in OURS for artist in _data(ax))


class Held:
    """The limits, labels and title of axes before a whole figure is drawn on them."""

    def __init__(self, ax: Any) -> None:
        self.ax, self.artists, self.title = ax, _artists(ax), ax.get_title()
        self.title_size = ax.title.get_fontsize()
        self.labels, self.limits = (ax.get_xlabel(), ax.get_ylabel()), (ax.get_xlim(), ax.get_ylim())
        self.fixed = [holds_a_field(ax) or not free for free in (ax.get_autoscalex_on(), ax.get_autoscaley_on())]
        self.has_data = bool(_data(ax))

    def restore(self) -> None:
        """Limits that were chosen stay. Those that followed the data grow to hold ours too."""
        ax = self.ax
        if self.title:
            ax.set_title(self.title, fontsize=self.title_size)
        for name, label, old, fixed in zip("xy", self.labels, self.limits, self.fixed):
            both = [*old, *getattr(ax, f"get_{name}lim")()]
            if fixed or self.has_data:
                joined = np.array([min(both), max(both)])[:: 1 if old[0] < old[1] else -1]
                getattr(ax, f"set_{name}lim")(old if fixed else joined, auto=False)
            if label:
                getattr(ax, f"set_{name}label")(label)


@contextmanager
def as_a_layer(ax: Any) -> Iterator[list[Any]]:
    """Collect the artists that are added. The limits follow them only on axes with no data of the user's."""
    before, added, limits = set(_artists(ax)), list[Any](), (ax.get_xlim(), ax.get_ylim())
    keep = _holds_data(ax)
    yield added
    added += [artist for artist in _artists(ax) if artist not in before]
    OURS.update(added)
    ax.autoscale_view()
    ax.get_xlim()  # settles any autoscaling that is pending
    if keep:
        ax.set_xlim(limits[0], auto=None)
        ax.set_ylim(limits[1], auto=None)
