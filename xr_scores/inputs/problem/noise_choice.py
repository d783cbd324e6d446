"""The keywords that together choose a noise model, and what ``corr`` is if the user names none."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice
from xr_scores._types import Correlation, Design, Labels
from xr_scores.corr import AR1, ARMA, CAR1, Compound, Known
from xr_scores.inputs.field.roles import role_of
from xr_scores.inputs.time.finding import find_dim, is_time, with_dates
from xr_scores.inputs.time.units import are_likely_years, time_unit, units_of

DEFAULT = "default"  # the value of ``corr`` that leaves the choice to the package

# "cases" have no order, as members or subjects. An "axis" has one, but nothing says that it is that of time.
Along = Literal["time", "cases", "axis"]


@dataclass(frozen=True)
class Auto:
    """``corr="auto"``."""

    def __repr__(self) -> str:
        return "auto"


Structure = Auto | AR1 | CAR1 | Compound | ARMA | Known
_BY_NAME: dict[str, Structure] = {"auto": Auto(), "ar1": AR1(), "car1": CAR1(), "compound": Compound()}


def read_corr(corr: Correlation | Auto | None) -> Structure | None:
    if corr is None or isinstance(corr, Structure):
        return corr
    if not isinstance(corr, str):
        raise TypeError(f"corr must be None, a name or an object of xs.corr such as AR1(0.4), not {corr!r}")
    check_choice("corr", corr, [None, *_BY_NAME])
    return _BY_NAME[corr]


def is_serial(structure: Structure | None) -> bool:
    """Whether the order of the steps matters."""
    return isinstance(structure, Auto | AR1 | CAR1 | ARMA)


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


def is_default(corr: object) -> bool:
    return isinstance(corr, str) and corr == DEFAULT


def along_coordinate(coordinate: xr.DataArray) -> Along:
    """Numbers that may be years count as time, since allowing for memory does no harm where there is none."""
    if is_time(coordinate) or coordinate.dtype.kind == "m":
        return "time"
    if role_of(coordinate) == "label":
        return "cases"
    if time_unit(units_of(coordinate)) or (coordinate.size and are_likely_years(coordinate.values)):
        return "time"
    return "axis"


def samples_along(data: xr.DataArray, dim: Hashable, design: Design | None = None) -> Along:
    """A design from ``xs.design`` was made from times, whatever their dimension is called."""
    dim = find_dim(data, dim)
    along = along_coordinate(with_dates(data, dim)[dim])
    is_made_from_times = isinstance(design, xr.DataArray) and "per" in design.coords
    return "time" if along == "axis" and is_made_from_times else along
