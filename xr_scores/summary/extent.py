"""How much of the domain a set of locations is, in each part of it, such as each season's map."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._types import Field
from xr_scores.geometry.cells import Measure, measure_for_shares
from xr_scores.inputs.field.domain import Domain
from xr_scores.result.dimensions import is_ordered
from xr_scores.result.parts import Parts
from xr_scores.result.sets import each_along, has_band, runs
from xr_scores.result.wording import labels_along

MOST_ROWS = 60  # of a table, which has room for the 58 regions of the IPCC's sixth report
MOST_PARTS = 24  # that get a row each
_MOST_ALONG_AN_AXIS = 12  # so few values are listed even if they lie along one, as lags do
_MOST_STRETCHES = 3
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_RANGE = re.compile(r"\d% to ")


def parts_of(result: xr.Dataset) -> Parts:
    """The levels of times of emergence are numbers, but no axis that a share could be taken along."""
    sizes = result["estimate"].sizes
    levels: dict[Hashable, int] = {dim: size for dim, size in sizes.items() if dim in ("threshold", "emergence_level")}
    parts = Parts.of(Domain.of(result["estimate"], without=list(levels)))
    return replace(parts, across={**levels, **parts.across})


def rows_of(result: xr.Dataset, dims: Sequence[Hashable]) -> pd.Index:
    """The labels of a table with a row for each combination of these dimensions."""
    if not dims:
        return pd.Index([""])
    labels = [labels_along(result, dim) for dim in dims]
    return pd.MultiIndex.from_product(labels, names=[None] * len(dims) if _are_words(labels) else list(dims))


def _are_words(labels: list[list[str]]) -> bool:
    """Unlike numbers, which need the name of their dimension above them."""
    return all(any(letter.isalpha() for letter in own[0]) for own in labels)


def _shortened(labels: list[str]) -> list[str]:
    """Dates as years, months or days, whichever are enough to tell them apart."""
    if all(_DATE.match(label) for label in labels):
        for length in (len("1981"), len("1981-07"), len("1981-07-01")):
            if len({label[:length] for label in labels}) == len(labels):
                return [label[:length] for label in labels]
    return labels


class Extent:
    def __init__(self, result: xr.Dataset, cell_area: Field | None) -> None:
        self._result = result
        self.cell_area = cell_area
        self._parts = parts_of(result)
        self._present = has_band(result)

    @property
    def is_empty(self) -> bool:
        return not self._present.any()

    @property
    def is_a_few_labels(self) -> bool:
        """Whether a table can show each location."""
        estimate = self._result["estimate"]
        n_axes = sum(is_ordered(self._result, dim) for dim, size in estimate.sizes.items() if size > 1)
        longest_axis = max([size for dim, size in estimate.sizes.items() if is_ordered(self._result, dim)], default=1)
        return estimate.size <= MOST_ROWS and n_axes <= 1 and longest_axis <= _MOST_ALONG_AN_AXIS

    @cached_property
    def _measure(self) -> Measure:
        return measure_for_shares(self._result, self._parts, self.cell_area)

    @property
    def across(self) -> list[Hashable]:
        """The dimensions that have a part for each value."""
        return [dim for dim in self._result["estimate"].dims if dim not in self._measure.dims]

    @property
    def whole(self) -> str:
        """Such as "of the area"."""
        return f"of the {self._measure.name}" if self._present.all() else f"of the {self._measure.name} analysed"

    def explained(self, statement: str) -> str:
        """With what its percentages depend on, if they range over the parts."""
        if not _RANGE.search(statement):
            return statement
        varying = [str(dim).replace("_", " ") for dim in self.across if self._result.sizes[dim] > 1]
        return f"{statement}, depending on {' and '.join(varying)}"

    def stretches(self, cells: xr.Variable) -> str:
        """On a single curve, such as "from 1957 to 2100"; otherwise ""."""
        if cells.ndim != 1 or not is_ordered(self._result, cells.dims[0]):
            return ""
        labels = _shortened(labels_along(self._result, cells.dims[0]))
        ends = [(labels[start], labels[stop - 1]) for start, stop in zip(*runs(cells.values))]
        texts = [f"at {first}" if first == last else f"from {first} to {last}" for first, last in ends]
        return " and ".join(texts) if len(texts) <= _MOST_STRETCHES else ""

    def shares(self, cells: xr.Variable) -> np.ndarray:
        """For each part, the share of what has a band. NaN if nothing has."""
        weights = self._present * self._measure.sizes
        total = weights.sum(self._measure.dims)
        share = (weights * cells).sum(self._measure.dims) / total.where(total > 0)
        return self.by_part(share)

    def by_part(self, values: xr.Variable) -> np.ndarray:
        return values.transpose(*self.across).values.ravel()

    def each_part(self) -> list[xr.Dataset]:
        return list(each_along(self._result, self.across))

    @property
    def has_a_table(self) -> bool:
        """Whether there are several parts, and few enough for a row each."""
        return 1 < math.prod(self._result.sizes[dim] for dim in self.across) <= MOST_PARTS

    def table(self, columns: Mapping[str, Sequence[str]]) -> pd.DataFrame:
        return pd.DataFrame(columns, rows_of(self._result, self.across))
