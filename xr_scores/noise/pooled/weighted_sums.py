"""The variance of a weighted sum of spans, under each candidate of a family."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from xr_scores.compute.simd.jit import kernel, merged
from xr_scores.compute.simd.lanes import Lanes, allocate, spread, view
from xr_scores.compute.simd.tiles import columns_of, side_by_side
from xr_scores.noise.pooled.family import Family

_MOST_BY_LAG = 256  # spans times contrasts; beyond that, Fourier transforms are faster than sums for every lag
_LAGS_AT_ONCE = 3


def combined_variances(combinations: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The variances of the contrasts, from a covariance of (directions, directions, ...)."""
    return np.tensordot(combinations[:, :, None] * combinations[:, None], covariance, 2)


def _operations(combinations: np.ndarray, weights: np.ndarray, **others: object) -> float:
    n_members, n = weights.shape[1:3]
    return len(combinations) * n_members * n * n


@merged
def _add_products(own: Lanes, n: int, products: Lanes) -> None:
    """Three lags at a time, which loads each value fewer times. Zeros follow the ``n`` values."""
    for lag in range(0, n, _LAGS_AT_ONCE):
        first = second = third = spread(0.0)
        for t in range(n - lag):
            first += own[t] * own[t + lag]
            second += own[t] * own[t + lag + 1]
            third += own[t] * own[t + lag + 2]
        products[lag] += first
        products[lag + 1] += second
        products[lag + 2] += third


@kernel(reads="weights", writes="out", memory="memory", operations=_operations, weights=3, out=2)
def _add_lagged_products(combinations: np.ndarray, weights: np.ndarray, memory: np.ndarray, out: np.ndarray) -> None:
    own = view(memory)  # one contrast's weights of one member
    n_directions, n_members, n, n_tiles = weights.shape[:4]
    for i in range(n_tiles):
        for contrast in range(len(combinations)):
            for member in range(n_members):
                for t in range(len(own)):
                    own[t] = 0.0
                for direction in range(n_directions):
                    for t in range(n):
                        own[t] += combinations[contrast, direction] * view(weights)[direction, member, t, i]
                _add_products(own, n, view(out)[contrast, :, i])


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
        n_lags = self.by_lag.shape[1]
        room = n_lags + _LAGS_AT_ONCE - 1
        tiles = [side_by_side(group) for group in groups]
        products = np.zeros((len(combinations), room, *tiles[0].shape[-2:]))
        for own in tiles:
            _add_lagged_products(combinations, own, memory=allocate(room), out=products)
        return self.by_lag @ columns_of(products[:, :n_lags], groups[0].shape[-1])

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
