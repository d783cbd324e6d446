"""The pooled noise model: ``learn`` takes what a sample of the field shares, and ``fit`` uses it at each location.

The target comes from the data. The noise comes from runs: the data's own residuals, or else the differences between
members and the runs of a control.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from xr_scores.kernels.noise import kalman, mixture, variances
from xr_scores.kernels.noise.check import skew_coefficient
from xr_scores.kernels.noise.family import Family, plausible
from xr_scores.kernels.noise.records import Record
from xr_scores.kernels.noise.residuals import (
    independent_locations,
    lag_one,
    normalised,
    pooled_skewness,
    prewhitened,
    skewness,
    sum_of_squares,
    zero_filled,
)
from xr_scores.kernels.noise.runs import Run, Series
from xr_scores.kernels.simd.tiles import from_tiles, to_tiles

# No control has quite the noise of the data. This is the relative error that it is taken to leave in a standard error.
_CONTROL_MISMATCH = 0.085


@dataclass
class Learnt:
    """What the field shares."""

    family: Family
    prior: np.ndarray  # of its candidates
    persistence: mixture.Persistence = field(default_factory=lambda: mixture.Persistence(0, 1))
    patterns: list[variances.Pattern] = field(default_factory=list)
    drift: np.ndarray | None = None
    skewness: float = 0.0
    own_skewness: float = 0.0  # the weight of a location's own, against the field's
    n_independent: float = 1.0


class Fit(NamedTuple):
    estimate: np.ndarray  # (contrasts, locations), as are the next four
    se: np.ndarray
    dof: np.ndarray
    n_effective: np.ndarray
    asymmetry: np.ndarray
    rho: np.ndarray
    slow_share: np.ndarray
    residuals: np.ndarray  # of the runs, one after the other: whitened, of norm 1, and 0 in the gaps


class _Scales(NamedTuple):
    """Standard deviations of the steps over the location's own, as (n, 1 or locations); None if all are 1."""

    target: np.ndarray | None
    runs: list[np.ndarray | None]
    uncertainty: list[np.ndarray]  # for each grouping, the variance of its labels' log variances


def _times(scale: np.ndarray | None, factor: np.ndarray | None) -> np.ndarray | None:
    return scale if factor is None else factor if scale is None else scale * factor


def _over(residuals: np.ndarray, scale: np.ndarray | None) -> np.ndarray:
    return residuals if scale is None else residuals / scale


def _indicators(codes: np.ndarray, size: int) -> np.ndarray:
    return (codes == np.arange(size)[:, None]).astype(np.float64)


