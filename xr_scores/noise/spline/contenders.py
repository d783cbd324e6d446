"""The kernel that raises each replicate's largest error of a smooth, location by location.

At most locations, a replicate cannot beat its largest error so far. For a stiff smooth, the length of its normals shows
that. For a wiggly one, its errors at a few probes do, which are called landmarks. Only the other replicates, called
contenders, are evaluated at all probes.
"""

from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.jit import helper, inlined, merged, scalar_kernel

_CONTENDERS_AT_ONCE = 128  # in one matrix product
_MANY_CONTENDERS = 0.25  # the share of the replicates from which on landmarks are worth their cost; a rule of thumb
_LEAST_CUBE_ROOT = np.float32(0.05)  # of chi-square over dof, which its normal approximation could take below 0

_ZERO = np.float32(0)
_ONE = np.float32(1)


class Scratch(NamedTuple):
    """For one location."""

    normals: np.ndarray  # (k + 1, replicates)
    chi: np.ndarray  # of each replicate: the root of chi-square over dof
    lengths: np.ndarray  # of each replicate's weighted normals
    at_landmarks: np.ndarray  # (landmarks, replicates)
    bounds: np.ndarray  # of each replicate's errors, by the landmarks
    contenders: np.ndarray  # the replicates that may beat their best
    their_normals: np.ndarray  # (a few contenders, k)
    at_probes: np.ndarray  # (a few contenders, probes)

    @classmethod
    def sized(cls, n_boot: int, k: int, n_landmarks: int, n_probes: int) -> "Scratch":
        return cls(
            normals=np.empty((k + 1, n_boot), np.float32),
            chi=np.empty(n_boot, np.float32),
            lengths=np.empty(n_boot, np.float32),
            at_landmarks=np.empty((n_landmarks, n_boot), np.float32),
            bounds=np.empty(n_boot, np.float32),
            contenders=np.empty(n_boot, np.uintp),
            their_normals=np.empty((_CONTENDERS_AT_ONCE, k), np.float32),
            at_probes=np.empty((_CONTENDERS_AT_ONCE, n_probes), np.float32),
        )


@helper
def _draw(pool: np.ndarray, scale: float, starts: np.ndarray, root_variance: float, work: Scratch) -> None:
    """Find the normals and the chi of each replicate."""
    n_boot = len(work.chi)
    for j in range(len(starts)):
        to_the_end = pool[starts[j] : starts[j] + n_boot]
        normals = work.normals[j]
        for i in range(len(to_the_end)):
            normals[i] = to_the_end[i] * scale
        rest = normals[len(to_the_end) :]  # for which the pool begins again
        for i in range(len(rest)):
            rest[i] = pool[i] * scale

    # The last normal becomes the cube root of chi-square over dof (Wilson and Hilferty 1931).
    centre = _ONE - root_variance
    spread = np.sqrt(root_variance)
    last = work.normals[-1]
    for replicate in range(n_boot):
        root = max(centre + spread * last[replicate], _LEAST_CUBE_ROOT)
        work.chi[replicate] = root * np.sqrt(root)


@helper
def _bound_by_length(reach: np.ndarray, work: Scratch) -> None:
    """No error exceeds the length of its normals, weighted by ``reach``."""
    n_boot = len(work.bounds)
    for replicate in range(n_boot):
        work.lengths[replicate] = _ZERO
    for j in range(len(reach)):
        weight = reach[j]
        for replicate in range(n_boot):
            work.lengths[replicate] += weight * work.normals[j, replicate] * work.normals[j, replicate]
    for replicate in range(n_boot):
        work.lengths[replicate] = np.sqrt(work.lengths[replicate])


@helper
def _bound_by_landmarks(slack: float, work: Scratch) -> None:
    """No error exceeds the largest at the landmarks by more than ``slack`` times that length."""
    n_boot = len(work.bounds)
    for replicate in range(n_boot):
        work.bounds[replicate] = _ZERO
    for landmark in range(len(work.at_landmarks)):
        for replicate in range(n_boot):
            work.bounds[replicate] = max(work.bounds[replicate], abs(work.at_landmarks[landmark, replicate]))
    for replicate in range(n_boot):
        work.bounds[replicate] += slack * work.lengths[replicate]


@helper
def _list_contenders(bounds: np.ndarray, maxima: np.ndarray, work: Scratch) -> int:
    """Those whose errors may beat their best, if they cannot exceed these bounds. Return their number."""
    count = 0
    for replicate in range(len(maxima)):
        work.contenders[count] = replicate
        count += bounds[replicate] >= maxima[replicate] * work.chi[replicate]
    return count


@inlined
def _largest(errors: np.ndarray, side: int, chi: float, so_far: float) -> float:
    """Of one replicate's errors over ``chi``, and its best so far."""
    best = so_far * chi
    may_be_beaten = np.int32(0)
    for probe in range(len(errors)):  # this loop has no branch, and spares most replicates the next
        may_be_beaten |= np.int32(abs(errors[probe]) > best)
    if may_be_beaten:
        for probe in range(len(errors)):
            error = abs(errors[probe]) if side == 0 else errors[probe] * np.float32(side)
            if error > best:
                best = error
                so_far = error / chi
    return so_far


@merged
def _try_contenders(contenders: np.ndarray, loadings: np.ndarray, side: int, maxima: np.ndarray, work: Scratch) -> None:
    for first in range(0, len(contenders), _CONTENDERS_AT_ONCE):
        replicates = contenders[first : first + _CONTENDERS_AT_ONCE]
        normals = work.their_normals[: len(replicates)]
        for j in range(len(loadings)):
            for row in range(len(replicates)):
                normals[row, j] = work.normals[j, replicates[row]]
        errors = np.dot(normals, loadings, work.at_probes[: len(replicates)])
        for row in range(len(replicates)):
            replicate = replicates[row]
            maxima[replicate] = _largest(errors[row], side, work.chi[replicate], maxima[replicate])


@scalar_kernel
def raise_maxima(
    pools: np.ndarray,  # (locations, pool size)
    scales: np.ndarray,  # of each location's pool
    loadings: np.ndarray,  # (locations, k, probes)
    reach: np.ndarray,  # (locations, k), as ``error_bounds.reach_of`` gives it
    landmark_loadings: np.ndarray,  # (locations, landmarks, k)
    slacks: np.ndarray,
    root_variances: np.ndarray,  # of the cube root of chi-square over dof, at each location
    starts: np.ndarray,  # (k + 1,): where in the pool the first replicate finds each of its normals
    side: int,
    work: Scratch,
    maxima: np.ndarray,
) -> None:
    for location in range(len(pools)):
        _draw(pools[location], scales[location], starts, root_variances[location], work)
        _bound_by_length(reach[location], work)
        count = _list_contenders(work.lengths, maxima, work)
        if count > _MANY_CONTENDERS * len(maxima):
            np.dot(landmark_loadings[location], work.normals[:-1], work.at_landmarks)
            _bound_by_landmarks(slacks[location], work)
            count = _list_contenders(work.bounds, maxima, work)
        _try_contenders(work.contenders[:count], loadings[location], side, maxima, work)
