"""What a reader must know before trusting a result: where it has no band, and what was warned of."""

import xarray as xr

from xr_scores.kernels import status
from xr_scores.kernels.status import Finding
from xr_scores.noise.advice import DOUBT, SYMPTOMS
from xr_scores.result.sets import has_band, is_unbounded
from xr_scores.summary.extent import parts_of
from xr_scores.summary.phrases import locations

_CAUSES = {
    status.TOO_FEW_OBSERVATIONS: "with no or too few values",
    status.RANK_DEFICIENT: "with gaps that leave the model undetermined",
    status.PARTIAL_RECORD: "with values for only a part of the period or of the year",
    status.CONSTANT: "with constant values",
    status.NOT_CONVERGED: "with a fit that did not converge",
}
_CAUSES_IN_A_BOOTSTRAP = {
    status.TOO_FEW_OBSERVATIONS: "where the statistic is NaN",
    status.CONSTANT: "where all resamples agree",
}
_OTHER_CAUSE = "masked"
_MANY_TIES = 0.02  # the share of locations with a slope of exactly 0, from which on that is worth a line


def _without_a_band(result: xr.Dataset) -> str:
    is_missing = ~has_band(result)
    n_missing = int(is_missing.sum())
    if not n_missing:
        return ""
    amount = f"{n_missing:,} of {is_missing.size:,} {'estimates' if parts_of(result).across else 'locations'}"
    if "status" not in result:
        return amount
    own_causes = _CAUSES_IN_A_BOOTSTRAP if result.attrs.get("function") == "bootstrap_band" else _CAUSES
    counts = {
        cause: int((is_missing & (result.variables["status"] == code)).sum()) for code, cause in own_causes.items()
    }
    counts[_OTHER_CAUSE] = n_missing - sum(counts.values())
    causes = [f"{count:,} {cause}" for cause, count in counts.items() if count]
    if len(causes) == 1:
        return f"{amount}, {max(counts, key=counts.__getitem__)}"
    return f"{amount}: {', '.join(causes)}"


def _unbounded(result: xr.Dataset) -> str:
    n_unbounded = int(is_unbounded(result).sum())
    if not n_unbounded:
        return ""
    return f"{locations(n_unbounded)}, where the band is infinite, as for a percentage of a mean that may be 0"


def _ties(result: xr.Dataset) -> str:
    n_flat = int(((result["estimate"] == 0) & (result["tau"] != 0)).sum()) if "tau" in result else 0
    if n_flat <= _MANY_TIES * int(has_band(result).sum()):
        return ""
    return (
        f"at {locations(n_flat)} so many values are equal that Sen's slope is exactly 0. Significance there is that "
        "of the tendency which tau shows, and least squares may find its size"
    )


def _warnings(result: xr.Dataset) -> str:
    messages = str(result.attrs.get("warnings", "")).splitlines()
    if "residual_check" in result:
        flags = Finding(int(result["residual_check"].fillna(0).max()))  # ``where`` spreads it over the field
        symptoms = [symptom for finding, symptom in SYMPTOMS.items() if finding in flags]
        if symptoms:
            messages.append(f"{DOUBT} {', and '.join(symptoms)}")
    return "; ".join(messages)


def caveats(result: xr.Dataset) -> dict[str, str]:
    lines = {
        "No band": _without_a_band(result),
        "Unbounded": _unbounded(result),
        "Ties": _ties(result),
        "Warnings": _warnings(result),
    }
    return {label: text for label, text in lines.items() if text}
