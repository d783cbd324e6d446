"""The pooled noise model: ``learn`` takes what a sample of the field shares, and ``fit`` uses it at each location.

The estimate is that of least squares, and the noise model gives only its error. The noise shows in runs: the data's
own residuals, or else the differences between members and the runs of a control.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_scores.kernels.noise import control, kalman, mixture, scales, skew, variances
from xr_scores.kernels.noise.family import Family, plausible
from xr_scores.kernels.noise.influence import Influence, spectra
from xr_scores.kernels.noise.residuals import (
    independent_locations,
    lag_one,
    normalised,
    prewhitened,
    sum_of_squares,
    zero_filled,
)
from xr_scores.kernels.noise.runs import Series, Spans
from xr_scores.kernels.noise.variances import Measured, Pattern, Shrunk
from xr_scores.kernels.simd.tiles import from_tiles, to_tiles


class Learnt(NamedTuple):
    """What the field shares."""

    family: Family
    prior: np.ndarray  # of its candidates
    spectra: np.ndarray  # of its candidates
    persistence: mixture.Persistence
    patterns: list[Pattern]  # of the variances: for each grouping, and then for the data against a control
    drift: np.ndarray  # the field's standard deviation in each span
    skewness: skew.Pooled | None
    n_independent: float
    without_control: "Learnt | None"


class Fit(NamedTuple):
    estimate: np.ndarray  # (contrasts, locations), as are the next four
    se: np.ndarray
    dof: np.ndarray
    n_effective: np.ndarray
    asymmetry: np.ndarray
    rho: np.ndarray
    slow_share: np.ndarray
    variance_ratio: np.ndarray  # of the data to the control
    residuals: np.ndarray  # of the runs, one after the other: whitened, of norm 1, and 0 in the gaps


_ERROR = ("se", "dof", "n_effective", "asymmetry", "rho", "slow_share")  # the fields of a fit that describe it


class _Noise(NamedTuple):
    """The runs, all with the data's variance and with the same variance in each span."""

    runs: list[Spans]
    scale: np.ndarray  # (spans, 1 or locations): what the data's spans would be divided by
    groupings: list[Shrunk]
    comparison: control.Comparison | None
    patterns: list[Pattern]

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

    def with_drift(self, drift: np.ndarray) -> "_Noise":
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


