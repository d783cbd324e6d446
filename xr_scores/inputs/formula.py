"""Model formulas, through formulaic, with R's spelling of powers read as R reads it."""

import math
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from xr_scores._errors import listing, suggestion
from xr_scores.inputs.memory import check_memory
from xr_scores.inputs.tables import as_pandas, held_at_zero, how_it_was_misread, read_text, with_tidy_names

_TOKENS = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|[\w.]+\s*\(|\*\*|.""", re.DOTALL)

_FUNCTIONS = {
    name: getattr(np, name)
    for name in ["sqrt", "sin", "cos", "tan", "tanh", "log2", "log1p", "floor", "ceil", "sign", "pi"]
}


def _python_powers(formula: str) -> str:
    """Rewrite ``^`` inside function calls, where Python would take it for exclusive or."""
    parts: list[str] = []
    opened = [(False, 0)]  # for each open bracket: whether it is in code, and where it began
    after_sum = False
    for token in _TOKENS.findall(formula):
        in_code, closes_sum = opened[-1][0], False
        if token.endswith(("(", "{")) and token[0] not in "`\"'":
            opened.append((in_code or token != "(", len(parts)))
            token = token if in_code else "".join(token.split())  # R allows "I (x)"
            token = "C(" if token in ("factor(", "as.factor(") else token
        elif token in ")}" and len(opened) > 1:
            closes_sum = not in_code and bool({"+", "."} & set(parts[opened[-1][1] :]))
            opened.pop()
        elif token in ("^", "**"):
            if not (in_code or after_sum):  # of a sum, as in (a + b)^2, it means the interactions
                raise ValueError(
                    f"in the formula {formula!r}, a power of a term outside I() would be read as the term "
                    "itself; write I(x**2) or I(x^2)"
                )
            token = "**"
        after_sum = closes_sum or (after_sum and token.isspace())
        parts.append(token)
    return "".join(parts)


def _plain(column: pd.Series, categorical: bool) -> pd.Series:
    """A column without NaN in a type that formulaic reads as meant, and in which powers cannot overflow."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if column.dtype.kind in "Mm":
        raise ValueError(f"the column {column.name!r} holds dates or durations; convert it to numbers, such as years")
    column = column.infer_objects()
    if column.dtype.kind == "b":
        return column.astype(bool)
    if column.dtype.kind in "iuf":
        return column.astype(np.int64 if categorical and column.dtype.kind != "f" else np.float64)
    return column.astype(object)


class Formula:
    """A formula fitted to a table, which can then build the same columns for new points."""

    def __init__(self, formula: str, table: pd.DataFrame) -> None:
        import formulaic

        if not isinstance(formula, str):
            raise TypeError(f"the formula must be a string such as 'y ~ x', not {type(formula).__name__}")
        table = with_tidy_names(table, formula).reset_index(drop=True)
        self.text, self.available, self._hint = formula, list(table.columns), how_it_was_misread(table)
        with self._explaining():
            context = {"__formulaic_variables_available__": self.available}
            parsed = formulaic.Formula.from_spec(_python_powers(formula), context=context)
            left, right = (parsed.lhs, parsed.rhs) if hasattr(parsed, "lhs") else (None, parsed)
            if any(not isinstance(side, formulaic.SimpleFormula | None) for side in (left, right)):
                raise ValueError(f"the formula {formula!r} has parts split by '|'; random effects are not supported")
            self.covariates = self._columns(right)
            used = list(dict.fromkeys([*self._columns(left), *self.covariates]))
            table = table.assign(
                **{
                    name: read_text(table[name], self._is_category(name))
                    for name in used
                    if table[name].dtype.kind in "OUT"
                }
            )
            self.complete = table[used].notna().all(axis=1).to_numpy()
            if not self.complete.any():
                raise ValueError(f"no row has values for all of {listing(used)}")
            self.table = self._normalised(table.loc[self.complete, used])
            self._check_size(right)
            built = right.get_model_matrix(self.table, na_action="ignore", context=_FUNCTIONS, output="numpy")
            outcome = left and left.get_model_matrix(self.table, na_action="ignore", context=_FUNCTIONS)
        self.response: pd.DataFrame | None = None if left is None else pd.DataFrame(outcome)
        self._spec = built.model_spec
        self.terms = [str(name) for name in self._spec.column_names]
        self.matrix = np.asarray(built, np.float64)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        from formulaic.errors import DataMismatchWarning, FormulaicError

        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("error", DataMismatchWarning)  # a category that was never seen
                yield
        except (FormulaicError, DataMismatchWarning) as error:
            cause = str(error).partition("\n")[0]
            raise ValueError(f"the formula {self.text!r} cannot be evaluated: {cause}{self._hint}") from error

    def _check_size(self, right: Any) -> None:
        """Each category is a column, and an interaction has the product of its factors' columns."""
        counts = {
            name: c.nunique() for name, c in self.table.items() if c.dtype.kind not in "biuf" or self._is_category(name)
        }
        columns = sum(math.prod(counts.get(name, 1) for name in self._columns([term])) for term in right)
        what = f"{columns:,} terms from the categories of {listing(counts)}"
        check_memory(48.0 * columns * (len(self.table) + columns), what, "merge categories")

    def _is_category(self, name: str) -> bool:
        return bool(re.search(rf"\b(C|factor)\s*\(\s*`?{re.escape(name)}(?!\w)", self.text))

    def _normalised(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.reset_index(drop=True)
        return pd.DataFrame({name: _plain(table[name], self._is_category(name)) for name in table}, table.index)

    def _columns(self, side: Any) -> list[str]:
        """The table's columns that one side of the formula uses."""
        names: set[str] = set()
        for factor in (factor for term in side or () for factor in term.factors):
            if factor.eval_method.value == "lookup":
                names.add(factor.expr)
            elif factor.eval_method.value == "python":
                names.update(re.findall(r"`([^`]*)`", factor.expr), re.findall(r"\bQ\(['\"](.*?)['\"]\)", factor.expr))
                # Other words may be functions or keywords; if not, evaluation names them.
                code = re.sub(r"`[^`]*`|\"[^\"]*\"|'[^']*'", " ", factor.expr)
                names.update(set(re.findall(r"(?<![\w.])[^\W\d]\w*+(?!\s*(?:\(|=[^=]))", code)) & set(self.available))
        for name in sorted(names - set(self.available)):
            raise ValueError(
                f"the formula {self.text!r} names {name!r}, which the data lacks{suggestion(name, self.available)}; "
                f"it has {listing(self.available, 12)}{self._hint or '. Put names with spaces in backticks'}"
            )
        return [name for name in self.available if name in names]

    def _levels(self, name: str) -> list[Any] | None:
        """The categories of a column, the reference first; None if the formula treats it as a number."""
        for factor, contrasts in self._spec.factor_contrasts.items():
            if factor.expr == name or re.match(rf"[CQ]\([`'\"]?{re.escape(name)}[`'\"]?[,)]", factor.expr):
                base = getattr(contrasts.contrasts, "base", None)
                return sorted(contrasts.levels, key=lambda level: level != base)
        column = self.table[name]
        return None if column.dtype.kind in "biuf" else list(pd.Categorical(column).categories)

    def _column_at(self, name: str, points: pd.DataFrame) -> pd.Series:
        levels, dtype = self._levels(name), self.table[name].dtype
        if name not in points:
            return pd.Series([levels[0] if levels else 0] * len(points), dtype=dtype)
        column = points[name].infer_objects()
        if column.isna().any():
            raise ValueError(f"at has missing values for {name!r}")
        if levels and len(unseen := column[~column.isin(levels)].unique()):
            raise ValueError(
                f"at has the category {listing(unseen)} for {name!r}, which the data does not have; "
                f"it has {listing(levels)}"
            )
        if not levels and column.dtype.kind not in "biuf":
            raise ValueError(f"at must give numbers for {name!r}, not {column.iloc[0]!r}")
        return column.astype(dtype if levels or column.dtype.kind == dtype.kind else np.float64)

    def held_fixed(self, points: pd.DataFrame) -> str | None:
        levels = {name: self._levels(name) for name in self.covariates if name not in points}
        numbers = {name: self.table[name] for name, own in levels.items() if not own}
        return held_at_zero(numbers, {name: own[0] for name, own in levels.items() if own})

    def _with_data(self, points: pd.DataFrame, first: bool) -> tuple[np.ndarray, np.ndarray]:
        """The design of the data and of the points, built together with the points first or last."""
        order, count = -1 if first else 1, len(points) if first else len(self.table)
        columns = {
            name: pd.concat([self.table[name], self._column_at(name, points)][::order], ignore_index=True)
            for name in self.covariates
        }
        with self._explaining():
            both = pd.DataFrame(columns, range(len(self.table) + len(points)))
            matrix = np.asarray(self._spec.get_model_matrix(both, context=_FUNCTIONS), np.float64)
        return (matrix[count:], matrix[:count]) if first else (matrix[:count], matrix[count:])

    def at(self, points: pd.DataFrame) -> np.ndarray:
        """The design at new points. Covariates that they lack are at 0 or the reference level."""
        for name in points.columns.difference(self.covariates):
            raise ValueError(
                f"at names {name!r}, which is not a covariate of {self.text!r}"
                f"{suggestion(name, self.covariates)}; choose from {listing(self.covariates)}"
            )
        # The data goes along, to show up terms such as I(x - x.mean()) or np.cumsum(x), which other rows change.
        (old, new), (after, _) = self._with_data(points, False), self._with_data(points, True)
        if bad := [term for term, column in zip(self.terms, new.T) if not np.isfinite(column).all()]:
            raise ValueError(f"the terms {listing(bad)} are not finite at the given points; set their covariates in at")
        changed = ~(abs(np.array([old, after]) - self.matrix) <= 1e-9 * abs(self.matrix).max(axis=0)).all(axis=(0, 1))
        if changed.any():
            raise ValueError(
                f"the terms {listing(np.array(self.terms)[changed].tolist())} depend on other rows, so they "
                "mean something else at new points; use center(x) or scale(x), or add them to the data as columns"
            )
        return new


def points_table(at: Any) -> pd.DataFrame:
    """Covariate values, given as a table or as a mapping of scalars and equally long sequences."""
    if isinstance(at := as_pandas(at), pd.DataFrame):
        return at
    if not isinstance(at, Mapping):
        raise TypeError(f"at must be a mapping of covariates to values or a DataFrame, not {type(at).__name__}")
    lengths = {np.size(value) for value in at.values()} - {1}
    if len(lengths) > 1:
        raise ValueError(
            f"the sequences in at are paired, so must be equally long, but have the lengths {listing(lengths)}"
        )
    size = lengths.pop() if lengths else 1
    return pd.DataFrame({name: np.resize(value, size) for name, value in at.items()}, index=range(size))
