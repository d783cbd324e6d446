"""Series whose errors stay correlated over much of the record.

Their standard errors are already wide, while their tails are so heavy that a handful would widen the band for
everyone. So the calibration leaves them out while they are few, and takes them in once they are many.
"""

import numpy as np

# Shares of the domain.
FEW = 0.1
MANY = 0.3

# AR(1) noise holds about n (1 - rho) / 2 independent values, so four of them at a correlation of 1 - 8 / n.
_FEWEST_INDEPENDENT = 4
_LOWEST_EDGE = 0.87  # which holds for records of up to about 60 steps; a rule of thumb


def edge(n_obs: np.ndarray | int) -> np.ndarray:
    """The correlation of neighbours beyond which a record holds only about four independent values."""
    return np.maximum(_LOWEST_EDGE, 1 - 2 * _FEWEST_INDEPENDENT / n_obs)


def largest_kept(persistence: np.ndarray, counts: np.ndarray, n_obs: int) -> float:
    """The persistence up to which series take part: the edge, or more if that would leave out many."""
    exceeded_by_many = np.quantile(persistence, 1 - MANY, weights=counts, method="inverted_cdf")
    return float(max(edge(n_obs), exceeded_by_many))


def prevalence(persistence: np.ndarray, counts: np.ndarray, n_obs: int) -> float:
    """0 if few series are beyond the edge, rising to 1 if many are."""
    share = np.average(persistence > edge(n_obs), weights=counts)
    return float(np.clip((share - FEW) / (MANY - FEW), 0, 1))
