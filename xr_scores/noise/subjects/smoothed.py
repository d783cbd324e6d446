"""Independent subjects as the driver sees them, with smooth coefficient curves at each location."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from xr_scores.compute import Block, Job, Layer
from xr_scores.compute.simd.tiles import to_tiles
from xr_scores.estimators import curve_model
from xr_scores.estimators.curve_model import CurveFit
from xr_scores.estimators.sandwich import Weights
from xr_scores.estimators.spline_basis import cubic_regression_spline
from xr_scores.inference import tail_tables
from xr_scores.inference.noise_model import BlockFit, Calibrated, NoiseModel
from xr_scores.inference.replicates import Residuals
from xr_scores.inference.shares.sampling import Influences
from xr_scores.inference.summary import STATUS_LAYERS, Summary
from xr_scores.inputs.values.fill_values import is_unreal
from xr_scores.kernels import status
from xr_scores.noise.subjects.model import Subjects, count_dof

INSIDE = "inside"  # the name under which a mask of the curves' points comes beside a block

_BLOCK_SIZE = 4  # locations, each of which is a whole model
_MORE_MULTIPLIERS = 60  # than knots, for the smoothing bias


@cache
def _mixing(n_knots: int) -> np.ndarray:
    """Spreads the smoothing bias evenly over its multipliers, so that its replicates are normal too."""
    mixing, _ = np.linalg.qr(np.random.default_rng(0).standard_normal((n_knots + _MORE_MULTIPLIERS, n_knots)))
    return mixing


class _FittedCurves(NamedTuple):
    status: np.ndarray  # at each point
    n_obs: np.ndarray
    fit: CurveFit | None = None  # at the points whose status is OK
    present: np.ndarray | None = None  # the subjects that it is of


@dataclass(frozen=True)
class SmoothedNoise(NoiseModel):
    """A block's values are (subjects * points, locations)."""

    subjects: Subjects
    dim: Hashable
    x: np.ndarray  # the points along it
    n_knots: int
    n_components: int | None
    is_model_based: bool  # whether standard errors are those of the mixed model

    @property
    def _by_point(self) -> tuple[str, ...]:
        return ("estimate", "se", "dof", *self.subjects.tail_layers)

    @property
    def layers(self) -> Mapping[str, Layer]:
        curve = {self.dim: len(self.x)}
        by_contrast = Layer({**self.subjects.contrast_sizes, **curve})
        return {
            **dict.fromkeys(self._by_point, by_contrast),
            "n_components": Layer(dtype=np.int32, fill=0),
            **{name: layer._replace(sizes=curve) for name, layer in STATUS_LAYERS.items()},
        }

    @property
    def block_size(self) -> int:
        return _BLOCK_SIZE

    @property
    def n_parts_of_error(self) -> int:
        return self.subjects.count + len(_mixing(self.n_knots))

    def surveys(self, name: str) -> Sequence[Job]:
        return self.subjects.surveys()

    def informed(self, surveyed: Mapping[str, Any]) -> NoiseModel:
        return replace(self, subjects=self.subjects.informed(surveyed))

    def _fit_curves(self, curves: np.ndarray, inside: np.ndarray) -> _FittedCurves:
        """Of one location, as (subjects, points)."""
        subjects = self.subjects
        seen = ~np.isnan(curves) & inside
        n_obs = seen.sum(axis=0)
        points = n_obs >= subjects.min_obs
        flags = np.where(inside, status.TOO_FEW_OBSERVATIONS, status.MASKED)
        if len(np.unique(self.x[points])) < self.n_knots:
            return _FittedCurves(flags, n_obs)
        curves = np.where(seen, curves, np.nan)[:, points]
        on_their_own = subjects.screen(to_tiles(curves, fill=np.nan), curves.shape[1]).status
        if not (on_their_own == status.OK).any():
            flags[points] = on_their_own
            return _FittedCurves(flags, n_obs)
        present = ~np.isnan(curves).all(axis=1)
        weights = Weights.of(subjects.design[present], subjects.contrasts, seen=np.ones((1, present.sum())))
        if weights.alone.any():
            return _FittedCurves(flags, n_obs)
        flags[points] = status.OK
        fit = curve_model.fit(
            curves=curves[present],
            design=subjects.design[present],
            contrasts=subjects.contrasts,
            weights=weights,
            spline=cubic_regression_spline(self.x[points], self.n_knots),
            count=self.n_components,
        )
        return _FittedCurves(flags, n_obs, fit, present)

    def _parts_of_error(self, fit: CurveFit, present: np.ndarray) -> np.ndarray:
        """Those of each subject and then of the smoothing bias, as (contrasts, parts, points)."""
        n_contrasts, n_points = fit.estimate.shape
        parts = np.zeros((n_contrasts, self.n_parts_of_error, n_points))
        parts[:, np.flatnonzero(present)] = fit.influence
        parts[:, self.subjects.count :] = _mixing(self.n_knots) @ fit.bias
        return parts

    def _residuals(self, unit: np.ndarray, dof: np.ndarray) -> Residuals:
        _, n_parts, n_points = unit.shape
        return Residuals(
            unit=to_tiles(np.hstack(list(unit)), np.float32),
            counts=to_tiles(np.repeat(dof + 1, n_points)),
            multipliers=self.subjects.multipliers(n_parts),
            studentize=self.subjects.options.studentize,
        )

    def _tails(self, curves: np.ndarray, present: np.ndarray) -> dict[str, np.ndarray | float]:
        design = self.subjects.design[present]
        weights = Weights.of(design, self.subjects.contrasts, seen=np.ones((1, len(design))))
        return self.subjects.tails(weights, curves, design)

    def fit(self, block: Block) -> BlockFit:
        layers = {name: layer.filled(block.size) for name, layer in self.layers.items()}
        by_point = {name: layers[name].reshape(-1, len(self.x), block.size) for name in self._by_point}
        masks = block.own(INSIDE)
        replicates = []
        influences = []
        counted_dof = Counter[float]()
        n_unreal = 0
        for place, column in enumerate(block.index):
            curves = block.values[:, column].reshape(self.subjects.count, len(self.x)).astype(np.float64)
            unreal = is_unreal(curves)
            curves[unreal] = np.nan
            n_unreal += int(unreal.sum())
            inside = np.ones(len(self.x), bool) if masks is None else masks[:, place]
            flags, n_obs, fit, present = self._fit_curves(curves, inside)
            layers["status"][:, place] = flags
            layers["n_obs"][:, place] = n_obs
            if fit is None or present is None:
                continue

            parts = self._parts_of_error(fit, present)
            se = np.linalg.norm(parts, axis=1)
            unit = parts / se[:, None]
            # Unequal parts studentise like fewer equal ones: as many as give a random unit vector their kurtosis.
            dof = np.maximum(3 / np.sum(unit**4, axis=1).mean(axis=1) - 3, 1)
            points = flags == status.OK
            by_point["estimate"][:, points, place] = fit.estimate
            by_point["se"][:, points, place] = fit.model_se if self.is_model_based else se
            by_point["dof"][:, points, place] = dof[:, None]
            for name, found in self._tails(curves[np.ix_(present, points)], present).items():
                by_point[name][:, points, place] = found
            layers["n_components"][0, place] = fit.n_components
            replicates.append(self._residuals(unit, dof))
            cells = np.flatnonzero(points) * block.size + place
            influences.append(Influences([own[None] for own in unit], lanes=np.arange(len(cells)), cells=cells))
            counted_dof += count_dof(dof, times=int(points.sum()))
        return BlockFit(layers, replicates, n_unreal=n_unreal, dof=counted_dof, influences=influences)

    def calibrate(self, summary: Summary) -> Calibrated:
        of_replicates = tail_tables.student(summary.dof) if self.subjects.options.studentize else None
        return self.subjects.calibrate(summary, self.n_parts_of_error, of_replicates)
