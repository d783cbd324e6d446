"""A covariance that is known, so that REML has nothing to estimate."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_scores.compute import Array, Block
from xr_scores.estimators.linear import Generalised
from xr_scores.inference import tail_tables
from xr_scores.inference.summary import Summary
from xr_scores.inference.tail_tables import TailTable
from xr_scores.kernels import known
from xr_scores.noise.reml.model import RemlNoise

COVARIANCE = "covariance"  # the name under which one for each location comes beside a block


@dataclass(frozen=True)
class KnownNoise(RemlNoise):
    """With a covariance that is known, scale included, the error is normal."""

    covariance: np.ndarray | None = None  # if all locations have the same

    @property
    def _values_per_location(self) -> int:
        if self.covariance is None:
            return self.estimator.model.n_steps**2
        return super()._values_per_location

    def _generalised(self, block: Block, tiles: np.ndarray) -> Generalised:
        screened = super()._generalised(block, tiles)
        model = self.estimator.model
        covariance = self.covariance
        if covariance is None:
            covariance = block.beside[COVARIANCE][:, block.index].reshape(model.n_steps, model.n_steps, -1)
        fit = known.fit(
            self.kernel_model.basis, model.contrasts, np.asarray(covariance, np.float64), tiles, screened=screened.fit
        )
        return screened._replace(fit=fit)

    def _of_errors(self, summary: Summary) -> TailTable:
        return tail_tables.normal()

    def _distribution_layers(
        self, fitted: dict[str, xr.Variable], shared: Mapping[str, Array]
    ) -> dict[str, xr.Variable]:
        return {"dof": xr.Variable((), np.inf)}
