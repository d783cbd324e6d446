"""Model formulas, through formulaic, with R's spelling of powers read as R reads it."""

import math
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from xr_scores._errors import listing, suggestion, warn
from xr_scores._types import Covariates
from xr_scores.compute.memory import check_memory
from xr_scores.inputs.design import formula_text
from xr_scores.inputs.design.columns import checked_numbers, holds_dates, in_years, points_in_years, read_text
from xr_scores.inputs.design.tables import as_pandas, with_tidy_names

if TYPE_CHECKING:
    from formulaic import SimpleFormula
    from formulaic.parser.types import Term

# What a formula may use beside formulaic's own functions.
_NUMPY_NAMES = ("sqrt", "sin", "cos", "tan", "tanh", "log2", "log1p", "floor", "ceil", "sign", "pi")
_FUNCTIONS = {name: getattr(np, name) for name in _NUMPY_NAMES}

_HOW_TO_NAME = ". Put names with spaces in backticks. If these are not the file's columns, check sep= and skiprows="
_BYTES_PER_ENTRY = 48.0  # a rough allowance for each entry of a design and of its cross products
_UNCHANGED = 1e-9  # a tolerance for a term that is built twice, as a share of its largest value


def _holds_numbers(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf"


def _with_plain_type(column: pd.Series, is_category: bool) -> pd.Series:
    """A column without NaN in a type that formulaic reads as meant, and in which powers cannot overflow."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if holds_dates(column):
        return column.astype(str) if is_category else in_years(column)
    if column.dtype.kind == "m":
        raise ValueError(f"the column {column.name!r} holds durations; convert it to numbers, such as days")
    column = column.infer_objects()
    if column.dtype.kind == "b":
        return column.astype(bool)
    if column.dtype.kind in "iu" and is_category:
        return column.astype(np.int64)
    if column.dtype.kind in "iuf":
        return column.astype(np.float64) if is_category else checked_numbers(column)
    return column.astype(object)


class Formula:
    """A formula fitted to a table, which can then build the same columns for new points."""

    text: str
    available: list[str]  # all columns of the table
    covariates: list[str]  # those that the right side uses
    dated: list[str]  # those that hold dates, which count as years
    complete: np.ndarray  # whether each row of the table has all values that the formula uses
    table: pd.DataFrame  # those rows and values
    response: pd.DataFrame | None  # the left side, if there is one
    matrix: np.ndarray  # the right side: (complete rows, terms)
    terms: list[str]

    def __init__(self, formula: str, table: pd.DataFrame, hint: str = _HOW_TO_NAME) -> None:
        """``hint`` ends the message about a name that the table lacks."""
        if not isinstance(formula, str):
            raise TypeError(f"the formula must be a string such as 'y ~ x', not {type(formula).__name__}")
        table = with_tidy_names(table, formula).reset_index(drop=True)
        self.text = formula
        self.dated = []
        self.available = list(table.columns)
        self._hint = hint

        with self._explaining_errors():
            left, right = self._parse()
            self.covariates = self._columns_used_by(right)
            outcomes = [] if left is None else self._columns_used_by(left)
            self._keep_complete_rows(table, used=list(dict.fromkeys([*outcomes, *self.covariates])))
            self._check_size(right)
            design = right.get_model_matrix(self.table, na_action="ignore", context=_FUNCTIONS, output="numpy")
            self.response = self._build_response(left)
        self._spec = design.model_spec
        self.terms = [str(name) for name in self._spec.column_names]
        self.matrix = np.asarray(design, np.float64)

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        from formulaic.errors import DataMismatchWarning, FormulaicError

        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("error", DataMismatchWarning)  # a category that was never seen
                yield
        except (FormulaicError, DataMismatchWarning) as error:
            cause = str(error).partition("\n")[0]
            hint = f". In a formula, {listing(self.dated)} is a number of years" if self.dated else ""
            raise ValueError(f"the formula {self.text!r} cannot be evaluated: {cause}{hint}") from error

    def _parse(self) -> tuple["SimpleFormula | None", "SimpleFormula"]:
        """The left side, if there is one, and the right side."""
        import formulaic

        context = {"__formulaic_variables_available__": self.available}
        parsed = formulaic.Formula.from_spec(formula_text.in_python_spelling(self.text), context=context)
        left = getattr(parsed, "lhs", None)
        right = getattr(parsed, "rhs", parsed)
        if not isinstance(left, formulaic.SimpleFormula | None) or not isinstance(right, formulaic.SimpleFormula):
            raise ValueError(f"the formula {self.text!r} has parts split by '|'; random effects are not supported")
        return left, right

    def _columns_used_by(self, terms: Iterable["Term"]) -> list[str]:
        """In the order of the table."""
        names: set[str] = set()
        for term in terms:
            for factor in term.factors:
                if factor.eval_method.value == "lookup":
                    names.add(factor.expr)
                elif factor.eval_method.value == "python":
                    names |= formula_text.quoted_names(factor.expr)
                    # Other words may be functions or keywords; if not, evaluation names them.
                    names |= formula_text.bare_words(factor.expr) & set(self.available)

        unknown = names - set(self.available)
        if unknown:
            name = min(unknown)
            raise ValueError(
                f"the formula {self.text!r} names {name!r}, which the data lacks{suggestion(name, self.available)}; "
                f"it has {listing(self.available, most=12)}{self._hint}"
            )
        return [name for name in self.available if name in names]

    def _is_category(self, name: str) -> bool:
        return formula_text.marks_as_category(self.text, name)

    def _keep_complete_rows(self, table: pd.DataFrame, used: list[str]) -> None:
        """Set ``complete``, ``dated`` and ``table``."""
        text_columns = [name for name in used if table[name].dtype.kind in "OUT"]
        table = table.assign(**{name: read_text(table[name], self._is_category(name)) for name in text_columns})
        self.complete = table[used].notna().all(axis=1).to_numpy()
        if not self.complete.any():
            raise ValueError(f"no row has values for all of {listing(used)}")
        kept = table.loc[self.complete, used].reset_index(drop=True)
        self.dated = [name for name in used if holds_dates(kept[name]) and not self._is_category(name)]
        columns = {name: _with_plain_type(kept[name], self._is_category(name)) for name in used}
        self.table = pd.DataFrame(columns, index=kept.index)

    def _check_size(self, right: "SimpleFormula") -> None:
        """Each category is a column, and an interaction has the product of its factors' columns."""
        n_categories = {}
        for name, column in self.table.items():
            if not _holds_numbers(column) or self._is_category(name):
                n_categories[name] = column.nunique()
        n_columns = 0
        for term in right:
            n_columns += math.prod(n_categories.get(name, 1) for name in self._columns_used_by([term]))
        check_memory(
            _BYTES_PER_ENTRY * n_columns * (len(self.table) + n_columns),
            f"{n_columns:,} terms from the categories of {listing(n_categories)}",
            remedy="merge categories",
        )

    def _build_response(self, left: "SimpleFormula | None") -> pd.DataFrame | None:
        if left is None:
            return None
        if len(left) == 0:  # as in "0 ~ x"
            return pd.DataFrame()
        return pd.DataFrame(left.get_model_matrix(self.table, na_action="ignore", context=_FUNCTIONS))

    def _levels(self, name: str) -> list[Hashable]:
        """The categories of a column, the reference first; none if the formula treats it as a number."""
        for factor, coding in self._spec.factor_contrasts.items():
            if formula_text.stands_for_column(factor.expr, name):
                reference = getattr(coding.contrasts, "base", None)
                return sorted(coding.levels, key=lambda level: level != reference)
        column = self.table[name]
        return [] if _holds_numbers(column) else list(pd.Categorical(column).categories)

    def _column_at(self, name: str, points: pd.DataFrame) -> pd.Series:
        """A covariate at the points, in a type that goes with the data's."""
        levels = self._levels(name)
        dtype = self.table[name].dtype
        if name not in points:
            default = levels[0] if levels else held_value(self.table[name])
            return pd.Series([default] * len(points), dtype=dtype)

        column = points[name].infer_objects()
        if column.isna().any():
            raise ValueError(f"at has missing values for {name!r}")
        if name in self.dated:
            column = points_in_years(column)
        if levels:
            unseen = column[~column.isin(levels)].unique()
            if len(unseen):
                raise ValueError(
                    f"at has the category {listing(unseen)} for {name!r}, which the data does not have; "
                    f"it has {listing(levels)}"
                )
            return column.astype(dtype)
        if not _holds_numbers(column):
            raise ValueError(f"at must give numbers for {name!r}, not {column.iloc[0]!r}")
        return column.astype(dtype if column.dtype.kind == dtype.kind else np.float64)

    def _design_of(self, upper: pd.DataFrame, lower: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The designs of two tables, built together with one above the other."""
        columns = {name: pd.concat([upper[name], lower[name]], ignore_index=True) for name in self.covariates}
        with self._explaining_errors():
            both = pd.DataFrame(columns, index=range(len(upper) + len(lower)))
            matrix = np.asarray(self._spec.get_model_matrix(both, context=_FUNCTIONS), np.float64)
        return matrix[: len(upper)], matrix[len(upper) :]

    def _check_unchanged(self, rebuilt: list[np.ndarray]) -> None:
        """Refuse terms that come out differently for the data when other rows go along."""
        tolerance = _UNCHANGED * abs(self.matrix).max(axis=0)
        is_unchanged = (abs(np.array(rebuilt) - self.matrix) <= tolerance).all(axis=(0, 1))
        changed = [term for term, is_same in zip(self.terms, is_unchanged) if not is_same]
        if changed:
            raise ValueError(
                f"the terms {listing(changed)} depend on other rows, so they "
                "mean something else at new points; use center(x) or scale(x), or add them to the data as columns"
            )

    def at(self, points: pd.DataFrame) -> np.ndarray:
        """The design at new points. Covariates that they lack are at their ``held_value`` or the reference level."""
        unknown = list(points.columns.difference(self.covariates))
        if unknown:
            raise ValueError(
                f"at names {unknown[0]!r}, which is not a covariate of {self.text!r}"
                f"{suggestion(unknown[0], self.covariates)}; choose from {listing(self.covariates)}"
            )
        columns = {name: self._column_at(name, points).reset_index(drop=True) for name in self.covariates}
        new_rows = pd.DataFrame(columns, index=range(len(points)))

        # The data goes along, to show up terms such as I(x - x.mean()) or np.cumsum(x), which other rows change.
        data_above, design = self._design_of(self.table, new_rows)
        _, data_below = self._design_of(new_rows, self.table)
        not_finite = [term for term, column in zip(self.terms, design.T) if not np.isfinite(column).all()]
        if not_finite:
            raise ValueError(
                f"the terms {listing(not_finite)} are not finite at the given points; set their covariates in at"
            )
        self._check_unchanged([data_above, data_below])
        return design

    def held_fixed(self, points: pd.DataFrame) -> str | None:
        """In words, the values of the covariates that the points leave out."""
        numbers = {}
        references = {}
        for name in self.covariates:
            if name in points:
                continue
            levels = self._levels(name)
            if levels:
                references[name] = levels[0]
            else:
                numbers[name] = self.table[name]
        return describe_held_fixed(numbers, references)


def held_value(values: np.ndarray | pd.Series) -> float:
    """The value of a covariate that ``at`` leaves out: 0, or the mean if 0 lies outside its data."""
    return 0.0 if values.min() <= 0 <= values.max() else float(values.mean())


def describe_held_fixed(
    numbers: Mapping[str, np.ndarray | pd.Series], references: Mapping[str, Hashable]
) -> str | None:
    """Describe the covariates that ``at`` leaves out, and warn of those that are held at their means.

    ``numbers`` holds the data of those that are numbers, and ``references`` the category that each other is put at.
    """
    held = {name: held_value(values) for name, values in numbers.items()}
    at_means = [f"{name}={value:g}" for name, value in held.items() if value != 0]
    if at_means:
        warn(f"covariates that at leaves out are at their means, since 0 is outside their data: {', '.join(at_means)}")

    settings = [f"{name}={value:g}" for name, value in held.items()]
    settings += [f"{name}={level}" for name, level in references.items()]
    return ", ".join(settings) if settings else None


def points_table(at: Covariates) -> pd.DataFrame:
    """Covariate values, given as a table or as a mapping of scalars and equally long sequences."""
    at = as_pandas(at)
    if isinstance(at, pd.DataFrame):
        return at
    if not isinstance(at, Mapping):
        raise TypeError(f"at must be a mapping of covariates to values or a DataFrame, not {type(at).__name__}")
    lengths = {np.size(value) for value in at.values()} - {1}
    if len(lengths) > 1:
        raise ValueError(
            f"the sequences in at are paired, so must be equally long, but have the lengths {listing(lengths)}"
        )
    n_points = lengths.pop() if lengths else 1
    return pd.DataFrame({name: np.resize(value, n_points) for name, value in at.items()}, index=range(n_points))
