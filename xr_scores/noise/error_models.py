"""A named correlation structure on the steps in use, as the kernels take it."""

import numpy as np

from xr_scores._errors import warn
from xr_scores.corr import AR1, ARMA, CAR1, Compound, Known
from xr_scores.inputs.problem.noise_choice import Structure
from xr_scores.inputs.problem.steps import UNEVEN, Steps
from xr_scores.inputs.time.axis import TimeAxis
from xr_scores.kernels import parameters


def _warn_if_uneven(steps: Steps, structure: str) -> None:
    if steps.positions is None or not steps.linked.any():
        return
    distances = steps.distances_within_groups(steps.positions)
    is_uneven = abs(distances / np.median(distances) - 1) > UNEVEN
    if is_uneven.any():
        ends = np.flatnonzero(steps.linked)[is_uneven]
        remedy = "Put them on even steps with .reindex, which leaves NaN in the gaps"
        if steps.takes_groups and steps.is_one_group:
            remedy += ", pass groups= if the stretches are independent, or use corr='car1'"
        warn(f"{steps.describe_uneven(ends)}, but {structure} counts each as one lag. {remedy}")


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
    _warn_if_uneven(steps, "ARMA")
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
    _warn_if_uneven(steps, "AR(1)")
    return parameters.Autoregressive(steps.linked, structure.rho)
