"""Reading the argument ``w``, in any of its forms, as weights on the terms of a design."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, suggestion
from xr_scores._types import Contrast, Contrasts


def _is_one_weight(value: object) -> bool:
    return np.isscalar(value) and not isinstance(value, str)


def _holds_contrasts(items: list | tuple | np.ndarray) -> bool:
    """Whether a sequence holds several contrasts, rather than the weights of one."""
    is_one_number = isinstance(items, np.ndarray) and items.ndim == 0
    if is_one_number or not len(items):
        return False
    return np.ndim(items[0]) > 0 or any(isinstance(item, str | Mapping) for item in items)


def _split_contrasts(w: Contrasts) -> tuple[list[Contrast], np.ndarray | None]:
    """The contrasts one by one, and their labels; None for these if ``w`` is a single contrast."""
    if isinstance(w, xr.DataArray):
        names_terms = "term" in w.coords and w.ndim > 0
        w = w.transpose(..., "term").to_pandas() if names_terms else w.values
    if isinstance(w, pd.DataFrame):
        return [row for _, row in w.iterrows()], np.array(list(w.index))
    if isinstance(w, Mapping) and not all(_is_one_weight(value) for value in w.values()):
        return list(w.values()), np.array(list(w))
    if isinstance(w, list | tuple | np.ndarray) and _holds_contrasts(w):
        are_names = all(isinstance(item, str) for item in w)
        labels = np.array(w) if are_names else np.arange(len(w))
        return list(w), labels
    return [w], None


def each_is_usable(weights: np.ndarray) -> bool:
    """Whether all weights are finite, and each contrast has one that is not zero."""
    return bool(np.isfinite(weights).all() and weights.any(axis=1).all())


class TermNames(NamedTuple):
    """The terms of a design, as ``w`` and ``at`` refer to them."""

    names: list[str]
    added_intercept: bool  # as the last term, to an index that came alone

    def position(self, name: Hashable, argument: str) -> int:
        """Which term a name stands for. Spaces, R's ``^`` and the case of "intercept" make no difference."""
        if name == "x0" and self.added_intercept:  # the name that an index without one gets
            return 0
        text = str(name)
        compact = text.replace("^", "**").replace(" ", "")
        has_exact_match = name in self.names
        for position, term in enumerate(self.names):
            is_respelled = not has_exact_match and compact == term.replace(" ", "")
            is_intercept = text.lower() == "intercept" and term.lower() == "intercept"
            if text == term or is_respelled or is_intercept:
                return position
        raise ValueError(
            f"{argument} names the unknown term {name!r}{suggestion(name, self.names)}; "
            f"the design has {listing(self.names, most=20)}"
        )

    def _weights_of(self, contrast: Contrast) -> np.ndarray:
        """A weight for each term, from a name, from weights by name or from a vector."""
        if isinstance(contrast, str):
            contrast = {contrast: 1}
        elif isinstance(contrast, pd.Series) and not contrast.index.equals(pd.RangeIndex(len(contrast))):
            contrast = contrast.to_dict()
        if isinstance(contrast, Mapping):
            weights = np.zeros(len(self.names))
            for name, weight in contrast.items():
                weights[self.position(name, argument="w")] += weight
            return weights

        weights = np.array(contrast, np.float64, ndmin=1)
        if self.added_intercept and weights.size == 1:
            weights = np.r_[weights, 0]
        if weights.shape != (len(self.names),):
            raise ValueError(
                f"w has {weights.size} weights but the design has {len(self.names)} terms: {listing(self.names)}"
            )
        return weights

    def read_weights(self, w: Contrasts | None) -> tuple[np.ndarray, np.ndarray | None]:
        """The weights, (contrasts, terms), and the labels of the contrasts; None for these if ``w`` is a single one."""
        if w is None:
            given_terms = self.names[:-1] if self.added_intercept else self.names
            if len(given_terms) > 1:
                raise ValueError(f"w is needed to say which of the terms {listing(self.names)} the band is for")
            w = self.names[0]
        contrasts, labels = _split_contrasts(w)
        weights = np.array([self._weights_of(contrast) for contrast in contrasts])
        if not each_is_usable(weights):
            raise ValueError("w must be finite, and each contrast needs a weight that is not zero")
        return weights, labels

    def describe(self, weights: np.ndarray) -> str:
        """One contrast in words, such as "late - 2 early"."""
        parts = []
        for name, weight in zip(self.names, weights):
            if weight == 0:
                continue
            sign = "+" if weight > 0 else "-"
            factor = "" if abs(weight) == 1 else f"{abs(weight):g} "
            parts.append(f"{sign} {factor}{name}")
        return " ".join(parts).removeprefix("+ ")
