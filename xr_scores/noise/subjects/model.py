"""Independent subjects as the driver sees them, with each point fitted on its own."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xr_scores.compute import Block, Job, Layer
from xr_scores.compute.simd.lanes import WIDTH
from xr_scores.compute.simd.tiles import from_tiles
from xr_scores.estimators import sandwich
from xr_scores.estimators.sandwich import SubjectsFit, Weights
from xr_scores.inference import tail_tables
from xr_scores.inference.calibration import ToCriticalValues, too_few
from xr_scores.inference.multipliers import Multipliers
from xr_scores.inference.noise_model import BlockFit, Calibrated, NoiseModel
from xr_scores.inference.shares.sampling import Influences
from xr_scores.inference.summary import STATUS_LAYERS, Summary
from xr_scores.inference.tail_tables import TailTable
from xr_scores.inputs.problem.options import Options
from xr_scores.inputs.values.fill_values import real_tiles
from xr_scores.kernels import ordinary, status
from xr_scores.kernels.ordinary import LeastSquaresFit
from xr_scores.noise.field_skewness import FieldSkewness
from xr_scores.noise.subjects import wild
from xr_scores.noise.subjects.skewed import TAIL_LAYERS, SkewnessSurvey, tail_layers
from xr_scores.noise.ties import Ties

_BLOCK_VALUES = 2**19
# The correction for skewness shortens one tail too much if subjects are few. Tuned on means of 5 and 10 gamma values.
_DOF_UNDER_SKEWNESS = 0.92
_ENOUGH_FOR_SIGNS = 50  # subjects, times the squared skewness; the wild bootstrap's critical value is then 1% low


def count_dof(dof: np.ndarray, times: int = 1) -> Counter[float]:
    """How often each number occurs, to a tenth."""
    values, counts = np.unique(np.round(dof, 1), return_counts=True)
    return Counter(dict(zip(values.tolist(), (counts * times).tolist())))


@dataclass(frozen=True)
class Subjects:
    """The model across subjects, which is the same at every point."""

    design: np.ndarray  # (subjects, terms)
    contrasts: np.ndarray  # on its terms
    contrast_sizes: Mapping[Hashable, int]
    min_obs: int
    options: Options
    has_normal_draws: bool  # in place of the wild bootstrap
    skew: bool | None  # whether to allow for skewness; if unset, only where the field plainly has some
    skewness: FieldSkewness | None = None  # if the survey has found some to allow for
    are_few_and_skewed: bool = False

    @property
    def count(self) -> int:
        return len(self.design)

    @property
    def basis(self) -> np.ndarray:
        """The design as orthonormal rows."""
        return np.linalg.qr(self.design)[0].T

    @property
    def tail_layers(self) -> tuple[str, ...]:
        return () if self.skew is False else TAIL_LAYERS

    @property
    def share_of_dof(self) -> float:
        return _DOF_UNDER_SKEWNESS if self.are_few_and_skewed else 1.0

    def surveys(self) -> Sequence[Job]:
        return [] if self.skew is False else [SkewnessSurvey(self.basis)]

    def with_normal_draws(self) -> "Subjects":
        """Gaussian multipliers that are not studentised give normal draws with the estimate's covariance."""
        options = replace(self.options, multiplier="gaussian", studentize=False)
        return replace(self, options=options, has_normal_draws=True)

    def informed(self, surveyed: Mapping[str, Any]) -> "Subjects":
        """A few skewed residuals give the wild bootstrap tails that are too light, so normal draws take its place."""
        skewness = surveyed.get("skewness")
        if skewness is None or not (self.skew or skewness.is_plain):
            return self
        weights = Weights.of(self.design, self.contrasts, seen=np.ones((1, self.count)))
        if weights.n_effective.min() > _ENOUGH_FOR_SIGNS * skewness.mean**2:
            return replace(self, skewness=skewness)
        return replace(self.with_normal_draws(), skewness=skewness, are_few_and_skewed=True)

    def tails(self, weights: Weights, values: np.ndarray, design: np.ndarray) -> dict[str, np.ndarray | float]:
        """The ``tail_layers``, for ``values`` of (subjects, points) and the rows of the design that go with them."""
        if self.skewness is None:
            return dict.fromkeys(self.tail_layers, 0.0)
        return dict(tail_layers(self.skewness, design, weights, values))

    def multipliers(self, n: int) -> Multipliers:
        return Multipliers(
            self.options.multiplier, n, self.options.n_boot, self.options.seed, normalised=self.are_few_and_skewed
        )

    def screen(self, tiles: np.ndarray, n_points: int) -> LeastSquaresFit:
        """For the status and the number of subjects at each point."""
        return ordinary.fit(self.basis, self.min_obs, tiles, n_points)

    def _of_normal_draws(self, n_multipliers: int) -> TailTable:
        """Under skewness the multipliers are normalised, lest the locations of few subjects seem to err together."""
        return tail_tables.unstudentised({n_multipliers - 1: 1}) if self.are_few_and_skewed else tail_tables.normal()

    def calibrate(self, summary: Summary, n_multipliers: int, of_replicates: TailTable | None = None) -> Calibrated:
        """Without ``of_replicates``, those of the wild bootstrap are taken to have the distribution of the errors."""
        calibration = ToCriticalValues(
            of_replicates=self._of_normal_draws(n_multipliers) if self.has_normal_draws else of_replicates,
            of_errors=tail_tables.student(summary.dof),
            n_tests=summary.dof.total(),
            is_short=too_few(summary.dof),
        )
        return Calibrated(calibration)


