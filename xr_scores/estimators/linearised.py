"""The base of estimators that are not linear in the data. A subclass needs ``linearise`` and nothing else."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_scores.compute.simd.tiles import from_tiles, to_tiles
from xr_scores.estimators.interface import NO_DETAILS, Details, Estimates, Estimator, Tiles
from xr_scores.estimators.linear import LeastSquares
from xr_scores.estimators.seasonal import least_squares
from xr_scores.kernels import status


class Linearisation(NamedTuple):
    estimate: np.ndarray  # (contrasts, locations)
    influence: np.ndarray  # (steps, locations)
    details: Details = NO_DETAILS


def _among_all(part: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """From the usable locations to all, with NaN at the others."""
    whole = np.full((*part.shape[:-1], len(usable)), np.nan)
    whole[..., usable] = part
    return whole


@dataclass(frozen=True)
class Linearised(Estimator):
    @abstractmethod
    def linearise(self, values: np.ndarray) -> Linearisation | tuple[np.ndarray, np.ndarray]:
        """``values`` is (steps, locations), in time order and with NaN in the gaps.

        Each location has enough values, and is not constant. One whose results are not finite gets the status
        "not converged".
        """

    @property
    def rough(self) -> LeastSquares:
        return least_squares(self.model)

    def _linearised(self, values: np.ndarray, usable: np.ndarray) -> Linearisation:
        if usable.all():
            return Linearisation(*self.linearise(values))
        estimate, influence, details = Linearisation(*self.linearise(values[:, usable]))
        details = {name: _among_all(own, usable) for name, own in details.items()}
        return Linearisation(_among_all(estimate, usable), _among_all(influence, usable), details)

    def fit(self, series: Tiles, min_obs: int) -> Estimates:
        screened = self.rough.fit(series, min_obs)
        usable = screened.influence.status == status.OK
        if not usable.any():
            return screened
        values = from_tiles(series.values, series.size)
        seen = ~np.isnan(values)
        estimate, influence, details = self._linearised(values, usable)
        is_finite = np.isfinite(estimate).all(axis=0) & np.isfinite(influence).all(axis=0, where=seen)
        influence = np.where(seen & is_finite, influence, np.nan)

        fitted = self.rough.fit(Tiles(to_tiles(influence, fill=np.nan), series.size), min_obs)
        flags = np.where(is_finite, fitted.influence.status, status.NOT_CONVERGED)
        flags = np.where(usable, flags, screened.influence.status).astype(np.int8)
        fit = fitted.influence._replace(status=flags, n_obs=screened.influence.n_obs)
        return Estimates(estimate, fit, fitted.regressors, details=details)
