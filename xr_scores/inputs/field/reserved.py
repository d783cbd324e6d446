"""Names that results need for their variables, so that no coordinate of the input may have them."""

BAND_NAMES = ("estimate", "lower", "upper", "se", "critical_value", "p_adjusted", "status")
FITTED_NAMES = (*BAND_NAMES, "p_pointwise", "dof", "n_obs", "share_allowance", "share_weight")
ENVELOPE_NAMES = (*BAND_NAMES, "observed", "p_pointwise", "p_simultaneous", "pointwise_alpha", "bonferroni_ratio")
