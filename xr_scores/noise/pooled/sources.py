"""Which runs show the noise, in which spans they are seen, and which labels get variances of their own."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from xr_scores.inputs.correlation import Auto
from xr_scores.inputs.noise import ControlRuns, months_of, natural_groupings, variance_codes
from xr_scores.inputs.timing import timing_of, warn_if_irregular
from xr_scores.noise.pooled.records import Record, longest_span
from xr_scores.noise.problem import Regression

_MONTHS = 12
_FEWEST_CONTROL_SPANS = 16  # with fewer, the data is not averaged either


class NoiseArguments(NamedTuple):
    noise: Any = None
    members: Hashable | None = None
    variance: np.ndarray | None = None  # the label of each step
    skew: bool = False


class Records(NamedTuple):
    data: Record
    differences: Record  # between members
    controls: list[Record]  # one for each run
    label_counts: tuple[int, ...]  # of each grouping of the data's record
    variance_by: list[str]  # the groupings that are allowed for, also by averaging over them


def _offset_basis(regression: Regression) -> np.ndarray:
    """A constant offset between members is no noise, unless it would shift the target."""
    basis, contrasts = regression.basis, regression.contrasts
    constant = np.full((1, basis.shape[1]), basis.shape[1] ** -0.5)
    shifts = abs(contrasts @ basis @ constant[0]) > 1e-6 * np.linalg.norm(contrasts, axis=1)
    return constant[:0] if shifts.any() else constant


def _averaged(regression: Regression, control: ControlRuns | None) -> Record:
    """The data's record, in the longest spans that suit the target and the control."""
    plain = Record(regression.basis, timing_of(regression.steps))
    if not isinstance(regression.structure, Auto) or regression.n_varying:
        return plain
    span = longest_span(plain.basis, plain.timing, regression.contrasts)
    if control is not None:
        if span.in_years and control.timing.years is None:
            return plain
        if control.n_runs * Record(control.basis, control.timing, span).spans_to_spare < _FEWEST_CONTROL_SPANS:
            return plain
    return replace(plain, span=span)


def _step_labels(regression: Regression, variance: np.ndarray | None) -> dict[str, np.ndarray]:
    """The codes of the steps in each grouping: the user's, and under "auto" the groups and the calendar months."""
    groupings = natural_groupings(regression.steps) if isinstance(regression.structure, Auto) else {}
    if variance is None:
        return groupings
    own = variance_codes(variance, regression.basis)
    size = own.max() + 1
    # A grouping that the user's labels subdivide adds nothing.
    return {"labels": own} | {
        name: codes for name, codes in groupings.items() if len(np.unique(codes * size + own)) > size
    }


def _with_labels(record: Record, step_labels: dict[str, np.ndarray]) -> Record:
    """With those further groupings that tell its spans apart."""
    labels = list(record.labels)
    for codes in step_labels.values():
        of_spans = record.span_labels(codes, codes.max() + 1)
        if len(np.unique(of_spans[record.span_of_step])) > 1:
            labels.append(of_spans)
    return replace(record, labels=tuple(labels))


def _with_shared_months(data: Record, months: np.ndarray | None, control: ControlRuns) -> tuple[Record, Record]:
    """The only labels that the data and a control can have in common are calendar months."""
    other = Record(control.basis, control.timing, data.span)
    if months is None or control.months is None:
        return data, other
    ours = data.span_labels(months, _MONTHS)
    theirs = other.span_labels(control.months, _MONTHS)
    used = set(ours[data.span_of_step])
    if len(used) == 1 or not used <= set(theirs[other.span_of_step]):
        return data, other
    return replace(data, labels=(ours,)), replace(other, labels=(theirs,))


def records_for(regression: Regression, variance: np.ndarray | None, control: ControlRuns | None) -> Records:
    data = _averaged(regression, control)
    if regression.structure is not None and not data.span.in_years:
        warn_if_irregular(regression.steps)
    step_labels = _step_labels(regression, variance)
    variance_by = list(step_labels)
    controls = []
    if control is not None:
        months = months_of(regression.steps.coordinate) if "months" in step_labels else None
        data, of_control = _with_shared_months(data, months, control)
        controls = [of_control] * control.n_runs
        if data.labels:
            del step_labels["months"]
    data = _with_labels(data, step_labels)

    label_counts = [int(codes.max()) + 1 for codes in data.labels]
    if controls and controls[0].labels:
        label_counts[0] = max(label_counts[0], int(controls[0].labels[0].max()) + 1)
    differences = replace(data, basis=_offset_basis(regression))
    return Records(data, differences, controls, tuple(label_counts), variance_by)
