"""The spacing of the grid that a band was fitted on.

A band that is put on a finer grid repeats its cells. Their errors would then count several times against the allowance
for shares, and so the band's weights record the spacing.
"""

import json
from collections.abc import Mapping

import numpy as np

from xr_scores.inputs.domain import Domain
from xr_scores.inputs.parts import Parts

_ATTRIBUTE = "finest_steps"
_AS_FINE = 0.9  # a step of this share of the fitted one, or more, differs from it by rounding alone


def _finest_steps(domain: Domain) -> dict[str, float]:
    axes = [domain.axis(dim) for dim in Parts.of(domain).within if dim in domain.coords]
    numeric = [axis for axis in axes if axis.dtype.kind in "iuf" and axis.size > 1]
    return {str(axis.name): float(np.diff(np.sort(axis.values)).min()) for axis in numeric}


def spacing_attrs(domain: Domain) -> dict[str, str]:
    return {_ATTRIBUTE: json.dumps(_finest_steps(domain))}


def refined_dims(domain: Domain, attrs: Mapping[str, str]) -> list[str]:
    """Those along which the domain is finer than the one that ``attrs`` record."""
    fitted = json.loads(attrs.get(_ATTRIBUTE, "{}"))
    return [dim for dim, step in _finest_steps(domain).items() if step < _AS_FINE * fitted.get(dim, 0)]
