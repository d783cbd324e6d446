"""Bands from repeated curves or fields: ensemble members, subjects."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xr_scores._errors import check_choice, listing, whole_number
from xr_scores._types import Contrasts, Covariates, Design, Mask
from xr_scores.compute import Columns, Job
from xr_scores.estimators.sandwich import Weights
from xr_scores.inference.driver import fit_band
from xr_scores.inference.shares.sampling import Sampler
from xr_scores.inputs.design.terms import Target, Terms
from xr_scores.inputs.field.domain import FITTED_NAMES, Domain
from xr_scores.inputs.field.masks import inside_mask
from xr_scores.inputs.problem.options import Options, least_observations
from xr_scores.inputs.problem.samples import open_samples, stamps_of_cases
from xr_scores.inputs.problem.steps import spline_axis
from xr_scores.inputs.time.axis import TimeAxis
from xr_scores.inputs.time.matching import Stamps
from xr_scores.noise.independence import checks_along_time
from xr_scores.noise.subjects.model import Subjects, SubjectsNoise
from xr_scores.noise.subjects.smoothed import INSIDE, SmoothedNoise
from xr_scores.result.schema import Contents, assemble, option_attrs

_FUNCTION = "functional_band"
_FEWEST_SUBJECTS = 3
_FEWEST_TO_SPARE = 2  # subjects, beyond the terms
_MORE_MULTIPLIERS = 100  # than subjects, roughly, in the smooth model


def _terms(design: Design | None, data: xr.DataArray, dim: Hashable) -> Terms:
    if data.sizes[dim] < _FEWEST_SUBJECTS:
        raise ValueError(
            f"too few subjects: {dim!r} has {data.sizes[dim]}, and a band takes at least {_FEWEST_SUBJECTS}"
        )
    terms = Terms.of(design, data, stamps_of_cases(data[dim]))
    if terms.varying is not None:
        raise ValueError("only gls_band takes covariates that vary by location or lag, or have gaps")
    n, p = terms.matrix.shape
    if n < p + _FEWEST_TO_SPARE:
        raise ValueError(
            f"too few subjects: {dim!r} has {n}, and a design of {p} terms takes at least {p + _FEWEST_TO_SPARE}"
        )
    return terms


def _target(terms: Terms, w: Contrasts | None, at: Covariates | None, subjects: xr.DataArray) -> Target:
    if w is not None and at is not None:
        raise ValueError("give w (a coefficient or contrast) or at (the mean at given covariates), not both")
    target = terms.target(w) if at is None else terms.mean_at(at)
    terms.check_intercept()
    weights = Weights.of(terms.matrix, target.weights, seen=np.ones((1, len(terms.rows))))
    lone = terms.rows[np.flatnonzero(weights.alone)]
    if len(lone):
        raise ValueError(
            f"too few subjects: the design fits {listing(subjects.values[lone].tolist())} along {subjects.name!r} "
            "exactly, so their variance is unknown; each group needs at least two"
        )
    return target


def _smoothed_noise(
    subjects: Subjects, along: xr.DataArray, k: int, n_components: int | None, covariance: str
) -> SmoothedNoise:
    x, _, n_knots = spline_axis(Stamps(along, TimeAxis.of(along)), k)
    if n_components is not None:
        n, p = subjects.design.shape
        n_components = whole_number("n_components", n_components, 0, min(n_knots, n - p, len(x) - 1))
    return SmoothedNoise(
        subjects, along.name, x=x, n_knots=n_knots, n_components=n_components, is_model_based=covariance == "model"
    )


def _sampler(domain: Domain, subjects: Subjects, n_influences: int) -> Sampler | None:
    """The influence of a subject carries its own sign."""
    signs = np.ones((len(subjects.contrasts), n_influences), np.float32)
    return Sampler.if_affordable(domain, signs, is_serial=False)


def _fit_curves(
    model: SmoothedNoise, data: xr.DataArray, domain: Domain, columns: Columns, dim: Hashable, checks: Sequence[Job]
) -> dict[str, xr.Variable]:
    """Each location has whole curves. ``columns`` are those in which each point is a location."""
    locations = Domain.of(data, without=[dim, model.dim])
    if model.subjects.count < data.sizes[dim]:
        data = data.isel({dim: columns.rows})
    curves = data.transpose(dim, model.dim, ...).data.reshape(-1, *locations.shape)
    beside = {}
    if columns.inside is not None:
        beside[INSIDE] = np.moveaxis(columns.inside, domain.dims.index(model.dim), 0)
    sampler = _sampler(domain, model.subjects, model.n_parts_of_error)
    options = model.subjects.options
    layers = fit_band(
        model, Columns(curves, beside=beside), locations, options, name=_FUNCTION, sampler=sampler, checks=checks
    )
    dims = (*model.subjects.contrast_sizes, *domain.dims)
    return {name: layer.transpose(*dims, missing_dims="ignore") for name, layer in layers.items()}


def functional_band(
    data: xr.DataArray,
    design: Design | None,
    w: Contrasts | None,
    *,
    dim: Hashable,
    at: Covariates | None,
    smooth: Hashable | None,
    k: int,
    n_components: int | None,
    method: str,
    covariance: str,
    corr: str | None,
    skew: bool | None,
    mask: Mask | None,
    min_obs: int | None,
    options: Options,
) -> xr.Dataset:
    check_choice("method", method, ("multiplier", "cma"))
    check_choice("covariance", covariance, ("sandwich", "model"))
    check_choice("skew", skew, (None, False, True))
    data, dim, domain = open_samples(data, dim, FITTED_NAMES)
    terms = _terms(design, data, dim)
    target = _target(terms, w, at, data[dim])
    checks = checks_along_time(corr, data[dim][terms.rows], terms.matrix, instead="gls_band, trend or change")
    n, p = terms.matrix.shape
    options.check_multipliers(n + _MORE_MULTIPLIERS)
    if len(target.weights) > 1:
        n_in_memory = 0 if data.chunks else math.prod(domain.shape)
        options.check_contrasts(len(target.weights), n_in_memory)
    subjects = Subjects(
        design=terms.matrix,
        contrasts=target.weights,
        contrast_sizes=target.sizes,
        min_obs=max(least_observations(min_obs, n, p), p + _FEWEST_TO_SPARE),
        options=options,
        has_normal_draws=False,
        skew=skew,
    )
    if method == "cma":
        subjects = subjects.with_normal_draws()
        options = subjects.options
    columns = Columns(data.data, terms.rows, inside_mask(domain, mask))
    domain.reserve(target.coords)
    attrs = option_attrs(options, method) | {
        "null": options.null,
        "multiplier": options.multiplier,
        "studentize": options.studentize,
        "sample_dim": str(dim),
        "held_fixed": target.held_fixed,
    }

    if smooth is None:
        if n_components is not None or covariance != "sandwich":
            raise ValueError("n_components and covariance belong to the smooth model; name its dimension with smooth=")
        sampler = _sampler(domain, subjects, subjects.count)
        layers = fit_band(
            SubjectsNoise(subjects), columns, domain, options, name=_FUNCTION, sampler=sampler, checks=checks
        )
    else:
        if smooth not in domain.dims:
            raise ValueError(f"smooth={smooth!r} is not a dimension of the domain, which has {listing(domain.dims)}")
        model = _smoothed_noise(subjects, data[smooth], k=k, n_components=n_components, covariance=covariance)
        layers = _fit_curves(model, data, domain, columns=columns, dim=dim, checks=checks)
        attrs |= {"smooth": str(smooth), "k": model.n_knots, "covariance": covariance}
    quantity = target.describe(domain.quantity)
    contents = Contents(layers, quantity, target.units(domain.units), attrs, coords=target.coords)
    return assemble(_FUNCTION, domain, contents)