@dataclass(frozen=True)
class NoiseModel:
    family: Family
    contrasts: np.ndarray  # on the basis of the target's record
    label_counts: tuple[int, ...]  # of each grouping
    drifts: bool  # whether the field's variance may change slowly
    skewed: bool
    without_control: "NoiseModel | None" = None  # for locations that are too loud for the control

    def _noise(self, series: Series, pattern_for: Callable[[int, Measured], Pattern]) -> _Noise:
        """``pattern_for`` gives the field's pattern for the first set of variances, then the second, and so on."""
        patterns: list[Pattern] = []

        def shrink(measured: Measured) -> Shrunk:
            patterns.append(pattern_for(len(patterns), measured))
            return variances.shrink(measured, patterns[-1])

        record = series.target.record
        runs = [run.in_spans() for run in series.runs]
        scale = np.ones((record.n_spans, 1))
        groupings = []
        for grouping, n_labels in enumerate(self.label_counts):
            groupings.append(shrink(scales.by_label(runs, grouping, n_labels)))
            deviations = scales.deviations(groupings[-1])
            runs = [run.over(deviations[run.record.labels[grouping]]) for run in runs]
            scale = scale * deviations[record.labels[grouping]]
        if not series.controls:
            return _Noise(runs, scale, groupings, None, patterns)

        differences, controls = runs[: len(series.differences)], runs[len(series.differences) :]
        measured = control.measure(series.as_one_run().in_spans().over(scale), controls)
        comparison = control.Comparison.of(measured, shrink(measured))
        rescaled = [run._replace(values=run.values * np.sqrt(comparison.ratio)) for run in controls]
        return _Noise(differences + rescaled, scale, groupings, comparison, patterns)

    def _learnt_noise(self, series: Series, learnt: Learnt) -> _Noise:
        return self._noise(series, lambda which, _: learnt.patterns[which]).with_drift(learnt.drift)

    def learn(self, series: Series) -> Learnt:
        # With each location's own variances, quiet spans count as much as noisy ones toward the number of locations.
        rough = self._noise(series, lambda _, measured: variances.no_pattern(len(measured.logs)))
        n_independent = independent_locations(rough.whitened(rough.rho()), np.median(rough.dof) - 1)
        noise = self._noise(series, lambda _, measured: variances.learn_pattern(measured, n_independent))
        drift = np.ones(1)
        if self.drifts:
            unit = noise.whitened(noise.rho()).reshape(len(noise.runs), -1, series.size)
            drift = scales.drift(unit, noise.runs[0].record.slack, n_independent)
            noise = noise.with_drift(drift)

        rho = noise.rho()
        persistence = mixture.Persistence.of(rho, float(np.median(noise.dof)))
        flat = np.ones(len(self.family.prior))
        likelihood = mixture.posterior(flat, flat, np.zeros(series.size), noise.likelihood(self.family), noise.dof)
        prior = mixture.learn_prior(
            from_tiles(likelihood, series.size), self.family.prior, n_independent, counts=1 - persistence.oddness(rho)
        )
        family, prior = plausible(self.family, prior)
        return Learnt(
            family=family,
            prior=prior,
            spectra=spectra(family, series.target.record),
            persistence=persistence,
            patterns=noise.patterns,
            drift=drift,
            skewness=skew.Pooled.of(_moments(series, noise, rho)) if self.skewed else None,
            n_independent=n_independent,
            without_control=self.without_control and self.without_control.learn(series._replace(controls=[])),
        )

    def diagnose(self, series: Series, learnt: Learnt) -> tuple[np.ndarray, bool]:
        """The target's residuals over the scales of their steps, and whether the control seems to be of other noise."""
        noise = self._learnt_noise(series, learnt)
        standardised = series.as_one_run().residuals / noise.scale[series.target.record.span_of_step]
        return standardised, noise.comparison is not None and noise.comparison.is_unlike()

    def fit(self, series: Series, learnt: Learnt) -> Fit:
        noise = self._learnt_noise(series, learnt)
        fit = self._fit(series, noise, learnt)
        if self.without_control is None:
            return fit
        assert noise.comparison is not None and learnt.without_control is not None
        is_too_loud = noise.comparison.is_too_loud
        if not is_too_loud.any():
            return fit
        own = self.without_control.fit(series._replace(controls=[]), learnt.without_control)
        return fit._replace(**{name: np.where(is_too_loud, getattr(own, name), getattr(fit, name)) for name in _ERROR})

    def _fit(self, series: Series, noise: _Noise, learnt: Learnt) -> Fit:
        rho = noise.rho()
        likelihood = noise.likelihood(learnt.family)
        oddness = learnt.persistence.oddness(rho)
        weights = mixture.posterior(learnt.prior, learnt.family.prior, oddness, likelihood, noise.dof)
        influence = Influence.of(series, self.contrasts, noise.scale)
        se, dof = mixture.as_student(weights, likelihood.squares, noise.dof, influence.variances(learnt.spectra))
        # A squared standard error with dof degrees of freedom has a logarithm of variance 2 / dof.
        dof = 2 / (2 / dof + _doubt_from_variances(noise, influence))

        asymmetry = np.zeros(se.shape)
        if learnt.skewness is not None:
            skewness = learnt.skewness.at(_moments(series, noise, rho))
            asymmetry = skewness * skew.asymmetry(influence.unit(), _shares_in_variance(series, noise, influence))

        target = series.target
        contrasts = self.contrasts if target.design is None else target.design.contrasts
        step_variance = _step_variance(series, noise)
        n_obs = target.dof + len(target.record.basis)
        slow_share = from_tiles(learnt.family.slow_share @ weights, series.size)
        if target.record.is_averaged:  # which took fast variance away, and left the slow
            span_variance = sum_of_squares(zero_filled(noise.values)) / noise.dof / target.record.steps_per_span
            slow_share = slow_share * np.minimum(span_variance / step_variance, 1)
        return Fit(
            estimate=contrasts @ series.coefficients,
            se=se,
            dof=dof,
            n_effective=n_obs * influence.if_independent * step_variance / se**2,
            asymmetry=asymmetry,
            rho=from_tiles(learnt.family.rho @ weights, series.size),
            slow_share=slow_share,
            variance_ratio=noise.variance_ratio,
            residuals=noise.whitened(rho),
        )


