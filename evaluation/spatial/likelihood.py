"""The Gaussian likelihood of a Matern field with a nugget (eq. 18), with its mean and variance profiled out.

A point holds the logarithms of range and smoothness, and the logit of the nugget's share of the variance.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import cho_solve, lapack
from scipy.spatial.distance import pdist
from scipy.special import expit

from evaluation.errors import FitError
from evaluation.spatial.correlation import Pairs, matern

_STEP = 1e-5


class Solved(NamedTuple):
    """`weights` are the inverse correlation matrix times the values less their mean; `factor` is its Cholesky root."""

    cost: float
    mean: float
    variance: float
    weights: np.ndarray
    factor: np.ndarray


@dataclass(frozen=True, eq=False)
class Likelihood:
    values: np.ndarray
    pairs: Pairs

    @classmethod
    def of(cls, values: np.ndarray, points: np.ndarray) -> Self:
        return cls(values, Pairs.of(pdist(points), len(values)))

    def solve(self, point: np.ndarray, mean: float | None = None) -> Solved:
        table, count = self._table(point), len(self.values)
        factor, failed = lapack.dpotrf(
            self.pairs.matrix(table[:-1], table[-1]), lower=True, overwrite_a=True, clean=False
        )
        if failed:
            raise FitError("the sites' correlations are singular; are many of them at nearly one place?")
        of_ones, of_values = cho_solve(
            (factor, True), np.column_stack([np.ones(count), self.values]), check_finite=False
        ).T
        mean = float(of_values.sum() / of_ones.sum()) if mean is None else mean
        weights = of_values - mean * of_ones
        variance = float((self.values - mean) @ weights / count)
        cost = np.log(np.diag(factor)).sum() + count / 2 * (np.log(2 * np.pi * variance) + 1)
        return Solved(float(cost), mean, variance, weights, factor)

    def cost_and_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        solved = self.solve(point)
        by_knot = self.pairs.weights(inverse_of(solved.factor), solved.weights / np.sqrt(solved.variance))
        slopes = [(self._table(point + step) - self._table(point - step)) / (2 * _STEP) for step in _STEP * np.eye(3)]
        return solved.cost, np.array(slopes) @ by_knot

    def _table(self, point: np.ndarray) -> np.ndarray:
        """The correlation of two sites at each knot, and last at one spot."""
        return expit(-point[2]) * np.append(matern(self.pairs.knots, *np.exp(point[:2])), 1)


def inverse_of(factor: np.ndarray) -> np.ndarray:
    """The lower half of the inverse, in the place of the Cholesky `factor`."""
    return lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
