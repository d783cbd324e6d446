"""Reading the argument ``design``, from a formula or from a table of numbers."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, refuse_dataset
from xr_scores._types import Design
from xr_scores.inputs.design.alignment import Match, labels_along, match, warn_of_steps_left_out
from xr_scores.inputs.design.formula import Formula
from xr_scores.inputs.design.tables import as_pandas, with_tidy_names
from xr_scores.inputs.field.units import units_of_term
from xr_scores.inputs.time.axis import TimeAxis
from xr_scores.inputs.time.dates import decoded, is_dates
from xr_scores.inputs.time.finding import is_time, with_time_first
from xr_scores.inputs.time.matching import Stamps
from xr_scores.inputs.time.units import steps_differ, usual_short_step
from xr_scores.inputs.values.misleading import check_no_stray_code
from xr_scores.inputs.values.numbers import as_floats, numeric

_NO_SUCH_COORDINATE = (
    ". A text as the design is a formula on the coordinates; for a trend, use da.scores.trend() or "
    'gls_band(xs.design.trend(da.time), "trend")'
)


class DesignTable(NamedTuple):
    matrix: np.ndarray  # (rows, terms)
    names: list[str]  # of the terms
    rows: np.ndarray  # the data's step that each row describes
    taken: np.ndarray  # the row of the design that each came from
    per: dict[str, str]  # for some terms, the unit that their coefficient is a rate in


def _refuse_coordinates_by_location(design: str, data: xr.DataArray, dim: Hashable) -> None:
    for name, coordinate in data.coords.items():
        varies_by_location = dim in coordinate.dims and coordinate.ndim > 1
        if varies_by_location and re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", design):
            raise ValueError(
                f"the coordinate {name!r} varies along {listing(coordinate.dims)}, and a formula takes those along "
                f"{dim!r} alone; for a covariate that varies by location, use xs.design.covariates"
            )


def read_formula(design: str, data: xr.DataArray, ours: Stamps) -> tuple[Formula, dict[str, str]]:
    """A formula on the data's coordinates along ``dim``, in which dates count in years, and the units of those."""
    (dim,) = ours.labels.dims
    along = {str(name): coordinate for name, coordinate in data.coords.items() if coordinate.dims == (dim,)}
    dated = [name for name in along if name in design and is_time(along[name]) and is_dates(decoded(along[name]))]
    _refuse_coordinates_by_location(design, data, dim)

    columns = {}
    per = {}
    for name, coordinate in along.items():
        if name in dated:
            columns[name] = (ours.time if name == dim and ours.time else TimeAxis(coordinate)).years
        else:
            columns[name] = coordinate.to_pandas().array
            units = units_of_term(coordinate)
            if units:
                per[name] = units

    formula = Formula(design, pd.DataFrame(columns, index=range(data.sizes[dim])), hint=_NO_SUCH_COORDINATE)
    formula.dated += dated
    per |= dict.fromkeys(["year", *formula.dated], "year")
    if formula.response is not None:
        raise ValueError(f"the design {design!r} must have no left side: the data is the response")
    if not formula.complete.all():
        with_gaps = [name for name in formula.covariates if pd.isna(columns[name]).any()]
        raise ValueError(f"design has NaN in the coordinates {listing(with_gaps)}; drop those samples")
    return formula, per


def _with_samples_first(design: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """Along ``dim`` and then the terms. A single time axis of another name stands for ``dim``."""
    design = with_time_first(design, dim, "design")
    if design.ndim > 2:
        raise ValueError(f"design must have the dimensions ({dim!r}, 'term'), not {design.dims}")
    if design.dtype.kind in "MmOUS":  # dates, durations and text are dealt with as in any other table
        return design
    return numeric(design, "design")


def _given_names(design: Design) -> list[str]:
    """The names of the terms; none if the design does not name them."""
    if isinstance(design, pd.DataFrame):
        return [str(name) for name in design.columns]
    if isinstance(design, pd.Series | xr.DataArray) and design.ndim == 1 and design.name is not None:
        return [str(design.name)]
    if isinstance(design, xr.DataArray) and design.ndim == 2 and design.dims[1] in design.coords:
        return [str(name) for name in design[design.dims[1]].values]
    return []


def _given_units(design: Design, names: list[str]) -> dict[str, str]:
    """From the attribute ``units`` of a single term, or from the coordinate ``per`` of several."""
    if not isinstance(design, xr.DataArray) or not names:
        return {}
    if design.ndim == 1:
        units = units_of_term(design)
        return {names[0]: units} if units else {}
    if "per" in design.coords:
        return {name: str(unit) for name, unit in zip(names, design["per"].values)}
    return {}


def _holds_times(design: Design) -> bool:
    if isinstance(design, pd.DataFrame):
        return any(dtype.kind in "Mm" for dtype in design.dtypes)
    return hasattr(design, "dtype") and design.dtype.kind in "Mm"


def _as_matrix(design: Design) -> np.ndarray:
    if _holds_times(design):
        raise ValueError("design holds dates or durations, whose unit is unclear; use xs.design.trend(time)")
    try:
        matrix = as_floats(design)
    except (TypeError, ValueError):
        raise ValueError("design must hold numbers only; for categories use a formula such as '~ group'") from None
    if matrix.ndim == 1:
        return matrix[:, None]
    if matrix.ndim != 2:
        raise ValueError(f"design must be a matrix of (samples, terms), but it has the shape {matrix.shape}")
    return matrix


def _matched(ours: Stamps, labels: xr.DataArray, is_ready_made: bool) -> Match:
    """A design of ``xs.design`` selects the steps that it was made for. An index is meant for all of them."""
    matched = match(ours, labels, "design", may_select=is_ready_made)
    is_used = np.isin(np.arange(ours.labels.size), matched.steps)
    if is_used.all() or ours.time is None:
        return matched
    skips_steps = steps_differ(usual_short_step(ours.time.days), usual_short_step(ours.time.days[is_used]))
    if skips_steps or not is_ready_made:
        warn_of_steps_left_out(ours.labels, is_used, "the design")
    return matched


def read_table(design: Design, ours: Stamps) -> DesignTable:
    """An array or a table, whose rows go with the data's steps by their labels or else by position."""
    (dim,) = ours.labels.dims
    refuse_dataset(design, "design")
    design = as_pandas(design)
    if isinstance(design, xr.DataArray):
        design = _with_samples_first(design, dim)
    elif isinstance(design, pd.DataFrame):
        design = with_tidy_names(design)
    names = _given_names(design)
    per = _given_units(design, names)
    matrix = _as_matrix(design)
    if not names:
        names = [f"x{column}" for column in range(matrix.shape[1])]

    is_ready_made = isinstance(design, xr.DataArray) and "per" in design.coords
    labels = labels_along(design, ours.labels)
    if labels is not None:
        steps, rows = _matched(ours, labels, is_ready_made)
    elif len(matrix) == ours.labels.size:
        steps = rows = np.arange(len(matrix))
    else:
        raise ValueError(
            f"design has {len(matrix)} rows but {dim!r} has {ours.labels.size} steps; "
            f"pass a design with a {dim!r} coordinate to select steps"
        )

    if not is_ready_made:
        for name, column in zip(names, matrix[rows].T):
            check_no_stray_code(column, f"the design's term {name!r}")

    # A selection keeps its order, which is then also that of plain groups of its length.
    is_selection = len(steps) != ours.labels.size
    order = np.arange(len(steps)) if is_selection else np.argsort(steps)
    return DesignTable(matrix[rows[order]], names, steps[order], rows[order], per)
