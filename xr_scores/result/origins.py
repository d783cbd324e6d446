"""What kind of band each function makes, and the dimensions that it adds."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from xr_scores.inputs.field.roles import Role

# A confidence band holds the truth. A null band holds a statistic if a hypothesis is true.
# A prediction envelope holds a fresh draw.
BandType = Literal["confidence", "null", "prediction"]


class Origin(NamedTuple):
    band_type: BandType
    roles: Mapping[str, Role] = {}
    has_distribution: bool = False  # of the error at each location, from which p-values for any threshold follow


_FROM_AN_ESTIMATOR = Origin("confidence", {"contrast": "contrast"}, has_distribution=True)
QUESTIONS = ("trend", "change", "regress", "correlation", "composite")
_OF_A_QUESTION = Origin(
    "confidence", {"contrast": "contrast", "month": "label", "corr_param": "parameter"}, has_distribution=True
)
_ORIGINS = {
    "gls_band": Origin("confidence", {"contrast": "contrast", "corr_param": "parameter"}, has_distribution=True),
    "functional_band": _FROM_AN_ESTIMATOR,
    "smooth_band": Origin("confidence", has_distribution=True),
    "regression_band": Origin(
        "confidence", {"contrast": "contrast", "term": "contrast", "point": "point"}, has_distribution=True
    ),
    "cma_band": Origin("confidence", {"point": "point"}, has_distribution=True),
    **dict.fromkeys(QUESTIONS, _OF_A_QUESTION),
    "bootstrap_band": Origin("confidence"),
    "band_from_bounds": Origin("confidence"),
    "emergence": Origin("confidence", {"threshold": "label", "emergence_level": "label"}),
    "share": Origin("confidence"),
    "permutation_band": Origin("null", {"group": "label"}),
    "qq_band": Origin("null"),
    "envelope": Origin("prediction"),
    "simulate_envelope": Origin("prediction"),
    "ellipsoid": Origin("prediction", {"principal_axis": "parameter"}),
}


def origin_of(function: str) -> Origin:
    """A function that only hands an estimator to the pipeline needs no entry."""
    return _ORIGINS.get(function, _FROM_AN_ESTIMATOR)


def functions_with_distributions() -> list[str]:
    return [function for function, origin in _ORIGINS.items() if origin.has_distribution]
