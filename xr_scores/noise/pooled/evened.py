"""The runs that show the noise, evened out: all with the data's variance, and with the same in each span."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening

from xr_scores.compute.simd.tiles import to_tiles
from xr_scores.estimators.residuals import normalised, shared_if_alike
from xr_scores.kernels.neighbours import lag_one, prewhitened
from xr_scores.noise.pooled import control, index_classes, loudness, sampling, scales
from xr_scores.noise.pooled.family import Family
from xr_scores.noise.pooled.influence import Influence
from xr_scores.noise.pooled.likelihood import Likelihood
from xr_scores.noise.pooled.runs import Series, Spans
from xr_scores.noise.pooled.uneven_months import UnevenMonths
from xr_scores.noise.pooled.variances import Labelled, Measured, Shrunk

# Draws a named set of variances toward what the field shows of it.
Shrinker = Callable[[str, Measured], Shrunk]

_SHORTEST_LONE_STRETCH = loudness.LONGEST_LAG + 1  # spans; a shorter one has the variance of those around it


class Grouping(NamedTuple):
    """Labels with variances of their own. The last four are (labels, 1 or locations)."""

    belongs: np.ndarray  # (labels, spans, 1 or locations): 1 where a span has the label
    share_of_values: np.ndarray  # among those from which the overall variance comes
    uncertainty: np.ndarray  # the variance of the logarithm of each label's variance
    own_share: np.ndarray  # how far that follows the location's own measurement
    departures: np.ndarray | None  # of that logarithm from the pattern, if the field is diverse

    @classmethod
    def of(cls, belongs: np.ndarray, counts: np.ndarray, shrunk: Shrunk) -> "Grouping":
        """``counts`` are each label's values among those from which the overall variance comes."""
        share_of_values = counts / np.maximum(counts.sum(axis=0), 1)
        return cls(belongs, share_of_values, shrunk.uncertainty, shrunk.own_share, shrunk.departures)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """From (..., spans, locations) to (..., labels, locations)."""
        return scales.totals(self.belongs, values)

    def by_span(self, values: np.ndarray) -> np.ndarray:
        """From (..., labels, locations) to (..., spans, locations)."""
        return np.einsum("gtl,...gl->...tl", self.belongs, values)

    def share_of_variance(self, influence: Influence) -> np.ndarray:
        """Each label's, of each estimate's variance."""
        return self.totals(np.sum(influence.unit() ** 2, axis=1))

    def doubt(self, influence: Influence) -> np.ndarray:
        """Welch's (1947) variance of the logarithm of a squared standard error, beyond that of the overall variance."""
        weights = self.share_of_variance(influence) ** 2 - self.share_of_values**2
        return np.maximum(np.sum(weights * self.uncertainty, axis=1), 0)


