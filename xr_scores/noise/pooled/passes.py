"""The pooled noise model's two passes: one learns from a sample of the field, and one fits every location."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xr_scores._errors import warn
from xr_scores.compute import Layer
from xr_scores.compute.simd.lanes import allocate
from xr_scores.compute.simd.tiles import to_tiles
from xr_scores.inference import bootstrap, tail_tables
from xr_scores.inference.calibration import pointwise_levels, too_few
from xr_scores.inference.contours import Contours
from xr_scores.inference.multipliers import Multipliers
from xr_scores.inference.summary import STATUS_LAYERS, Summary, checked, tally
from xr_scores.inputs.options import Options
from xr_scores.kernels.status import Finding
from xr_scores.noise.advice import report
from xr_scores.noise.check import Check, Findings, sample_size
from xr_scores.noise.pooled.model import Learnt, NoiseModel
from xr_scores.noise.pooled.runs import Series
from xr_scores.noise.pooled.screening import Sources
from xr_scores.noise.residuals import lag_one, normalised, prewhitened, sum_of_squares, zero_filled
from xr_scores.noise.sample import Sample, choose, combination

BY_CONTRAST = ("estimate", "se", "dof", "n_effective", "asymmetry")
_BY_LOCATION = ("rho", "slow_share", "variance_ratio")
_MOST_SAMPLED = 1024
_LARGEST_RHO = 0.97  # by which residuals are whitened for the check


@dataclass
class Survey:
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
        series = screened.series
        residuals = zero_filled(series.target.residuals)
        chosen, keys = choose(combination(len(residuals)) @ residuals / np.sqrt(sum_of_squares(residuals)), self.size)
        columns = np.vstack([part[:, index[screened.fitted[chosen]]] for part in (values, *extras)])
        summary = Summary(np.empty(0), tally(screened.status), sample=Sample(self.size, [(keys, columns)]))
        if series.ensemble is not None:
            summary.split_ensembles = int(np.broadcast_to(series.ensemble.is_split, series.size).sum())
        return {}, summary

    def _findings(self, series: Series, learnt: Learnt) -> Findings:
        standardised, is_unlike_control = self.model.diagnose(series, learnt)
        residuals = standardised[:, : sample_size(len(standardised))]
        linked = self.check.linked
        if len(self.model.family.prior) == 1:
            given = np.full(residuals.shape[1], self.model.family.rho[0])
            found = self.check.findings(normalised(prewhitened(residuals, linked, given)))
        else:
            bias = (len(self.check.basis) + 1) / len(linked)
            rho = np.minimum(lag_one(residuals, linked) + bias, _LARGEST_RHO)
            found = self.check.findings(normalised(prewhitened(residuals, linked, rho)), rho)
        return found._replace(flags=found.flags | Finding.UNLIKE_CONTROL) if is_unlike_control else found

    def finish(self, summary: Summary | None) -> dict[str, Any]:
        summary = checked(summary)
        if summary.split_ensembles:
            warn(
                f"at {summary.split_ensembles:,} location(s), some members share no step with the others, so any "
                "offset between them counts as signal. If they are parts of one run, join them into one member"
            )
        assert summary.sample is not None
        values, beside = np.split(summary.sample.columns(), [self.sources.n_members * self.sources.target.n_steps])
        series = self.sources.screen(values, np.arange(values.shape[1]), beside).series
        learnt = self.model.learn(series)
        return {"learnt": learnt, "findings": report(*self._findings(series, learnt))}


@dataclass
class Fitting:
    sources: Sources
    model: NoiseModel
    multipliers: Multipliers
    options: Options
    learnt: Learnt | None = None
    findings: np.ndarray | None = None
    name: str = "gls_band"

    def __post_init__(self) -> None:
        c, candidates = len(self.model.contrasts), len(self.model.family.prior)
        self.layers = dict.fromkeys(BY_CONTRAST, Layer(c)) | dict.fromkeys(_BY_LOCATION, Layer()) | STATUS_LAYERS
        self.reduced = {"levels": self.options.n_boot, "findings": 1, "p_cutoff": 1}
        per_location = self.sources.n_rows * (2 + len(self.sources.target.slow_terms)) + candidates * (3 + c)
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
                signed = [unit] if design is None else self.sources.target.sums(design.signs) * unit
                tiles += [to_tiles(own, np.float32) for own in signed]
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
        source = tail_tables.unstudentised(summary.dof)

        def levels(maxima: np.ndarray, n_tests: int, tails: int) -> np.ndarray:
            return pointwise_levels(None if is_short else maxima, source, options.n_boot, n_tests, tails)

        everywhere, cutoff = levels(summary.maxima, n_tests, options.tails), np.nan
        if near := summary.contours:
            cutoff = options.tails * near.at_level(levels(near.maxima, near.n_tests, 1), options.alpha)
            cutoff = max(cutoff, everywhere[-options.rank])
        return {"levels": everywhere, "findings": self.findings, "p_cutoff": np.array([cutoff])}
