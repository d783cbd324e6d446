"""The noise model is learnt from the whole field in a first pass, and each location gets its own distribution."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from xr_scores import blocks, corr
from xr_scores.assembly.bounds import student_layers
from xr_scores.assembly.linear.advice import findings_layer, report
from xr_scores.assembly.linear.problem import Regression, Result
from xr_scores.assembly.summary import STATUS_LAYERS, Summary, checked, label_layers, tally
from xr_scores.blocks import Layer
from xr_scores.inputs.correlation import Auto, Structure, error_model
from xr_scores.inputs.noise import ControlRuns, months_of, natural_groupings, read_control, stacked, variance_codes
from xr_scores.inputs.options import Options, least_observations
from xr_scores.kernels.calibration import bootstrap, distributions
from xr_scores.kernels.calibration.contours import Contours
from xr_scores.kernels.calibration.critical import pointwise_levels, too_few
from xr_scores.kernels.calibration.multipliers import Multipliers
from xr_scores.kernels.noise import family
from xr_scores.kernels.noise.check import Check, sample_size
from xr_scores.kernels.noise.model import Learnt, NoiseModel
from xr_scores.kernels.noise.records import Record
from xr_scores.kernels.noise.residuals import lag_one, normalised, prewhitened, sum_of_squares, zero_filled
from xr_scores.kernels.noise.runs import Sources, unlike_control
from xr_scores.kernels.noise.sample import Sample, choose, combination
from xr_scores.kernels.simd.lanes import allocate
from xr_scores.kernels.simd.tiles import to_tiles
from xr_scores.kernels.status import Finding

_MOST_SAMPLED = 1024


class NoiseArguments(NamedTuple):
    noise: Any
    members: Hashable | None
    variance: np.ndarray | None  # the label of each step
    skew: bool


@dataclass
class _Survey:
    sources: Sources
    model: NoiseModel
    check: Check
    name: str = "gls_band_survey"

    def __post_init__(self) -> None:
        self.layers: dict[str, Layer] = {}
        self.reduced: dict[str, int] = {}
        self.block_size = max(16, 2**20 // self.sources.n_rows)
        self.size = int(np.clip(2**22 // self.sources.n_rows, 128, _MOST_SAMPLED))

    def fit(self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray) -> tuple[dict[str, np.ndarray], Summary]:
        screened = self.sources.screen(values, index, *extras)
        residuals = zero_filled(screened.series.target.residuals)
        chosen, keys = choose(combination(len(residuals)) @ residuals / np.sqrt(sum_of_squares(residuals)), self.size)
        columns = np.vstack([part[:, index[screened.fitted[chosen]]] for part in (values, *extras)])
        return {}, Summary(np.empty(0), tally(screened.status), sample=Sample(self.size, [(keys, columns)]))

    def finish(self, summary: Summary | None) -> dict[str, Any]:
        sample = checked(summary).sample
        assert sample is not None
        values, control = np.split(sample.columns(), [self.sources.n_members * len(self.sources.target.linked)])
        series = self.sources.screen(values, np.arange(values.shape[1]), control).series
        learnt, standardised = self.model.learn(series)
        residuals, linked = standardised[:, : sample_size(len(standardised))], series.target.record.linked
        rho = lag_one(zero_filled(residuals), linked) + (len(self.check.basis) + 1) / len(linked)  # less its bias
        rho = (
            np.full(len(rho), self.model.family.rho[0])
            if (is_given := len(self.model.family.rho) == 1)
            else rho.clip(max=0.97)
        )
        findings, grouping = self.check.findings(
            normalised(prewhitened(residuals, linked, rho)), None if is_given else rho
        )
        if self.sources.n_controls and unlike_control(series, self.sources.n_controls, learnt.n_independent):
            findings |= Finding.UNLIKE_CONTROL
        return {"learnt": learnt, "findings": report(findings, grouping)}


@dataclass
class _Job:
    sources: Sources
    model: NoiseModel
    multipliers: Multipliers
    options: Options
    learnt: Learnt | None = None
    findings: np.ndarray | None = None
    name: str = "gls_band"

    def __post_init__(self) -> None:
        c, candidates = len(self.model.contrasts), len(self.model.family.prior)
        self.layers = dict.fromkeys(_BY_CONTRAST, Layer(c)) | {"rho": Layer(), "slow_share": Layer(), **STATUS_LAYERS}
        self.reduced = {"levels": self.options.n_boot, "findings": 1, "p_cutoff": 1}
        per_location = self.sources.n_rows * (2 + len(self.sources.target.slow_terms)) + candidates * (3 + 2 * c)
        # The fit likes parts that stay in the processor's cache, and the bootstrap gains from many locations at once.
        self.part_size = max(1, 2**16 // per_location) * 16
        self.block_size = self.part_size * max(1, min(16, 2**20 // (self.part_size * self.multipliers.n)))

    def fit(self, values: np.ndarray, index: np.ndarray, *extras: np.ndarray) -> tuple[dict[str, np.ndarray], Summary]:
        assert self.learnt is not None
        options, infinite, tiles, targets = self.options, 0, [], []
        layers = {name: np.full((size, len(index)), fill, dtype) for name, (size, dtype, fill) in self.layers.items()}
        for start in range(0, len(index), self.part_size):
            part = slice(start, start + self.part_size)
            screened = self.sources.screen(values, index[part], *extras)
            layers["status"][0, part], layers["n_obs"][0, part] = screened.status, screened.n_obs
            infinite += screened.infinite
            if len(screened.fitted):
                fit = self.model.fit(screened.series, self.learnt)._asdict()
                unit, design = fit.pop("residuals"), screened.series.target.design
                tiles += [to_tiles(own, np.float32) for own in ([unit] if design is None else design.signs * unit)]
                targets.append(to_tiles(np.array([fit["estimate"], fit["se"]])))
                for name, layer in fit.items():
                    layers[name][:, start + screened.fitted] = layer
        summary = Summary(np.full(options.n_boot, -np.inf), tally(layers["status"][0]), infinite)
        if tiles:
            residuals = np.concatenate(tiles, out=allocate(sum(map(len, tiles)), self.multipliers.n, dtype=np.float32))
            counts = np.einsum("itl->il", residuals != 0, dtype=np.float64)
            # Studentised, the heavy tails of a few short series would set the maxima for all.
            summary.maxima = bootstrap.maxima(residuals, counts, self.multipliers, options.sign, False)
            summary.dof = tally(counts[counts > 1] - 1)
            if options.thresholds:
                estimate, se = np.concatenate(targets).swapaxes(0, 1)
                summary.contours = Contours.of(
                    options.thresholds, estimate, se, residuals, counts, self.multipliers, False
                )
        return layers, summary

    def finish(self, summary: Summary | None) -> dict[str, Any]:
        summary, options = checked(summary), self.options
        n_terms = sum(len(record.slow_terms) for record in self.sources.run_records)
        is_short = too_few({dof + 1 - n_terms: count for dof, count in summary.dof.items()})
        n_tests = summary.dof.total() * len(self.multipliers.correlation)
        source = distributions.unstudentised(summary.dof)

        def levels(maxima: np.ndarray, n_tests: int, tails: int) -> np.ndarray:
            return pointwise_levels(None if is_short else maxima, source, options.n_boot, n_tests, tails)

        everywhere, cutoff = levels(summary.maxima, n_tests, options.tails), np.nan
        if near := summary.contours:
            cutoff = options.tails * near.at_level(levels(near.maxima, near.n_tests, 1), options.alpha)
            cutoff = max(cutoff, everywhere[-options.rank])
        return {"levels": everywhere, "findings": self.findings, "p_cutoff": np.array([cutoff])}


_BY_CONTRAST = ("estimate", "se", "dof", "n_effective", "asymmetry")


def _family(structure: Structure | None, record: Record) -> family.Family:
    if isinstance(structure, Auto):
        return family.climate(record.stretch)
    if isinstance(structure, corr.AR1) and structure.rho is None:
        return family.autoregressive(len(record.linked))
    return family.fixed((structure.rho or 0.0) if isinstance(structure, corr.AR1) else 0.0)


def _differences_basis(regression: Regression) -> np.ndarray:
    """A constant offset between members is no noise, unless it would shift the target."""
    basis, contrasts = regression.basis, regression.contrasts
    level = np.full((1, basis.shape[1]), basis.shape[1] ** -0.5)
    shifts = abs(contrasts @ basis @ level[0]) > 1e-6 * np.linalg.norm(contrasts, axis=1)
    return level[:0] if shifts.any() else level


def _labelled_records(
    regression: Regression, arguments: NoiseArguments, control: ControlRuns | None
) -> tuple[Record, Record | None, list[str]]:
    """The records of the data and of the control, with the labels that get variances, and the names of these."""
    steps, is_auto = regression.steps, isinstance(regression.structure, Auto)
    record = Record(regression.basis, steps.linked)
    groupings = natural_groupings(steps) if is_auto else {}
    if control is not None:  # whose only labels in common with the data are calendar months
        months = months_of(steps.coordinate)
        if "months" not in groupings or months is None or control.months is None or set(months) - set(control.months):
            return record, control.record, []
        return replace(record, labels=(months,)), replace(control.record, labels=(control.months,)), ["months"]
    if arguments.variance is not None:
        own = variance_codes(arguments.variance, record)
        # A grouping that the user's labels subdivide adds nothing.
        size = own.max() + 1
        groupings = {k: codes for k, codes in groupings.items() if len(np.unique(codes * size + own)) > size}
        groupings = {"labels": own} | groupings if size > 1 else groupings
    return replace(record, labels=tuple(groupings.values())), None, list(groupings)


def fit_pooled(regression: Regression, arguments: NoiseArguments) -> Result:
    structure, steps, options, domain = regression.structure, regression.steps, regression.options, regression.domain
    is_auto, (p, n) = isinstance(structure, Auto), regression.basis.shape
    n_estimated = error_model(structure, steps).n_estimated
    control = None if arguments.noise is None else read_control(arguments.noise, regression.dim, domain, steps)
    record, control_record, groupings = _labelled_records(regression, arguments, control)
    record = record.averaged_for(regression.contrasts) if is_auto and not regression.n_varying else record
    if control_record and len(control_record.linked) * (control.n_runs if control else 0) < 16 * record.block:
        record = replace(record, block=1)  # too few blocks would be left of the control
    values, rows, n_members = regression.data.data, steps.rows, 1
    if arguments.members is not None:
        n_members, n_steps = values.shape[:2]
        values, rows = stacked(values, 2), (n_steps * np.arange(n_members)[:, None] + rows).ravel()
    is_own = control is None and n_members == 1
    sources = Sources(
        record,
        least_observations(regression.min_obs, n, p + n_estimated * is_own),
        n_members,
        replace(record, basis=_differences_basis(regression)),
        control_record and replace(control_record, block=record.block),
        control.n_runs if control else 0,
        regression.n_varying,
        regression.contrasts,
    )
    label_counts = tuple(12 if control else int(codes.max()) + 1 for codes in record.labels)
    model = NoiseModel(
        _family(structure, record),
        regression.contrasts,
        label_counts,
        is_auto and not control,
        arguments.skew,
        bool(control),
    )
    handled = Finding.SKEWNESS if arguments.skew else Finding(0)
    handled |= Finding.SLOW_VARIABILITY if is_auto else 0
    # What the design misses of a shared signal does not enter a noise model that comes from elsewhere.
    handled |= 0 if is_own else Finding.SLOW_VARIABILITY | Finding.MISSING_CURVATURE | Finding.MISSING_TREND
    multipliers = regression.multipliers(sum(len(own.starts) for own in sources.run_records), normalised=True)
    reported = [
        "dof",
        "n_effective",
        *(["asymmetry"] * arguments.skew),
        *(["slow_share"] if is_auto else ["rho"] * bool(structure)),
    ]
    domain.reserve(reported)

    arrays, reduced = blocks.run(
        _Job(sources, model, multipliers, options),
        values,
        rows=rows,
        inside=regression.inside,
        extras=[control.values] if control else [regression.varying] * bool(regression.n_varying),
        surveys=[_Survey(sources, model, regression.check(handled))],
        progress=options.progress,
    )
    fitted = label_layers(arrays, domain, dict.fromkeys(_BY_CONTRAST, regression.target.sizes))
    layers = {name: fitted[name] for name in ("estimate", "se", *STATUS_LAYERS, *reported)}
    layers = student_layers(layers, reduced["levels"], options)
    attrs = {
        "studentize": True,
        "noise_from": " and ".join(["members"] * (n_members > 1) + ["control"] * bool(control)) or "residuals",
        "members_dim": None if arguments.members is None else str(arguments.members),
        "variance_by": " and ".join(groupings) or None,
        "skew": arguments.skew,
        "steps_averaged": record.block,
    }
    return Result(
        layers | {"residual_check": findings_layer(reduced["findings"])} | regression.cutoff_layer(reduced), attrs, {}
    )
