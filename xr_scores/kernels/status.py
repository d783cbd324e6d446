"""What happened at a location, and over the field. The numbers are part of the saved format."""

import enum

OK = 0
MASKED = 1
TOO_FEW_OBSERVATIONS = 2
RANK_DEFICIENT = 3
CONSTANT = 4
NOT_CONVERGED = 5
AT_BOUNDARY = 6
UNBOUNDED = 7  # of a relative change, whose denominator may be zero
PARTIAL_RECORD = 8  # its values leave out a large part of the period, or some months of the year

MEANINGS = "ok masked too_few_observations rank_deficient constant not_converged at_boundary unbounded partial_record"


class Finding(enum.IntFlag):
    """What the residuals of a whole field show."""

    SLOW_VARIABILITY = 1
    UNEQUAL_VARIANCE = 2
    SKEWNESS = 4
    MISSING_SEASONAL_CYCLE = 8
    MISSING_TREND = 16
    MISSING_CURVATURE = 32
    UNLIKE_CONTROL = 64


NO_FINDING = Finding(0)
