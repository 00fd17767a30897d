"""The posterior of a model of one series, by adaptive importance sampling.

A few decades at one site hardly bound the shape, so its intervals need a prior. That of the shape is normal,
and all others are flat in the optimiser's terms.
"""

import warnings
from collections.abc import Callable

import numpy as np

from evaluation.errors import FitWarning
from evaluation.extremes.likelihood import Derivatives

SHAPE_MEAN, SHAPE_SD = 0.1, 0.25
PRIOR_TEXT = f"a normal prior on the shape, with a mean of {SHAPE_MEAN} and a standard deviation of {SHAPE_SD}"
DRAWS = 2000
_TRIALS, _FINAL_TRIALS, _MOST_ROUNDS = 1000, 8000, 20
_DEGREES = 4
"""Of the Student's t that proposes, whose tails must be heavier than the posterior's."""
_SETTLED, _LEAST_TO_LEARN_FROM, _FEWEST_EFFECTIVE = 0.25, 0.05, 150


def draw_posterior(
    objective: Callable[[np.ndarray], Derivatives], optimum: np.ndarray, to_shapes: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Over (`DRAWS`, parameter). `to_shapes` (parameter, end) gives the shape at both ends of the covariate's range."""

    def weighted(centre: np.ndarray, covariance: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        steps = rng.standard_normal((count, len(centre))) / np.sqrt(rng.chisquare(_DEGREES, (count, 1)) / _DEGREES)
        points = centre + np.einsum("ij,nj->ni", np.linalg.cholesky(covariance), steps)
        shapes = np.einsum("np,pe->ne", points, to_shapes)
        with np.errstate(all="ignore"):
            logs = -objective(points).value - (((shapes - SHAPE_MEAN) / SHAPE_SD) ** 2).mean(axis=1) / 2
        logs += (_DEGREES + len(centre)) / 2 * np.log1p((steps**2).sum(axis=1) / _DEGREES)
        return points, np.where(np.isfinite(logs) & (shapes > -1).all(axis=1), logs, -np.inf)

    prior_precision = to_shapes @ to_shapes.T / (to_shapes.shape[1] * SHAPE_SD**2)
    centre, covariance = optimum, np.linalg.inv(_hessian(objective(optimum[None])) + prior_precision)
    for _ in range(_MOST_ROUNDS):
        points, logs = weighted(centre, covariance, _TRIALS)
        # Where a few points have all the weight, flatter weights lead toward the posterior without collapsing.
        power = next((0.7**n for n in range(30) if _effective(0.7**n * logs) > _LEAST_TO_LEARN_FROM * _TRIALS), 1e-9)
        weights = _weights(power * logs)
        centre, covariance = np.average(points, 0, weights), np.cov(points.T, aweights=weights)
        if _effective(logs) > _SETTLED * _TRIALS:
            break
    points, logs = weighted(centre, covariance, _FINAL_TRIALS)
    if _effective(logs) < _FEWEST_EFFECTIVE:
        warnings.warn("the posterior is hard to sample, so the intervals are rough", FitWarning, stacklevel=2)
    chosen = np.searchsorted(_weights(logs).cumsum(), (np.arange(DRAWS) + 0.5) / DRAWS)
    return points[rng.permutation(chosen)]


def _weights(logs: np.ndarray) -> np.ndarray:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _effective(logs: np.ndarray) -> float:
    """The number of equally weighted points that would be as good."""
    return float(1 / (_weights(logs) ** 2).sum())


def _hessian(at: Derivatives) -> np.ndarray:
    return np.block([[np.diag(at.diagonal[0]), at.border[0]], [at.border[0].T, at.corner[0]]])
