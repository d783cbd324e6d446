"""Keywords that do not go together."""

from collections.abc import Mapping

from xr_scores.inputs.problem.options import Options

NAMED_THRESHOLDS = "control='threshold', which needs errors that are the band's own; use 'band' or 'fdr'"


def refuse_together(what: str, others: Mapping[str, bool]) -> None:
    """``others`` names what cannot go with it and why, and is true where that was asked for."""
    for other, is_asked in others.items():
        if is_asked:
            raise ValueError(f"{what} cannot be combined with {other}")


def check_relative(n_denominators: int, options: Options) -> None:
    others = {
        NAMED_THRESHOLDS: bool(options.thresholds),
        "a one-sided band, since the denominator's sign needs both sides": options.sign != 0,
        "several denominators; give one": n_denominators > 1,
    }
    refuse_together("relative_to=", others)
