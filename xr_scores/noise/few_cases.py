"""Making up for what the resamples of few or skewed cases lack.

Resamples scatter as the estimate would if the sample were the whole truth. But the sample's spread is itself uncertain,
and for skewed cases it is too small just when the estimate is too low. For a mean, Student's t and Hall's correction
allow for both. So each resample is moved away from the estimate by as much as those exceed the normal distribution,
which extends the expanded percentile interval of Hesterberg (2015). The jackknife shows how many cases count, and how
skewed their influence is.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from xr_scores.estimators.residuals import independent_locations, normalised
from xr_scores.inference.skewness import Lopsidedness, from_student
from xr_scores.noise.field_skewness import FieldSkewness, Moments

_SCORES = np.linspace(0.01, 5, 200)  # of the normal distribution; a resample beyond the last is stretched as that is
_FEWEST_DOF = 2.0
_MOST_SAMPLED = 1024  # locations, from which their dependence is judged


def _scale(departures: np.ndarray) -> np.ndarray:
    """A standard deviation that wild resamples do not move, unless most are tied with the estimate."""
    finite = np.nan_to_num(abs(departures), posinf=0)
    robust = np.median(finite, axis=0) / ndtri(0.75)
    return np.where(robust > 0, robust, np.sqrt(np.mean(finite**2, axis=0)))


def _dof_and_skewness(left_out: np.ndarray) -> tuple[float, np.ndarray]:
    """From the statistic with each case left out in turn, as (cases, locations)."""
    n_cases, n_locations = left_out.shape
    with np.errstate(invalid="ignore"):
        influence = left_out.mean(axis=0) - left_out
    shows_any = np.isfinite(influence).all(axis=0) & (left_out != left_out[0]).any(axis=0)
    skewness = np.zeros(n_locations)
    if not shows_any.any():
        return n_cases - 1, skewness
    unit = normalised(influence[:, shows_any])
    sampled = unit[:, :: 1 + unit.shape[1] // _MOST_SAMPLED]
    field = FieldSkewness.of(Moments.of_one_run(unit), independent_locations(sampled, n_cases - 1))
    skewness[shows_any] = field.at(Moments.of_one_run(unit))
    # Unequal influences studentise like fewer equal ones: as many as give a random unit vector their kurtosis.
    dof = 3 / np.median(np.sum(unit**4, axis=0)) - 3
    return float(np.clip(dof, _FEWEST_DOF, n_cases - 1)), skewness


class Stretch(NamedTuple):
    estimate: np.ndarray  # at each location, as are the next two
    scale: np.ndarray
    tails: dict[str, np.ndarray]  # those of a mean whose cases are as skewed as the influences
    student: np.ndarray  # the t that is as rare as each of the normal scores
    for_the_bias: float  # of the resamples' variance

    @classmethod
    def of(cls, estimate: np.ndarray, resamples: np.ndarray, left_out: np.ndarray, n_cases: int) -> "Stretch":
        """The statistic of some resamples, and of the sample without each group of cases, as (each, locations)."""
        dof, skewness = _dof_and_skewness(left_out)
        weights = np.full((1, 1, len(left_out), 1), len(left_out) ** -0.5)
        tails = Lopsidedness.of(weights, in_variance=weights**2).layers(skewness)
        with np.errstate(invalid="ignore"):
            scale = _scale(resamples - estimate)
        return cls(
            estimate=estimate,
            scale=scale,
            tails={name: layer[0] for name, layer in tails.items()},
            student=-stdtrit(dof, ndtr(-_SCORES)),
            for_the_bias=np.sqrt(n_cases / (n_cases - 1)),
        )

    def applied_to(self, resample: np.ndarray) -> np.ndarray:
        """No resample comes nearer to the estimate, since those of skewed cases have a short side already."""
        with np.errstate(all="ignore"):
            departure = resample - self.estimate
            score = np.clip(np.nan_to_num(abs(departure) / self.scale), _SCORES[0], _SCORES[-1])
            t = np.interp(score, _SCORES, self.student)
            skewed = abs(from_student(-np.sign(departure) * t, **self.tails))  # the upper bound is for a low estimate
            return self.estimate + departure * self.for_the_bias * np.fmax(t, skewed) / score
