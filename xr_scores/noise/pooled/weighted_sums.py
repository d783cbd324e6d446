"""The variance of a weighted sum of spans, under each candidate of a family."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from xr_scores.compute.simd.jit import kernel
from xr_scores.compute.simd.lanes import allocate, view
from xr_scores.compute.simd.linalg import dot
from xr_scores.compute.simd.tiles import columns_of, to_tiles
from xr_scores.noise.pooled.family import Family

_MOST_BY_LAG = 256  # spans times contrasts; beyond that, Fourier transforms are faster than sums for every lag


def combined_variances(combinations: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The variances of the contrasts, from a covariance of (directions, directions, ...)."""
    return np.tensordot(combinations[:, :, None] * combinations[:, None], covariance, 2)


def _operations(weights: np.ndarray, **others: object) -> float:
    return weights[0, ..., 0].size * weights.shape[-2]


@kernel(reads="weights", writes="out", operations=_operations, out=2)
def _add_lagged_products(weights: np.ndarray, out: np.ndarray) -> None:
    n_contrasts, n_members, n = weights.shape[1:4]
    for i in range(len(weights)):
        for contrast in range(n_contrasts):
            for member in range(n_members):
                own = view(weights)[i, contrast, member]
                for lag in range(n):
                    view(out)[contrast, lag, i] += dot(own[lag:], own[: n - lag])


class Correlations(NamedTuple):
    """Of the candidates, in two forms. Times the same form of some weights, each gives their sum's variance."""

    by_lag: np.ndarray  # (candidates, lags), with both directions in one
    spectra: np.ndarray  # (candidates, frequencies), likewise

    @classmethod
    def of(cls, family: Family, n_lags: int) -> "Correlations":
        by_lag = family.autocorrelation(n_lags)
        by_lag[:, 1:] *= 2
        length = 2 * fft.next_fast_len(n_lags, real=True)  # so that no correlation wraps around
        spectra = fft.rfft(by_lag, length).real / length
        spectra[:, 1:-1] *= 2
        return cls(by_lag, spectra)

    def _from_lags(self, combinations: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
        tiles = [to_tiles(np.tensordot(combinations, group, 1)) for group in groups]
        products = allocate(len(combinations), self.by_lag.shape[1], len(tiles[0]))
        products[...] = 0
        for own in tiles:
            _add_lagged_products(own, products)
        return self.by_lag @ columns_of(products, groups[0].shape[-1])

    def _from_spectra(self, combinations: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
        length = 2 * (self.spectra.shape[1] - 1)
        products = 0.0
        for group in groups:
            waves = fft.rfft(group, length, axis=2)
            for part in (waves.real, waves.imag):
                products += np.einsum("imfl,jmfl->ijfl", part, part)
        return combined_variances(combinations, self.spectra @ products)

    def variances(self, combinations: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
        """As (contrasts, candidates, locations).

        ``combinations`` are (contrasts, directions). Each independent group has weights of (directions, members,
        spans, locations).
        """
        is_field = groups[0].shape[-1] > 1
        if is_field and len(combinations) * self.by_lag.shape[1] <= _MOST_BY_LAG:
            return self._from_lags(combinations, groups)
        return self._from_spectra(combinations, groups)
