"""The base of estimators that are not linear in the data. A subclass needs ``linearise`` and nothing else."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from xr_scores.compute.simd.tiles import from_tiles, to_tiles
from xr_scores.estimators.interface import Estimates, Estimator, Regressors, Tiles
from xr_scores.kernels import ordinary, status


@dataclass(frozen=True)
class Linearised(Estimator):
    @abstractmethod
    def linearise(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The estimates as (contrasts, locations), and their influence series as (steps, locations).

        ``values`` is (steps, locations), in time order and with NaN in the gaps. Each location has enough values,
        and is not constant. One whose results are not finite gets the status "not converged".
        """

    def fit(self, series: Tiles, min_obs: int) -> Estimates:
        basis = self.model.basis
        screened = ordinary.fit(basis, min_obs, series.values, series.size)
        usable = screened.status == status.OK
        values = from_tiles(series.values, series.size)
        seen = ~np.isnan(values)

        estimate = np.full((len(self.model.contrasts), series.size), np.nan)
        influence = np.full(values.shape, np.nan)
        if usable.any():
            estimate[:, usable], influence[:, usable] = self.linearise(values[:, usable])
        is_finite = np.isfinite(estimate).all(axis=0) & np.isfinite(influence).all(axis=0, where=seen)
        influence[~(seen & is_finite)] = np.nan

        fit = ordinary.fit(basis, min_obs, to_tiles(influence, fill=np.nan), series.size)
        flags = np.where(is_finite, fit.status, status.NOT_CONVERGED)
        flags = np.where(usable, flags, screened.status).astype(np.int8)
        return Estimates(estimate, fit._replace(status=flags, n_obs=screened.n_obs), Regressors(basis))