@dataclass(frozen=True)
class _WildBootstrap:
    subjects: Subjects
    weights: Weights
    fit: SubjectsFit
    n_obs: np.ndarray

    def maxima(self, sign: int) -> np.ndarray:
        return wild.maxima(
            weights=self.weights,
            fit=self.fit,
            n_obs=self.n_obs,
            multipliers=self.subjects.multipliers(self.subjects.count),
            side=sign,
            studentize=self.subjects.options.studentize,
        )


def _influences(weights: Weights, fit: SubjectsFit, places: np.ndarray) -> Influences:
    """All locations make one tile."""
    by_contrast = np.multiply(fit.residuals, weights.influence).transpose(1, 2, 0)
    return Influences([own[None] for own in by_contrast], lanes=np.arange(len(places)), cells=places)


def _least_se(weights: Weights, screened: LeastSquaresFit, ties: Ties, places: np.ndarray) -> np.ndarray:
    """The smallest standard error that tied values can show, as (places, contrasts).

    Without it, a group whose subjects all tie by chance would seem to have a mean that is known exactly.
    """
    share = Ties(*(own[places] for own in ties)).least_share(weights.n_effective.T).T
    variance = screened.squares[places] / screened.n_obs[places]
    return np.sqrt(share * variance[:, None] * np.sum(weights.influence**2, axis=2))


@dataclass(frozen=True)
class SubjectsNoise(NoiseModel):
    subjects: Subjects

    @property
    def layers(self) -> Mapping[str, Layer]:
        by_contrast = Layer(self.subjects.contrast_sizes)
        return {**dict.fromkeys(("estimate", "se", "dof", *self.subjects.tail_layers), by_contrast), **STATUS_LAYERS}

    def surveys(self, name: str) -> Sequence[Job]:
        return self.subjects.surveys()

    def informed(self, surveyed: Mapping[str, Any]) -> NoiseModel:
        return replace(self, subjects=self.subjects.informed(surveyed))

    @property
    def block_size(self) -> int:
        per_location = self.subjects.design.size * len(self.subjects.contrasts)
        return max(WIDTH, _BLOCK_VALUES // per_location)

    def _weights(self, values: np.ndarray, places: np.ndarray, are_whole: bool) -> Weights:
        """Points without gaps all have the same."""
        patterns = places[:1] if are_whole else places
        return Weights.of(self.subjects.design, self.subjects.contrasts, seen=~np.isnan(values[patterns]))

    def fit(self, block: Block) -> BlockFit:
        tiles, n_unreal = real_tiles(block.values, block.index)
        screened = self.subjects.screen(tiles, block.size)
        flags = screened.status
        ties = Ties.of(tiles, block.size)
        is_skewed = self.subjects.skewness is not None
        if is_skewed:
            flags[(flags == status.OK) & ties.leave_too_few] = status.TOO_FEW_OBSERVATIONS
        values = from_tiles(tiles, block.size).T
        estimate, se, own_dof = np.full((3, block.size, len(self.subjects.contrasts)), np.nan)
        tails = {name: self.layers[name].filled(block.size) for name in self.subjects.tail_layers}
        replicates = []
        influences = []
        dof = Counter[float]()
        for are_whole in (True, False):
            places = np.flatnonzero((flags == status.OK) & ((screened.n_obs == self.subjects.count) == are_whole))
            if not len(places):
                continue
            weights = self._weights(values, places, are_whole)
            has_lone_subject = weights.alone.any(axis=1)
            if has_lone_subject.any():
                flags[places[has_lone_subject]] = status.TOO_FEW_OBSERVATIONS
                places = places[~has_lone_subject]
                weights = Weights(*(part[~has_lone_subject] for part in weights))
            if not len(places):
                continue
            needs_no_copy = are_whole and len(places) == block.size
            fit = sandwich.fit(weights, values if needs_no_copy else np.nan_to_num(values[places]))
            estimate[places] = fit.estimate
            se[places] = fit.se
            own_dof[places] = wild.degrees_of_freedom(weights) * self.subjects.share_of_dof
            if self.subjects.skew is not False:
                se[places] = np.maximum(fit.se, _least_se(weights, screened, ties, places))
            if is_skewed:
                own_dof[places] = np.minimum(own_dof[places], ties.n_untied[places, None])
            own_values = values.T if needs_no_copy else values[places].T
            for name, found in self.subjects.tails(weights, own_values, self.subjects.design).items():
                tails[name][:, places] = found
            dof += count_dof(own_dof[places])
            replicates.append(_WildBootstrap(self.subjects, weights, fit, screened.n_obs[places]))
            influences.append(_influences(weights, fit, places))
        layers = {"estimate": estimate.T, "se": se.T, "dof": own_dof.T, "status": flags, "n_obs": screened.n_obs}
        return BlockFit(layers | tails, replicates, n_unreal=n_unreal, dof=dof, influences=influences)

    def calibrate(self, summary: Summary) -> Calibrated:
        return self.subjects.calibrate(summary, self.subjects.count)
