"""Weighing the candidates: over the whole field, then at each location.

The error of a location's estimate is a mixture of Student's t distributions, one for each candidate. It is summed up
as the one scaled t that has the same tail near two points, a moderate and a far one. The match is between the means of
exp(-x^2 / 2 V) over the error's variance V, which have a closed form for a t, and of which the tail is an average over
slightly larger x (Craig's formula).
"""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import kernel
from xr_scores.compute.simd.lanes import allocate, exp, log, maximum, spread, view
from xr_scores.compute.simd.tiles import from_tiles, side_by_side, to_tiles
from xr_scores.noise.pooled.likelihood import Likelihood

# The two points, in typical standard errors: about where a pointwise test decides, and where a global band does.
_NEAR = 2.3
_FAR = 8.5
_WIDTHS = np.geomspace(1e-7, 1e4, 4000)  # values of x^2 / (dof se^2) at the near point
_LOG_RATIOS = -np.log(np.log1p((_FAR / _NEAR) ** 2 * _WIDTHS) / np.log1p(_WIDTHS))
_FEWEST_DOF = 2

# How much each independent location counts against the starting weights. A handful may all be in a quiet spell, so
# they count for less: half as much at _MANY_LOCATIONS. Tuned on model runs and on six series of a control run.
_TRUST = 8.0
_MANY_LOCATIONS = 20.0
_ROUNDS = 80
_MOMENTUM = 0.85  # with which these rounds do the work of several hundred plain ones
_LEAST_TILT = 1e-6  # leaves room for a kind of series that is too rare to be in the sample
_LEAST_LIKELIHOOD = 1e-20  # as a share of a location's largest, which keeps it above 0 in single precision

_OUTLIER_SPREADS = 2.7  # beyond which a location's persistence begins to count as odd; tuned on planted random walks
_DECILES = (0.1, 0.5, 0.9)  # the lowest, the median and the highest
_DECILE_RANGE = 2.56  # of the standard normal distribution


def learn_prior(
    likelihood: np.ndarray, start: np.ndarray, n_independent: float, counts: np.ndarray | None = None
) -> np.ndarray:
    """Weights of the candidates that fit the field, from a likelihood of (candidates, locations).

    They maximise the likelihood less their divergence from ``start``. That holds them near it where the field
    cannot tell candidates apart, and at it for a single series, which must not count twice.
    ``counts`` weighs the locations.
    """
    trust = _TRUST / (1 + (_MANY_LOCATIONS / n_independent) ** 2)
    strength = trust * (n_independent - 1)
    likelihood = np.maximum(likelihood / likelihood.max(axis=0), _LEAST_LIKELIHOOD).astype(np.float32)
    share = np.ones(likelihood.shape[1], np.float32) if counts is None else counts.astype(np.float32)
    share /= share.sum()

    def tilted(tilt: np.ndarray) -> np.ndarray:
        prior = start * np.maximum(np.exp(tilt - tilt.max()), _LEAST_TILT)
        return prior / prior.sum()

    tilt = previous = np.zeros(len(start))
    for _ in range(_ROUNDS):
        ahead = tilt + _MOMENTUM * (tilt - previous)
        support = likelihood @ (share / (tilted(ahead).astype(np.float32) @ likelihood))
        previous = tilt
        tilt = (ahead + np.log(support)) * strength / (1 + strength)
    return tilted(tilt)


@kernel(reads="squares log_determinant oddness dof", writes="out")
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
        weights = view(out)[i]
        best = spread(-np.inf)
        for k in range(len(usual)):
            weights[k] = -0.5 * (view(log_determinant)[i, k] + view(dof)[i] * log(view(squares)[i, k]))
            best = maximum(weights[k], best)
        total = spread(0.0)
        for k in range(len(usual)):
            weights[k] = exp(weights[k] - best) * (usual[k] + view(oddness)[i] * (odd[k] - usual[k]))
            total += weights[k]
        inverse = 1.0 / total
        for k in range(len(usual)):
            weights[k] *= inverse


