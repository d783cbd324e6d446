"""Model formulas, through formulaic, with R's spelling of powers read as R reads it."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ._errors import listing, suggestion

_TOKENS = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|[\w.]+\s*\(|.""", re.DOTALL)


def _python_powers(formula: str) -> str:
    """Rewrite ``^`` inside function calls, where Python would take it for exclusive or."""
    parts: list[str] = []
    in_code = [False]
    for token in _TOKENS.findall(formula):
        if token.endswith(("(", "{")) and token[0] not in "`\"'":
            in_code.append(in_code[-1] or token != "(")
            token = token if in_code[-2] else "".join(token.split())  # R allows "I (x)"
        elif token in ")}" and len(in_code) > 1:
            in_code.pop()
        elif token == "^" and in_code[-1]:
            token = "**"
        parts.append(token)
        if not in_code[-1] and re.search(r"[\w`]\s*(\^|\*\*)$", "".join(parts)):
            raise ValueError(
                f"in the formula {formula!r}, a power of a column outside I() would be read as the column "
                "itself; write I(x**2) or I(x^2)"
            )
    return "".join(parts)


class Formula:
    """A formula fitted to a table, which can then build the same columns for new points."""

    def __init__(self, formula: str, table: pd.DataFrame) -> None:
        import formulaic

        if not isinstance(formula, str):
            raise TypeError(f"the formula must be a string such as 'y ~ x', not {type(formula).__name__}")
        self.text, text = formula, _python_powers(formula)
        try:
            context = {"__formulaic_variables_available__": list(table.columns)}
            parsed = formulaic.Formula.from_spec(text, context=context)
            sides = (parsed.lhs, parsed.rhs) if hasattr(parsed, "lhs") else (None, parsed)
            used = [self._columns(side, table) for side in sides]
            self.covariates = used[1]
            self.complete = table[[*used[0], *used[1]]].notna().all(axis=1).to_numpy()
            if not self.complete.any():
                raise ValueError(f"no row has values for all of {listing([*used[0], *used[1]])}")
            self.table = table.loc[self.complete, list(dict.fromkeys([*used[0], *used[1]]))].reset_index(drop=True)
            for name in self.table.select_dtypes("category"):
                self.table[name] = self.table[name].cat.remove_unused_categories()
            with np.errstate(all="ignore"):
                built: list[Any] = [
                    side if side is None else side.get_model_matrix(self.table, na_action="ignore", context={})
                    for side in sides
                ]
        except formulaic.errors.FormulaicError as error:
            cause = str(error).partition("\n")[0]
            raise ValueError(f"the formula {formula!r} cannot be evaluated: {cause}") from error
        self.response: pd.DataFrame | None = None if built[0] is None else pd.DataFrame(built[0])
        self._spec = built[1].model_spec
        self.terms = [str(name) for name in built[1].columns]
        self.matrix = np.asarray(built[1], np.float64)

    def _columns(self, side: Any, table: pd.DataFrame) -> list[str]:
        """The table's columns that one side of the formula uses."""
        names: set[str] = set()
        for factor in (factor for term in side or () for factor in term.factors):
            if factor.eval_method.value == "lookup":
                names.add(factor.expr)
            elif factor.eval_method.value == "python":
                code = re.sub(r"`[^`]*`|\"[^\"]*\"|'[^']*'", " ", factor.expr)
                names.update(re.findall(r"`([^`]*)`", factor.expr), re.findall(r"\bQ\(['\"](.*?)['\"]\)", factor.expr))
                # Other words may be functions or keywords; if not, evaluation names them.
                names.update(set(re.findall(r"(?<![\w.])[^\W\d][\w.]*+(?!\s*[(=][^=])", code)) & set(table.columns))
        for name in sorted(names - set(table.columns)):
            raise ValueError(
                f"the formula {self.text!r} names {name!r}, which the data lacks{suggestion(name, table.columns)}; "
                f"it has {listing(table.columns, 12)}. Put names with spaces in backticks"
            )
        return [name for name in table.columns if name in names]

    def _levels(self, name: str) -> list[Any] | None:
        """The categories of a column, the reference first; None if the formula treats it as a number."""
        for factor, contrasts in self._spec.factor_contrasts.items():
            if factor.expr == name or re.match(rf"C\(`?{re.escape(name)}`?[,)]", factor.expr):
                base = getattr(contrasts.contrasts, "base", None)
                return sorted(contrasts.levels, key=lambda level: level != base)
        return None

    def at(self, points: pd.DataFrame) -> np.ndarray:
        """The design at new points. Covariates that they lack are at 0 or the reference level."""
        for name in points.columns.difference(self.covariates):
            raise ValueError(
                f"at names {name!r}, which is not a covariate of {self.text!r}"
                f"{suggestion(name, self.covariates)}; choose from {listing(self.covariates)}"
            )
        full = points.reset_index(drop=True)
        for name in self.covariates:
            levels = self._levels(name)
            if name not in full:
                full[name] = levels[0] if levels else 0
            elif full[name].isna().any():
                raise ValueError(f"at has missing values for {name!r}")
            elif levels and len(unseen := full[name][~full[name].isin(levels)].unique()):
                raise ValueError(
                    f"at has the category {listing(unseen)} for {name!r}, which the data does not have; "
                    f"it has {listing(levels)}"
                )
            elif not levels and not pd.api.types.is_numeric_dtype(full[name]):
                raise ValueError(f"at must give numbers for {name!r}, not {full[name].iloc[0]!r}")
        with np.errstate(all="ignore"):
            matrix = np.asarray(self._spec.get_model_matrix(full, context={}), np.float64)
        if bad := [term for term, column in zip(self.terms, matrix.T) if not np.isfinite(column).all()]:
            raise ValueError(f"the terms {listing(bad)} are not finite at the given points; set their covariates in at")
        return matrix


def points_table(at: Any) -> pd.DataFrame:
    """Covariate values, given as a table or as a mapping of scalars and equally long sequences."""
    if isinstance(at, pd.DataFrame):
        return at
    if not isinstance(at, Mapping):
        raise TypeError(f"at must be a mapping of covariates to values or a DataFrame, not {type(at).__name__}")
    lengths = {np.size(value) for value in at.values()} - {1}
    if len(lengths) > 1:
        raise ValueError(f"the sequences in at must be equally long, but they have the lengths {listing(lengths)}")
    size = lengths.pop() if lengths else 1
    return pd.DataFrame({name: np.resize(value, size) for name, value in at.items()}, index=range(size))
