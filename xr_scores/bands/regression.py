"""Bands for the mean, the coefficients or contrasts of a linear or logistic regression."""

from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice, listing, warn
from xr_scores._types import Contrasts, Covariates, Seed, Side, Table
from xr_scores.estimators.links import IDENTITY, LOGIT
from xr_scores.estimators.regression_fit import RegressionFit
from xr_scores.inference.bounds import band_layers
from xr_scores.inference.level import CommonCriticalValue
from xr_scores.inference.normal_errors import normal_maxima
from xr_scores.inputs.design.formula import Formula
from xr_scores.inputs.design.regression_points import mean_at_points
from xr_scores.inputs.design.tables import as_table
from xr_scores.inputs.design.terms import Terms, check_rank
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.problem.options import Options
from xr_scores.kernels import status
from xr_scores.noise.cases import resample
from xr_scores.result.schema import Contents, assemble, option_attrs

_MANY_REPLACED = 0.05  # resamples, for each usable one


class _Outcome(NamedTuple):
    values: np.ndarray
    name: str

    @property
    def event(self) -> str:
        """What a logistic regression gives the probability of."""
        return self.name if self.name.endswith("]") else f"{self.name}[1]"


def _outcome(formula: Formula, is_logistic: bool) -> _Outcome:
    response = formula.response
    if response is None:
        raise ValueError(f"the formula {formula.text!r} needs an outcome on the left of '~'")
    name = formula.text.partition("~")[0].strip().strip("`")
    has_two_categories = response.shape[1] == 2 and str(response.columns[1]).endswith("]")
    if is_logistic and has_two_categories:  # the second is the event
        name = str(response.columns[1])
        response = response.iloc[:, 1:]
    if response.shape[1] != 1:
        raise ValueError(
            f"the outcome {name!r} must be one column of numbers, or of two categories for family='binomial'"
        )
    y = response.to_numpy(np.float64)[:, 0]
    if not np.isfinite(y).all():
        raise ValueError(f"the outcome {name!r} has values that are not finite; drop those rows")
    if np.ptp(y) == 0:
        raise ValueError(f"the outcome {name!r} is constant: it is {y[0]:g} in all {len(y)} complete rows")
    if is_logistic and not np.isin(y, (0, 1)).all():
        raise ValueError(f"family='binomial' needs an outcome of 0 and 1, but {name!r} has {listing(np.unique(y), 4)}")
    return _Outcome(y, name)


def _targets(formula: Formula, target: str, at: Covariates | None, w: Contrasts | None) -> tuple[np.ndarray, Domain]:
    """Rows of weights on the terms, and the domain that they make."""
    if target == "mean":
        if w is not None:
            raise ValueError("w combines coefficients, so it needs target='coef'; for the mean use at")
        return mean_at_points(formula, at)
    if at is not None:
        raise ValueError("at gives points for the mean, so it needs target='mean'; for coefficients use w")
    if w is None:
        return np.eye(len(formula.terms)), Domain.from_labels({"term": formula.terms})
    chosen = Terms(formula.matrix, formula.terms, rows=np.empty(0)).target(w)
    return chosen.weights, Domain.from_labels({"contrast": chosen.name if chosen.labels is None else chosen.labels})


def _maxima(
    fit: RegressionFit, grid: np.ndarray, method: str, target: str, options: Options
) -> tuple[np.ndarray, dict[str, Any]]:
    """Sorted, over the rows of the ``grid``; and the attributes that say how they were found."""
    if method == "cma":
        return normal_maxima(grid @ fit.root, options, fit.dof), {}
    maxima, n_singular, n_separated = resample(fit, grid, options)
    has_many_replaced = n_singular + n_separated > _MANY_REPLACED * options.n_boot
    may_cover_too_rarely = has_many_replaced or (fit.is_logistic and target == "coef")
    if method == "auto" and may_cover_too_rarely:
        maxima = np.maximum(maxima, normal_maxima(grid @ fit.root, options, fit.dof))
    elif has_many_replaced:
        warn(
            f"{n_singular} singular and {n_separated} separated resamples were replaced to get {options.n_boot} usable "
            "ones, so the bootstrap is in doubt; use fewer terms or method='auto'"
        )
    return maxima, {"n_singular": n_singular, "n_separated": n_separated}


def _fitted_layers(fit: RegressionFit, weights: np.ndarray, domain: Domain) -> dict[str, xr.Variable]:
    def on_domain(values: np.ndarray) -> xr.Variable:
        return xr.Variable(domain.dims, values.reshape(domain.shape))

    return {
        "estimate": on_domain(weights @ fit.coefficients),
        "se": on_domain(np.linalg.norm(weights @ fit.root, axis=1)),
        "dof": xr.Variable((), np.inf if fit.dof is None else float(fit.dof)),
        "status": on_domain(np.full(len(weights), status.OK, np.int8)),
        "n_obs": xr.Variable((), np.int32(len(fit.basis))),
    }


