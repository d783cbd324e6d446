"""How close the p-values of corr=None are to those of the usual tests: python benchmarks/classical_tests.py"""

import warnings

import numpy as np
import study
from scipy import stats

import xr_scores as xs
from simulations import fields, sen

N_SERIES = 2000
SMALL = (1e-4, 0.05)  # the p-values that are compared as ratios


def compared(ours: np.ndarray, theirs: np.ndarray) -> list[str]:
    is_small = (theirs > SMALL[0]) & (theirs < SMALL[1])
    ratios = ours[is_small] / theirs[is_small]
    return [f"{abs(ours - theirs).max():.4f}", f"{ratios.min():.2f} to {ratios.max():.2f}"]


def measure(n: int) -> list[str]:
    rng = np.random.default_rng(n)
    index = rng.standard_normal(n)
    signals = np.column_stack([np.linspace(-1.7, 1.7, n), index])
    values = rng.standard_normal((n, N_SERIES)) + signals @ rng.normal(0, 2 / np.sqrt(n), (2, N_SERIES))
    data = fields.labelled(values, 1501 + np.arange(n))
    ours = [data.scores.trend(method="sen", corr=None)]
    ours += [data.scores.correlation(index, method=name, corr=None, detrend=False) for name in ("pearson", "spearman")]
    theirs = [[sen.mann_kendall_p(series) for series in values.T]]
    theirs += [[test(series, index).pvalue for series in values.T] for test in (stats.pearsonr, stats.spearmanr)]
    return [cell for band, p in zip(ours, theirs) for cell in compared(band.p_pointwise.values, np.array(p))]


if __name__ == "__main__":
    warnings.simplefilter("ignore", xs.ScoresWarning)
    tests = ("Mann-Kendall", "pearsonr", "spearmanr")
    study.print_header("steps", *(column for test in tests for column in (test, "ratio")))
    for n_steps in (30, 60, 480):
        study.print_row([n_steps, *measure(n_steps)])
