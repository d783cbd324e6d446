"""The points at which a regression's mean is wanted, as rows of its design and as a domain."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xr_scores._errors import listing
from xr_scores._types import Covariates
from xr_scores.compute.memory import check_memory
from xr_scores.inputs.design.formula import Formula, points_table
from xr_scores.inputs.field.domain import FITTED_NAMES, Domain

_BYTES_PER_ENTRY = 64  # of the design at the points, with the copies that are made of it


def _storable(labels: ArrayLike) -> np.ndarray:
    """In a type that NetCDF holds."""
    if np.asarray(labels).dtype.kind == "M":
        return np.asarray(labels)
    values = np.array(np.asarray(labels).tolist())
    return values.astype(str) if values.dtype == object else values


def _coordinate_name(covariate: Hashable) -> str:
    return f"{covariate}_in" if covariate in (*FITTED_NAMES, "point") else str(covariate)


def _grid(formula: Formula, at: Mapping[str, ArrayLike]) -> tuple[pd.DataFrame, dict[Hashable, Any]]:
    """All combinations of the values, and a dimension for each covariate."""
    axes = {name: np.asarray(values) for name, values in at.items()}
    wrong = [name for name, values in axes.items() if values.ndim > 1 or not values.size]
    if wrong:
        raise ValueError(f"at must map each covariate to a value or a 1-D array of values, unlike {listing(wrong)}")
    size = np.prod([values.size for values in axes.values()], dtype=float)
    check_memory(
        _BYTES_PER_ENTRY * size * len(formula.terms), f"a grid of {size:,.0f} points", "use fewer values in at"
    )
    combinations = np.meshgrid(*axes.values(), indexing="ij")
    points = points_table({name: values.ravel() for name, values in zip(axes, combinations)})
    return points, {_coordinate_name(name): _storable(values) for name, values in axes.items()}


def _listed(formula: Formula, at: Covariates | None) -> tuple[pd.DataFrame, dict[Hashable, Any]]:
    """The rows of a table, by default the data's own, along one dimension."""
    if at is None:
        points = formula.table[formula.covariates]
        index = np.flatnonzero(formula.complete)
    else:
        points = points_table(at)
        unused = [name for name in points if name in formula.available and name not in formula.covariates]
        points = points.drop(columns=unused)
        index = _storable(points.index)
    labels: dict[Hashable, Any] = {"point": index if index.ndim == 1 else np.arange(len(points))}
    return points, labels | {_coordinate_name(name): ("point", _storable(points[name])) for name in points}


def mean_at_points(formula: Formula, at: Covariates | None) -> tuple[np.ndarray, Domain]:
    points, labels = _grid(formula, at) if isinstance(at, Mapping) else _listed(formula, at)
    if not len(points):
        raise ValueError("the domain is empty: at has no points")
    points = points.rename(columns=str)
    rows = formula.matrix if at is None else formula.at(points)
    return rows, Domain.from_labels(labels, {"held_fixed": formula.held_fixed(points)})
