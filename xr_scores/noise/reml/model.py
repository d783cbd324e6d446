"""REML as the driver sees it. Each location has its own correlation, and all share one critical value.

The correlation also refines the estimate, by generalised least squares, as nlme does.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_scores.compute import Array, Block, Layer
from xr_scores.compute.simd.lanes import WIDTH
from xr_scores.compute.simd.tiles import from_tiles
from xr_scores.estimators.interface import COVARIATES, Tiles
from xr_scores.estimators.linear import Generalised, LeastSquares
from xr_scores.inference import tail_tables
from xr_scores.inference.calibration import AsDrawn, Calibration, ToCriticalValues, too_few
from xr_scores.inference.multipliers import Multipliers
from xr_scores.inference.noise_model import BlockFit, Calibrated, NoiseModel
from xr_scores.inference.replicates import Residuals
from xr_scores.inference.shares.sampling import Influences
from xr_scores.inference.summary import STATUS_LAYERS, Summary, tally
from xr_scores.inference.tail_tables import TailTable
from xr_scores.inputs.problem.options import Options
from xr_scores.inputs.values.fill_values import real_tiles
from xr_scores.kernels import status
from xr_scores.kernels.parameters import Errors
from xr_scores.kernels.whole_record import WholeRecord
from xr_scores.kernels.workspace import Model
from xr_scores.noise import unit_roots
from xr_scores.noise.advice import findings_layer, report
from xr_scores.noise.check import Check
from xr_scores.noise.reml.evidence import Evidence, Sampled, sample_of
from xr_scores.noise.reml.histogram import Histogram

PERSISTENCE = "_persistence"  # the layer by which locations are sorted into classes, where there are any

_BLOCK_VALUES = 2**20
_LEAST_PER_LOCATION = 32  # values, however short the series


@dataclass(frozen=True)
class RemlNoise(NoiseModel):
    """With parameters that are given, or none at all, the error is Student's t."""

    estimator: LeastSquares
    errors: Errors
    kernel_model: Model  # the two together, as the kernels take them
    parameter_layers: Mapping[str, Layer]  # at most one, for all parameters of the errors
    min_obs: int
    multipliers: Multipliers
    check: Check
    options: Options
    is_calibrated: bool
    whole_record: WholeRecord

    @property
    def studentize(self) -> bool:
        return self.options.studentize or self.is_calibrated

    @property
    def layers(self) -> Mapping[str, Layer]:
        by_contrast = Layer(self.estimator.model.sizes)
        return {"estimate": by_contrast, "se": by_contrast, **STATUS_LAYERS, **self.parameter_layers}

    @property
    def shared(self) -> Mapping[str, int]:
        return {"findings": 1}

    @property
    def _values_per_location(self) -> int:
        return max(self.estimator.model.n_steps, _LEAST_PER_LOCATION) * self.estimator.copies

    @property
    def block_size(self) -> int:
        return max(WIDTH, _BLOCK_VALUES // self._values_per_location)

    def _generalised(self, block: Block, tiles: np.ndarray) -> Generalised:
        series = Tiles(tiles, block.size, block.own(COVARIATES))
        return self.estimator.generalised(series, self.min_obs, self.kernel_model, self.errors.search)

    def _residuals(self, fitted: Generalised) -> list[Residuals]:
        fit = fitted.fit
        counts = np.where(fit.status == status.OK, fit.n_obs, 0)
        sets = fitted.regressors.signed(fit.residuals)
        return [
            Residuals(unit, counts, self.multipliers, studentize=self.studentize, estimate=fit.estimate, se=fit.se)
            for unit in sets
        ]

    def _histogram(self, fitted: Generalised, places: np.ndarray, theta: np.ndarray, n_obs: np.ndarray) -> Histogram:
        """Of the locations at these ``places``, if the calibration needs one."""
        return Histogram()

    def fit(self, block: Block) -> BlockFit:
        tiles, n_unreal = real_tiles(block.values, block.index)
        fitted = self._generalised(block, tiles)
        self.whole_record.flag_tiles(fitted.fit.status, fitted.fit.n_obs, fitted.tiles)
        replicates = self._residuals(fitted)
        flags = from_tiles(fitted.fit.status, block.size)
        n_obs = from_tiles(fitted.fit.n_obs, block.size)
        has_fit = flags == status.OK
        places = np.flatnonzero(has_fit)
        with_fit = slice(None) if has_fit.all() else has_fit  # a slice spares copies

        def layer(values: np.ndarray) -> np.ndarray:
            by_location = from_tiles(values, block.size)
            by_location[:, ~has_fit] = np.nan
            return by_location

        all_theta = layer(fitted.fit.theta)
        theta = all_theta[:, with_fit]
        persistence = self.errors.persistence(theta)
        if self.errors.n_estimated and len(places):
            is_at_boundary = self.errors.at_limit(theta) | (persistence > unit_roots.edge(n_obs[with_fit]))
            flags[with_fit] = np.where(is_at_boundary, status.AT_BOUNDARY, status.OK)

        layers = {"estimate": layer(fitted.fit.estimate), "se": layer(fitted.fit.se), "status": flags, "n_obs": n_obs}
        for name in self.parameter_layers:
            layers[name] = self.errors.natural(all_theta)
        layers[PERSISTENCE] = np.full(block.size, np.nan, np.float32)
        layers[PERSISTENCE][with_fit] = persistence
        evidence = Evidence(
            histogram=self._histogram(fitted, places, theta, n_obs[with_fit]),
            sample=sample_of(fitted, places, persistence),
        )
        dof = tally(n_obs[with_fit] - self.estimator.model.n_terms)
        influences = [Influences([own.unit for own in replicates], lanes=places, cells=places)]
        return BlockFit(layers, replicates, n_unreal=n_unreal, dof=dof, influences=influences, evidence=evidence)

    def _findings(self, sampled: Sampled) -> np.ndarray:
        persistence = sampled.persistence if self.errors.n_estimated else None
        return report(self.check.findings(sampled.residuals, persistence), self.check)

    def _toward(self, of_errors: TailTable, summary: Summary, shape: Mapping[str, float] | None = None) -> Calibration:
        """``of_errors`` is the distribution of the error over its standard error, at a location drawn at random."""
        model = self.estimator.model
        # A studentised replicate is the t statistic of a mean, whatever the design.
        of_replicates = tail_tables.student({dof + model.n_terms - 1: count for dof, count in summary.dof.items()})
        return ToCriticalValues(
            of_replicates=of_replicates,
            of_errors=of_errors,
            n_tests=summary.dof.total() * len(model.tested),
            is_short=too_few(summary.dof),
            shape=shape,
        )

    def _of_errors(self, summary: Summary) -> TailTable:
        return tail_tables.student(summary.dof)

    def calibrate(self, summary: Summary) -> Calibrated:
        shared = {"findings": self._findings(summary.evidence.sampled(self.estimator.model.n_steps))}
        if not self.is_calibrated:
            return Calibrated(AsDrawn(), shared)
        return Calibrated(self._toward(self._of_errors(summary), summary), shared)

    def _distribution_layers(
        self, fitted: dict[str, xr.Variable], shared: Mapping[str, Array]
    ) -> dict[str, xr.Variable]:
        dof = fitted["n_obs"] - self.estimator.model.n_terms
        return {"dof": dof.where(dof > 0)}

    def described(self, fitted: dict[str, xr.Variable], shared: Mapping[str, Array]) -> dict[str, xr.Variable]:
        distribution = self._distribution_layers(fitted, shared)
        return fitted | distribution | {"residual_check": findings_layer(shared["findings"])}
