"""What happened at a location. The numbers are part of the saved format."""

OK = 0
MASKED = 1
TOO_FEW_OBSERVATIONS = 2
RANK_DEFICIENT = 3
CONSTANT = 4
NOT_CONVERGED = 5
AT_BOUNDARY = 6

MEANINGS = "ok masked too_few_observations rank_deficient constant not_converged at_boundary"
