"""The pooled noise model: ``learn`` takes what a sample of the field shares, and ``fit`` uses it at each location.

The estimate is that of least squares, and the noise model gives only its error. The noise shows in runs: the data's
own residuals, or else the differences between members and the runs of a control.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_scores.kernels.noise import control, mixture, scales, skew, variances
from xr_scores.kernels.noise.evened import Noise
from xr_scores.kernels.noise.family import Family, plausible
from xr_scores.kernels.noise.influence import Influence, spectra
from xr_scores.kernels.noise.records import Record
from xr_scores.kernels.noise.residuals import independent_locations, sum_of_squares, zero_filled
from xr_scores.kernels.noise.runs import Series
from xr_scores.kernels.noise.variances import Pattern
from xr_scores.kernels.simd.tiles import from_tiles


class Learnt(NamedTuple):
    """What the field shares."""

    family: Family
    prior: np.ndarray  # of its candidates
    spectra: np.ndarray  # of its candidates
    persistence: mixture.Persistence
    patterns: list[Pattern]  # of the variances: for each grouping, and then for the data against a control
    drift: np.ndarray  # the field's standard deviation in each span
    skewness: skew.Pooled | None
    is_slower_than_control: bool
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


@dataclass(frozen=True)
class NoiseModel:
    family: Family
    contrasts: np.ndarray  # on the basis of the target's record
    label_counts: tuple[int, ...]  # of each grouping
    drifts: bool  # whether the field's variance may change slowly
    skewed: bool
    without_control: "NoiseModel | None" = None  # for locations whose noise the control does not show

    def _learnt_noise(self, series: Series, learnt: Learnt) -> Noise:
        return Noise.of(series, self.label_counts, lambda which, _: learnt.patterns[which]).with_drift(learnt.drift)

    def _learn_variances(self, series: Series) -> tuple[Noise, np.ndarray, float]:
        """The noise, the drift that was taken out of it, and the number of independent locations."""
        # With each location's own variances, quiet spans count as much as noisy ones toward that number.
        rough = Noise.of(series, self.label_counts, lambda _, own: variances.no_pattern(len(own.logs)))
        n_independent = independent_locations(rough.whitened(rough.rho()), np.median(rough.dof) - 1)
        noise = Noise.of(series, self.label_counts, lambda _, own: variances.learn_pattern(own, n_independent))
        drift = np.ones(1)
        if self.drifts:
            unit = noise.whitened(noise.rho()).reshape(len(noise.runs), -1, series.size)
            drift = scales.drift(unit, noise.runs[0].record.slack, n_independent)
        return noise.with_drift(drift), drift, n_independent

    def _learn_prior(self, noise: Noise, oddness: np.ndarray, n_independent: float) -> np.ndarray:
        flat = np.ones(len(self.family.prior))
        tiles = mixture.posterior(flat, flat, oddness, noise.likelihood(self.family), noise.dof)
        likelihood = from_tiles(tiles, len(oddness))
        return mixture.learn_prior(likelihood, self.family.prior, n_independent, counts=1 - oddness)

    def learn(self, series: Series) -> Learnt:
        noise, drift, n_independent = self._learn_variances(series)
        rho = noise.rho()
        persistence = mixture.Persistence.of(rho, float(np.median(noise.dof)))
        family, prior = plausible(self.family, self._learn_prior(noise, persistence.oddness(rho), n_independent))
        without_control = None
        if self.without_control is not None:
            without_control = self.without_control.learn(series._replace(controls=[]))
        return Learnt(
            family=family,
            prior=prior,
            spectra=spectra(family, series.target.record),
            persistence=persistence,
            patterns=noise.patterns,
            drift=drift,
            skewness=skew.Pooled.of(skew.moments(series, noise)) if self.skewed else None,
            is_slower_than_control=_is_slower_than_control(series, noise),
            without_control=without_control,
        )

    def diagnose(self, series: Series, learnt: Learnt) -> tuple[np.ndarray, bool]:
        """The target's residuals over the scales of their steps, and whether the control seems to be of other noise."""
        noise = self._learnt_noise(series, learnt)
        scale = np.where(scales.is_silent(noise.scale), np.nan, noise.scale)
        standardised = series.as_one_run().residuals / scale[series.target.record.span_of_step]
        is_unlike = noise.comparison is not None and noise.comparison.is_unlike()
        return standardised, is_unlike or learnt.is_slower_than_control

    def fit(self, series: Series, learnt: Learnt) -> Fit:
        noise = self._learnt_noise(series, learnt)
        fit = self._fit(series, noise, learnt)
        if self.without_control is None:
            return fit
        assert noise.comparison is not None and learnt.without_control is not None
        on_its_own = noise.comparison.is_too_loud | learnt.is_slower_than_control
        if not on_its_own.any():
            return fit
        own = self.without_control.fit(series._replace(controls=[]), learnt.without_control)
        return fit._replace(**{name: np.where(on_its_own, getattr(own, name), getattr(fit, name)) for name in _ERROR})

    def _fit(self, series: Series, noise: Noise, learnt: Learnt) -> Fit:
        rho = noise.rho()
        residual_dof = noise.dof
        likelihood = noise.likelihood(learnt.family)
        oddness = learnt.persistence.oddness(rho)
        weights = mixture.posterior(learnt.prior, learnt.family.prior, oddness, likelihood, residual_dof)
        influence = Influence.of(series, self.contrasts, noise.scale)
        se, dof = mixture.as_student(weights, likelihood.squares, residual_dof, influence.variances(learnt.spectra))
        asymmetry = np.zeros(se.shape)
        if learnt.skewness is not None:
            asymmetry = skew.asymmetry(series, noise, influence, learnt.skewness)
        # A squared standard error with dof degrees of freedom has a logarithm of variance 2 / dof.
        dof = 2 / (2 / dof + noise.doubt(influence) + skew.doubt(asymmetry))

        target = series.target
        contrasts = self.contrasts if target.design is None else target.design.contrasts
        step_variance = _step_variance(series, noise)
        n_obs = target.dof + len(target.record.basis)
        slow_share = from_tiles(learnt.family.slow_share @ weights, series.size)
        return Fit(
            estimate=contrasts @ series.coefficients,
            se=se,
            dof=dof,
            n_effective=n_obs * influence.if_independent * step_variance / se**2,
            asymmetry=asymmetry,
            rho=from_tiles(learnt.family.rho @ weights, series.size),
            slow_share=slow_share * _left_by_averaging(target.record, noise, step_variance),
            variance_ratio=noise.variance_ratio,
            residuals=noise.whitened(rho),
        )


def _is_slower_than_control(series: Series, noise: Noise) -> bool:
    if not series.controls:
        return False
    data = series.as_one_run().in_spans().over(noise.scale)
    controls = noise.runs[len(series.differences) :]
    return control.is_slower(data, controls, noise.patterns[-1].n_independent)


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