class Noise(NamedTuple):
    differences: list[Spans]  # between members
    controls: list[Spans]
    data: Spans  # the residuals, with the variance of one member; they show the noise if nothing else does
    scale: np.ndarray  # (spans, 1 or locations): the standard deviation of the data's steps, up to a factor
    sampling: np.ndarray  # the same shape: what their number and spacing make of it in a span
    months: UnevenMonths | None = None  # if some are seen in some years only, which is part of ``sampling``
    groupings: tuple[Grouping, ...] = ()
    comparison: control.Comparison | None = None

    @classmethod
    def of(cls, series: Series, label_counts: tuple[int, ...], shrink: Shrinker, skewness: float = 0.0) -> "Noise":
        """Evened out for the sampling and for the labels. ``skewness`` is that of the field."""
        months = UnevenMonths.of(series.target, shrink)
        of_data, *of_runs = sampling.deviations(series.target, series.runs, months)
        other_runs = [*series.differences, *series.controls]
        others = [scales.without_silent(run.in_spans(), own) for run, own in zip(other_runs, of_runs)]
        noise = cls(
            differences=others[: len(series.differences)],
            controls=others[len(series.differences) :],
            data=scales.without_silent(series.as_one_run().in_spans(), of_data),
            scale=np.ones((len(of_data), 1)),
            sampling=of_data,
            months=months,
        )
        for grouping, n_labels in enumerate(label_counts):
            noise = noise._with_labels(grouping, n_labels, shrink, skewness)
        return noise

    def _labelled_runs(self, grouping: int) -> list[Spans]:
        """Of those that show the noise. A control has no labels of the data's but the calendar months."""
        return [run for run in self.runs if grouping < len(run.record.labels)]

    def _over_labels(self, grouping: int, deviations: np.ndarray) -> "Noise":
        def evened(run: Spans) -> Spans:
            if grouping >= len(run.record.labels):
                return run
            return scales.without_silent(run, deviations[run.record.labels[grouping]])

        return self._replace(
            differences=[evened(run) for run in self.differences],
            controls=[evened(run) for run in self.controls],
            data=evened(self.data),
            scale=self.scale * deviations[self.data.record.labels[grouping]],
        )

    def _with_labels(self, grouping: int, n_labels: int, shrink: Shrinker, skewness: float) -> "Noise":
        if runs := self._labelled_runs(grouping):
            measured = scales.by_label(runs, [run.record.labels[grouping][:, None] for run in runs], n_labels, skewness)
        else:
            measured = loudness.by_label(self.data, self.controls, grouping, n_labels)
        if all(grouping >= len(run.record.labels) for run in self.controls):
            codes = self.data.record.labels[grouping][:, None]
            measured = measured._replace(source=Labelled(self.runs_along_the_data, codes))
        shrunk = shrink(f"grouping {grouping}", measured)
        noise = self._over_labels(grouping, scales.deviations(shrunk))

        def belongs(run: Spans) -> np.ndarray:
            return scales.indicators(run.record.labels[grouping][:, None], n_labels)

        runs = noise._labelled_runs(grouping) or [noise.data]
        counts = np.sum([scales.totals(belongs(run), ~np.isnan(run.values)) for run in runs], axis=0)
        added = Grouping.of(belongs(self.data), counts, shrunk)
        return noise._replace(groupings=(*self.groupings, added))

    def with_drift(self, drift: np.ndarray) -> "Noise":
        """Evened out for a standard deviation of each span that the whole field shares."""
        return self if (drift == 1).all() else self._over(drift[:, None])

    def _over(self, scale: np.ndarray) -> "Noise":
        """With the runs that have the data's steps divided by a standard deviation for each span."""
        differences = [run.over(scale) for run in self.differences]
        return self._replace(differences=differences, data=self.data.over(scale), scale=self.scale * scale)

    def with_classes(self, weights: np.ndarray, name: str, shrink: Shrinker, skewness: float) -> "Noise":
        """Evened out for the classes of an index, whose slope has these weights of (spans, 1 or locations)."""
        codes = index_classes.classes_of(weights)
        runs = self.runs_along_the_data
        measured = scales.by_label(runs, [codes] * len(runs), index_classes.N_CLASSES, skewness)
        shrunk = shrink(name, measured._replace(source=Labelled(runs, codes)))
        scale = scales.by_span(scales.deviations(shrunk), codes)
        belongs = scales.indicators(codes, index_classes.N_CLASSES)
        counts = scales.totals(belongs, ~np.isnan(self.data.values))
        added = Grouping.of(belongs, counts, shrunk)
        return self._over(scale)._replace(groupings=(*self.groupings, added))

    def matched_to_data(self, shrink: Shrinker) -> "Noise":
        """Allows for data that is louder or quieter than what the other runs show."""
        noise = self._with_lone_stretches(shrink) if self.differences else self
        return noise._with_control_rescaled(shrink) if self.controls else noise

    def _with_lone_stretches(self, shrink: Shrinker) -> "Noise":
        """Where there is one run only, as in a shared history, no difference shows how loud it is."""
        is_shown = np.any([~np.isnan(run.values) for run in self.differences], axis=0)
        is_lone = shared_if_alike(~is_shown & is_shown.any(axis=0))
        is_lone = binary_opening(is_lone, np.ones((_SHORTEST_LONE_STRETCH, 1)))
        if not np.any(is_lone & ~np.isnan(self.data.values)):
            return self
        measured = loudness.against(self.data, self.differences, is_lone)
        shrunk = shrink("lone stretches", measured)
        scale = np.where(is_lone, np.exp((shrunk.logs[0] - shrunk.logs[1]) / 2), 1)
        added = Grouping.of(np.array([is_lone, ~is_lone], np.float64), np.array([[0.0], [1.0]]), shrunk)
        return self._replace(data=self.data.over(scale), scale=self.scale * scale, groupings=(*self.groupings, added))

    def _with_control_rescaled(self, shrink: Shrinker) -> "Noise":
        measured = loudness.against(self.data, self.controls)
        comparison = control.Comparison.of(measured, shrink("control", measured))
        rescaled = [run._replace(values=run.values * np.sqrt(comparison.ratio)) for run in self.controls]
        return self._replace(controls=rescaled, comparison=comparison)

    @property
    def runs(self) -> list[Spans]:
        """What shows the noise."""
        return [*self.differences, *self.controls] or [self.data]

    @property
    def runs_along_the_data(self) -> list[Spans]:
        """What shows the noise at the data's own steps, which a control does not."""
        return self.differences or [self.data]

    @property
    def span_scale(self) -> np.ndarray:
        """What the data's spans were divided by."""
        return self.scale * self.sampling

    def scale_despite_ties(self, series: Series) -> np.ndarray:
        """The ``span_scale``, raised for labels that may be quiet only because their values tie by chance."""
        if not self.groupings or not series.count_ties().n_tied.any():
            return self.span_scale
        counts = series.target.counts * (len(self.differences) + 1)
        variances = self.scale**2
        mean_variance = np.sum(variances * counts, axis=0) / counts.sum(axis=0)
        for grouping in self.groupings:
            least = grouping.by_span(series.count_ties().least_share(grouping.totals(counts)))
            variances = np.maximum(variances, least * mean_variance)
        return np.sqrt(variances) * self.sampling

    @property
    def dof(self) -> np.ndarray:
        return np.sum([run.dof for run in self.runs], axis=0).astype(np.float64)

    @property
    def values(self) -> np.ndarray:
        """Of the runs, one after the other."""
        runs = self.runs
        return runs[0].values if len(runs) == 1 else np.vstack([run.values for run in runs])

    @property
    def linked(self) -> np.ndarray:
        return np.concatenate([run.record.linked for run in self.runs])

    @property
    def variance_ratio(self) -> np.ndarray:
        return np.ones(1) if self.comparison is None else self.comparison.ratio

    def rho(self) -> np.ndarray:
        return lag_one(self.values, self.linked)

    def whitened(self, rho: np.ndarray) -> np.ndarray:
        return normalised(prewhitened(self.values, self.linked, rho))

    def likelihood(self, family: Family) -> Likelihood:
        """Of all runs together."""
        parts = []
        for run in self.runs:
            own = Likelihood.of(family, run.record.linked, run.values, run.design)
            if (is_empty := run.dof == 0).any():
                own = Likelihood(*(np.where(to_tiles(is_empty)[:, None], 0, part) for part in own))
            parts.append(own)
        return Likelihood(*(sum(others, first) for first, *others in zip(*parts)))

    def with_usual_variances(self, influence: Influence) -> Influence | None:
        """The influence if each location had the variances of the pattern. It is None unless the field is diverse."""
        departures = [own.by_span(own.departures) for own in self.groupings if own.departures is not None]
        if not departures:
            return None
        return influence._replace(weights=influence.weights * np.exp(-sum(departures) / 2))

    def doubt(self, influence: Influence) -> np.ndarray | float:
        """What estimated variances add to the variance of the logarithm of a squared standard error."""
        of_control = 0.0 if self.comparison is None else self.comparison.doubt
        return of_control + sum(grouping.doubt(influence) for grouping in self.groupings)
