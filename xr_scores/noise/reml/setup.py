"""Setting REML up for a problem."""

from collections.abc import Callable, Hashable
from functools import partial

from xr_scores import corr
from xr_scores.compute import Columns, Layer
from xr_scores.estimators.linear import LeastSquares
from xr_scores.inference.errors import POINTWISE_NAMES
from xr_scores.inference.shapes import MATCHED
from xr_scores.inputs.problem.noise_choice import Structure
from xr_scores.inputs.problem.options import least_observations
from xr_scores.inputs.problem.problem import Problem
from xr_scores.kernels.parameters import Errors
from xr_scores.kernels.status import Finding
from xr_scores.kernels.workspace import make_model
from xr_scores.noise.error_models import error_model
from xr_scores.noise.plan import Plan, check_for, estimators_arrays, multipliers_for, signs_for
from xr_scores.noise.reml.aligned_covariance import known_covariance
from xr_scores.noise.reml.estimated import EstimatedNoise
from xr_scores.noise.reml.known_covariance import COVARIANCE, KnownNoise
from xr_scores.noise.reml.model import RemlNoise


def _parameters(structure: Structure | None, errors: Errors) -> tuple[dict[str, Layer], dict[Hashable, list[str]]]:
    """The layer in which a result shows the parameters of the errors, and the coordinate that it needs."""
    if isinstance(structure, corr.ARMA):
        return {"corr_params": Layer({"corr_param": len(errors.names)})}, {"corr_param": list(errors.names)}
    if errors.names:
        return {"rho": Layer()}, {}
    return {}, {}


def plan_reml(problem: Problem, estimator: LeastSquares) -> Plan:
    noise = problem.noise
    errors = error_model(noise.structure, problem.steps)
    beside = estimators_arrays(problem)
    make_noise: Callable[..., RemlNoise] = RemlNoise
    if isinstance(noise.structure, corr.Known):
        known = known_covariance(noise.structure, problem.stamps, problem.domain, problem.steps)
        make_noise = partial(KnownNoise, covariance=known.for_all)
        if known.for_each is not None:
            beside[COVARIANCE] = known.for_each
    elif errors.n_estimated and noise.is_calibrated:
        make_noise = EstimatedNoise

    n_steps = problem.model.n_steps
    parameter_layers, coords = _parameters(noise.structure, errors)
    model = make_noise(
        estimator=estimator,
        errors=errors,
        kernel_model=make_model(errors.structure, problem.model.basis),
        parameter_layers=parameter_layers,
        min_obs=least_observations(problem.min_obs, n_steps, problem.model.n_terms + errors.n_estimated),
        multipliers=multipliers_for(problem, estimator, n_steps, normalised=noise.is_calibrated),
        check=check_for(problem, handled=Finding(0)),
        options=problem.options,
        is_calibrated=noise.is_calibrated,
        whole_record=problem.whole_record,
    )
    if parameter_layers:
        problem.domain.reserve([*coords, *parameter_layers, *MATCHED, *POINTWISE_NAMES.values()])
    comment = {} if errors.comment is None else {"comment": errors.comment}
    return Plan(
        model=model,
        columns=Columns(problem.data.data, problem.steps.rows, problem.inside, beside),
        signs=signs_for(estimator, n_steps),
        attrs={"studentize": model.studentize},
        coords=coords,
        variable_attrs=dict.fromkeys(parameter_layers, comment),
    )