def _weighted_solve(run: Run, weights: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The design times the solution of each location's weighted normal equations.

    ``right`` is (locations, p, anything), and the result (anything, n, locations).
    """
    basis, own, p = run.record.basis, run.columns, len(run.record.basis)
    if own is None:
        gram = (weights.T @ (basis[:, None] * basis).reshape(p * p, -1).T).reshape(-1, p, p)
    else:
        gram = np.einsum("itl,jtl->lij", own * weights, own)
    solved = np.linalg.solve(gram + 1e-12 * np.eye(p), right)
    return basis.T @ solved.T if own is None else np.einsum("jtl,ljc->ctl", own, solved)


def _refitted(run: Run, scale: np.ndarray) -> Run:
    """The residuals of weighted least squares, so that noisy steps do not leak into quiet ones."""
    basis, weights = run.record.basis, ~np.isnan(run.residuals) / scale**2
    if not len(basis):
        return run
    weighted = weights * zero_filled(run.residuals)
    cross = basis @ weighted if run.columns is None else np.einsum("jtl,tl->jl", run.columns, weighted)
    return run._replace(residuals=run.residuals - _weighted_solve(run, weights, cross.T[..., None])[0])


@dataclass(frozen=True)
class NoiseModel:
    family: Family
    contrasts: np.ndarray  # on the basis of the target's record
    label_counts: tuple[int, ...]  # of each grouping
    drifts: bool  # whether the field's variance may change slowly
    skewed: bool
    has_control: bool

    def _contrasts(self, run: Run) -> np.ndarray:
        return self.contrasts if run.design is None else run.design.contrasts

    def _measure(self, runs: list[Run], scales: list[np.ndarray | None], grouping: int) -> variances.Measured:
        squares, dof, rho, together = 0.0, 0.0, [], []
        for run, scale in zip(runs, scales):
            codes, filled = run.record.labels[grouping], zero_filled(_over(run.residuals, scale))
            members = _indicators(codes, self.label_counts[grouping])
            squares = squares + members @ filled**2
            dof = dof + (members * run.record.slack) @ ~np.isnan(run.residuals)
            rho.append(lag_one(filled, run.record.linked))
            together.append(np.mean(codes[1:] == codes[:-1]))
        memory = np.mean(rho, axis=0) ** 2
        return variances.Measured.of(
            np.asarray(squares), np.asarray(dof), 1 + 2 * np.mean(together) * memory / (1 - memory)
        )

    def _scales(self, series: Series, learnt: Learnt, learning: bool = False) -> _Scales:
        """While ``learning``, each grouping's pattern is added to ``learnt`` before it is used."""
        drift = None if learnt.drift is None else learnt.drift[:, None]
        target, scales, uncertainty = _times(series.scale, drift), [drift] * len(series.runs), []
        for grouping in range(len(self.label_counts)):
            measured = self._measure(series.runs, scales, grouping)
            if (uneven := np.ptp(measured.logs, axis=0) > 3).any():
                rough = np.exp(measured.logs / 2 * uneven)
                runs = [_refitted(run, rough[run.record.labels[grouping]]) for run in series.runs]
                measured = self._measure(runs, scales, grouping)
            if learning:
                learnt.patterns.append(variances.learn_pattern(measured, learnt.n_independent))
            logs, noise = variances.shrink(measured, learnt.patterns[grouping])
            deviations = np.exp((logs - logs.mean(axis=0)) / 2)
            target = _times(target, deviations[series.target.record.labels[grouping]])
            scales = [_times(own, deviations[run.record.labels[grouping]]) for own, run in zip(scales, series.runs)]
            uncertainty.append(noise)
        return _Scales(target, scales, uncertainty)

    def _evidence(
        self, family: Family, series: Series, scales: _Scales
    ) -> tuple[kalman.Fits, np.ndarray, list[np.ndarray]]:
        """The likelihood's parts summed over the runs, their degrees of freedom, and the standardised blocks."""
        total: kalman.Fits | None = None
        dof, blocks = np.zeros(series.size), []
        for run, scale in zip(series.runs, scales.runs):
            record = run.record
            values, design = record.standardise(run.residuals, scale, run.columns)
            contrasts = self._contrasts(run) @ record.slow_terms.T if series.is_own else np.empty((0, len(design)))
            fits = kalman.fit(family, record.linked[record.starts], values, design, contrasts)
            own = np.sum(~np.isnan(values), axis=0) - len(design)
            for part in fits[:2] if (own <= 0).any() else ():
                np.copyto(part, 0, where=to_tiles(own <= 0)[:, None] > 0)
            for whole, part in zip(total[:2], fits) if total else ():
                whole += part
            total, dof = total or fits, dof + np.maximum(own, 0)
            blocks.append(values)
        assert total is not None
        return total, dof, blocks

    @staticmethod
    def _lag_one(series: Series, blocks: list[np.ndarray]) -> np.ndarray:
        linked = np.concatenate([run.record.linked[run.record.starts] for run in series.runs])
        return lag_one(zero_filled(np.vstack(blocks) if len(blocks) > 1 else blocks[0]), linked)

    @staticmethod
    def _whitened(series: Series, blocks: list[np.ndarray], rho: np.ndarray) -> np.ndarray:
        parts = [prewhitened(own, run.record.linked[run.record.starts], rho) for own, run in zip(blocks, series.runs)]
        return normalised(np.vstack(parts) if len(parts) > 1 else parts[0])

    def _showing_skewness(self, series: Series, scales: _Scales, whitened: np.ndarray) -> np.ndarray:
        if series.scale is None:
            return whitened
        record = series.target.record  # differences between members hide it, and their mean does not
        values, _ = record.standardise(series.target.residuals, scales.target)
        return normalised(prewhitened(values, record.linked[record.starts]))

    def learn(self, series: Series) -> tuple[Learnt, np.ndarray]:
        """Also returns the target's residuals over their scales, for the check."""
        learnt = Learnt(self.family, self.family.prior)
        if self.label_counts:  # so that quiet steps count as much as noisy ones toward the number of locations
            learnt.patterns = [variances.no_pattern(size) for size in self.label_counts]

        def raw_whitened(scales: _Scales) -> np.ndarray:
            pairs = zip(series.runs, scales.runs)
            return normalised(np.vstack([prewhitened(_over(r.residuals, s), r.record.linked) for r, s in pairs]))

        unit = raw_whitened(self._scales(series, learnt))
        n_terms = sum(len(run.record.basis) for run in series.runs)
        learnt = Learnt(
            self.family,
            self.family.prior,
            n_independent=independent_locations(unit, np.median(np.count_nonzero(unit, axis=0)) - n_terms - 1),
        )
        scales = self._scales(series, learnt, learning=True)
        if self.drifts:
            unit = raw_whitened(scales).reshape(len(series.runs), -1, series.size)
            learnt.drift = variances.drift(unit, series.runs[0].record.slack, learnt.n_independent)
            if learnt.drift is not None:
                learnt.patterns = []
                scales = self._scales(series, learnt, learning=True)
        evidence, dof, blocks = self._evidence(learnt.family, series, scales)
        rho, flat = self._lag_one(series, blocks), np.ones(len(self.family.prior))
        learnt.persistence = mixture.Persistence.of(rho, float(np.median(dof)))
        likelihood = from_tiles(mixture.posterior(flat, flat, 0 * rho, evidence, dof), series.size)
        prior = mixture.learn_prior(
            likelihood, self.family.prior, learnt.n_independent, 1 - learnt.persistence.oddness(rho)
        )
        learnt.family, learnt.prior = plausible(self.family, prior)
        if self.skewed:
            unit = self._showing_skewness(series, scales, self._whitened(series, blocks, rho))
            learnt.skewness, learnt.own_skewness = pooled_skewness(unit)
        return learnt, _over(series.target.residuals, scales.target)

    def _influence(self, target: Run, scale: np.ndarray | None) -> np.ndarray:
        """Of each standardised error on each estimate under weighted least squares: (contrasts, n, locations)."""
        root = _over(~np.isnan(target.residuals) * 1.0, scale)
        right = np.broadcast_to(self._contrasts(target).T, (root.shape[1], *self.contrasts.T.shape))
        return _weighted_solve(target, root**2, right) * root

    def _cost_of_variances(
        self, record: Record, influence: np.ndarray, scales: _Scales
    ) -> tuple[np.ndarray, np.ndarray]:
        """The factor on the squared standard error (Kenward and Roger), and the variance added to its logarithm."""
        inflation, added = np.ones(influence[:, 0].shape), np.zeros(influence[:, 0].shape)
        plain = self.contrasts @ record.basis
        for codes, size, noise in zip(record.labels, self.label_counts, scales.uncertainty):
            members = _indicators(codes, size)
            share = members @ influence**2
            share /= share.sum(axis=1, keepdims=True)
            added += np.sum((share - members.mean(axis=1, keepdims=True)) ** 2 * noise, axis=1)
            # Errors in the weights cost nothing in a label that has terms of its own.
            parts = plain[:, None] * members
            alone = np.sum((parts @ record.basis.T) ** 2, axis=2) / np.maximum(np.sum(parts**2, axis=2), 1e-300)
            inflation += 2 * np.sum(share * (1 - alone[..., None]) * noise, axis=1)
        return inflation, added

    def _asymmetry(self, series: Series, influence: np.ndarray, skew: np.ndarray) -> np.ndarray:
        record = series.target.record
        influence = record.sums(influence, axis=1) if record.block > 1 else influence
        if series.is_own and self.label_counts:  # each label's variance is estimated from its own errors
            return -2 * skew_coefficient(influence, False) * skew
        return skew_coefficient(influence, series.is_own) * skew

    def fit(self, series: Series, learnt: Learnt) -> Fit:
        scales, record = self._scales(series, learnt), series.target.record
        evidence, residual_dof, blocks = self._evidence(learnt.family, series, scales)
        fits = evidence
        if not series.is_own:
            values, design = record.standardise(series.target.residuals, scales.target)
            fits = kalman.fit(
                learnt.family, record.linked[record.starts], values, design, self.contrasts @ record.slow_terms.T
            )
        rho = self._lag_one(series, blocks)
        weights = mixture.posterior(
            learnt.prior, learnt.family.prior, learnt.persistence.oddness(rho), evidence, residual_dof
        )
        shift, se, dof = mixture.as_student(weights, evidence.squares, residual_dof, fits)
        whitened, asymmetry = self._whitened(series, blocks, rho), np.zeros(se.shape)
        if self.has_control:
            dof = 1 / (1 / dof + 2 * _CONTROL_MISMATCH**2)
        if self.label_counts or self.skewed:
            influence = self._influence(series.target, scales.target)
            inflation, added = self._cost_of_variances(record, influence, scales)
            se, dof = se * np.sqrt(inflation), 1 / (1 / dof + added / 2)
            if self.skewed:
                own = skewness(self._showing_skewness(series, scales, whitened))
                skew = learnt.skewness + learnt.own_skewness * (own - learnt.skewness)
                skew *= 1 + 8.5 / np.count_nonzero(whitened, axis=0)  # Hazen's correction of the sample's bias
                asymmetry = self._asymmetry(series, influence, skew)

        rho, slow_share = from_tiles(np.array([learnt.family.rho, learnt.family.slow_share]) @ weights, series.size)
        step_variance = series.step_variance()
        if record.block > 1:  # averaging took fast variance away, and left the slow
            block_variance = sum(sum_of_squares(zero_filled(own)) for own in blocks) / residual_dof / record.block
            slow_share = slow_share * np.minimum(block_variance / step_variance, 1)
        independent = np.sum(self.contrasts**2, axis=1)[:, None] * len(record.linked)
        if series.target.design is not None:
            n_obs = series.target.dof + len(record.basis)
            independent = np.sum(self._influence(series.target, None) ** 2, axis=1) * n_obs
        n_effective = independent * step_variance / se**2
        estimate = self._contrasts(series.target) @ series.coefficients + shift
        return Fit(estimate, se, dof, n_effective, asymmetry, rho, slow_share, whitened)
