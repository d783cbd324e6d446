"""Which noise model serves a problem."""

from xr_scores.estimators.interface import Estimator
from xr_scores.estimators.linear import LeastSquares
from xr_scores.inputs.problem.problem import Problem
from xr_scores.noise.plan import Plan
from xr_scores.noise.pooled.setup import plan_pooled
from xr_scores.noise.reml.setup import plan_reml


def plan_for(problem: Problem, estimator: Estimator) -> Plan:
    """REML where it can serve, since it is nlme's model; otherwise the pooled model, which serves any estimator."""
    noise = problem.noise
    if isinstance(estimator, LeastSquares):
        return plan_pooled(problem, estimator) if noise.pooled_keywords else plan_reml(problem, estimator)
    noise.check_poolable("an estimator other than least squares")
    if noise.has_other_runs:
        raise ValueError(
            "noise= and members= show the noise of least squares only, and not that of this estimator; fit each run"
        )
    return plan_pooled(problem, estimator)
