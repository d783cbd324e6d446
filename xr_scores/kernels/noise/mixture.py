"""Weighing the candidates: over the whole field, then at each location.

Given its residuals, the error of a location's estimate is a mixture of Student's t distributions, one for each
candidate. It is summed up as the one scaled t that has the same tail near two points, a moderate and a far one.
The match is between the means of exp(-x^2 / 2 V) over the error's variance V, which have a closed form for a t,
and of which the tail is an average over slightly larger x (Craig's formula).
"""

from typing import NamedTuple

import numpy as np

from xr_scores.kernels.noise.kalman import Fits
from xr_scores.kernels.simd.jit import kernel
from xr_scores.kernels.simd.lanes import allocate, exp, log, maximum, spread, view
from xr_scores.kernels.simd.tiles import from_tiles, to_tiles

_NEAR, _FAR = 2.3, 8.5  # in typical standard errors
_WIDTHS = np.geomspace(1e-7, 1e4, 4000)  # values of x^2 / (dof se^2) at the near point
_LOG_RATIOS = -np.log(np.log1p((_FAR / _NEAR) ** 2 * _WIDTHS) / np.log1p(_WIDTHS))
# How much each independent location counts against the starting weights; chosen in simulations and on PCM runs.
_TRUST = 12.0


def learn_prior(
    likelihood: np.ndarray, start: np.ndarray, n_independent: float, counts: np.ndarray | None = None
) -> np.ndarray:
    """Weights of the candidates that fit the field, from a likelihood of (candidates, locations).

    They maximise the likelihood less their divergence from ``start``. That holds them near it where the field
    cannot tell candidates apart, and at it for a single series, which must not count twice.
    ``counts`` weighs the locations.
    """
    strength = _TRUST * (n_independent - 1)
    likelihood = np.maximum(likelihood / likelihood.max(axis=0), 1e-20).astype(np.float32)
    share = np.ones(likelihood.shape[1], np.float32) if counts is None else counts.astype(np.float32)
    share /= share.sum()
    tilt, prior = np.zeros(len(start)), start
    for _ in range(80):
        support = likelihood @ (share / (prior.astype(np.float32) @ likelihood))
        tilt = (tilt + np.log(support)) * strength / (1 + strength)
        # The floor leaves room for a kind of series that is too rare to be in the sample.
        prior = start * np.maximum(np.exp(tilt - tilt.max()), 1e-6)
        prior /= prior.sum()
    return prior


@kernel("squares log_determinant oddness dof", "out")
def _weigh(
    usual: np.ndarray,
    odd: np.ndarray,
    oddness: np.ndarray,
    log_determinant: np.ndarray,
    squares: np.ndarray,
    dof: np.ndarray,
    out: np.ndarray,
) -> None:
    for i in range(len(out)):
        weights, best, total = view(out)[i], spread(-np.inf), spread(0.0)
        for k in range(len(usual)):
            weights[k] = -0.5 * (view(log_determinant)[i, k] + view(dof)[i] * log(view(squares)[i, k]))
            best = maximum(weights[k], best)
        for k in range(len(usual)):
            weights[k] = exp(weights[k] - best) * (usual[k] + view(oddness)[i] * (odd[k] - usual[k]))
            total += weights[k]
        inverse = 1.0 / total
        for k in range(len(usual)):
            weights[k] *= inverse


def posterior(usual: np.ndarray, odd: np.ndarray, oddness: np.ndarray, fits: Fits, dof: np.ndarray) -> np.ndarray:
    """Tiles of each location's weights, from the restricted likelihood and a prior between the two given."""
    weights = allocate(*fits.squares.shape[:-1])
    _weigh(usual, odd, to_tiles(oddness), fits.log_determinant, fits.squares, to_tiles(dof), weights)
    return weights


class Persistence(NamedTuple):
    """The centre and spread of atanh of the lag-one correlation over the field."""

    centre: float
    spread: float

    @classmethod
    def of(cls, rho: np.ndarray, n: float) -> "Persistence":
        low, centre, high = np.quantile(np.arctanh(rho), [0.1, 0.5, 0.9])
        return cls(centre, max((high - low) / 2.56, n**-0.5))

    def oddness(self, rho: np.ndarray) -> np.ndarray:
        """0 for an ordinary location, rising to 1 for one far more persistent than the rest.

        Such a location is judged as a single series is, and is left out of what the field teaches: otherwise a
        few of them would cast doubt on all the others.
        """
        return np.clip((np.arctanh(rho) - self.centre) / self.spread - 2.7, 0, 1)


class _Tails(NamedTuple):
    mean: np.ndarray
    typical: np.ndarray  # the geometric mean of the squared standard errors
    near: np.ndarray
    far: np.ndarray


@kernel("weights squares dof fits", "out", "memory")
def _mix(
    weights: np.ndarray, squares: np.ndarray, dof: np.ndarray, fits: Fits, memory: np.ndarray, out: _Tails
) -> None:
    spreads = view(memory)  # dof times the mean squared error under each candidate
    for i in range(len(weights)):
        own, nu = view(weights)[i], view(dof)[i]
        for c in range(fits.estimate.shape[2]):
            mean, log_spread, near, far = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
            for k in range(len(own)):
                mean += own[k] * view(fits.estimate)[i, k, c]
            for k in range(len(own)):
                shift = view(fits.estimate)[i, k, c] - mean
                spreads[k] = view(fits.variance)[i, k, c] * view(squares)[i, k] + nu * shift * shift
                log_spread += own[k] * log(spreads[k])
            # In two steps, since the exponential is clipped and data may have any scale.
            root = exp(0.5 * log_spread)
            typical = root * root / nu
            for k in range(len(own)):
                ratio = typical / spreads[k]
                near += own[k] * exp(-0.5 * nu * log(1.0 + _NEAR * _NEAR * ratio))
                far += own[k] * exp(-0.5 * nu * log(1.0 + _FAR * _FAR * ratio))
            view(out.mean)[i, c], view(out.typical)[i, c] = mean, typical
            view(out.near)[i, c], view(out.far)[i, c] = near, far


def as_student(
    weights: np.ndarray, squares: np.ndarray, dof: np.ndarray, fits: Fits
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The estimate, its standard error and their degrees of freedom, each as (contrasts, locations)."""
    tails = _Tails(*(allocate(len(weights), fits.estimate.shape[2]) for _ in _Tails._fields))
    _mix(weights, squares, to_tiles(dof), fits, allocate(weights.shape[1]), tails)
    mean, typical, near, far = (from_tiles(part, len(dof)) for part in tails)
    near, far = -2 * np.log(near), -2 * np.log(far)
    width = np.exp(np.interp(np.log(near / far), _LOG_RATIOS, np.log(_WIDTHS)))
    matched = np.clip(near / np.log1p(width), np.minimum(dof, 2), dof) if weights.shape[1] > 1 else dof + 0 * mean
    return mean, _NEAR * np.sqrt(typical / (matched * np.expm1(near / matched))), matched
