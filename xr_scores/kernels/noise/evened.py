"""The runs that show the noise, evened out: all with the data's variance, and with the same in each span."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xr_scores.kernels.noise import control, kalman, scales, variances
from xr_scores.kernels.noise.family import Family
from xr_scores.kernels.noise.influence import Influence
from xr_scores.kernels.noise.residuals import lag_one, normalised, prewhitened, zero_filled
from xr_scores.kernels.noise.runs import Series, Spans
from xr_scores.kernels.noise.variances import Measured, Pattern, Shrunk
from xr_scores.kernels.simd.tiles import to_tiles

# Gives the field's pattern for a set of variances. The sets are numbered: each grouping's, and then the control's.
PatternSource = Callable[[int, Measured], Pattern]


class Noise(NamedTuple):
    runs: list[Spans]
    scale: np.ndarray  # (spans, 1 or locations): what the data's spans would be divided by
    groupings: list[Shrunk]
    comparison: control.Comparison | None
    patterns: list[Pattern]

    @classmethod
    def of(cls, series: Series, label_counts: tuple[int, ...], pattern_for: PatternSource) -> "Noise":
        patterns: list[Pattern] = []

        def shrink(measured: Measured) -> Shrunk:
            patterns.append(pattern_for(len(patterns), measured))
            return variances.shrink(measured, patterns[-1])

        record = series.target.record
        runs = [run.in_spans() for run in series.runs]
        scale = np.ones((record.n_spans, 1))
        groupings = []
        for grouping, n_labels in enumerate(label_counts):
            groupings.append(shrink(scales.by_label(runs, grouping, n_labels)))
            deviations = scales.deviations(groupings[-1])
            runs = [scales.without_silent(run, deviations[run.record.labels[grouping]]) for run in runs]
            scale = scale * deviations[record.labels[grouping]]
        if not series.controls:
            return cls(runs, scale, groupings, None, patterns)

        differences, controls = runs[: len(series.differences)], runs[len(series.differences) :]
        measured = control.measure(series.as_one_run().in_spans().over(scale), controls)
        comparison = control.Comparison.of(measured, shrink(measured))
        rescaled = [run._replace(values=run.values * np.sqrt(comparison.ratio)) for run in controls]
        return cls(differences + rescaled, scale, groupings, comparison, patterns)

    @property
    def dof(self) -> np.ndarray:
        return np.sum([run.dof for run in self.runs], axis=0).astype(np.float64)

    @property
    def values(self) -> np.ndarray:
        return np.vstack([run.values for run in self.runs])

    @property
    def linked(self) -> np.ndarray:
        return np.concatenate([run.record.linked for run in self.runs])

    @property
    def variance_ratio(self) -> np.ndarray:
        return np.ones(1) if self.comparison is None else self.comparison.ratio

    def rho(self) -> np.ndarray:
        return lag_one(zero_filled(self.values), self.linked)

    def whitened(self, rho: np.ndarray) -> np.ndarray:
        return normalised(prewhitened(self.values, self.linked, rho))

    def with_drift(self, drift: np.ndarray) -> "Noise":
        if (drift == 1).all():
            return self
        return self._replace(runs=[run.over(drift[:, None]) for run in self.runs], scale=self.scale * drift[:, None])

    def likelihood(self, family: Family) -> kalman.Likelihood:
        """Of all runs together."""
        parts = []
        for run in self.runs:
            own = kalman.likelihood(family, run.record.linked, run.values, run.design)
            if (is_empty := run.dof == 0).any():
                own = kalman.Likelihood(*(np.where(to_tiles(is_empty)[:, None], 0, part) for part in own))
            parts.append(own)
        return kalman.Likelihood(*(sum(others, first) for first, *others in zip(*parts)))

    def excess_shares(self, influence: Influence, grouping: int) -> np.ndarray:
        """Each label's share of an estimate's variance, less its share of the values that show the noise."""
        n_labels = len(self.groupings[grouping].logs)
        of_variance = scales.indicators(influence.record.labels[grouping], n_labels) @ np.sum(influence.unit() ** 2, 1)
        counts = sum(
            scales.indicators(run.record.labels[grouping], n_labels) @ ~np.isnan(run.values) for run in self.runs
        )
        return of_variance - counts / np.sum(counts, axis=0)

    def doubt(self, influence: Influence) -> np.ndarray | float:
        """What estimated variances add to the variance of the logarithm of a squared standard error (Welch 1947)."""
        doubt: np.ndarray | float = 0.0 if self.comparison is None else self.comparison.doubt
        for grouping, measured in enumerate(self.groupings):
            excess = self.excess_shares(influence, grouping)
            doubt = doubt + np.sum(excess**2 * measured.uncertainty, axis=1)
        return doubt
