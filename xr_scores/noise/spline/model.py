"""A penalised spline at every location as the driver sees it. REML finds its smoothness and its errors' correlation."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from xr_scores.compute import Block, Layer
from xr_scores.compute.simd.lanes import WIDTH
from xr_scores.compute.simd.tiles import from_tiles, to_tiles
from xr_scores.estimators import penalised_spline
from xr_scores.estimators.penalised_spline import RHO, Quadrature, Smooth
from xr_scores.inference.calibration import AsDrawn
from xr_scores.inference.errors import score
from xr_scores.inference.level import N_REACHING, CommonCriticalValue, Level, OwnCriticalValues, n_reaching
from xr_scores.inference.noise_model import BlockFit, Calibrated, NoiseModel
from xr_scores.inference.summary import STATUS_LAYERS, Summary
from xr_scores.inputs.problem.options import Options
from xr_scores.inputs.values.fill_values import real_tiles
from xr_scores.kernels import status
from xr_scores.kernels.parameters import Errors
from xr_scores.kernels.search import Search
from xr_scores.kernels.whole_record import WholeRecord
from xr_scores.kernels.workspace import Model
from xr_scores.noise import unit_roots
from xr_scores.noise.spline.cycle import SeasonalCycle
from xr_scores.noise.spline.posterior import Draws

_BLOCK_VALUES = 3 * 2**20
_BLOCK_SIZES = (16, 8192)  # the fewest and the most locations
_LEAST_PER_STEP = 8  # values in memory

# In theta, half the logarithm of the smoothing parameter: how far the search goes beyond the values that halve the
# roughest and the smoothest term, and how far from those limits its starts stay.
_BEYOND_ROUGHEST = 4
_BEYOND_SMOOTHEST = 7
_ABOVE_LOWEST = 2
_BELOW_HIGHEST = 3
_N_STARTS = 16
_STARTS_OF_RHO = (-0.3, 0.1, 0.5, 1.0)  # as atanh


def search_for(errors: Errors, penalty: np.ndarray) -> Search:
    """From no shrinkage of the roughest term to a line. The likelihood may have a minimum at each end."""
    lowest = -0.5 * np.log(penalty[-1]) - _BEYOND_ROUGHEST
    highest = -0.5 * np.log(penalty[2]) + _BEYOND_SMOOTHEST
    smoothings = np.linspace(lowest + _ABOVE_LOWEST, highest - _BELOW_HIGHEST, _N_STARTS)
    rhos = _STARTS_OF_RHO if errors.n_estimated else errors.search.lower
    from_each_end = np.stack(np.meshgrid(rhos, smoothings), axis=-1).reshape(2, -1, 2)
    return Search(
        lower=np.r_[errors.search.lower, lowest],
        upper=np.r_[errors.search.upper, highest],
        starts=from_each_end,
        from_lag_one=False,
    )


@dataclass(frozen=True)
class _AllDraws:
    draws: Draws  # which know the band's side already

    def maxima(self, sign: int) -> np.ndarray:
        return self.draws.maxima(slice(None))


@dataclass(frozen=True)
class SplineNoise(NoiseModel):
    dim: Hashable
    kernel_model: Model
    search: Search
    nodes: Quadrature
    targets: np.ndarray  # at each step, in the data's order, as weights on the basis; 0 where there is to be no band
    probes: np.ndarray  # true at the steps over which maxima are taken
    min_obs: int
    options: Options
    is_separate: bool  # whether each location has a critical value of its own
    whole_record: WholeRecord
    cycle: SeasonalCycle | None = None

    @property
    def layers(self) -> Mapping[str, Layer]:
        curve = Layer({self.dim: len(self.targets)})
        layers = {"estimate": curve, "se": curve, "edf": Layer(), "dof": Layer(), "rho": Layer(), **STATUS_LAYERS}
        if self.is_separate:
            layers |= {"critical_value": Layer(), N_REACHING: curve}
        return layers

    @property
    def level(self) -> type[Level]:
        return OwnCriticalValues if self.is_separate else CommonCriticalValue

    @property
    def block_size(self) -> int:
        n_steps, n_knots = self.targets.shape
        per_location = max(int(self.probes.sum()) * n_knots, _LEAST_PER_STEP * n_steps)
        return int(np.clip(_BLOCK_VALUES // per_location, *_BLOCK_SIZES))

    def _layers(self, fit: Smooth, size: int, n_cycle_terms: np.ndarray | int) -> dict[str, np.ndarray]:
        flags = from_tiles(fit.status, size)
        has_fit = flags == status.OK

        def layer(tiles: np.ndarray) -> np.ndarray:
            return np.where(has_fit, from_tiles(tiles, size), np.nan)

        layers = {
            "estimate": layer(fit.estimate),
            "se": layer(fit.se),
            "edf": layer(fit.edf),
            "dof": layer(fit.dof).round(),
            "rho": np.tanh(layer(fit.theta[:, RHO])),
        }
        if np.any(n_cycle_terms):  # the cycle took some of the residuals' variance with it
            layers["se"] *= np.sqrt(layers["dof"] / np.maximum(layers["dof"] - n_cycle_terms, 1))
        for name in ("estimate", "se"):
            layers[name][~self.targets.any(axis=1)] = np.nan
        if self.search.lower[RHO] < self.search.upper[RHO]:
            is_at_boundary = layers["rho"] > unit_roots.edge(len(self.targets))
            flags = np.where(is_at_boundary, status.AT_BOUNDARY, flags)
        return layers | {"status": flags, "n_obs": from_tiles(fit.n_obs, size)}

    def _draws(self, fit: Smooth, places: np.ndarray) -> Draws:
        tile, lane = np.divmod(places, WIDTH)
        return Draws(
            residuals=fit.residuals[tile, :, lane],
            loadings=fit.loadings[tile, :, :, lane],
            dof=fit.dof[tile, lane],
            n_boot=self.options.n_boot,
            seed=self.options.seed,
            side=self.options.sign,
        )

    def _own_levels(self, layers: dict[str, np.ndarray], draws: Draws, places: np.ndarray) -> dict[str, np.ndarray]:
        options = self.options
        scores = score(layers["estimate"], layers["se"], options.null, options.sign)
        critical = np.full(scores.shape[1], np.nan)
        reaching = np.full(scores.shape, np.nan)
        for number, place in enumerate(places):
            maxima = np.sort(draws.maxima(slice(number, number + 1)))
            critical[place] = maxima[-options.rank]
            reaching[:, place] = n_reaching(scores[:, place], maxima, options.rank)
        return {"critical_value": critical, N_REACHING: reaching}

    def fit(self, block: Block) -> BlockFit:
        tiles, n_unreal = real_tiles(block.values, block.index)
        n_cycle_terms: np.ndarray | int = 0
        if self.cycle is not None:
            values, n_cycle_terms = self.cycle.removed_from(from_tiles(tiles, block.size))
            tiles = to_tiles(values, fill=np.nan)
        fit = penalised_spline.fit(
            model=self.kernel_model,
            search=self.search,
            nodes=self.nodes,
            rows=self.targets,
            probes=self.probes,
            min_obs=self.min_obs,
            tiles=tiles,
        )
        self.whole_record.flag_tiles(fit.status, fit.n_obs, tiles)
        layers = self._layers(fit, block.size, n_cycle_terms)
        places = np.flatnonzero(from_tiles(fit.status, block.size) == status.OK)
        draws = self._draws(fit, places)
        if self.is_separate:
            return BlockFit(layers | self._own_levels(layers, draws, places), replicates=[], n_unreal=n_unreal)
        return BlockFit(layers, replicates=[_AllDraws(draws)], n_unreal=n_unreal)

    def calibrate(self, summary: Summary) -> Calibrated:
        return Calibrated(AsDrawn())
