"""What all questions share: from a design and its target to the labelled band."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_scores import pipeline
from xr_scores._types import Contrasts, Correlation, Mask
from xr_scores.inputs.problem.noise_choice import NoiseChoice
from xr_scores.inputs.problem.options import Options
from xr_scores.inputs.problem.problem import Problem
from xr_scores.kernels.status import NO_FINDING, Finding
from xr_scores.kernels.whole_record import WholeRecord
from xr_scores.noise.advice import DOUBT
from xr_scores.noise.trending import TrendCheck
from xr_scores.noise.unasked import with_unasked_allowances
from xr_scores.questions.timeline import Timeline
from xr_scores.questions.true_zero import check_true_zero
from xr_scores.result.wording import capitalised, joined


@dataclass(frozen=True)
class Settings:
    """The keywords that all questions take."""

    dim: Hashable
    mask: Mask | None
    members: Hashable | None
    noise: xr.DataArray | None
    corr: Correlation | None
    min_span: float
    options: Options

    def refuse_other_runs(self, estimate: str, instead: str) -> None:
        """They show the error only of an estimate that is linear in the data."""
        if self.noise is not None:
            raise ValueError(f"noise= cannot show the error of {estimate}; leave it out, or use {instead}")
        if self.members is not None:
            raise ValueError(
                f"members= cannot show the error of {estimate}. Leave it out for a band that holds for each member, "
                f"take .mean({self.members!r}) first, or use {instead}"
            )


@dataclass(frozen=True)
class Words:
    quantity: str  # what is estimated, such as "trend in temperature"
    per: str | None  # the unit that it is a rate in, as in ``Target``
    period: str | None
    attrs: Mapping[str, object] = field(default_factory=dict)  # the question's own arguments
    units: str | None = None  # of the estimate, if they do not follow from the data's


class Method(NamedTuple):
    """An estimator, and the problem as it needs it."""

    problem: Problem
    estimator: pipeline.MakeEstimator


def _least_squares(problem: Problem) -> Method:
    return Method(with_unasked_allowances(problem), pipeline.least_squares_for(problem))


@dataclass(frozen=True)
class Question:
    function: str
    timeline: Timeline
    design: xr.DataArray  # on the timeline's steps
    target: Contrasts
    words: Words
    season_of_term: np.ndarray | None = None
    denominator: np.ndarray | None = None  # of a target in percent
    groups: np.ndarray | None = None  # of steps, whose errors are independent
    parts: np.ndarray | None = None  # whole numbers, for the steps that may differ in their variance
    periods: Sequence[np.ndarray] = ()  # the steps that a location's values must span; by default all together
    trend_check: TrendCheck | None = None  # of what drives the data, if ``detrend`` is unset
    method: Callable[[Problem], Method] = _least_squares


def _whole_record(question: Question, rows: np.ndarray, min_span: float) -> WholeRecord:
    """For the timeline's steps in the order of ``rows``."""
    timeline = question.timeline
    periods = [(timeline.has_values & period)[rows] for period in question.periods or [timeline.has_values]]
    months = None if timeline.months is None else timeline.months[rows]
    return WholeRecord.of(timeline.order[rows], periods, months, min_span)


def _with_trend_check(problem: Problem, check: TrendCheck, design: xr.DataArray) -> Problem:
    """Indices that all locations share are checked at once, and fields in a pass of their own."""
    check.of_indices(design["shared"].values[:, -check.n_series :])
    checks = [] if problem.covariates is None else [check.in_order(problem.steps.rows)]
    return replace(problem, checks=checks, refused=Finding.MISSING_TREND)


def _problem(question: Question, settings: Settings) -> Problem:
    timeline = question.timeline
    if question.denominator is not None:
        check_true_zero(timeline.data)
    problem = Problem.read(
        timeline.data,
        question.design,
        question.target,
        noise=NoiseChoice.read(settings.corr, noise=timeline.control, members=settings.members),
        options=settings.options,
        dim=timeline.dim,
        groups=question.groups,
        relative_to=question.denominator,
        mask=settings.mask,
        accepts=("detrend",),
        stamps=timeline.stamps,
        unaveraged=timeline.unaveraged,
    )
    rows = problem.steps.rows
    if question.trend_check is not None:
        problem = _with_trend_check(problem, question.trend_check, question.design)
    return replace(
        problem,
        model=replace(problem.model, season_of_term=question.season_of_term),
        target=replace(problem.target, per=question.words.per),
        denominator=None if problem.denominator is None else problem.denominator._replace(by_size=True),
        parts=None if question.parts is None else question.parts[rows],
        whole_record=_whole_record(question, rows, settings.min_span),
        # A trend is either fitted, or was said to belong to the answer.
        harmless=Finding.MISSING_TREND if question.trend_check is None else NO_FINDING,
    )


def _in_full(question: Question) -> Words:
    """The question's words, with what was done to the record."""
    words = question.words
    quantity = f"detrended {words.quantity}" if words.attrs.get("detrend") else words.quantity
    period = joined([words.period, question.timeline.chosen_months]) or None
    return replace(words, quantity=quantity, period=period)


def answer(question: Question, settings: Settings, warned: list[str]) -> xr.Dataset:
    """``warned`` gathers the warnings, which the result keeps for its summary."""
    problem, estimator = question.method(_problem(question, settings))
    words = _in_full(question)
    attrs = {
        "title": joined([capitalised(words.quantity), words.period]),
        "period": words.period,
        "by": question.timeline.by,
        "seasonal_cycle": "removed" if question.timeline.has_cycle else None,
        **words.attrs,
    }
    band = pipeline.band(
        problem,
        estimator,
        function=question.function,
        quantity=words.quantity,
        units=words.units,
        attrs=attrs,
    )
    kept = [message for message in warned if not message.startswith(DOUBT)]  # residual_check holds that one
    return band.assign_attrs(warnings="\n".join(kept)) if kept else band
