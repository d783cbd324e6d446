"""Which runs show the noise, in which spans they are seen, and which labels get variances of their own."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xr_scores.corr import AR1
from xr_scores.inputs.design.linear_model import LinearModel
from xr_scores.inputs.problem.problem import Problem
from xr_scores.noise.pooled.control_runs import ControlRuns
from xr_scores.noise.pooled.records import Record, longest_span
from xr_scores.noise.pooled.timing import timing_of, warn_if_irregular
from xr_scores.noise.variance_groups import adds_to, natural_groupings, variance_codes

_MONTHS = 12
_FEWEST_CONTROL_SPANS = 16  # with fewer, the data is not averaged either
_NO_SHIFT = 1e-6  # the share of a contrast that rounding may put on the constant


class Records(NamedTuple):
    data: Record
    differences: Record  # between members
    controls: list[Record]  # one for each run
    label_counts: tuple[int, ...]  # of each grouping of the data's record
    variance_by: list[str]  # the groupings that are allowed for, also by averaging over them

    def with_grouping(self, codes: np.ndarray) -> "Records":
        """With a variance for each of these codes of the steps too."""
        data = _with_labels(self.data, {"added": codes})
        added_counts = [int(own.max()) + 1 for own in data.labels[len(self.data.labels) :]]
        differences = replace(self.differences, labels=data.labels)
        return self._replace(data=data, differences=differences, label_counts=(*self.label_counts, *added_counts))


def _offset_basis(model: LinearModel) -> np.ndarray:
    """A constant offset between members is no noise, unless it would shift the target."""
    constant = np.full((1, model.n_steps), model.n_steps**-0.5)
    shifts = abs(model.contrasts @ model.basis @ constant[0]) > _NO_SHIFT * np.linalg.norm(model.contrasts, axis=1)
    return constant[:0] if shifts.any() else constant


def _averaged(plain: Record, contrasts: np.ndarray, control: ControlRuns | None) -> Record:
    """The data's record, in the longest spans that suit the target and the control."""
    span = longest_span(plain.basis, plain.timing, contrasts)
    if control is not None:
        if span.in_years and control.timing.years is None:
            return plain
        if control.n_runs * Record(control.basis, control.timing, span).spans_to_spare < _FEWEST_CONTROL_SPANS:
            return plain
    return replace(plain, span=span)


def _step_labels(problem: Problem) -> dict[str, np.ndarray]:
    """The codes of the steps in each grouping: the user's, and under "auto" the groups and the calendar months."""
    groupings = natural_groupings(problem.steps) if problem.noise.is_auto else {}
    if problem.variance_labels is None:
        return groupings
    own = variance_codes(problem.variance_labels, problem.model.basis)
    return {"labels": own} | {name: codes for name, codes in groupings.items() if adds_to(own, codes)}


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
    if months is None or control.timing.months is None:
        return data, other
    ours = data.span_labels(months, _MONTHS)
    theirs = other.span_labels(control.timing.months, _MONTHS)
    used = set(ours[data.span_of_step])
    if len(used) == 1 or not used <= set(theirs[other.span_of_step]):
        return data, other
    return replace(data, labels=(ours,)), replace(other, labels=(theirs,))


def records_for(problem: Problem, control: ControlRuns | None, may_average: bool) -> Records:
    data = Record(problem.model.basis, timing_of(problem.steps), n_seasonal=problem.model.n_seasonal)
    if may_average:
        data = _averaged(data, problem.model.contrasts, control)
    if isinstance(problem.noise.structure, AR1):  # the slow parts of "auto" make up for the rounding
        warn_if_irregular(problem.steps)
    step_labels = _step_labels(problem)
    variance_by = list(step_labels)
    controls = []
    if control is not None:
        months = data.timing.months if "months" in step_labels else None
        data, of_control = _with_shared_months(data, months, control)
        controls = [of_control] * control.n_runs
        if data.labels:
            del step_labels["months"]
    data = _with_labels(data, step_labels)

    label_counts = [int(codes.max()) + 1 for codes in data.labels]
    if controls and controls[0].labels:
        label_counts[0] = max(label_counts[0], int(controls[0].labels[0].max()) + 1)
    differences = replace(data, basis=_offset_basis(problem.model), n_seasonal=0)
    return Records(data, differences, controls, tuple(label_counts), variance_by)
