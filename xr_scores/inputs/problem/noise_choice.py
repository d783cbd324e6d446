"""The keywords that together choose a noise model."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_scores._types import Correlation, Labels
from xr_scores.corr import AR1
from xr_scores.inputs.problem.correlation import Auto, Structure, read_corr


@dataclass(frozen=True)
class NoiseChoice:
    """Build with ``NoiseChoice.read``."""

    structure: Structure | None
    control: xr.DataArray | None = None  # the argument ``noise``
    members: Hashable | None = None
    variance: Labels | None = None
    skew: bool = False
    is_calibrated: bool = True  # or else the published procedure, which takes its estimated variances as true

    @classmethod
    def read(
        cls,
        corr: Correlation | None,
        *,
        noise: xr.DataArray | None = None,
        members: Hashable | None = None,
        variance: Labels | None = None,
        skew: bool | None = None,
        is_calibrated: bool = True,
    ) -> "NoiseChoice":
        if not isinstance(skew, bool | np.bool_ | None):
            raise ValueError(f"skew must be True, False or None, not {skew!r}")
        structure = read_corr(corr)
        if structure is None and (noise is not None or members is not None):
            structure = Auto()
        choice = cls(
            structure, control=noise, members=members, variance=variance, skew=bool(skew), is_calibrated=is_calibrated
        )
        if choice.pooled_keywords:
            choice.check_poolable(choice.pooled_keywords[0])
        return choice

    @property
    def is_auto(self) -> bool:
        return isinstance(self.structure, Auto)

    @property
    def is_poolable(self) -> bool:
        """Whether the pooled noise model has this structure."""
        return isinstance(self.structure, Auto | AR1 | None)

    @property
    def has_other_runs(self) -> bool:
        """Whether runs other than the data's own residuals show the noise."""
        return self.control is not None or self.members is not None

    @property
    def pooled_keywords(self) -> list[str]:
        """Those that were given, of the keywords that only the pooled noise model serves."""
        is_given = {
            "noise=": self.control is not None,
            "members=": self.members is not None,
            "variance=": self.variance is not None,
            "skew=True": self.skew,
            "corr='auto'": self.is_auto,
        }
        return [keyword for keyword in is_given if is_given[keyword]]

    @property
    def description(self) -> str:
        """For the attribute ``corr`` of a result."""
        return "none" if self.structure is None else repr(self.structure)

    def check_poolable(self, cause: str) -> None:
        """Refuse what the pooled noise model lacks. ``cause`` names what needs that model."""
        if not self.is_calibrated:
            raise ValueError(
                f"method='multiplier' is the published procedure, which has no {cause}; use the default method"
            )
        if not self.is_poolable:
            raise ValueError(
                f"{cause} needs a noise model that is pooled over the field, which {self.structure} is not; "
                "use corr='auto', 'ar1' or None"
            )
