"""Newton's method for a batch of problems with arrowhead Hessians, at a cost that is linear in the sites."""

from collections.abc import Callable, Sequence

import numpy as np

from evaluation.extremes.likelihood import Derivatives

Objective = Callable[[np.ndarray, np.ndarray], Derivatives]
"""From parameters (problem, parameter) and the numbers of those problems."""

_MOST_EVALUATIONS = 300
_LONGEST_STEP = 0.5
_SHAPE_LIMITS = (-0.99, 4.0)
EXACT, FOR_SAMPLES = 1e-8, 1e-3
"""Twice what the log-likelihood may still gain. The estimates then lie within 0.0001 and 0.03 standard errors
of the optimum, before a last step that gains most of the rest."""


def minimise(objective: Objective, starts: Sequence[np.ndarray], decrement: float) -> np.ndarray:
    """Verified minima (problem, parameter), trying each of `starts` in turn; NaN where none was found.

    A minimum counts only where the gradient has vanished and the Hessian is positive definite.
    The likelihood grows without bound below a shape of -1 and toward huge shapes,
    so a search that runs there is given up.
    """
    minima = np.full(starts[0].shape, np.nan)
    for start in starts:
        problems = np.flatnonzero(np.isnan(minima[:, -1]))
        if len(problems):
            _descend(objective, start[problems], problems, decrement, minima)
    return minima


def _descend(
    objective: Objective, point: np.ndarray, problems: np.ndarray, decrement: float, minima: np.ndarray
) -> None:
    value, step = np.full(len(point), np.inf), np.zeros_like(point)
    for _ in range(_MOST_EVALUATIONS):
        trial = objective(point + step, problems)
        finite = np.isfinite(trial.value) & np.isfinite(trial.corner).all(axis=(1, 2)) & (trial.lowest_shape > -1)
        # The allowance is the rounding of a long sum, which near the optimum exceeds the gain.
        better = finite & (trial.value <= value + 1e-12 * np.abs(np.where(finite, trial.value, 0)))
        point[better] += step[better]
        value[better] = trial.value[better]
        step[~better] /= 2
        newton, convex = _newton_step(Derivatives(*(part[better] for part in trial)))
        step[better] = newton * (_LONGEST_STEP / np.maximum(np.abs(newton).max(axis=1, keepdims=True), _LONGEST_STEP))
        found = np.zeros(len(point), dtype=bool)
        found[better] = convex & (-(newton * trial.gradient[better]).sum(axis=1) < decrement)
        minima[problems[found]] = point[found] + step[found]
        going = (
            ~found
            & (np.abs(step).max(axis=1) > 1e-13)
            & ~(better & (trial.lowest_shape != trial.lowest_shape.clip(*_SHAPE_LIMITS)))
        )
        if not going.any():
            return
        point, value, step, problems = point[going], value[going], step[going], problems[going]


def _newton_step(at: Derivatives) -> tuple[np.ndarray, np.ndarray]:
    """The step by the Schur complement, made downhill where the curvature is negative, and whether it is nowhere."""
    sites = at.diagonal.shape[1]
    if not sites:
        return _downhill(at.corner, -at.gradient)
    # A site without data in this sample has neither gradient nor curvature, and stays where it is.
    diagonal = np.where(at.diagonal == 0, 1, np.abs(at.diagonal))
    scaled = at.border / diagonal[..., None]
    pull = np.einsum("bsi,bs->bi", scaled, at.gradient[:, :sites]) - at.gradient[:, sites:]
    regional, convex = _downhill(at.corner - np.einsum("bsi,bsj->bij", scaled, at.border), pull)
    own = -at.gradient[:, :sites] / diagonal - np.einsum("bsi,bi->bs", scaled, regional)
    return np.hstack([own, regional]), (at.diagonal >= 0).all(axis=1) & convex


def _downhill(hessians: np.ndarray, pulls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    curvatures, axes = np.linalg.eigh(hessians)
    along = np.einsum("bjk,bj->bk", axes, pulls) / np.maximum(np.abs(curvatures), 1e-10)
    return np.einsum("bik,bk->bi", axes, along), curvatures[:, 0] > 0


def influences(whole: Derivatives, scores: np.ndarray) -> np.ndarray:
    """Each year's pull on the parameters (year, parameter), from one problem and its gradients by year.

    The root of their sum of squares is the sandwich error, which allows for dependence within a year.
    """
    sites = whole.diagonal.shape[1]
    scaled = whole.border[0] / whole.diagonal[0][:, None]
    schur = whole.corner[0] - scaled.T @ whole.border[0]
    regional = np.linalg.solve(schur, (scores[:, sites:] - scores[:, :sites] @ scaled).T).T
    return np.hstack([scores[:, :sites] / whole.diagonal[0] - regional @ scaled.T, regional])
