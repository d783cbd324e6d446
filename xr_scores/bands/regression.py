"""Bands for the mean, the coefficients or contrasts of a linear or logistic regression."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from xr_scores import compute
from xr_scores._errors import check_choice, listing, warn
from xr_scores._types import Contrasts, Covariates, Seed, Side, Table
from xr_scores.estimators import glm
from xr_scores.inference.bounds import normal_maxima, studentised_layers
from xr_scores.inputs.domain import Domain
from xr_scores.inputs.formula import Formula, points_table
from xr_scores.inputs.memory import check_memory
from xr_scores.inputs.options import Options
from xr_scores.inputs.tables import as_table
from xr_scores.inputs.terms import Terms, check_rank
from xr_scores.kernels import status
from xr_scores.result.schema import FITTED_NAMES, assemble, option_attrs


def _outcome(formula: Formula, logistic: bool) -> tuple[np.ndarray, str]:
    if formula.response is None:
        raise ValueError(f"the formula {formula.text!r} needs an outcome on the left of '~'")
    response, name = formula.response, formula.text.partition("~")[0].strip().strip("`")
    if response.shape[1] == 2 and logistic and str(response.columns[1]).endswith("]"):
        response, name = (response.iloc[:, 1:], str(response.columns[1]))  # two categories: the second is the event
    if response.shape[1] != 1:
        raise ValueError(
            f"the outcome {name!r} must be one column of numbers, or of two categories for family='binomial'"
        )
    y = response.to_numpy(np.float64)[:, 0]
    if not np.isfinite(y).all():
        raise ValueError(f"the outcome {name!r} has values that are not finite; drop those rows")
    if np.ptp(y) == 0:
        raise ValueError(f"the outcome {name!r} is constant: it is {y[0]:g} in all {len(y)} complete rows")
    if logistic and not np.isin(y, (0, 1)).all():
        raise ValueError(f"family='binomial' needs an outcome of 0 and 1, but {name!r} has {listing(np.unique(y), 4)}")
    return y, name


def _storable(values: Any) -> np.ndarray:
    """Labels in a type that NetCDF holds."""
    values = np.array(np.asarray(values).tolist())
    return values.astype(str) if values.dtype == object else values


def _coordinate_name(covariate: Any) -> str:
    return f"{covariate}_in" if covariate in (*FITTED_NAMES, "point") else str(covariate)


def _grid(formula: Formula, at: Any) -> tuple[np.ndarray, Domain]:
    """The design at each point, and the points as a domain."""
    if isinstance(at, Mapping):
        axes = {name: np.asarray(values) for name, values in at.items()}
        if wrong := [name for name, values in axes.items() if values.ndim > 1 or not values.size]:
            raise ValueError(f"at must map each covariate to a value or a 1-D array of values, unlike {listing(wrong)}")
        size = np.prod([values.size for values in axes.values()], dtype=float)
        check_memory(64 * size * len(formula.terms), f"a grid of {size:,.0f} points", "use fewer values in at")
        points = points_table(dict(zip(axes, map(np.ravel, np.meshgrid(*axes.values(), indexing="ij")))))
        labels: dict[Any, Any] = {_coordinate_name(name): _storable(values) for name, values in axes.items()}
    else:
        points = formula.table[formula.covariates] if at is None else points_table(at)
        points = points.drop(columns=[c for c in points if c in formula.available and c not in formula.covariates])
        index = np.flatnonzero(formula.complete) if at is None else _storable(points.index)
        labels = {"point": index if index.ndim == 1 else np.arange(len(points))}
        labels |= {_coordinate_name(name): ("point", _storable(points[name])) for name in points}
    if not len(points):
        raise ValueError("the domain is empty: at has no points")
    points = points.rename(columns=str)
    rows = formula.matrix if at is None else formula.at(points)
    return rows, Domain.from_labels(labels, {"held_fixed": formula.held_fixed(points)})


@dataclass
class _Model:
    """A fit in the orthonormal basis of its design."""

    matrix: np.ndarray
    y: np.ndarray
    logistic: bool

    def __post_init__(self) -> None:
        (n, p), (self.basis, self.triangle) = self.matrix.shape, np.linalg.qr(self.matrix)
        if self.logistic:
            whole_sample = glm.refit(self.basis, self.y, np.ones((n, 1)), True, np.empty((0, p)), np.empty(0), 0)
            if whole_sample.outcome[0] != glm.GOOD:
                raise ValueError(
                    "the outcome is perfectly predicted in all or part of the data (complete or quasi-complete "
                    "separation), so the coefficients are infinite; drop terms or merge rare categories"
                )
            self.beta, self.root = glm.logistic_fit(self.basis, self.y)
            self.resampled, self.centre = self.y, self.beta
        else:
            self.beta = self.basis.T @ self.y
            residuals = self.y - self.basis @ self.beta
            sigma = np.linalg.norm(residuals) / np.sqrt(n - p)
            if sigma <= 1e-13 * abs(self.y).max():
                raise ValueError("the terms fit the outcome exactly, so there is no error to make a band from")
            # Resampling the scaled residuals gives the same statistic, and keeps the kernel's numbers near 1.
            self.root, self.resampled, self.centre = sigma * np.eye(p), residuals / sigma, np.zeros(p)

    def in_basis(self, rows: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.triangle.T, rows.T).T

    def bootstrap(self, grid: np.ndarray, options: Options) -> tuple[np.ndarray, np.ndarray]:
        """Sorted maxima of ``n_boot`` usable resamples, and how many were good, singular and separated."""
        n, grid = len(self.y), grid[grid.any(axis=1)]
        size = int(np.clip(2**20 // max(n, len(grid)), 16, 256))

        def batch(number: int) -> glm.Refits:
            cases = np.random.default_rng([options.seed, number]).integers(n, size=(size, n))
            counts = np.bincount((cases * size + np.arange(size)[:, None]).ravel(), minlength=n * size).reshape(n, size)
            return glm.refit(self.basis, self.resampled, counts, self.logistic, grid, grid @ self.centre, options.sign)

        done: list[glm.Refits] = []
        outcomes = np.empty(0, int)
        while (lacking := options.n_boot - np.sum(outcomes == glm.GOOD)) > 0:
            if len(outcomes) > 10 * options.n_boot:
                raise ValueError(
                    f"{np.mean(outcomes != glm.GOOD):.0%} of the resamples are singular or separated; "
                    "use fewer terms, merge rare categories, or pass method='cma'"
                )
            numbers = range(len(done), len(done) - (-lacking // size))
            done += compute.map_threads(batch, numbers, "regression_band", options.progress)
            outcomes = np.concatenate([part.outcome for part in done]).astype(int)
        good = np.flatnonzero(outcomes == glm.GOOD)[: options.n_boot]
        maxima = np.concatenate([part.maxima for part in done])[good]
        return np.sort(maxima), np.bincount(outcomes[: good[-1] + 1], minlength=3)


def _targets(model: Formula, target: str, at: Any, w: Any) -> tuple[np.ndarray, Domain]:
    if target == "mean":
        if w is not None:
            raise ValueError("w combines coefficients, so it needs target='coef'; for the mean use at")
        return _grid(model, at)
    if at is not None:
        raise ValueError("at gives points for the mean, so it needs target='mean'; for coefficients use w")
    if w is None:
        return np.eye(len(model.terms)), Domain.from_labels({"term": model.terms})
    chosen = Terms(model.matrix, model.terms, np.empty(0)).target(w)
    return chosen.weights, Domain.from_labels({"contrast": chosen.name if chosen.labels is None else chosen.labels})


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
        ``functional_band`` pairs such arrays instead. Covariates not named are at 0 or the reference level, as the
        attribute ``held_fixed`` records. The data's own rows by default.
    family : {"gaussian", "binomial"}
        For "binomial" the mean is a probability, and ``se`` and coefficients are on the logit scale. Of
        two categories the later is the event, as the attribute ``event`` records.
    target : {"mean", "coef"}
    w : str, mapping, vector or matrix, optional
        With ``target="coef"``: contrasts of the coefficients, in place of all of them.
    method : {"auto", "bootstrap", "cma"}
        "bootstrap" resamples cases. "cma" takes normal (for "gaussian", multivariate t) draws of the
        coefficients. "auto" is the bootstrap, but for logistic coefficients, where that covers too rarely
        in small samples, the wider of the two.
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
    parsed, logistic = Formula(formula, as_table(data)), family == "binomial"
    y, name = _outcome(parsed, logistic)
    check_rank(parsed.matrix, parsed.terms, "the model")
    rows, domain = _targets(parsed, target, at, w)
    model = _Model(parsed.matrix, y, logistic)
    rows = model.in_basis(rows)
    grid = rows if boot_at is None else model.in_basis(_targets(parsed, target, boot_at, None)[0])
    if not grid.any():
        raise ValueError("every term is zero at the points of at, so the mean has no variance there")

    attrs = option_attrs(options, method) | {"null": options.null, "formula": formula, "family": family}
    attrs |= {"target": target, "n_obs": len(y), "n_dropped": int((~parsed.complete).sum())}
    attrs |= {
        "held_fixed": domain.attrs.get("held_fixed"),
        "event": (name if name.endswith("]") else f"{name}[1]") if logistic else None,
    }
    if method == "cma":
        maxima = normal_maxima(grid @ model.root, options, None if logistic else len(y) - len(parsed.terms))
    else:
        maxima, (good, singular, separated) = model.bootstrap(grid, options)
        attrs |= {"n_singular": int(singular), "n_separated": int(separated)}
        if method == "auto" and logistic and target == "coef":
            maxima = np.maximum(maxima, normal_maxima(grid @ model.root, options, None))
        if singular + separated > 0.05 * good:
            warn(
                f"{singular} singular and {separated} separated resamples were replaced to get {good} usable "
                "ones, so the bootstrap is in doubt; use fewer terms or method='cma'"
            )
    estimate, se = (
        xr.Variable(domain.dims, values.reshape(domain.shape))
        for values in (rows @ model.beta, np.linalg.norm(rows @ model.root, axis=1))
    )
    dof = xr.Variable((), np.inf if logistic else float(len(y) - len(parsed.terms)))
    probability = logistic and target == "mean"
    link = (lambda value: logit(np.clip(value, 0, 1)), expit) if probability else None
    layers = studentised_layers({"estimate": estimate, "se": se, "dof": dof}, maxima, options, link)
    layers |= {"status": xr.full_like(se, status.OK, np.int8), "n_obs": xr.Variable((), np.int32(len(y)))}
    quantity = f"probability of {name}" if probability else f"mean of {name}" if target == "mean" else "coefficient"
    band = assemble("regression_band", domain, layers, quantity=quantity, units=None, attrs=attrs)
    if logistic:
        band["se"].attrs.update(long_name=f"standard error of {quantity}, on the logit (link) scale", scale="logit")
    return band
