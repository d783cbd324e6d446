"""The pooled noise model as the driver sees it: a survey, and then a distribution of its own for each location."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xr_scores.compute import Array, Block, Job, Layer
from xr_scores.compute.simd.lanes import WIDTH, allocate
from xr_scores.compute.simd.tiles import to_tiles
from xr_scores.estimators.links import Link
from xr_scores.inference import tail_tables
from xr_scores.inference.calibration import ToPValues, too_few
from xr_scores.inference.level import CommonPValue, Level
from xr_scores.inference.multipliers import Multipliers
from xr_scores.inference.noise_model import BlockFit, Calibrated, NoiseModel
from xr_scores.inference.replicates import Residuals
from xr_scores.inference.shares.sampling import Influences
from xr_scores.inference.summary import STATUS_LAYERS, Summary, tally
from xr_scores.noise.advice import findings_layer
from xr_scores.noise.check import Check
from xr_scores.noise.pooled.pooling import Learnt, PooledFit, Pooling
from xr_scores.noise.pooled.runs import Series
from xr_scores.noise.pooled.screening import Screened, Sources
from xr_scores.noise.pooled.survey import ByEras, Survey

_BY_CONTRAST = ("estimate", "se", "dof", "n_effective", "asymmetry", "stretch_limit")

# The fit likes parts that stay in the processor's cache, and the bootstrap gains from many locations at once.
_PART_VALUES = 2**19  # in each lane
_BLOCK_RESIDUALS = 2**20
_MOST_PARTS = 16


class _PartTiles(NamedTuple):
    """What the bootstrap needs of a part of a block."""

    residuals: list[np.ndarray]  # each set of them
    counts: np.ndarray  # of the residuals in a set
    estimate: np.ndarray
    se: np.ndarray
    cells: np.ndarray  # each lane's position in the block, and -1 in the padding

    @classmethod
    def of(cls, series: Series, fit: PooledFit, cells: np.ndarray) -> "_PartTiles":
        sets = series.target.regressors.signed(fit.residuals, in_spans=series.target.record.sums)
        return cls(
            residuals=sets,
            counts=np.einsum("itl->il", sets[0] != 0, dtype=np.int32).astype(np.float64),
            estimate=to_tiles(series.estimate),
            se=to_tiles(fit.se),
            cells=to_tiles(cells, np.intp, fill=-1),
        )


def _joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Tiles of residuals, in memory that suits the kernels."""
    n_tiles = sum(len(part) for part in parts)
    return np.concatenate(parts, out=allocate(n_tiles, parts[0].shape[1], dtype=np.float32))


def _influences(parts: Sequence[_PartTiles], residuals: Sequence[Residuals]) -> Influences:
    cells = np.concatenate([part.cells for part in parts]).ravel()
    lanes = np.flatnonzero(cells >= 0)
    return Influences([own.unit for own in residuals], lanes, cells[lanes])


