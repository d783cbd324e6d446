"""The groups of steps that get a variance of their own: those that the user names, groups and calendar months."""

import numpy as np
import pandas as pd

from xr_scores._errors import listing
from xr_scores.inputs.problem.steps import Steps

_FEWEST_STEPS = 5  # of a label that gets a variance unasked
_FEWEST_IN_A_MONTH = 3  # fewer will do, since the seasons are almost sure to differ
_FEWEST_LABEL_DOF = 1.5  # of one that the user names
_MOST_LABELS = 64


def natural_groupings(steps: Steps) -> dict[str, np.ndarray]:
    """Codes of the groups and of the calendar months, where each has enough steps for a variance of its own."""
    candidates = [("groups", steps.group_numbers, _FEWEST_STEPS)]
    months = steps.months
    if months is not None:  # in a record of two years, neighbouring months share a variance
        candidates += [("months", months // width, _FEWEST_IN_A_MONTH) for width in (1, 2)]
    groupings: dict[str, np.ndarray] = {}
    for name, labels, fewest in candidates:
        _, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
        if 1 < len(counts) <= _MOST_LABELS and np.median(counts) >= fewest:
            groupings.setdefault(name, codes)
    return groupings


def adds_to(own: np.ndarray, codes: np.ndarray) -> bool:
    """Whether a grouping tells apart steps that the user's own codes do not."""
    n_own = own.max() + 1
    return len(np.unique(codes * n_own + own)) > n_own


def variance_codes(labels: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The labels of ``variance`` as codes, if each leaves residuals to estimate a variance from."""
    codes, names = pd.factorize(labels)
    if len(names) > _MOST_LABELS:
        raise ValueError(
            f"variance has {len(names)} different labels, and at most {_MOST_LABELS} can have a variance each"
        )
    leverage = np.sum(basis**2, axis=0)
    residual_dof = np.bincount(codes, weights=1 - leverage)
    too_short = names[residual_dof < _FEWEST_LABEL_DOF]
    if len(too_short):
        raise ValueError(
            f"variance has too few steps with the label {listing(too_short)} to estimate a variance; merge labels"
        )
    return codes
