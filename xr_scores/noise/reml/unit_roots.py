"""Series whose errors stay correlated over much of the record.

Their standard errors are already wide, while their tails are so heavy that a handful would widen the band for
everyone. So the calibration leaves them out while they are few, and takes them in once they are many.
"""

from typing import Any

import numpy as np

FEW, MANY = 0.1, 0.3  # shares of the domain


def edge(n_obs: Any) -> Any:
    """The correlation of neighbours beyond which a record holds only about four independent values."""
    return np.maximum(0.87, 1 - 8 / n_obs)


def largest_kept(persistence: np.ndarray, counts: np.ndarray, n_obs: int) -> float:
    """The persistence up to which series take part: the edge, or more if that would leave out many."""
    return max(edge(n_obs), np.quantile(persistence, 1 - MANY, weights=counts, method="inverted_cdf"))


def prevalence(persistence: np.ndarray, counts: np.ndarray, n_obs: int) -> float:
    """0 if few series are beyond the edge, rising to 1 if many are."""
    share = np.average(persistence > edge(n_obs), weights=counts)
    return float(np.clip((share - FEW) / (MANY - FEW), 0, 1))
