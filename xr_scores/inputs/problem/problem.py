"""All that a band over a field of series is asked for, checked and put in order."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_scores._errors import listing, suggestion
from xr_scores._types import Contrasts, Design, Labels, Mask
from xr_scores.compute import Array, Job
from xr_scores.inputs.design.cycle import added_to, has_daily_cycle
from xr_scores.inputs.design.linear_model import LinearModel, on_basis
from xr_scores.inputs.design.terms import Target, Terms
from xr_scores.inputs.field.domain import FITTED_NAMES, Domain
from xr_scores.inputs.field.masks import inside_mask
from xr_scores.inputs.problem.noise_choice import NoiseChoice, is_serial
from xr_scores.inputs.problem.options import Options, check_relative
from xr_scores.inputs.problem.samples import (
    group_labels,
    open_series,
    stamps_of_cases,
    with_steps_checked,
    with_steps_first,
)
from xr_scores.inputs.problem.steps import Steps
from xr_scores.inputs.problem.varying import VaryingTerms
from xr_scores.inputs.time.hours import with_hours_checked
from xr_scores.inputs.time.matching import Stamps
from xr_scores.inputs.time.means import as_slice
from xr_scores.kernels.status import NO_FINDING, Finding
from xr_scores.kernels.whole_record import WholeRecord

_OF_GLS_BAND = ("design", "groups", "variance", "skew")


class Denominator(NamedTuple):
    """Of a target in percent."""

    target: Target
    contrast: np.ndarray  # on the model's basis
    by_size: bool = False  # whether its sign is dropped, so that a rise is positive also where the mean is not


@dataclass(frozen=True)
class Problem:
    data: xr.DataArray  # with the members, if any, and then the sample dimension first
    dim: Hashable
    stamps: Stamps  # of all the data's steps, in its own order
    domain: Domain
    inside: Array | None
    steps: Steps
    model: LinearModel
    target: Target  # the words and labels for the model's contrasts
    noise: NoiseChoice
    min_obs: int | None
    options: Options
    variance_labels: np.ndarray | None = None  # of each step
    covariates: Array | None = None  # (terms * steps, *domain): the model's last terms, if locations have their own
    denominator: Denominator | None = None
    parts: np.ndarray | None = None  # of each step, if the design tells some apart, such as two periods
    slopes_on_indices: Sequence[int] = ()  # the targets whose index the size of the noise may follow
    has_cycle_terms: bool = False  # whether the seasonal cycle was added to the user's design
    whole_record: WholeRecord = field(default_factory=WholeRecord)
    checks: Sequence[Job] = ()  # passes over the field that refuse it before the fit
    # For the check of the residuals.
    refused: Finding = NO_FINDING  # what ends in an error, and not in a warning
    harmless: Finding = NO_FINDING  # what does not threaten this band's level
    accepts: Collection[str] = ()  # those of the method's keywords that advice may name, beside corr and noise
    term_names: Sequence[str] = ()

    @classmethod
    def read(
        cls,
        data: xr.DataArray,
        design: Design | None = None,
        w: Contrasts | None = None,
        *,
        noise: NoiseChoice,
        options: Options,
        dim: Hashable = "time",
        groups: Labels | None = None,
        relative_to: Contrasts | None = None,
        mask: Mask | None = None,
        min_obs: int | None = None,
        accepts: Collection[str] = _OF_GLS_BAND,
        adds_cycle: bool = False,
        stamps: Stamps | None = None,
        unaveraged: xr.Variable | None = None,
    ) -> "Problem":
        """The arguments are those of ``gls_band``, and ``accepts`` is as in a ``Problem``.

        A caller that has opened the data already passes its ``stamps``, so that neither is read again. If it has
        averaged the data, ``unaveraged`` holds the values that went into these steps, to be checked in their place.
        """
        serial = is_serial(noise.structure)
        if stamps is None and serial:
            data, stamps = open_series(data, dim, has_groups=groups is not None)
        elif stamps is None:
            data = with_steps_first(data, dim)
            stamps = stamps_of_cases(data[data.dims[0]])
        (dim,) = stamps.labels.dims
        data, domain = with_runs_first(data, dim, noise.members, reserved=("residual_check",))
        terms = Terms.of(design, data, stamps)
        if adds_cycle and stamps.time and not has_daily_cycle(terms.matrix, stamps.time.at(terms.rows)):
            data = with_hours_checked(data, dim, stamps.time)
        in_use = data.variable.transpose(dim, ...)[as_slice(np.sort(terms.rows))] if unaveraged is None else unaveraged
        target = terms.target(w)
        base = None if relative_to is None else terms.target(relative_to)
        varying = None if terms.varying is None else VaryingTerms(terms.varying)
        if varying:
            varying.check_keywords(noise, options, is_relative=base is not None)
            data, domain = varying.along_lags(data, domain)
        if base:
            check_relative(len(base.weights), options)
        terms.check_intercept()
        domain.reserve(target.coords)

        def labels(given: Labels | None, name: str) -> np.ndarray | None:
            return None if given is None else group_labels(data, stamps, given, terms.rows, design=design, name=name)

        own_groups = labels(groups, "groups")
        steps = Steps.arrange(stamps, terms.rows, own_groups, serial=serial, takes_groups="groups" in accepts)
        parts = terms.parts(target)
        time = stamps.time.at(terms.rows) if adds_cycle and stamps.time else None
        weights = np.vstack([own.weights for own in (target, base) if own is not None])
        with_cycle = added_to(terms.matrix, weights, time)
        basis, triangle = np.linalg.qr(with_cycle.matrix[steps.order])
        covariates = None
        if varying:
            triangle = varying.kept_apart(triangle)
            covariates = varying.on(domain, steps)
        inside = inside_mask(domain, mask)
        data = with_steps_checked(data, in_use, domain, inside)
        contrasts = on_basis(triangle, weights @ with_cycle.means)
        variance_labels = labels(noise.variance, "variance")
        return cls(
            data=data,
            dim=dim,
            stamps=stamps,
            domain=domain,
            inside=inside,
            steps=steps,
            model=LinearModel(
                basis.T, contrasts[: len(target.weights)], target.sizes, season_of_term=with_cycle.season_of_term
            ),
            target=target,
            noise=noise,
            min_obs=min_obs,
            options=options,
            variance_labels=None if variance_labels is None else variance_labels[steps.order],
            covariates=covariates,
            denominator=None if base is None else Denominator(base, contrasts[-1]),
            accepts=accepts,
            term_names=terms.names,
            parts=None if parts is None else parts[steps.order],
            has_cycle_terms=with_cycle.matrix.shape[1] > len(terms.names),
        )


def with_runs_first(
    data: xr.DataArray, dim: Hashable, members: Hashable | None, reserved: tuple[str, ...]
) -> tuple[xr.DataArray, Domain]:
    """Opened data with any members before its steps, and its domain, of which the members are no part."""
    if members is not None:
        check_members(data, dim, members)
        data = data.transpose(members, dim, ...)
    domain = Domain.of(data, without=[dim, members])
    domain.reserve((*FITTED_NAMES, *reserved))
    return data, domain


def check_members(data: xr.DataArray, dim: Hashable, members: Hashable) -> None:
    others = [name for name in data.dims if name != dim]
    if not isinstance(members, Hashable) or members not in others:
        raise ValueError(
            f"members must name a dimension beside {dim!r}, not {members!r}{suggestion(members, others)}; "
            f"the data has {listing(others)}"
        )
    if data.sizes[members] < 2:
        raise ValueError(f"members={members!r} has {data.sizes[members]} run; it takes at least 2")
