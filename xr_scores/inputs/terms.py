"""A design in any of its forms as a checked matrix, and the target as weights on its terms."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing, suggestion, warn
from xr_scores.inputs.formula import Formula, points_table
from xr_scores.inputs.matching import match
from xr_scores.inputs.samples import as_slice, index_along
from xr_scores.inputs.stamps import decoded, is_dates
from xr_scores.inputs.tables import as_pandas, held_at_zero
from xr_scores.inputs.time import TimeAxis, is_time, time_unit
from xr_scores.inputs.units import rate_name, rate_units
from xr_scores.inputs.values import as_floats, numeric


@dataclass(frozen=True)
class Target:
    """Linear combinations of the terms."""

    weights: np.ndarray  # (contrasts, terms)
    labels: np.ndarray | None  # of the dimension "contrast"; None if there is none
    name: str
    per: str | None  # the unit it is a rate in; "" if it has the data's units; None if that is unknown
    held_fixed: str | None = None  # the covariates that `at` leaves out

    @property
    def coords(self) -> dict[Hashable, Any]:
        return {} if self.labels is None else {"contrast": self.labels}

    @property
    def sizes(self) -> dict[Hashable, int]:
        return {name: len(labels) for name, labels in self.coords.items()}

    def units(self, data_units: str | None) -> str | None:
        return rate_units(data_units, self.per)

    def describe(self, quantity: str) -> str:
        if self.name in ("change", "trend"):
            return rate_name(f"{self.name} in {quantity}", self.per)
        return rate_name(f"mean of {quantity}" if self.name == "mean" else f"{quantity}: {self.name}", self.per)


def units_of_term(array: xr.DataArray) -> str | None:
    units = str(array.attrs.get("units") or "").strip()
    return time_unit(units) if units.endswith("s") and time_unit(units) else units or None


def check_rank(matrix: np.ndarray, terms: list[str], name: str = "design") -> None:
    """Refuse values that are not finite, too few rows, and collinear terms."""
    n, p = matrix.shape
    if bad := [term for term, column in zip(terms, matrix.T) if not np.isfinite(column).all()]:
        raise ValueError(f"{name} has NaN or infinite values in the terms {listing(bad)}; drop those samples")
    if not 0 < p < n:
        raise ValueError(f"{name} has {p} terms and {n} rows; it needs a term, and more rows than terms")
    scale = np.linalg.norm(matrix, axis=0)
    _, singular, vectors = np.linalg.svd(matrix / np.where(scale > 0, scale, 1), full_matrices=False)
    if (null := singular <= 1e-10 * max(singular[0], 1)).any():
        involved = [term for term, weight in zip(terms, abs(vectors[null]).max(axis=0)) if weight > 1e-6]
        raise ValueError(f"{name} is collinear (rank deficient) in the terms {listing(involved)}; drop one of them")


@dataclass(frozen=True)
class Terms:
    """A design matrix, and the rows of the data that it describes."""

    matrix: np.ndarray
    names: list[str]
    rows: np.ndarray
    per: Mapping[str, str] = field(default_factory=dict)
    formula: Formula | None = None
    added_intercept: bool = False  # as the last term, to an index that came alone
    # The last terms, along (term, row, ...), if they vary by location or lag or have gaps. The matrix then holds
    # random numbers for them, which stand in wherever only the size of the design matters.
    varying: xr.DataArray | None = None

    @classmethod
    def of(cls, design: Any, data: xr.DataArray, dim: Hashable) -> "Terms":
        n = data.sizes[dim]
        if design is None:
            terms = cls(np.ones((n, 1)), ["mean"], np.arange(n))
        elif isinstance(design, str):
            terms = cls._from_formula(design, data, dim)
        elif isinstance(design, xr.DataArray) and "shared" in design.coords and "term" in design.dims:
            terms = cls._from_covariates(design, data, dim)
        else:
            terms = cls._from_table(design, data, dim)
        if len(set(terms.names)) < len(terms.names):
            raise ValueError(f"design has repeated term names: {listing(terms.names)}")
        check_rank(terms.matrix, terms.names)
        is_index = (
            design is not None
            and len(terms.names) == 1
            and not isinstance(design, str)
            and (np.ndim(design) == 1 or hasattr(design, "columns"))
        )
        if is_index and len(np.unique(terms.matrix)) > 2:
            matrix, names = np.c_[terms.matrix, np.ones(len(terms.rows))], [*terms.names, "intercept"]
            terms = replace(terms, matrix=matrix, names=names, added_intercept=True)
            check_rank(terms.matrix, terms.names)
        return terms

    def warn_without_intercept(self) -> None:
        ones, scaled = np.ones(len(self.matrix)), self.matrix / np.linalg.norm(self.matrix, axis=0)
        if self.formula is None and abs(scaled @ np.linalg.lstsq(scaled, ones, rcond=None)[0] - 1).max() > 1e-6:
            warn(
                f"the design ({listing(self.names)}) has no intercept, so the fit is forced through the origin. Add a "
                "column of ones or use xs.design.covariates; if you mean it, use a formula such as '~ 0 + x'"
            )

    @classmethod
    def _from_formula(cls, design: str, data: xr.DataArray, dim: Hashable) -> "Terms":
        along = {str(name): c for name, c in data.coords.items() if c.dims == (dim,)}
        dated = {name for name, c in along.items() if name in design and is_time(c) and is_dates(decoded(c))}
        for name, c in data.coords.items():
            if dim in c.dims and c.ndim > 1 and re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", design):
                raise ValueError(
                    f"the coordinate {name!r} varies along {listing(c.dims)}, and a formula takes those along {dim!r} "
                    "alone; for a covariate that varies by location, use xs.design.covariates"
                )
        columns = {name: TimeAxis(c).years if name in dated else c.to_pandas().array for name, c in along.items()}
        formula = Formula(design, pd.DataFrame(columns, index=range(data.sizes[dim])))
        if formula.response is not None:
            raise ValueError(f"the design {design!r} must have no left side: the data is the response")
        if not formula.complete.all():
            bad = [name for name in formula.covariates if pd.isna(columns[name]).any()]
            raise ValueError(f"design has NaN in the coordinates {listing(bad)}; drop those samples")
        per = {name: own for name, c in along.items() if (own := units_of_term(c))} | dict.fromkeys(
            dated | {"year"}, "year"
        )
        return cls(formula.matrix, formula.terms, np.arange(data.sizes[dim]), per, formula)

    @classmethod
    def _from_covariates(cls, design: xr.DataArray, data: xr.DataArray, dim: Hashable) -> "Terms":
        design = design.transpose("term", next(d for d in design["shared"].dims if d != "term"), ...)
        table = design["shared"].reset_coords("shared", drop=True).transpose(..., "term")
        varies, (_, along, *others) = table.isnull().any(table.dims[:1]).values, design.dims
        matrix = (table.T if design.chunks else design.isel(dict.fromkeys(others, 0))).values.T.astype(np.float64)
        matrix[:, varies] = np.random.default_rng(0).standard_normal((len(matrix), varies.sum()))
        table = table.copy(data=matrix).isel(term=np.argsort(varies, kind="stable"))
        terms = cls._from_table(table, data, dim)
        if not varies.any():
            return terms
        rows = cls._from_table(table[:, 0].copy(data=np.arange(len(table))), data, dim).matrix[:, 0].astype(int)
        labels = [name for name, c in design.coords.items() if not c.ndim or {"term", along} & set(c.dims)]
        varying = design.drop_vars(labels).isel({"term": as_slice(np.flatnonzero(varies)), along: as_slice(rows)})
        return replace(terms, varying=varying.rename({along: "_row"}))

    @classmethod
    def _from_table(cls, design: Any, data: xr.DataArray, dim: Hashable) -> "Terms":
        names, per, design = None, {}, as_pandas(design)
        if isinstance(design, xr.DataArray):
            if dim not in design.dims and len(own_dims := [d for d in design.dims if is_time(design[d])]) == 1:
                design = (
                    design.rename({own_dims[0]: dim})
                    if dim not in design.coords
                    else design.swap_dims({own_dims[0]: dim})
                )
            if dim not in design.dims or design.ndim > 2:
                raise ValueError(f"design must have the dimensions ({dim!r}, 'term'), not {design.dims}")
            design = design.transpose(dim, ...)
            design = design if design.dtype.kind in "MmOUS" else numeric(design, "design")
            if design.ndim == 1 and design.name is not None:
                names = [str(design.name)]
                per = {names[0]: own} if (own := units_of_term(design)) else {}
            elif design.ndim == 2 and design.dims[1] in design.coords:
                names = [str(name) for name in design[design.dims[1]].values]
                per = dict(zip(names, map(str, design["per"].values))) if "per" in design.coords else {}
        elif isinstance(design, pd.DataFrame):
            names = [str(name) for name in design.columns]
        elif isinstance(design, pd.Series) and design.name is not None:
            names = [str(design.name)]
        types = list(design.dtypes) if isinstance(design, pd.DataFrame) else [getattr(design, "dtype", np.dtype(float))]
        if any(dtype.kind in "Mm" for dtype in types):
            raise ValueError("design holds dates or durations, whose unit is unclear; use xs.design.trend(time)")
        try:
            matrix = as_floats(design)
        except (TypeError, ValueError):
            raise ValueError("design must hold numbers only; for categories use a formula such as '~ group'") from None
        matrix = matrix[:, None] if matrix.ndim == 1 else matrix
        if matrix.ndim != 2:
            raise ValueError(f"design must be a matrix of (samples, terms), but it has the shape {matrix.shape}")
        if (labels := index_along(design, data, dim)) is not None:
            rows, used = match(data[dim], labels, "design")
            matrix = matrix[used]
        elif len(matrix) == data.sizes[dim]:
            rows = np.arange(len(matrix))
        else:
            raise ValueError(
                f"design has {len(matrix)} rows but {dim!r} has {data.sizes[dim]} steps; "
                f"pass a design with a {dim!r} coordinate to select steps"
            )
        # A selection keeps its order, which is then also that of plain groups of its length.
        order = np.argsort(rows) if len(rows) == data.sizes[dim] else np.arange(len(rows))
        return cls(matrix[order], names or [f"x{j}" for j in range(matrix.shape[1])], rows[order], per)

    def _position(self, name: Any, argument: str = "w") -> int:
        if name == "x0" and self.added_intercept:  # the name that an index without one gets
            return 0
        for j, term in enumerate(self.names):
            if str(name).replace("^", "**").replace(" ", "") == term.replace(" ", "") and name not in self.names:
                return j
            if str(name) == term or str(name).lower() == term.lower() == "intercept":
                return j
        raise ValueError(
            f"{argument} names the unknown term {name!r}{suggestion(name, self.names)}; "
            f"the design has {listing(self.names, 20)}"
        )

    def _row(self, w: Any) -> np.ndarray:
        if isinstance(w, pd.Series) and not w.index.equals(pd.RangeIndex(len(w))):
            w = w.to_dict()
        if isinstance(w, str | Mapping):
            row = np.zeros(len(self.names))
            for name, weight in ({w: 1} if isinstance(w, str) else w).items():
                row[self._position(name)] += weight
            return row
        row = np.array(w, np.float64)
        row = np.r_[row, 0] if self.added_intercept and row.size == 1 else row
        if row.shape != (len(self.names),):
            raise ValueError(
                f"w has {row.size} weights but the design has {len(self.names)} terms: {listing(self.names)}"
            )
        return row

    def _describe(self, row: np.ndarray) -> str:
        parts = [
            f"{'+' if w > 0 else '-'} {'' if abs(w) == 1 else f'{abs(w):g} '}{n}" for n, w in zip(self.names, row) if w
        ]
        return " ".join(parts).removeprefix("+ ")

    def target(self, w: Any) -> Target:
        """Read ``w``: a name, a mapping, a vector, or several of these as rows of contrasts."""
        if w is None:
            if len(self.names) > 1 + self.added_intercept:
                raise ValueError(f"w is needed to say which of the terms {listing(self.names)} the band is for")
            w = self.names[0]
        if isinstance(w, xr.DataArray):
            w = w.transpose(..., "term").to_pandas() if "term" in w.coords and w.ndim else w.values
        labels = None
        if isinstance(w, pd.DataFrame):
            labels, rows = np.array(list(w.index)), [row for _, row in w.iterrows()]
        elif isinstance(w, Mapping) and w and not all(np.isscalar(v) and not isinstance(v, str) for v in w.values()):
            labels, rows = np.array(list(w)), list(w.values())
        elif isinstance(w, list | tuple | np.ndarray) and np.ndim(w[0] if len(w) else 0) + any(
            isinstance(item, str | Mapping) for item in w
        ):
            labels, rows = (np.array(w) if all(isinstance(item, str) for item in w) else np.arange(len(w)), list(w))
        else:
            rows = [w]
        weights = np.array([self._row(row) for row in rows])
        if not np.isfinite(weights).all() or not weights.any(axis=1).all():
            raise ValueError("w must be finite, and each contrast needs a weight that is not zero")
        units = {self._per(int(j)) for j in np.flatnonzero(weights.any(axis=0))}
        name = self._describe(weights[0]) if labels is None else "contrasts"
        return Target(weights, labels, name, units.pop() if len(units) == 1 else None)

    def _per(self, j: int) -> str | None:
        return self.per.get(self.names[j], "" if np.isin(self.matrix[:, j], (0, 1, -1)).all() else None)

    def mean_at(self, at: Any) -> Target:
        """The mean at given covariate values; sequences of values give a contrast for each."""
        points = points_table(at)
        if self.formula:
            weights, fixed = self.formula.at(points), self.formula.held_fixed(points)
        else:
            weights = np.tile((self.matrix == 1).all(axis=0).astype(np.float64), (len(points), 1))
            for name in points:
                weights[:, self._position(name, "at")] = points[name]
            named = {self._position(name, "at") for name in points}
            left_out = [j for j in range(len(self.names)) if j not in named and np.ptp(self.matrix[:, j])]
            fixed = held_at_zero({self.names[j]: self.matrix[:, j] for j in left_out})
        labels = [", ".join(f"{k}={v}" for k, v in row.items()) for row in points.to_dict("records")] or [""]
        if not np.isfinite(weights).all() or not weights.any(axis=1).all():
            raise ValueError("at must be finite, and must not put every term of the design at zero")
        if len(points) == 1:
            return Target(weights, None, f"mean at {labels[0] or 'the reference level'}", "", fixed)
        return Target(weights, np.array(labels), "mean", "", fixed)