@dataclass(frozen=True)
class PooledNoise(NoiseModel):
    sources: Sources
    pooling: Pooling
    check: Check
    multipliers: Multipliers
    reported: tuple[str, ...]  # the fields of a ``PooledFit`` that the result shows beside ``se``
    by_eras: ByEras | None
    # What the survey finds.
    learnt: Learnt | None = None
    findings: np.ndarray | None = None

    @property
    def layers(self) -> Mapping[str, Layer]:
        by_contrast = Layer(self.sources.estimator.model.sizes)
        reported = {name: by_contrast if name in _BY_CONTRAST else Layer() for name in self.reported}
        of_estimator = dict.fromkeys(self.sources.estimator.reported, by_contrast)
        return {"estimate": by_contrast, "se": by_contrast, **STATUS_LAYERS, **reported, **of_estimator}

    @property
    def shared(self) -> Mapping[str, int]:
        return {"findings": 1}

    @property
    def level(self) -> type[Level]:
        return CommonPValue

    @property
    def link(self) -> Link:
        return self.sources.estimator.link

    @property
    def _part_size(self) -> int:
        of_series = self.sources.n_rows * (2 + len(self.sources.target.slow_terms))
        of_candidates = len(self.pooling.family.prior) * (3 + len(self.pooling.contrasts))
        return max(1, _PART_VALUES // (of_series + of_candidates)) * WIDTH

    @property
    def block_size(self) -> int:
        n_parts = _BLOCK_RESIDUALS // (self._part_size * self.multipliers.n)
        return self._part_size * max(1, min(n_parts, _MOST_PARTS))

    def surveys(self, name: str) -> Sequence[Job]:
        return [Survey(f"{name}_survey", self.sources, self.pooling, self.check, self.by_eras)]

    def informed(self, surveyed: Mapping[str, Any]) -> NoiseModel:
        return replace(self, **surveyed, multipliers=self._multipliers_for(surveyed["learnt"]))

    def _multipliers_for(self, learnt: Learnt) -> Multipliers:
        """Signs would inherit the light tails that skewed or wild residuals give them; normal multipliers do not.

        The band would then be too narrow at the locations that happen to have no large value.
        """
        is_skewed = learnt.skewness is not None and learnt.skewness.is_plain
        if (is_skewed or learnt.has_wild_values) and self.multipliers.are_signs:
            return replace(self.multipliers, kind="gaussian")
        return self.multipliers

    def _residuals(self, parts: list[_PartTiles]) -> list[Residuals]:
        sets = [_joined(own) for own in zip(*(part.residuals for part in parts))]
        counts = np.concatenate([part.counts for part in parts])
        estimate = np.concatenate([part.estimate for part in parts])
        se = np.concatenate([part.se for part in parts])
        # Studentised, the heavy tails of a few short series would set the maxima for all.
        return [Residuals(unit, counts, self.multipliers, studentize=False, estimate=estimate, se=se) for unit in sets]

    def _found(self, screened: Screened, fit: PooledFit) -> dict[str, np.ndarray]:
        """The layers at the locations that have a fit."""
        found = {name: getattr(fit, name) for name in ("se", *self.reported)}
        if screened.details:
            widening = np.sqrt(screened.n_obs[screened.fitted] / fit.n_effective)
            found |= self.sources.estimator.widened(screened.details, widening, fit.dof)
        return found | {"estimate": screened.series.estimate}

    def fit(self, block: Block) -> BlockFit:
        assert self.learnt is not None
        layers = {name: layer.filled(block.size) for name, layer in self.layers.items()}
        parts = []
        n_unreal = 0
        for start in range(0, block.size, self._part_size):
            part = slice(start, start + self._part_size)
            screened = self.sources.screen(block.part(part))
            layers["status"][0, part] = screened.status
            layers["n_obs"][0, part] = screened.n_obs
            n_unreal += screened.n_unreal
            if not len(screened.fitted):
                continue
            fit = self.pooling.fit(screened.series, self.learnt)
            cells = start + screened.fitted
            parts.append(_PartTiles.of(screened.series, fit, cells))
            for name, found in self._found(screened, fit).items():
                layers[name][:, cells] = found
        if not parts:
            return BlockFit(layers, replicates=[], n_unreal=n_unreal)
        residuals = self._residuals(parts)
        counts = residuals[0].counts
        dof = tally(counts[counts > 1] - 1)
        return BlockFit(layers, residuals, n_unreal=n_unreal, dof=dof, influences=[_influences(parts, residuals)])

    def calibrate(self, summary: Summary) -> Calibrated:
        assert self.findings is not None
        n_terms = sum(len(record.slow_terms) for record in self.sources.run_records)
        residual_dof = {dof + 1 - n_terms: count for dof, count in summary.dof.items()}
        calibration = ToPValues(
            of_replicates=tail_tables.unstudentised(summary.dof),
            n_tests=summary.dof.total() * len(self.sources.estimator.model.tested),
            is_short=too_few(residual_dof),
        )
        return Calibrated(calibration, {"findings": self.findings})

    def described(self, fitted: dict[str, xr.Variable], shared: Mapping[str, Array]) -> dict[str, xr.Variable]:
        return fitted | {"residual_check": findings_layer(shared["findings"])}
