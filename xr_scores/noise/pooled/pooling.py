"""``learn`` takes what a sample of the field shares, and ``fit`` uses it at each location.

The estimate is the estimator's, and the noise model gives only its error. The noise shows in runs: the estimator's
influence series, or else the differences between members and the runs of a control.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.tiles import from_tiles
from xr_scores.estimators.residuals import independent_locations, normalised, sum_of_squares, zero_filled
from xr_scores.kernels.neighbours import unit_tiles
from xr_scores.noise.field_skewness import FieldSkewness
from xr_scores.noise.pooled import control, diversity, index_classes, mixture, scales, skew, variances
from xr_scores.noise.pooled.evened import Noise, Shrinker
from xr_scores.noise.pooled.family import Family, plausible
from xr_scores.noise.pooled.influence import Influence
from xr_scores.noise.pooled.records import Record
from xr_scores.noise.pooled.runs import Series
from xr_scores.noise.pooled.tails import Tails
from xr_scores.noise.pooled.variances import Measured, Pattern, Shrunk
from xr_scores.noise.pooled.weighted_sums import Correlations

_KURTOSIS_OF_WILD_VALUES = 6.0  # twice that of normal noise; about one value in a hundred is then ten deviations off


class Learnt(NamedTuple):
    """What the field shares."""

    family: Family
    prior: np.ndarray  # of its candidates
    correlations: Correlations  # of its candidates
    persistence: mixture.Persistence
    patterns: dict[str, Pattern]  # of each set of variances
    drift: np.ndarray  # the field's standard deviation in each span
    uneven_indices: tuple[int, ...]  # those along which the size of the noise changes
    has_wild_values: bool
    skewness: FieldSkewness | None
    rough_skewness: float  # of the field, before its variances are evened out
    is_slower_than_control: bool
    without_control: "Learnt | None"

    def shrink(self, name: str, measured: Measured) -> Shrunk:
        """A set of variances may be too rare to have been in the sample."""
        if name not in self.patterns:
            return _unpooled(name, measured)
        return variances.shrink(measured, self.patterns[name])


def _unpooled(name: str, measured: Measured) -> Shrunk:
    return variances.shrink(measured, variances.no_pattern(len(measured.logs)))


class PooledFit(NamedTuple):
    """What is found of the errors. The fields are named as the variables of a result are."""

    se: np.ndarray  # (contrasts, locations), as are the next four
    dof: np.ndarray
    n_effective: np.ndarray
    asymmetry: np.ndarray
    stretch_limit: np.ndarray
    rho: np.ndarray
    slow_share: np.ndarray
    variance_ratio: np.ndarray  # of the data to the control
    residuals: np.ndarray  # tiles of the runs, one after the other: whitened, of norm 1, and 0 in the gaps


# The fields that go with or without a control.
_OF_ONE_MODEL = ("se", "dof", "n_effective", "asymmetry", "stretch_limit", "rho", "slow_share")


@dataclass(frozen=True)
class Pooling:
    family: Family
    contrasts: np.ndarray  # on the basis of the target's record
    label_counts: tuple[int, ...]  # of each grouping
    drifts: bool  # whether the field's variance may change slowly
    skewed: bool
    counts_ties: bool  # which Sen's slope and the correlations allow for themselves
    indices: np.ndarray  # the contrasts that are slopes on an index, which the size of the noise may follow
    without_control: "Pooling | None" = None  # for locations whose noise the control does not show

    def _learnt_noise(self, series: Series, learnt: Learnt) -> Noise:
        noise = Noise.of(series, self.label_counts, learnt.shrink, learnt.rough_skewness)
        noise = noise.with_drift(learnt.drift)
        noise = self._with_classes(series, noise, learnt.uneven_indices, learnt.shrink, learnt.rough_skewness)
        return noise.matched_to_data(learnt.shrink)

    def _weights_of(self, index: int, series: Series) -> np.ndarray:
        """The weight of each span in the slope on an index, as (spans, 1 or locations) with norm 1."""
        return normalised(Influence.of(series, self.indices[[index]], scale=np.ones(1)).unit()[0].sum(axis=0))

    def _uneven_indices(self, series: Series, noise: Noise, n_independent: float) -> tuple[int, ...]:
        residuals = np.vstack([run.values for run in noise.runs_along_the_data])
        n_runs = len(noise.runs_along_the_data)
        weights = [np.tile(self._weights_of(index, series), (n_runs, 1)) for index in range(len(self.indices))]
        return tuple(
            index for index, own in enumerate(weights) if index_classes.are_needed(residuals, own, n_independent)
        )

    def _with_classes(
        self, series: Series, noise: Noise, indices: tuple[int, ...], shrink: Shrinker, skewness: float
    ) -> Noise:
        for index in indices:
            noise = noise.with_classes(self._weights_of(index, series), f"index {index}", shrink, skewness)
        return noise

    def _count_independent(self, series: Series) -> float:
        """Locations. With their own variances, quiet spans count as much as noisy ones."""
        rough = Noise.of(series, self.label_counts, _unpooled).matched_to_data(_unpooled)
        return independent_locations(rough.whitened(rough.rho()), np.median(rough.dof) - 1)

    def _rough_skewness(self, series: Series) -> float:
        """Skewed values make a variance far less sure, which must be known before the labels get theirs."""
        if not self.skewed or not (self.label_counts or len(self.indices)):
            return 0.0
        plain = Noise.of(series, label_counts=(), shrink=_unpooled)
        return float(skew.moments(series, plain, plain.rho()).skewness().mean())

    def _learn_drift(self, noise: Noise, n_independent: float) -> np.ndarray:
        if not self.drifts:
            return np.ones(1)
        unit = np.array(np.split(noise.whitened(noise.rho()), len(noise.runs)))
        return scales.drift(unit, noise.runs[0].record.slack, n_independent)

    def _learn_prior(self, noise: Noise, oddness: np.ndarray, n_independent: float) -> np.ndarray:
        flat = np.ones(len(self.family.prior))
        tiles = mixture.posterior(flat, flat, oddness, noise.likelihood(self.family), noise.dof)
        likelihood = from_tiles(tiles, len(oddness))
        return mixture.learn_prior(likelihood, self.family.prior, n_independent, counts=1 - oddness)

    def learn(self, series: Series) -> Learnt:
        n_independent = self._count_independent(series)
        rough_skewness = self._rough_skewness(series)
        patterns = {}

        def learn_and_shrink(name: str, measured: Measured) -> Shrunk:
            pattern = variances.learn_pattern(measured, n_independent)
            if measured.source is not None and diversity.is_diverse(pattern, measured.source, rough_skewness):
                pattern = pattern.loosened()
            patterns[name] = pattern
            return variances.shrink(measured, pattern)

        noise = Noise.of(series, self.label_counts, learn_and_shrink, rough_skewness)
        drift = self._learn_drift(noise, n_independent)
        noise = noise.with_drift(drift)
        uneven_indices = self._uneven_indices(series, noise, n_independent)
        noise = self._with_classes(series, noise, uneven_indices, learn_and_shrink, rough_skewness)
        noise = noise.matched_to_data(learn_and_shrink)
        rho = noise.rho()
        persistence = mixture.Persistence.of(rho, float(np.median(noise.dof)))
        family, prior = plausible(self.family, self._learn_prior(noise, persistence.oddness(rho), n_independent))
        without_control = None
        if self.without_control is not None:
            without_control = self.without_control.learn(series._replace(controls=[]))
        is_slower = bool(noise.controls) and control.is_slower(noise.data, noise.controls, n_independent)
        return Learnt(
            family=family,
            prior=prior,
            correlations=Correlations.of(family, series.target.record.stretch),
            persistence=persistence,
            patterns=patterns,
            drift=drift,
            uneven_indices=uneven_indices,
            has_wild_values=_has_wild_values(noise.whitened(rho)),
            skewness=FieldSkewness.of(skew.moments(series, noise, rho), n_independent) if self.skewed else None,
            rough_skewness=rough_skewness,
            is_slower_than_control=is_slower,
            without_control=without_control,
        )

    def diagnose(self, series: Series, learnt: Learnt) -> tuple[np.ndarray, bool]:
        """The target's residuals over the scales of their steps, and whether the control seems to be of other noise."""
        noise = self._learnt_noise(series, learnt)
        scale = np.where(scales.is_silent(noise.scale), np.nan, noise.scale)
        standardised = series.as_one_run().residuals / scale[series.target.record.span_of_step]
        is_unlike = noise.comparison is not None and noise.comparison.is_unlike()
        return standardised, is_unlike or learnt.is_slower_than_control

    def fit(self, series: Series, learnt: Learnt) -> PooledFit:
        noise = self._learnt_noise(series, learnt)
        fit = self._fit(series, noise, learnt)
        if self.without_control is None:
            return fit
        assert noise.comparison is not None and learnt.without_control is not None
        on_its_own = noise.comparison.is_too_loud | learnt.is_slower_than_control
        if not on_its_own.any():
            return fit
        own = self.without_control.fit(series._replace(controls=[]), learnt.without_control)
        return fit._replace(
            **{name: np.where(on_its_own, getattr(own, name), getattr(fit, name)) for name in _OF_ONE_MODEL}
        )

    def _fit(self, series: Series, noise: Noise, learnt: Learnt) -> PooledFit:
        rho = noise.rho()
        residual_dof = noise.dof
        likelihood = noise.likelihood(learnt.family)
        oddness = learnt.persistence.oddness(rho)
        weights = mixture.posterior(learnt.prior, learnt.family.prior, oddness, likelihood, residual_dof)
        scale = noise.scale_despite_ties(series) if self.counts_ties else noise.span_scale
        influence = Influence.of(series, self.contrasts, scale, noise.months)
        by_candidate = influence.variances(learnt.correlations)
        se, dof = mixture.as_student(weights, likelihood.squares, residual_dof, by_candidate)
        if self.counts_ties and self.skewed and not series.controls:  # only untied values tell of the variance
            dof = np.minimum(dof, series.count_ties().n_untied)
        tails = Tails.of(series, noise, influence, learnt.skewness, rho)

        target = series.target
        step_variance = _step_variance(series, noise)
        n_obs = target.dof + len(target.record.basis)
        slow_share = from_tiles(learnt.family.slow_share @ weights, series.size)
        return PooledFit(
            se=se,
            dof=tails.lessen(dof),
            n_effective=n_obs * influence.if_independent * step_variance / se**2,
            asymmetry=tails.asymmetry,
            stretch_limit=tails.stretch_limit,
            rho=from_tiles(learnt.family.rho @ weights, series.size),
            slow_share=slow_share * _left_by_averaging(target.record, noise, step_variance),
            variance_ratio=noise.variance_ratio,
            residuals=unit_tiles(noise.values, noise.linked, rho),
        )


def _has_wild_values(unit: np.ndarray) -> bool:
    """Whether a few values carry much of the variance, in residuals of norm 1 with 0 in the gaps."""
    kurtosis = np.count_nonzero(unit, axis=0) * sum_of_squares(unit**2)
    return bool(kurtosis.mean() > _KURTOSIS_OF_WILD_VALUES)


def _step_variance(series: Series, noise: Noise) -> np.ndarray:
    """Of one step of one run of the data."""
    if series.controls:
        squares = [run.squares for run in series.differences]
        squares += [run.squares * noise.variance_ratio for run in series.controls]
    else:
        squares = [run.squares for run in series.runs]
    return np.sum(squares, axis=0) / np.sum([run.dof for run in series.runs], axis=0)


def _left_by_averaging(record: Record, noise: Noise, step_variance: np.ndarray) -> np.ndarray | float:
    """The share of a step's variance that shows in the spans. Averaging takes fast variance away, and leaves slow."""
    if not record.is_averaged:
        return 1.0
    span_variance = sum_of_squares(zero_filled(noise.values)) / noise.dof / record.steps_per_span
    return np.minimum(span_variance / step_variance, 1)
