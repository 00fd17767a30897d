"""The Matern correlation, and its matrix for many sites."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln, kve

from evaluation.compiled import compiled

_KNOTS = 2048


def matern(distance: np.ndarray, reach: float, smoothness: float) -> np.ndarray:
    """Eq. 19 of Tomassini & Jacob (2009) without the sill; `reach` is its range rho, and `smoothness` its nu."""
    a = 2 * np.sqrt(smoothness) * np.asarray(distance, dtype=float) / reach
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = (
            (1 - smoothness) * np.log(2) - gammaln(smoothness) + smoothness * np.log(a) + np.log(kve(smoothness, a)) - a
        )
    # The Bessel function overflows only where a smooth field's correlation is a parabola.
    near = 1 - a**2 / (4 * (smoothness - 1)) if smoothness > 1 else np.ones(a.shape)
    return np.where(np.isfinite(logs), np.exp(np.minimum(logs, 0)), np.where(a > 1e3, 0.0, near))


@dataclass(frozen=True, eq=False)
class Pairs:
    """All pairs of `sites` sites, placed on a table over log distance, since Bessel functions are slow.

    `places` is in scipy's condensed order, and negative for two sites at one spot.
    """

    sites: int
    knots: np.ndarray
    places: np.ndarray

    @classmethod
    def of(cls, distances: np.ndarray, sites: int) -> Self:
        logs = np.log(distances, out=np.full(len(distances), np.nan), where=distances > 0)
        first, step = np.nanmin(logs), max(np.nanmax(logs) - np.nanmin(logs), 1.0) / (_KNOTS - 4)
        return cls(sites, np.exp(first + step * (np.arange(_KNOTS) - 1)), np.nan_to_num((logs - first) / step, nan=-1))

    def matrix(self, table: np.ndarray, at_one_spot: float) -> np.ndarray:
        """The lower half, in LAPACK's order, with 1 on the diagonal, for the `table` of values at the knots."""
        return _filled(self.places, self.sites, np.append(table, at_one_spot)).T

    def weights(self, lower: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """The sums of `lower` less the outer product of `vector` over all pairs, by knot; last, those at one spot."""
        return _gathered(self.places, lower.T, vector, _KNOTS)


@compiled(forceinline=True)
def _cubic(place: float) -> tuple[int, float, float, float, float]:
    """The first of the four knots around a place, and their Lagrange weights."""
    t = place - int(place)
    before, after, last = t + 1, t - 1, t - 2
    return int(place), -t * after * last / 6, before * after * last / 2, -before * t * last / 2, before * t * after / 6


@compiled()
def _filled(places: np.ndarray, sites: int, table: np.ndarray) -> np.ndarray:
    matrix, pair = np.zeros((sites, sites)), 0
    for i in range(sites):
        matrix[i, i] = 1
        for j in range(i + 1, sites):
            if places[pair] < 0:
                matrix[i, j] = table[-1]
            else:
                k, a, b, c, d = _cubic(places[pair])
                matrix[i, j] = a * table[k] + b * table[k + 1] + c * table[k + 2] + d * table[k + 3]
            pair += 1
    return matrix


@compiled()
def _gathered(places: np.ndarray, upper: np.ndarray, vector: np.ndarray, knots: int) -> np.ndarray:
    sums, pair = np.zeros(knots + 1), 0
    for i in range(len(vector)):
        for j in range(i + 1, len(vector)):
            value = upper[i, j] - vector[i] * vector[j]
            if places[pair] < 0:
                sums[-1] += value
            else:
                k, a, b, c, d = _cubic(places[pair])
                sums[k] += a * value
                sums[k + 1] += b * value
                sums[k + 2] += c * value
                sums[k + 3] += d * value
            pair += 1
    return sums
