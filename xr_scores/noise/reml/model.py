"""Each location estimates its own correlation parameters, and all share one critical value."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_scores import compute, corr
from xr_scores._errors import warn
from xr_scores.compute import Layer
from xr_scores.compute.simd.tiles import from_tiles, to_tiles
from xr_scores.estimators import varying
from xr_scores.inference import bootstrap, student, tail_tables
from xr_scores.inference.bounds import studentised_layers
from xr_scores.inference.calibration import bonferroni, map_quantiles, too_few
from xr_scores.inference.contours import Contours
from xr_scores.inference.multipliers import Multipliers
from xr_scores.inference.shapes import MATCHED, matching
from xr_scores.inference.summary import STATUS_LAYERS, Summary, checked, label_layers, tally
from xr_scores.inference.tail_tables import TailTable
from xr_scores.inputs.correlation import error_model
from xr_scores.inputs.covariance import known_covariance
from xr_scores.inputs.fill_values import real_tiles
from xr_scores.inputs.options import Options, least_observations
from xr_scores.kernels import gls, known, status
from xr_scores.kernels.parameters import Errors
from xr_scores.kernels.status import Finding
from xr_scores.kernels.workspace import Model, make_model
from xr_scores.noise.advice import findings_layer, report
from xr_scores.noise.check import Check, sample_size
from xr_scores.noise.problem import Regression, Result
from xr_scores.noise.reml import unit_roots
from xr_scores.noise.reml.classes import Classes
from xr_scores.noise.reml.histogram import Histogram, count_parameters
from xr_scores.noise.reml.pointwise import named_tables, pointwise_shape_layers, table_sizes
from xr_scores.noise.reml.tails import Experiment, error_distribution
from xr_scores.noise.residuals import lag_one
from xr_scores.noise.sample import Sample, choose, combination
from xr_scores.result.distribution import POINTWISE_NAMES


@dataclass
class _Job:
    model: Model
    errors: Errors
    contrasts: np.ndarray
    tested: np.ndarray  # those that set the level
    n_varying: int
    min_obs: int
    multipliers: Multipliers
    options: Options
    calibrated: bool
    check: Check
    known: bool = False
    cov: np.ndarray | None = None  # if it is known and the same everywhere
    name: str = "gls_band"

    def __post_init__(self) -> None:
        n, c = self.model.basis.shape[1], len(self.contrasts)
        self.layers = {"estimate": Layer(c), "se": Layer(c), **STATUS_LAYERS}
        if self.errors.names:
            self.layers["corr_params"] = Layer(len(self.errors.names))
        per_location = n * n if self.known and self.cov is None else max(n, 32)
        self.block_size = max(16, 2 ** (18 if self.n_varying else 20) // per_location)
        self.reduced = {"maxima": self.options.n_boot} | dict.fromkeys(("findings", "p_cutoff", *MATCHED), 1)
        self.classes = Classes(n=n, p=len(self.model.basis))
        if self.calibrated and self.errors.n_estimated:
            self.layers["persistence"] = Layer(1, np.float32)
            self.reduced |= table_sizes(self.classes)

    def _fit_varying(self, values: np.ndarray, terms: np.ndarray) -> tuple[gls.GlsFit, np.ndarray, varying.Design]:
        """Also returns the tiles that were fitted, with the covariates' gaps."""
        shared, terms = self.model.basis[: -self.n_varying], terms.reshape(self.n_varying, *values.shape)
        plain, design = varying.fit(shared, terms, self.contrasts, self.min_obs, values)
        tiles, own = to_tiles(plain.residuals, fill=np.nan), to_tiles(design.columns[len(shared) :])
        fit = gls.fit(self.model, self.errors.search, design.contrasts, self.min_obs, tiles, own=own)
        fit.estimate[...] += to_tiles(design.contrasts @ plain.coefficients)
        np.copyto(fit.status, flags := to_tiles(plain.status), where=flags != status.OK)
        return fit._replace(n_obs=to_tiles(plain.n_obs)), tiles, design

    def _problem(self, sampled: np.ndarray) -> Experiment:
        """With varying terms, that of a location whose covariates are more persistent than three quarters."""
        if not self.n_varying:
            return Experiment(self.model, self.errors.search, self.tested)
        shared, linked = self.model.basis[: -self.n_varying], self.model.structure.linked
        terms = sampled[len(linked) + 1 :].reshape(self.n_varying, len(linked), -1)
        memory = np.mean([lag_one(term, linked) for term in terms], axis=0)
        basis, triangle = np.linalg.qr(np.vstack([shared, terms[..., np.argsort(memory)[len(memory) * 3 // 4]]]).T)
        contrasts = np.ascontiguousarray(np.linalg.solve(triangle.T, self.tested.T).T)
        return Experiment(make_model(self.model.structure, basis.T), self.errors.search, contrasts)

    def fit(self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray) -> tuple[dict[str, np.ndarray], Summary]:
        tiles, infinite = real_tiles(values, index)
        design = None
        if self.n_varying:
            fit, tiles, design = self._fit_varying(from_tiles(tiles, len(index)), extras[0][:, index])
        else:
            fit = gls.fit(self.model, self.errors.search, self.contrasts, self.min_obs, tiles)
        if self.known:
            cov = self.cov if self.cov is not None else extras[0][:, index].reshape(len(values), len(values), -1)
            fit = known.fit(self.model.basis, self.contrasts, np.asarray(cov, np.float64), tiles, fit)
        counts = fit.n_obs * (fit.status == status.OK)
        studentize = self.options.studentize or self.calibrated
        signed = [fit.residuals] if design is None else [fit.residuals * to_tiles(s, np.float32) for s in design.signs]
        maxima = np.max(
            [bootstrap.maxima(own, counts, self.multipliers, self.options.sign, studentize) for own in signed], axis=0
        )

        flags, n_obs = from_tiles(fit.status, len(index)), from_tiles(fit.n_obs, len(index))
        fitted = flags == status.OK
        good = slice(None) if fitted.all() else fitted
        layers = {"estimate": fit.estimate, "se": fit.se, "corr_params": fit.theta}
        layers = {name: from_tiles(layer, len(index)) for name, layer in layers.items()}
        for layer in layers.values():
            layer[:, ~fitted] = np.nan
        theta, n_used = layers["corr_params"][:, good], n_obs[good]
        layers["corr_params"] = self.errors.natural(layers["corr_params"])
        histogram, rho = Histogram(), self.errors.persistence(theta)
        layers["persistence"] = np.full(len(index), np.nan, np.float32)
        layers["persistence"][good] = rho
        if self.errors.n_estimated and len(n_used):
            edge = self.errors.at_limit(theta) | (rho > unit_roots.edge(n_used))
            flags[good] = edge * status.AT_BOUNDARY
            if self.calibrated:
                hashes = from_tiles(fit.pattern, len(index))[good]
                histogram = count_parameters(
                    tiles, np.flatnonzero(fitted), theta, n_used, hashes, len(self.model.basis)
                )
        summary = Summary(
            maxima,
            tally(flags),
            infinite,
            tally(n_used - len(self.model.basis)),
            histogram,
            _sample(fit.residuals, fitted, rho, design, self.n_varying),
        )
        if thresholds := self.options.thresholds:
            summary.contours = Contours.of(
                thresholds, fit.estimate, fit.se, fit.residuals, counts, self.multipliers, True
            )
        return {**layers, "status": flags, "n_obs": n_obs}, summary

    def _distribution(self, summary: Summary, sampled: np.ndarray) -> TailTable:
        """Of the error over its standard error, at a location drawn at random."""
        if self.known:
            return tail_tables.normal()
        if not self.errors.n_estimated:
            return tail_tables.student(summary.dof)
        _warn_of_long_memory(summary, self.errors)
        return error_distribution(self._problem(sampled), summary.histogram, self.errors.persistence, self._threads)

    @property
    def _threads(self) -> Any:
        return partial(compute.map_threads, name="calibration", progress=self.options.progress and None)

    def finish(self, summary: Summary | None) -> dict[str, np.ndarray]:
        summary, options = checked(summary), self.options
        assert summary.sample is not None
        columns, n = summary.sample.columns(), self.model.basis.shape[1]
        reduced = dict.fromkeys(self.reduced, np.full(1, np.nan))
        reduced["findings"] = report(*self.check.findings(columns[:n], columns[n] if self.errors.n_estimated else None))
        if not self.calibrated:
            return reduced | {"maxima": np.sort(summary.maxima)}
        target, p = self._distribution(summary, columns), len(self.model.basis)
        source = tail_tables.student({dof + p - 1: count for dof, count in summary.dof.items()})

        def calibrate(maxima: np.ndarray, n_tests: int, tails: int) -> np.ndarray:
            if too_few(summary.dof):
                return bonferroni(options.n_boot, target, n_tests, tails)
            return map_quantiles(maxima, source, target, n_tests, tails)

        reduced["maxima"] = calibrate(summary.maxima, summary.dof.total() * len(self.tested), options.tails)
        if self.errors.n_estimated:
            exact_at = min(options.alpha / options.tails, 0.1)
            shape = matching(target, exact_at)
            reduced |= {name: np.array([value]) for name, value in shape.items()}
            most_ordinary, shapes = self.classes.tables(
                experiment=self._problem(columns),
                histogram=summary.histogram,
                persistence=self.errors.persistence,
                shared=target,
                exact_at=exact_at,
                mapper=self._threads,
            )
            reduced |= named_tables(most_ordinary, shapes)
        if near := summary.contours:
            critical = near.at_level(calibrate(near.maxima, near.n_tests, 1), options.alpha)
            point = np.array([min(critical, reduced["maxima"][-options.rank])])
            if self.errors.n_estimated:
                tail = student.upper_tail(
                    student.statistic(point, 1, 0, shape["t_scale"], shape["t_power"]), shape["dof"]
                )
            reduced["p_cutoff"] = options.tails * (tail if self.errors.n_estimated else target.tail(point))
        return reduced


def _sample(
    residuals: np.ndarray, fitted: np.ndarray, rho: np.ndarray, design: varying.Design | None, n_varying: int
) -> Sample:
    """From tiles of whitened residuals, followed by the fitted locations' rho and any varying terms."""
    n, places = residuals.shape[1], np.flatnonzero(fitted)
    with np.errstate(all="ignore"):  # tiles without a fit hold anything
        chosen, keys = choose((combination(n) @ residuals).ravel()[places], sample_size(n))
    tile, lane = np.divmod(places[chosen], residuals.shape[2])
    rows = [residuals[tile, :, lane].T, rho[chosen]]
    if design is not None:  # back in the units of the covariates
        scales = design.scale[-n_varying:, None, None]
        rows += list(design.columns[-n_varying:, :, places[chosen]] / scales)
    return Sample(sample_size(n), [(keys, np.vstack(rows))])


def _warn_of_long_memory(summary: Summary, errors: Errors) -> None:
    share = summary.statuses[status.AT_BOUNDARY] / summary.dof.total()
    if share > unit_roots.MANY and len(errors.names) == 1:
        warn(
            f"{share:.0%} of the series are at_boundary: their errors are correlated over much of the record, so "
            "the band is wide and its level uncertain. Does the design lack a trend or a seasonal cycle?"
        )


def fit_locally(regression: Regression, calibrated: bool) -> Result:
    structure, steps, options, domain = regression.structure, regression.steps, regression.options, regression.domain
    errors, (p, n) = error_model(structure, steps), regression.basis.shape
    is_known, cov, extras = isinstance(structure, corr.Known), None, [regression.varying] * bool(regression.n_varying)
    if isinstance(structure, corr.Known):
        cov, extras = known_covariance(structure, regression.data, regression.dim, domain, steps)
    job = _Job(
        make_model(errors.structure, regression.basis),
        errors,
        regression.contrasts,
        regression.tested,
        regression.n_varying,
        least_observations(regression.min_obs, n, p + errors.n_estimated),
        regression.multipliers(n, calibrated),
        options,
        calibrated,
        regression.check(Finding(0)),
        is_known,
        cov,
    )
    coords: dict[Hashable, Any] = {}
    leading = dict.fromkeys(("estimate", "se"), regression.target.sizes)
    if isinstance(structure, corr.ARMA):
        coords["corr_param"], leading["corr_params"] = list(errors.names), {"corr_param": len(errors.names)}
    parameters = "corr_params" if coords else "rho"
    domain.reserve([*coords, *([parameters, *MATCHED, *POINTWISE_NAMES.values()] if errors.names else [])])

    arrays, reduced = compute.run(
        job, regression.data.data, rows=steps.rows, inside=regression.inside, extras=extras, progress=options.progress
    )
    layers = label_layers(arrays, domain, leading)
    if errors.names:
        layers[parameters] = layers.pop("corr_params")
        layers[parameters].attrs = {"comment": errors.comment} if errors.comment else {}
    if calibrated and errors.n_estimated:
        layers |= {name: xr.Variable((), reduced[name][0]) for name in MATCHED}
        persistence = layers.pop("persistence")
        layers |= pointwise_shape_layers(job.classes, layers["n_obs"], persistence, reduced)
    else:
        layers["dof"] = xr.Variable((), np.inf) if is_known else (layers["n_obs"] - p).where(layers["n_obs"] > p)
    layers = studentised_layers(layers, reduced["maxima"], options) | regression.cutoff_layer(reduced)
    attrs = {"studentize": options.studentize or calibrated}
    return Result(layers | {"residual_check": findings_layer(reduced["findings"])}, attrs, coords)
