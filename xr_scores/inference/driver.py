"""The one way from a noise model to a band.

The driver runs the model's passes over the field, bootstraps each block, has the maxima calibrated, and builds the
layers at the level that this gives. All of it is lazy if the data is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xr_scores import compute
from xr_scores.compute import Array, Block, Columns, Job, Layer
from xr_scores.inference.bounds import band_layers
from xr_scores.inference.contours import Contours
from xr_scores.inference.noise_model import BlockFit, NoiseModel
from xr_scores.inference.replicates import Residuals
from xr_scores.inference.shares import sampling
from xr_scores.inference.shares.sampling import Sampler
from xr_scores.inference.summary import Census, Summary, checked, tally
from xr_scores.inputs.field.domain import Domain
from xr_scores.inputs.problem.options import Options


@dataclass
class _Fitting(Job):
    name: str
    model: NoiseModel
    options: Options
    may_be_empty: bool
    sampler: Sampler | None

    def __post_init__(self) -> None:
        self.block_size = self.model.block_size

    @property
    def layers(self) -> Mapping[str, Layer]:
        return self.model.layers

    @property
    def reduced(self) -> Mapping[str, int]:
        for_shares = {} if self.sampler is None else sampling.REDUCED
        return {"ranked": self.options.n_boot, "p_cutoff": 1, **self.model.shared, **for_shares}

    def informed(self, finished: Mapping[str, Any]) -> Job:
        return replace(self, model=self.model.informed(finished))

    def _contours(self, fit: BlockFit) -> Contours | None:
        if not self.options.thresholds or not fit.replicates:
            return None
        (residuals,) = fit.replicates
        assert isinstance(residuals, Residuals)
        return Contours.of(map(self.model.link.forward, self.options.thresholds), residuals)

    def fit(self, block: Block) -> tuple[Mapping[str, np.ndarray], Summary]:
        fit = self.model.fit(block)
        maxima = np.full(self.options.n_boot, -np.inf)
        for replicates in fit.replicates:
            maxima = np.maximum(maxima, replicates.maxima(self.options.sign))
        summary = Summary(
            census=Census(tally(fit.layers["status"]), fit.n_unreal),
            maxima=maxima,
            dof=fit.dof,
            contours=self._contours(fit),
            samples=None if self.sampler is None else self.sampler.sample(block, fit.influences),
            evidence=fit.evidence,
        )
        return fit.layers, summary

    def finish(self, summary: Summary | None) -> Mapping[str, np.ndarray]:
        if self.may_be_empty and not (summary and summary.census.has_fits):
            return {name: np.full(size, np.nan) for name, size in self.reduced.items()}
        summary = checked(summary)
        calibration, shared = self.model.calibrate(summary)
        ranked = calibration.ranked(summary.maxima, self.options.tails)
        p_cutoff = np.nan
        if summary.contours is not None:
            p_cutoff = calibration.p_cutoff(summary.contours, ranked, self.options)
        finished = {"ranked": ranked, "p_cutoff": np.array([p_cutoff]), **shared}
        if self.sampler is not None and summary.samples is not None:
            finished |= self.sampler.finish(summary.samples, self.options)
        return finished


def labelled(arrays: Mapping[str, Array], layers: Mapping[str, Layer], domain: Domain) -> dict[str, xr.Variable]:
    """Arrays of (size, *domain) as variables, with the dimensions that their layers name."""
    variables = {}
    for name, array in arrays.items():
        sizes = {**layers[name].sizes, **domain.sizes}
        variables[name] = xr.Variable(tuple(sizes), array.reshape(tuple(sizes.values())))
    return variables


def fit_band(
    model: NoiseModel,
    columns: Columns,
    domain: Domain,
    options: Options,
    *,
    name: str,
    may_be_empty: bool = False,
    sampler: Sampler | None = None,
    checks: Sequence[Job] = (),
) -> dict[str, xr.Variable]:
    """The layers of the band.

    ``name`` is for progress bars and dask's tasks. A domain without a single fit is an error unless ``may_be_empty``.
    With ``options.thresholds``, the layer ``p_cutoff`` is the pointwise level at which their regions hold. With a
    ``sampler``, the band also gets what bounds on shares of its area need. The ``checks`` come first, and may refuse
    the field.
    """
    if sampler is not None:
        columns = replace(columns, beside={**columns.beside, **sampler.beside(domain)})
    passes = [*checks, *model.surveys(name), _Fitting(name, model, options, may_be_empty, sampler)]
    arrays, reduced = compute.run(passes, columns, options.progress)
    fitted = model.described(labelled(arrays, model.layers, domain), reduced)
    band = band_layers(fitted, model.level(reduced["ranked"], options), model.link)
    if options.thresholds:
        band["p_cutoff"] = xr.Variable((), reduced["p_cutoff"][0])
    if sampler is not None:
        band |= sampler.layers(reduced)
    return band
