"""Fields of pure noise in which some series are shorter or more persistent than the rest."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from simulations import fields

STEPS = 60


@dataclass(frozen=True)
class Part:
    """Independent AR(1) series that have the last ``length`` steps, less a share that is ``missing`` at random."""

    count: int
    rho: float = 0.3
    length: int = STEPS
    missing: float = 0.0

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        values = fields.ar1(rng.standard_normal((STEPS, self.count)), self.rho)
        values[: STEPS - self.length] = np.nan
        values[rng.random(values.shape) < self.missing] = np.nan
        return values


def field(rng: np.random.Generator, *parts: Part) -> xr.DataArray:
    """The parts side by side along "y". The coordinate "part" numbers them."""
    data = fields.labelled(np.hstack([part.draw(rng) for part in parts]), np.arange(STEPS))
    numbers = np.repeat(np.arange(len(parts)), [part.count for part in parts])
    return data.assign_coords(part=("y", numbers))
