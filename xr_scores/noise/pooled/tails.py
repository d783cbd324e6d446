"""How the tails of t differ from Student's, because the variances are estimated and the errors may be skewed."""

from typing import NamedTuple

import numpy as np

from xr_scores.noise.field_skewness import FieldSkewness
from xr_scores.noise.pooled import skew
from xr_scores.noise.pooled.evened import Noise
from xr_scores.noise.pooled.influence import Influence
from xr_scores.noise.pooled.runs import Series


class Tails(NamedTuple):
    """Each is (contrasts, locations)."""

    doubt: np.ndarray  # what is added to the variance of the logarithm of a squared standard error
    asymmetry: np.ndarray
    stretch_limit: np.ndarray

    @classmethod
    def of(
        cls, series: Series, noise: Noise, influence: Influence, field: FieldSkewness | None, rho: np.ndarray
    ) -> "Tails":
        """In a diverse field, the heavier of those for a location's own variances and for the field's.

        A short period that is quiet by chance seems to weigh little in the estimate. Its own variances would then give
        the lightest tails just where the standard error is too small.
        """
        zeros = np.zeros((len(influence.combinations), series.size))
        skewness = zeros if field is None else field.at(skew.moments(series, noise, rho))

        def given(influence: Influence) -> Tails:
            doubt = zeros + noise.doubt(influence)
            if field is None:
                return cls(doubt, asymmetry=zeros, stretch_limit=zeros)
            layers = skew.lopsidedness(noise, influence, field).layers(skewness, field.spread)
            return cls(doubt + skew.doubt(layers["asymmetry"], field), **layers)

        own = given(influence)
        usual_influence = noise.with_usual_variances(influence)
        if usual_influence is None:
            return own
        usual = given(usual_influence)
        return cls(*np.where(usual.doubt > own.doubt, usual, own))

    def lessen(self, dof: np.ndarray) -> np.ndarray:
        """A squared standard error with ``dof`` degrees of freedom has a logarithm of variance 2 / dof."""
        return 2 / (2 / dof + self.doubt)
