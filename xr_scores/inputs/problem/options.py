"""The keywords that all methods share, checked once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from xr_scores._errors import check_choice, whole_number
from xr_scores._types import Seed
from xr_scores.compute.memory import check_memory

NAMED_THRESHOLDS = "control='threshold', which needs errors that are the band's own; use 'band' or 'fdr'"
MULTIPLIERS = ("rademacher", "gaussian", "mammen")
# The sign of the errors that break a band, by the bounds that it has; 0 stands for both.
SIGN_OF_SIDE = {"both": 0, "lower": 1, "upper": -1}
MOST_REPLICATES = 10_000_000

_STEADY_EXCEEDANCES = 50  # a rule of thumb: with this many replicates beyond it, the critical value is steady
_SEED_LIMIT = 2**31  # a seed that is drawn fits a 32-bit integer
_USUAL_LEAST_DOF = 8  # see least_observations

# Rough allowances of memory, in bytes.
_PER_PAIR_OF_CONTRASTS = 100.0
_PER_CONTRAST_AND_LOCATION = 80.0
_PER_MULTIPLIER = 12.0
_PER_REPLICATE = 150.0


def exceedances(alpha: float, n_replicates: int) -> int:
    """The critical value is the replicate with this rank from the top; 0 if there are too few."""
    rank = int(alpha * (n_replicates + 1)) + 1
    while rank / (n_replicates + 1) > alpha:  # compared as a p-value will be
        rank -= 1
    return rank


def _resolve_seed(seed: Seed) -> int:
    """An integer that repeats the run, whatever form the seed came in."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(_SEED_LIMIT))
    if isinstance(seed, Integral) and int(seed) >= 0:
        return int(seed)
    raise ValueError(f"seed must be a non-negative integer, a numpy Generator or None, not {seed!r}")


def _checked_replicates(name: str, count: int, alpha: float) -> int:
    count = whole_number(name, count, least=1, most=MOST_REPLICATES)
    if exceedances(float(alpha), count) < 1:
        fewest = math.ceil(1 / alpha) - 1
        steady = math.ceil(_STEADY_EXCEEDANCES / alpha)
        raise ValueError(
            f"{name}={count} is too few replicates for alpha={alpha}: it takes at least "
            f"{fewest:,}, and {steady:,} for a steady band"
        )
    return count


@dataclass(frozen=True)
class Options:
    """Build with ``Options.checked``."""

    alpha: float
    side: str
    n_boot: int
    seed: int
    null: float
    multiplier: str
    studentize: bool
    progress: bool | None
    thresholds: tuple[float, ...] = ()  # for which regions get a level of their own

    @classmethod
    def checked(
        cls,
        *,
        alpha: float,
        n_boot: int,
        side: str = "both",
        seed: Seed = 0,
        null: float = 0.0,
        multiplier: str = "rademacher",
        studentize: bool = True,
        progress: bool | None = None,
        count_name: str = "n_boot",
    ) -> "Options":
        """``count_name`` is what the calling method calls ``n_boot``."""
        if not isinstance(alpha, Real) or not 0 < alpha < 1:
            raise ValueError(f"alpha must lie between 0 and 1, such as 0.05 for a 95% band, not {alpha!r}")
        check_choice("side", side, SIGN_OF_SIDE)
        check_choice("multiplier", multiplier, MULTIPLIERS)
        if not isinstance(studentize, bool | np.bool_):
            raise ValueError(f"studentize must be True or False, not {studentize!r}")
        if not isinstance(null, Real) or math.isnan(null):
            raise ValueError(f"null must be a number, not {null!r}")
        return cls(
            alpha=float(alpha),
            side=side,
            n_boot=_checked_replicates(count_name, n_boot, alpha),
            seed=_resolve_seed(seed),
            null=float(null),
            multiplier=multiplier,
            studentize=bool(studentize),
            progress=progress,
        )

    @property
    def sign(self) -> int:
        """+1 if only too high an estimate breaks the band, -1 if only too low a one, 0 if either."""
        return SIGN_OF_SIDE[self.side]

    @property
    def tails(self) -> int:
        return 1 if self.sign else 2

    @property
    def rank(self) -> int:
        """The rank from the top of the replicate that is the critical value."""
        return exceedances(self.alpha, self.n_boot)

    def check_contrasts(self, count: int, n_locations: float) -> None:
        """``n_locations`` are those whose results must be in memory at once."""
        n_bytes = count * (_PER_PAIR_OF_CONTRASTS * count + _PER_CONTRAST_AND_LOCATION * n_locations)
        check_memory(n_bytes, f"{count:,} contrasts", remedy="use fewer, or chunk the data")

    def check_multipliers(self, per_replicate: float) -> None:
        """``per_replicate`` is how many multipliers each replicate draws."""
        check_memory(
            _PER_MULTIPLIER * self.n_boot * per_replicate + _PER_REPLICATE * self.n_boot,
            f"n_boot={self.n_boot:,} replicates of {per_replicate:,.0f} values",
            remedy="lower n_boot (a few thousand are enough at alpha=0.05)",
        )


def least_observations(min_obs: int | None, n: int, n_parameters: int) -> int:
    """How many observations a location needs.

    A few very short records would widen the band everywhere, so the default asks for 8 degrees of
    freedom, or a third of those of a whole record if that is fewer.
    """
    if n <= n_parameters:
        raise ValueError(f"there are {n} samples, too few for a model with {n_parameters} parameters")
    if min_obs is not None:
        return whole_number("min_obs", min_obs, least=n_parameters + 1, most=n)
    whole_record_dof = n - n_parameters
    least_dof = min(_USUAL_LEAST_DOF, whole_record_dof // 3)
    return n_parameters + max(1, least_dof)


def refuse_together(what: str, others: Mapping[str, bool]) -> None:
    """``others`` names what cannot go with it and why, and is true where that was asked for."""
    for other, is_asked in others.items():
        if is_asked:
            raise ValueError(f"{what} cannot be combined with {other}")


def check_relative(n_denominators: int, options: Options) -> None:
    others = {
        NAMED_THRESHOLDS: bool(options.thresholds),
        "a one-sided band, since the denominator's sign needs both sides": options.sign != 0,
        "several denominators; give one": n_denominators > 1,
    }
    refuse_together("relative_to=", others)