def _step_variance(series: Series, noise: _Noise) -> np.ndarray:
    """Of one step of one run of the data."""
    if series.controls:
        squares = [run.squares for run in series.differences]
        squares += [run.squares * noise.variance_ratio for run in series.controls]
    else:
        squares = [run.squares for run in series.runs]
    return np.sum(squares, axis=0) / np.sum([run.dof for run in series.runs], axis=0)


def _excess_shares(noise: _Noise, influence: Influence, grouping: int) -> tuple[np.ndarray, np.ndarray]:
    """Each label's share of an estimate's variance less its share of the values; and its number of values."""
    belongs = scales.indicators(influence.record.labels[grouping], len(noise.groupings[grouping].logs))
    counts = belongs @ influence.seen.sum(axis=0)
    return belongs @ np.sum(influence.unit() ** 2, axis=1) - counts / counts.sum(axis=0), counts


def _doubt_from_variances(noise: _Noise, influence: Influence) -> np.ndarray | float:
    """What estimated variances add to the variance of the logarithm of a squared standard error (Welch 1947)."""
    doubt: np.ndarray | float = 0.0
    for grouping, measured in enumerate(noise.groupings):
        excess, _ = _excess_shares(noise, influence, grouping)
        doubt = doubt + np.sum(excess**2 * measured.uncertainty, axis=1)
    if noise.comparison is not None:
        doubt = doubt + noise.comparison.doubt
    return doubt


def _shares_in_variance(series: Series, noise: _Noise, influence: Influence) -> np.ndarray:
    """The share that each of the data's squared errors has in the squared standard error."""
    in_squares = influence.seen.any(axis=0).astype(np.float64)
    if series.differences:  # to which a member that is alone at a step adds nothing
        in_squares -= in_squares / np.maximum(influence.seen.sum(axis=0), 1)
    shares = in_squares / np.maximum(np.sum(in_squares * influence.seen, axis=(0, 1)), 1)
    for grouping, measured in enumerate(noise.groupings):
        excess, counts = _excess_shares(noise, influence, grouping)
        by_label = measured.own_share * excess / np.maximum(counts, 1)
        shares = shares + by_label[:, None, influence.record.labels[grouping]]
    if noise.comparison is None:
        return shares
    from_members = sum(run.dof for run in noise.runs[: len(series.differences)]) / noise.dof
    return shares * (from_members + (1 - from_members) * noise.comparison.own_share)


def _moments(series: Series, noise: _Noise, rho: np.ndarray) -> skew.Moments:
    def whitened(run: Spans) -> np.ndarray:
        return np.where(np.isnan(run.values), np.nan, prewhitened(run.values, run.record.linked, rho))

    if series.ensemble is None:
        errors = np.vstack([whitened(run) for run in noise.runs])
        return skew.Moments(errors, errors**2)
    differences = np.array([whitened(run) for run in noise.runs[: len(series.differences)]])
    with np.errstate(invalid="ignore"):
        squares = np.sum(zero_filled(differences) ** 2, axis=0) / np.sum(~np.isnan(differences), axis=0)
    errors = whitened(series.target.times(series.ensemble.count).in_spans().over(noise.scale))
    return skew.Moments(errors, squares, n_runs=len(differences) + 1)
