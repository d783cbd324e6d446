"""A design in any of its forms as a checked matrix, and the target as weights on its terms."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_scores._errors import listing
from xr_scores._types import Contrasts, Covariates, Design
from xr_scores.compute.checks import checked
from xr_scores.inputs.design.forms import read_formula, read_table
from xr_scores.inputs.design.formula import Formula, describe_held_fixed, held_value, points_table
from xr_scores.inputs.design.weights import TermNames, each_is_usable
from xr_scores.inputs.field.roles import SHARED_UNITS
from xr_scores.inputs.field.units import rate_name, rate_units
from xr_scores.inputs.time.matching import Stamps
from xr_scores.inputs.time.means import as_slice

_SEED_OF_STAND_INS = (0, 1)  # no plain number, from which a made-up index might be drawn and so be collinear

_MOST_PARTS = 12

# Tolerances, for a design whose columns are scaled to length 1.
_SINGULAR = 1e-10  # a singular value that counts as zero, as a share of the largest
_INVOLVED = 1e-6  # the weight from which a term is named as part of a collinearity
_FITS_A_CONSTANT = 1e-6  # the largest residual of a column of ones, if the terms add up to an intercept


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
        if self.labels is None:
            return {}
        attrs = {} if self.per is None else {SHARED_UNITS: 1}
        return {"contrast": xr.Variable("contrast", self.labels, attrs)}

    @property
    def sizes(self) -> dict[Hashable, int]:
        return {name: len(labels) for name, labels in self.coords.items()}

    def units(self, data_units: str | None) -> str | None:
        return rate_units(data_units, self.per)

    def describe(self, quantity: str) -> str:
        if self.name in ("change", "trend"):
            words = f"{self.name} in {quantity}"
        elif self.name == "mean":
            words = f"mean of {quantity}"
        elif self.per == f"unit of {self.name}":  # which names the term already
            words = quantity
        else:
            words = f"{quantity}: {self.name}"
        return rate_name(words, self.per)


def check_rank(matrix: np.ndarray, terms: list[str], name: str = "design") -> None:
    """Refuse values that are not finite, too few rows, and collinear terms."""
    n, p = matrix.shape
    not_finite = [term for term, column in zip(terms, matrix.T) if not np.isfinite(column).all()]
    if not_finite:
        raise ValueError(f"{name} has NaN or infinite values in the terms {listing(not_finite)}; drop those samples")
    if not 0 < p < n:
        raise ValueError(f"{name} has {p} terms and {n} rows; it needs a term, and more rows than terms")

    lengths = np.linalg.norm(matrix, axis=0)
    scaled = matrix / np.where(lengths > 0, lengths, 1)
    _, singular_values, directions = np.linalg.svd(scaled, full_matrices=False)
    is_null = singular_values <= _SINGULAR * max(singular_values[0], 1)
    if is_null.any():
        weights = abs(directions[is_null]).max(axis=0)
        involved = [term for term, weight in zip(terms, weights) if weight > _INVOLVED]
        raise ValueError(f"{name} is collinear (rank deficient) in the terms {listing(involved)}; drop one of them")


def _is_lone_index(design: Design | None, matrix: np.ndarray) -> bool:
    """Whether the design is one series with more than two values, such as a climate index, which needs an intercept."""
    if design is None or isinstance(design, str) or matrix.shape[1] != 1:
        return False
    is_series_or_table = np.ndim(design) == 1 or hasattr(design, "columns")
    return is_series_or_table and len(np.unique(matrix)) > 2


@dataclass(frozen=True)
class Terms:
    """A design matrix, and the rows of the data that it describes."""

    matrix: np.ndarray
    names: list[str]
    rows: np.ndarray
    per: Mapping[str, str] = field(default_factory=dict)  # the units that coefficients are rates in, by term
    formula: Formula | None = None
    added_intercept: bool = False  # as the last term, to an index that came alone
    # The last terms, along (term, row, ...), if they vary by location or lag or have gaps. The matrix then holds
    # random numbers for them, which stand in wherever only the size of the design matters.
    varying: xr.DataArray | None = None

    @classmethod
    def of(cls, design: Design | None, data: xr.DataArray, ours: Stamps) -> "Terms":
        """Read the argument ``design``. Without one, the only term is the mean."""
        n = ours.labels.size
        if design is None:
            terms = cls(np.ones((n, 1)), names=["mean"], rows=np.arange(n))
        elif isinstance(design, str):
            formula, per = read_formula(design, data, ours)
            terms = cls(formula.matrix, names=formula.terms, rows=np.arange(n), per=per, formula=formula)
        elif isinstance(design, xr.DataArray) and "shared" in design.coords and "term" in design.dims:
            terms = cls._from_covariates(design, ours)
        else:
            table = read_table(design, ours)
            terms = cls(table.matrix, table.names, table.rows, table.per)

        if len(set(terms.names)) < len(terms.names):
            raise ValueError(f"design has repeated term names: {listing(terms.names)}")
        check_rank(terms.matrix, terms.names)
        if _is_lone_index(design, terms.matrix):
            terms = terms._with_intercept()
            check_rank(terms.matrix, terms.names)
        return terms

    @classmethod
    def _from_covariates(cls, design: xr.DataArray, ours: Stamps) -> "Terms":
        """A design from ``xs.design.covariates``, whose terms may vary by location or lag.

        Its coordinate ``shared``, along steps and terms, holds the terms that are the same everywhere and NaN for the
        others. So the two kinds can be told apart without computing a lazy field.
        """
        step_dim = next(name for name in design["shared"].dims if name != "term")
        design = design.transpose("term", step_dim, ...)
        if "is_checked" in design.coords:
            design = design.copy(deep=False, data=checked(design.data, np.all, design["is_checked"].data))
        shared = design["shared"].reset_coords("shared", drop=True).transpose(..., "term")
        varies = shared.isnull().any([step_dim]).values

        # The matrix: the shared terms first, and then random numbers for those that vary.
        at_one_place = shared.T if design.chunks else design.isel(dict.fromkeys(design.dims[2:], 0))
        matrix = at_one_place.values.T.astype(np.float64)
        matrix[:, varies] = np.random.default_rng(_SEED_OF_STAND_INS).standard_normal((len(matrix), varies.sum()))
        table = read_table(shared.copy(data=matrix).isel(term=np.argsort(varies, kind="stable")), ours)
        terms = cls(table.matrix, table.names, table.rows, table.per)
        if not varies.any():
            return terms

        # The varying terms keep only the coordinates of their locations and lags.
        other_coords = []
        for name, coordinate in design.coords.items():
            if coordinate.ndim == 0 or "term" in coordinate.dims or step_dim in coordinate.dims:
                other_coords.append(name)
        selection = {"term": as_slice(np.flatnonzero(varies)), step_dim: as_slice(table.taken)}
        varying = design.drop_vars(other_coords).isel(selection).rename({step_dim: "_row"})
        return replace(terms, varying=varying)

    def _with_intercept(self) -> "Terms":
        matrix = np.c_[self.matrix, np.ones(len(self.rows))]
        return replace(self, matrix=matrix, names=[*self.names, "intercept"], added_intercept=True)

    def check_intercept(self) -> None:
        """Refuse a table of terms that would force the fit through the origin.

        A formula, or a design of ``xs.design.covariates`` whose terms vary, lacks an intercept only on purpose.
        """
        if self.formula is not None or self.varying is not None:
            return
        scaled = self.matrix / np.linalg.norm(self.matrix, axis=0)
        coefficients = np.linalg.lstsq(scaled, np.ones(len(scaled)), rcond=None)[0]
        if abs(scaled @ coefficients - 1).max() > _FITS_A_CONSTANT:
            raise ValueError(
                f"the design ({listing(self.names)}) has no intercept, so the fit would be forced through the origin. "
                "Add a column of ones, as in table.assign(intercept=1), or use xs.design.covariates. If you mean it, "
                "assign the terms to the data as coordinates, and pass a formula such as '~ 0 + a + b'"
            )

    @property
    def _term_names(self) -> TermNames:
        return TermNames(self.names, self.added_intercept)

    def _rate_unit(self, column: int) -> str | None:
        """``Target.per`` for one term. The coefficient of an indicator has the data's units."""
        if self.names[column] in self.per:
            return self.per[self.names[column]]
        is_indicator = np.isin(self.matrix[:, column], (0, 1, -1)).all()
        return "" if is_indicator else None

    def target(self, w: Contrasts | None) -> Target:
        """Read ``w``: a name, a mapping, a vector, or several of these as rows of contrasts."""
        weights, labels = self._term_names.read_weights(w)
        name = self._term_names.describe(weights[0]) if labels is None else "contrasts"
        units = {self._rate_unit(int(column)) for column in np.flatnonzero(weights.any(axis=0))}
        common_unit = units.pop() if len(units) == 1 else None
        return Target(weights, labels, name, per=common_unit)

    def parts(self, target: Target) -> np.ndarray | None:
        """A label for each row, by the terms that have only two values; None if the target weighs none of those."""
        is_indicator = np.array([len(np.unique(column)) == 2 for column in self.matrix.T])
        is_weighed = is_indicator & target.weights.any(axis=0)
        if not is_weighed.any():
            return None
        for columns in (is_indicator, is_weighed):
            kinds, labels = np.unique(self.matrix[:, columns], axis=0, return_inverse=True)
            if len(kinds) <= _MOST_PARTS:
                return labels.ravel()
        return None

    def _table_at(self, points: pd.DataFrame) -> tuple[np.ndarray, str | None]:
        """Without a formula: the design at the points, and in words the values of the terms that they leave out."""
        is_intercept = (self.matrix == 1).all(axis=0)
        weights = np.tile(is_intercept.astype(np.float64), (len(points), 1))
        given = set()
        for name in points:
            column = self._term_names.position(name, argument="at")
            weights[:, column] = points[name]
            given.add(column)

        left_out = {}
        for column, values in enumerate(self.matrix.T):
            if column not in given and np.ptp(values):
                left_out[self.names[column]] = values
                weights[:, column] = held_value(values)
        return weights, describe_held_fixed(left_out, references={})

    def mean_at(self, at: Covariates) -> Target:
        """The mean at given covariate values; sequences of values give a contrast for each."""
        points = points_table(at)
        if self.formula is None:
            weights, held_fixed = self._table_at(points)
        else:
            weights = self.formula.at(points)
            held_fixed = self.formula.held_fixed(points)
        if not each_is_usable(weights):
            raise ValueError("at must be finite, and must not put every term of the design at zero")

        labels = _point_labels(points)
        if len(points) == 1:
            where = labels[0] or "the reference level"
            return Target(weights, labels=None, name=f"mean at {where}", per="", held_fixed=held_fixed)
        return Target(weights, labels=np.array(labels), name="mean", per="", held_fixed=held_fixed)


def _point_labels(points: pd.DataFrame) -> list[str]:
    """Such as "age=40, treated=1"; a single empty one if the points give no values."""
    labels = []
    for point in points.to_dict("records"):
        labels.append(", ".join(f"{name}={value}" for name, value in point.items()))
    return labels if labels else [""]
