"""The argument ``corr``, checked against the steps that it is to describe."""

from dataclasses import dataclass

from xr_scores._errors import check_choice
from xr_scores._types import Correlation
from xr_scores.corr import AR1, ARMA, CAR1, Compound, Known
from xr_scores.inputs.problem.samples import Steps
from xr_scores.inputs.time.axis import TimeAxis
from xr_scores.kernels import parameters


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


def _continuous(structure: CAR1, steps: Steps) -> parameters.Errors:
    times = steps.positions
    if steps.coordinate is None or times is None:
        raise ValueError("corr='car1' takes distances from dim's coordinate, which must hold times or numbers")
    axis = steps.time or TimeAxis(steps.coordinate)
    if axis.has_unit and structure.rho is not None and structure.per is None:
        raise ValueError("on dates, rho needs a unit of time: pass CAR1(rho, per='day') or per='year'")
    if axis.has_unit or structure.per:
        unit = structure.per or "day"
        times = axis.in_units(unit)
    else:
        unit = f"unit of {steps.coordinate.name}"
    return parameters.Continuous(steps.linked, times, unit, structure.rho)


def _compound(structure: Compound, steps: Steps) -> parameters.Errors:
    lowest = -1 / (steps.largest_group - 1)
    if structure.rho is not None and structure.rho <= lowest:
        raise ValueError(
            f"in groups of {steps.largest_group}, rho must lie between {lowest:g} and 1, not {structure.rho!r}"
        )
    if structure.rho is None and steps.is_one_group:
        remedy = "pass groups=" if steps.takes_groups else "use corr='auto'"
        raise ValueError(f"corr='compound' needs groups: within a single one its rho cannot be estimated; {remedy}")
    return parameters.Symmetric(steps.linked, lowest, structure.rho)


def _arma(structure: ARMA, steps: Steps) -> parameters.Errors:
    steps.warn_if_uneven("ARMA")
    order = structure.p + structure.q
    if steps.largest_group <= order:
        raise ValueError(f"{structure} needs groups of more than {order} steps; lower the orders")
    return parameters.Mixed(steps.linked, structure.p, structure.q)


def check_neighbours(steps: Steps) -> None:
    if not steps.linked.any():
        raise ValueError("every group has a single step, so there is no correlation to model; use corr=None")


def error_model(structure: Structure | None, steps: Steps) -> parameters.Errors:
    """The structure on these steps, as the kernels that fit each location on its own take it."""
    if structure is None or isinstance(structure, Known):
        return parameters.Errors(steps.linked)
    check_neighbours(steps)
    if isinstance(structure, CAR1):
        return _continuous(structure, steps)
    if isinstance(structure, Compound):
        return _compound(structure, steps)
    if isinstance(structure, ARMA):
        return _arma(structure, steps)
    assert isinstance(structure, AR1)
    steps.warn_if_uneven("AR(1)")
    return parameters.Autoregressive(steps.linked, structure.rho)
