"""Simultaneous coverage of functional_band and smooth_band at 0.95: python benchmarks/coverage_curves.py [row ...]"""

import study

from simulations import fields, trials
from simulations.curves import Trial, ensemble, paper, pupil, smooth

ROWS: dict[str, Trial] = {
    **{f"curves, {n} subjects, {m}": paper(n, method=m) for n in (50, 100, 200) for m in ("multiplier", "cma")},
    "curves, 100 subjects, 20% missing": paper(100, missing=0.2),
    "curves, groups of 10 and 50, sd 3 and 1": paper(60, share=1 / 6, spread=3),
    "curves, 50 subjects, a tenth of the effect": paper(50, effect=0.1),
    "curves, 50 subjects, pointwise": paper(50, smooth=None),
    **{f"mean of {n} members, smoothing {s}": ensemble(n, s) for n in (10, 30) for s in (0, 3)},
    **{f"mean of {n} members, smoothing 3": ensemble(n, 3) for n in (5, 8)},
    "mean of 10 members, smoothing 3, cma": ensemble(10, 3, method="cma"),
    "fields, groups of 10 and 30, sd 3 and 1": ensemble(40, 3, 10, 3),
    "fields, groups of 10 and 30, sd 1 and 3": ensemble(40, 3, 10, 1 / 3),
    "fields, groups of 5 and 30, sd 3 and 1": ensemble(35, 3, 5, 3),
    **({f"pupil, covariance={c}": pupil(c) for c in ("sandwich", "model")} if fields.REFERENCE.exists() else {}),
    "smooth, one series": smooth(),
    "smooth, one series, derivative": smooth(derivative=1),
    "smooth, one series, AR(1) 0.5": smooth(rho=0.5),
    "smooth, one series, AR(1) 0.5 ignored": smooth(rho=0.5, corr=None),
    "smooth, one series, weak signal": smooth(height=1),
    "smooth, 12 x 12 grid": smooth(size=12),
    "smooth, 12 x 12 grid, derivative": smooth(size=12, derivative=1),
    "smooth, 12 x 12 grid, AR(1) 0.5": smooth(size=12, rho=0.5),
}

if __name__ == "__main__":
    study.main(ROWS, ["coverage"], lambda name, trial, count: [trials.repeat(name, trial, count).mean()])