def posterior(
    usual: np.ndarray, odd: np.ndarray, oddness: np.ndarray, likelihood: Likelihood, dof: np.ndarray
) -> np.ndarray:
    """Tiles of each location's weights, from the restricted likelihood and a prior between the two given."""
    weights = allocate(*likelihood.squares.shape[:-1])
    _weigh(
        usual=usual,
        odd=odd,
        oddness=to_tiles(oddness),
        log_determinant=likelihood.log_determinant,
        squares=likelihood.squares,
        dof=to_tiles(dof),
        out=weights,
    )
    return weights


class Persistence(NamedTuple):
    """The centre and spread of atanh of the lag-one correlation over the field."""

    centre: float
    spread: float

    @classmethod
    def of(cls, rho: np.ndarray, n: float) -> "Persistence":
        low, centre, high = np.quantile(np.arctanh(rho), _DECILES)
        return cls(centre, max((high - low) / _DECILE_RANGE, n**-0.5))

    def oddness(self, rho: np.ndarray) -> np.ndarray:
        """0 for an ordinary location, rising to 1 for one far more persistent than the rest.

        Such a location is judged as a single series is, and is left out of what the field teaches: otherwise a
        few of them would cast doubt on all the others.
        """
        spreads_above_centre = (np.arctanh(rho) - self.centre) / self.spread
        return np.clip(spreads_above_centre - _OUTLIER_SPREADS, 0, 1)


class _Tails(NamedTuple):
    typical: np.ndarray  # the geometric mean of the squared standard errors
    near: np.ndarray
    far: np.ndarray


@kernel(reads="weights squares dof variances", writes="out", memory="memory", variances=2)
def _mix(
    weights: np.ndarray, squares: np.ndarray, dof: np.ndarray, variances: np.ndarray, memory: np.ndarray, out: _Tails
) -> None:
    spreads = view(memory)  # dof times the squared standard error under each candidate
    for i in range(len(weights)):
        own = view(weights)[i]
        nu = view(dof)[i]
        variance = view(variances)[:, :, min(i, variances.shape[2] - 1)]
        for c in range(len(variance)):
            log_spread = near = far = spread(0.0)
            for k in range(len(own)):
                spreads[k] = variance[c, k] * view(squares)[i, k]
                log_spread += own[k] * log(spreads[k])
            # In two steps, since the exponential is clipped and data may have any scale.
            root = exp(0.5 * log_spread)
            typical = root * root / nu
            for k in range(len(own)):
                ratio = typical / spreads[k]
                near += own[k] * exp(-0.5 * nu * log(1.0 + _NEAR * _NEAR * ratio))
                far += own[k] * exp(-0.5 * nu * log(1.0 + _FAR * _FAR * ratio))
            view(out.typical)[i, c] = typical
            view(out.near)[i, c] = near
            view(out.far)[i, c] = far


def as_student(
    weights: np.ndarray, squares: np.ndarray, dof: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The standard error and its degrees of freedom, each as (contrasts, locations).

    ``variances`` are the estimates' for noise of variance 1, as (contrasts, candidates, 1 or locations).
    """
    n_contrasts, n_candidates = variances.shape[:2]
    tails = _Tails(*(allocate(len(weights), n_contrasts) for _ in _Tails._fields))
    tiles = side_by_side(variances)
    _mix(weights, squares, dof=to_tiles(dof), variances=tiles, memory=allocate(n_candidates), out=tails)
    typical, near, far = (from_tiles(part, len(dof)) for part in tails)
    if n_candidates == 1:
        return np.sqrt(typical), np.broadcast_to(dof, typical.shape)
    near = -2 * np.log(near)
    far = -2 * np.log(far)
    width = np.exp(np.interp(np.log(near / far), _LOG_RATIOS, np.log(_WIDTHS)))
    matched = np.clip(near / np.log1p(width), np.minimum(dof, _FEWEST_DOF), dof)
    return _NEAR * np.sqrt(typical / (matched * np.expm1(near / matched))), matched
