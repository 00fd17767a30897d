"""Confidence limits (2, ...) of a quantity, from its values in refits of a model."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from evaluation.arrays import mean_of_known, percentile_among, quantiles_of_known, ratio

_UNSEEN_SKEW = 0.5
"""The acceleration, times the root of the years, that is added for a quantity which rests on the shape alone."""


class Replicates(NamedTuple):
    """A quantity at the `estimate`; over (sample, ...) in the bootstrap's `samples` and with years `left_out`; and
    with a tail that is `heavier` by one standard error of the shape.
    """

    estimate: np.ndarray
    samples: np.ndarray
    left_out: np.ndarray
    heavier: np.ndarray


def tails_of(level: float) -> list[float]:
    return [(1 - level) / 2, (1 + level) / 2]


def skewed_t_limits(found: Replicates, years: int, level: float, positive: np.ndarray | bool = False) -> np.ndarray:
    """Student's limits about the bias-corrected estimate, stretched on the side where the sample is skew.

    A record that happens to lack a great storm gives both a low level and a small error, and shows no skew either.
    So the side of a heavier tail is always stretched. What is `positive` is treated by its logarithm.
    """
    logged = positive & (found.estimate > 0) & ~(found.samples <= 0).any(axis=0) & ~(found.left_out <= 0).any(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate, samples, left_out, heavier = (np.where(logged, np.log(values), values) for values in found)
    mean, influence = mean_of_known(samples, axis=0), _influences(left_out)
    groups = len(left_out)
    jackknife_error = np.sqrt((groups - 1) / groups * (influence**2).sum(axis=0))
    error = np.maximum(np.sqrt(mean_of_known((samples - mean) ** 2, axis=0)), jackknife_error)
    by_shape = np.clip(np.nan_to_num(ratio(heavier - estimate, error)), -1, 1)
    t, sides = stdtrit(max(groups - 1, 1), tails_of(level)[1]), np.array([-1.0, 1.0]).reshape(2, *[1] * estimate.ndim)
    skew = np.maximum(sides * _acceleration(influence), 0) + _UNSEEN_SKEW * np.maximum(sides * by_shape, 0) / years**0.5
    limits = 2 * estimate - mean + sides * error * (t + (2 * t**2 + 1) * skew)
    limits = np.where(logged, np.exp(np.where(logged, limits, 0)), np.where(positive, np.maximum(limits, 0), limits))
    return holding(limits, found.estimate)


def skewed_t_factors(log_errors: np.ndarray, years: np.ndarray, level: float) -> np.ndarray:
    """The same limits of a rare level without refits, as factors (2, ...) from the errors of its logarithm."""
    t = stdtrit(np.maximum(years - 1, 1), tails_of(level)[1])
    return np.exp([-t * log_errors, (t + (2 * t**2 + 1) * _UNSEEN_SKEW / np.sqrt(np.maximum(years, 1))) * log_errors])


def bca_limits(found: Replicates, years: int, level: float) -> np.ndarray:
    """Bias-corrected and accelerated percentiles."""
    estimate, samples, acceleration = found.estimate, found.samples, _acceleration(_influences(found.left_out))
    bias = ndtri(np.clip(np.nan_to_num(percentile_among(estimate, samples) / 100, nan=0.5), 0.05, 0.95))
    # Student's t and n / (n - 1) make up for the bootstrap's narrowness in a short record.
    shifted = np.add.outer(stdtrit(max(years - 1, 1), tails_of(level)) * np.sqrt(years / max(years - 1, 1)), bias)
    shares = ndtr(bias + shifted / np.maximum(1 - acceleration * shifted, 1e-6))
    places = np.round(shares * np.maximum(np.isfinite(samples).sum(axis=0) - 1, 0)).astype(int)
    return np.take_along_axis(np.sort(samples, axis=0), places, axis=0)


def percentile_limits(samples: np.ndarray, level: float) -> np.ndarray:
    return quantiles_of_known(samples, tails_of(level))


def holding(limits: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Widened where a prior or a correction for bias has moved them off the estimate."""
    return np.array([np.minimum(limits[0], estimate), np.maximum(limits[1], estimate)])


def _influences(left_out: np.ndarray) -> np.ndarray:
    return np.nan_to_num(mean_of_known(left_out, axis=0) - left_out)


def _acceleration(influence: np.ndarray) -> np.ndarray:
    return np.nan_to_num(ratio((influence**3).sum(axis=0), 6 * (influence**2).sum(axis=0) ** 1.5))
