"""What kind of band each function makes, and the dimensions that it adds."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from xr_scores.inputs.roles import Role

# A confidence band holds the truth. A null band holds a statistic if a hypothesis is true.
# A prediction envelope holds a fresh draw.
BandType = Literal["confidence", "null", "prediction"]


class Origin(NamedTuple):
    band_type: BandType
    roles: Mapping[str, Role] = {}


ORIGINS = {
    "gls_band": Origin("confidence", {"contrast": "contrast", "corr_param": "parameter"}),
    "functional_band": Origin("confidence", {"contrast": "contrast"}),
    "smooth_band": Origin("confidence"),
    "regression_band": Origin("confidence", {"contrast": "contrast", "term": "contrast", "point": "point"}),
    "cma_band": Origin("confidence", {"point": "point"}),
    "bootstrap_band": Origin("confidence"),
    "band_from_bounds": Origin("confidence"),
    "emergence": Origin("confidence", {"threshold": "label", "emergence_level": "label"}),
    "permutation_band": Origin("null", {"group": "label"}),
    "qq_band": Origin("null"),
    "envelope": Origin("prediction"),
    "simulate_envelope": Origin("prediction"),
    "ellipsoid": Origin("prediction", {"principal_axis": "parameter"}),
}
