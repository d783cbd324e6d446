"""Noise whose size differs: between labels, and slowly in time.

Both are taken out before the correlation is judged, and put back in the variance of the estimate.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from xr_scores.estimators.residuals import residuals_of, zero_filled
from xr_scores.kernels.neighbours import lag_one
from xr_scores.kernels.tolerances import TINY
from xr_scores.noise.pooled.runs import Spans
from xr_scores.noise.pooled.variances import Measured, Shrunk

_VERY_UNEVEN = 1.5  # a range of log variances beyond which noisy spans spoil the residuals of quiet ones
_SILENT = 0.03  # a standard deviation over the largest, below which a span says nothing of the others' noise
_DRIFT_WINDOW = 1 / 20  # the standard deviation of the smoothing kernel, as a share of the record
_DRIFT_DOUBT = 2.5  # by how many times its own noise the drift is discounted; tuned so that chance seldom leaves any
_FILLING = 1e-3  # this share of the mean energy fills stretches without any value


def indicators(codes: np.ndarray, n_labels: int) -> np.ndarray:
    """From codes of (spans, 1 or locations) to (labels, spans, 1 or locations), with 1 where a span has the label."""
    return (codes == np.arange(n_labels)[:, None, None]).astype(np.float64)


def totals(belongs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sum over each label's spans, from (..., spans, locations) to (..., labels, locations)."""
    if belongs.shape[-1] == 1:
        return belongs[..., 0] @ values
    return np.einsum("gtl,...tl->...gl", belongs, np.broadcast_to(values, (*values.shape[:-1], belongs.shape[-1])))


def by_span(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """The value of each span's label, from (labels, locations) to (spans, locations)."""
    return values[codes[:, 0]] if codes.shape[1] == 1 else np.take_along_axis(values, codes, axis=0)


def refitted(run: Spans, scale: np.ndarray) -> Spans:
    """The run with the residuals of weighted least squares, for spans that have these standard deviations."""
    return run._replace(values=scale * residuals_of(run.values / scale, run.design / scale))


def _redundancy_by_skewness(skewness: float, dof: np.ndarray) -> np.ndarray:
    """How many skewed values tell as much of a variance as one normal value does.

    For a gamma distribution that is 1 + 0.75 skewness^2. A small sample seldom holds the large values that cause it.
    """
    return 1 + 0.75 * skewness**2 / (1 + skewness**2 / np.maximum(dof, 1))


def _by_label(runs: list[Spans], labels: list[np.ndarray], n_labels: int, skewness: float) -> Measured:
    squares = []
    dof = []
    rho = []
    together = []
    for run, codes in zip(runs, labels):
        belongs = indicators(codes, n_labels)
        squares.append(totals(belongs, zero_filled(run.values) ** 2))
        dof.append(totals(belongs * run.record.slack[:, None], ~np.isnan(run.values)))
        rho.append(lag_one(run.values, run.record.linked))
        together.append(np.mean(codes[1:] == codes[:-1], axis=0))
    # The squares of AR(1) noise are correlated by rho^2, which counts where neighbours have the same label.
    memory = np.mean(rho, axis=0) ** 2
    redundancy = 1 + 2 * np.mean(together, axis=0) * memory / (1 - memory)
    all_dof = np.sum(dof, axis=0)
    redundancy = redundancy * _redundancy_by_skewness(skewness, all_dof)
    return Measured.from_squares(np.sum(squares, axis=0), all_dof, redundancy)


def by_label(runs: list[Spans], labels: list[np.ndarray], n_labels: int, skewness: float) -> Measured:
    """The variances of one grouping's labels. Each run has its own codes, as (spans, 1 or locations)."""
    measured = _by_label(runs, labels, n_labels, skewness)
    is_uneven = np.ptp(measured.logs, axis=0) > _VERY_UNEVEN
    if not is_uneven.any():
        return measured
    rough = np.exp(measured.logs / 2)
    weighted = [refitted(run, by_span(rough, codes)) for run, codes in zip(runs, labels)]
    again = _by_label(weighted, labels, n_labels, skewness)
    return Measured(np.where(is_uneven, again.logs, measured.logs), np.where(is_uneven, again.noise, measured.noise))


def deviations(variances: Shrunk) -> np.ndarray:
    """The labels' standard deviations, over their geometric mean."""
    return np.exp((variances.logs - variances.logs.mean(axis=0)) / 2)


def is_silent(scale: np.ndarray) -> np.ndarray:
    """Where next to nothing varies, as in months in which it never rains."""
    return scale < _SILENT * scale.max(axis=0)


def without_silent(run: Spans, scale: np.ndarray) -> Spans:
    """The run over its ``scale``. Silent spans are gaps: a fit can meet them exactly, as if all noise were small."""
    scaled = run.over(scale)
    silent = is_silent(scale)
    if not silent.any():
        return scaled
    thinned = scaled.without(silent)
    leaves_residuals = thinned.dof > 0
    return thinned if leaves_residuals.all() else scaled.without(silent & leaves_residuals)


def _smoothed(energy: np.ndarray, width: float) -> np.ndarray:
    return gaussian_filter1d(energy, width) + _FILLING * energy.mean()


def drift(unit: np.ndarray, slack: np.ndarray, n_independent: float) -> np.ndarray:
    """The slow course of the field's standard deviation, from whitened residuals of (runs, spans, locations).

    It is 1 throughout if the course is flat within chance.
    """
    n_runs, n_spans = unit.shape[:2]
    width = _DRIFT_WINDOW * n_spans
    dof = (unit != 0) * slack[:, None]
    found = np.sum(unit**2 * dof.sum(axis=(0, 1)), axis=(0, 2))
    expected = dof.sum(axis=(0, 2))
    logs = np.log(_smoothed(found, width) / _smoothed(expected, width))
    logs -= logs.mean()
    values_averaged = n_independent * n_runs * 2 * np.sqrt(np.pi) * width
    trust = 1 - _DRIFT_DOUBT * (2 / values_averaged) / max(np.mean(logs**2), TINY)
    return np.exp(0.5 * max(trust, 0) * logs)
