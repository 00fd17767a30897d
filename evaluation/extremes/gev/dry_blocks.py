"""Blocks whose maximum is zero. Each site has its own share of them, and a region one trend in their log odds."""

import numpy as np
from scipy.special import expit, logit

from evaluation.arrays import ratio
from evaluation.errors import FitError

_PRIOR_SD = 2.0
"""Of the trend, for a covariate of unit spread. It keeps the trend finite where all dry blocks lie at one end."""
_MOST_STEPS, _LONGEST_STEP, _TOLERANCE = 100, 1.0, 1e-8


def fit_dry_trend(
    dry: np.ndarray, seen: np.ndarray, covariate: np.ndarray, region_of_site: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Logistic regression: the shares (sample, site) at a covariate of 0, and the trends (sample, region).

    `dry` and `seen` (sample, row, site) count the blocks.
    """
    centre, spread = covariate.mean(), covariate.std()
    x, regions = ((covariate - centre) / spread)[:, None], np.eye(region_of_site.max() + 1)[region_of_site]
    shares = ratio(dry.sum(axis=1), seen.sum(axis=1))
    mixed = (shares > 0) & (shares < 1)
    odds, trends = logit(np.where(mixed, shares, 0.5)), np.zeros((len(dry), regions.shape[1]))
    for _ in range(_MOST_STEPS):
        chances = expit(odds[:, None] + trends[:, None, region_of_site] * x)
        misfit, weights = (mixed[:, None] * part for part in (dry - seen * chances, seen * chances * (1 - chances)))
        own, total, moment = misfit.sum(axis=1), np.maximum(weights.sum(axis=1), 1e-300), (weights * x).sum(axis=1)
        pull = ((misfit * x).sum(axis=1) - moment * own / total) @ regions - trends / _PRIOR_SD**2
        step = pull / (((weights * x**2).sum(axis=1) - moment**2 / total) @ regions + 1 / _PRIOR_SD**2)
        own_step = (own - moment * step[:, region_of_site]) / total
        longest = np.maximum(np.abs(step).max(axis=1), np.abs(own_step).max(axis=1))[:, None]
        damping = _LONGEST_STEP / np.maximum(longest, _LONGEST_STEP)
        odds, trends = odds + damping * own_step, trends + damping * step
        if longest.max() < _TOLERANCE:
            trends /= spread
            return np.where(mixed, expit(odds - trends[:, region_of_site] * centre), shares), trends
    raise FitError("the trend in the share of dry blocks has no optimum")


def moved_share(share: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
    return expit(logit(share) + log_odds)


def overall_quantiles(residuals: np.ndarray, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The uniform quantile (row, site) of each block among dry and wet ones. `residuals` are -inf where dry.

    The sites of a year share their place among the dry blocks, and so stay dependent.
    """
    wet = shares + (1 - shares) * np.exp(-np.exp(-residuals))
    return np.where(np.isneginf(residuals), shares * rng.random((len(residuals), 1)), wet)


def gumbel_of(quantiles: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The inverse, at other `shares`."""
    with np.errstate(divide="ignore"):
        return -np.log(-np.log(np.clip(ratio(quantiles - shares, 1 - shares), 0, 1 - 1e-16)))