def _quantity(outcome: _Outcome, target: str, is_logistic: bool) -> str:
    if target == "coef":
        return "coefficient"
    return f"probability of {outcome.name}" if is_logistic else f"mean of {outcome.name}"


def regression_band(
    formula: str,
    data: Table,
    *,
    at: Covariates | None = None,
    family: Literal["gaussian", "binomial"] = "gaussian",
    target: Literal["mean", "coef"] = "mean",
    w: Contrasts | None = None,
    method: Literal["auto", "bootstrap", "cma"] = "auto",
    boot_at: Covariates | None = None,
    alpha: float = 0.05,
    side: Side = "both",
    n_boot: int = 1999,
    seed: Seed = 0,
    null: float = 0.0,
    progress: bool | None = None,
) -> xr.Dataset:
    """A simultaneous band for the mean of a regression over a grid, or for its coefficients.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x + I(x^2) + group"`` or ``"y ~ ."``; put names with spaces in backticks.
        It is evaluated as Python code, so never take one from a source that you do not trust.
    data : DataFrame, Dataset or mapping of columns
        Data frames of polars, pyarrow and the other libraries that narwhals reads are accepted too.
        Rows with NaN in a column that the formula uses are dropped, and counted in ``n_dropped``.
    at : DataFrame or mapping, optional
        For the mean: one point a row (dimension ``point``), or 1-D arrays whose outer product is the grid;
        ``functional_band`` pairs such arrays instead. Covariates not named are at 0 or the reference level, or at
        their mean if 0 is outside their data, as the attribute ``held_fixed`` records. The data's own rows by default.
    family : {"gaussian", "binomial"}
        For "binomial" the mean is a probability, and ``se`` and coefficients are on the logit scale. Of
        two categories the later is the event, as the attribute ``event`` records.
    target : {"mean", "coef"}
    w : str, mapping, vector or matrix, optional
        With ``target="coef"``: contrasts of the coefficients, in place of all of them.
    method : {"auto", "bootstrap", "cma"}
        "bootstrap" resamples cases. "cma" takes normal (for "gaussian", multivariate t) draws of the
        coefficients. "auto" is the bootstrap, but the wider of the two where that may cover too rarely: for
        logistic coefficients, and if more than one resample is replaced for every 20 usable ones.
    boot_at : DataFrame or mapping, optional
        Another grid to take the maximum over, in place of ``at``.
    alpha, side, n_boot, seed, null, progress
        As in ``gls_band``.

    Returns
    -------
    Dataset
        The band. Singular and separated resamples are replaced, and counted in the attributes
        ``n_singular`` and ``n_separated``.

    Examples
    --------
    >>> table = {"x": np.arange(30), "y": np.arange(30) + np.sin(np.arange(30))}
    >>> xs.regression_band("y ~ x", table, at={"x": [10, 20]}).estimate.round().values
    array([10., 20.])
    """
    check_choice("family", family, ("gaussian", "binomial"))
    check_choice("target", target, ("mean", "coef"))
    check_choice("method", method, ("auto", "bootstrap", "cma"))
    options = Options.checked(alpha=alpha, side=side, n_boot=n_boot, seed=seed, null=null, progress=progress)
    parsed = Formula(formula, as_table(data))
    is_logistic = family == "binomial"
    outcome = _outcome(parsed, is_logistic)
    check_rank(parsed.matrix, parsed.terms, "the model")
    on_terms, domain = _targets(parsed, target, at, w)
    fit_by = RegressionFit.logistic if is_logistic else RegressionFit.linear
    fit = fit_by(parsed.matrix, outcome.values)
    weights = grid = fit.in_basis(on_terms)
    if boot_at is not None:
        at_other_points, _ = _targets(parsed, target, at=boot_at, w=None)
        grid = fit.in_basis(at_other_points)
    if not grid.any():
        raise ValueError("every term is zero at the points of at, so the mean has no variance there")

    maxima, how_found = _maxima(fit, grid, method=method, target=target, options=options)
    link = LOGIT if is_logistic else IDENTITY
    carried_back = link if target == "mean" else IDENTITY  # coefficients stay on the link's scale
    layers = band_layers(_fitted_layers(fit, weights, domain), CommonCriticalValue(maxima, options), carried_back)
    attrs = option_attrs(options, method) | {
        "null": options.null,
        "formula": formula,
        "family": family,
        "target": target,
        "n_obs": len(outcome.values),
        "n_dropped": int((~parsed.complete).sum()),
        "held_fixed": domain.attrs.get("held_fixed"),
        "event": outcome.event if is_logistic else None,
        **how_found,
    }
    quantity = _quantity(outcome, target, is_logistic)
    contents = Contents(layers, quantity, units=None, attrs=attrs, variable_attrs={"se": link.se_attrs(quantity)})
    return assemble("regression_band", domain, contents)
