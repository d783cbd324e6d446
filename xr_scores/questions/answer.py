"""What all questions share: from a design and its target to the labelled band."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from xr_scores import pipeline
from xr_scores._types import Contrasts, Correlation, Mask
from xr_scores.inputs.noise_choice import NoiseChoice
from xr_scores.inputs.options import Options
from xr_scores.inputs.problem import Problem
from xr_scores.inputs.season_names import MONTHS
from xr_scores.noise.advice import DOUBT
from xr_scores.noise.unasked import with_unasked_allowances
from xr_scores.questions.timeline import Timeline
from xr_scores.result.wording import capitalised, joined

_FEWEST_FOR_A_VARIANCE = 6  # steps of each calendar month


@dataclass(frozen=True)
class Settings:
    """The keywords that all questions take."""

    dim: Hashable
    mask: Mask | None
    members: Hashable | None
    noise: xr.DataArray | None
    corr: Correlation | None
    options: Options


@dataclass(frozen=True)
class Words:
    quantity: str  # what is estimated, such as "trend in temperature"
    per: str | None  # the unit that it is a rate in, as in ``Target``
    period: str | None
    attrs: Mapping[str, object] = field(default_factory=dict)  # the question's own arguments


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
    variance: np.ndarray | None = None  # labels of steps that may differ in it


def _calendar_months(timeline: Timeline) -> np.ndarray | None:
    """Of the steps, if each month has enough for a variance of its own."""
    if not timeline.has_cycle:
        return None
    assert timeline.cadence is not None
    months = timeline.cadence.stamped % MONTHS
    _, counts = np.unique(months, return_counts=True)
    return months if counts.min() >= _FEWEST_FOR_A_VARIANCE else None


def _noise(question: Question, settings: Settings) -> NoiseChoice:
    """Only "auto" allows for the variances of months by itself."""
    choice = NoiseChoice.read(settings.corr, noise=question.timeline.control, members=settings.members)
    if not choice.is_poolable:
        return choice
    variance = question.variance
    if variance is None and not choice.is_auto:
        variance = _calendar_months(question.timeline)
    return replace(choice, variance=variance)


def _problem(question: Question, settings: Settings) -> Problem:
    problem = Problem.read(
        question.timeline.data,
        question.design,
        question.target,
        noise=_noise(question, settings),
        options=settings.options,
        dim=question.timeline.dim,
        groups=question.groups,
        relative_to=question.denominator,
        mask=settings.mask,
    )
    model = replace(problem.model, season_of_term=question.season_of_term)
    target = replace(problem.target, per=question.words.per)
    return with_unasked_allowances(replace(problem, model=model, target=target))


def answer(question: Question, settings: Settings, warned: list[str]) -> xr.Dataset:
    """``warned`` gathers the warnings, which the result keeps for its summary."""
    problem = _problem(question, settings)
    words = question.words
    attrs = {
        "title": joined([capitalised(words.quantity), words.period]),
        "period": words.period,
        "by": question.timeline.by,
        "seasonal_cycle": "removed" if question.timeline.has_cycle else None,
        **words.attrs,
    }
    estimator = pipeline.least_squares_for(problem)
    band = pipeline.band(problem, estimator, function=question.function, quantity=words.quantity, attrs=attrs)
    kept = [message for message in warned if not message.startswith(DOUBT)]  # residual_check holds that one
    return band.assign_attrs(warnings="\n".join(kept)) if kept else band
