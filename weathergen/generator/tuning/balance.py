"""Weights among the neighbours with which every observed day is drawn as often as it should be."""

from collections.abc import Sequence

import numpy as np

from evaluation.workers import on_threads
from weathergen.dates import YEAR
from weathergen.generator.resampler import Resampler
from weathergen.generator.steered import Steering
from weathergen.generator.tuning.pilots import Pilots

_WIDEST_WEIGHT = 10.0


def fair_visits(resampler: Resampler, importance: np.ndarray) -> np.ndarray:
    """How often a year should draw each candidate: every date shares itself among its window's days by `importance`."""
    positions, windows = resampler.pool.record.axis.positions[resampler.candidates], resampler.windows
    own = importance[resampler.candidates]
    shares = sum(
        windows.holds(date, np.arange(YEAR)) / count for date, count in enumerate(windows.count(positions, own))
    )
    return np.asarray(shares)[positions] * own


def rebalance(weights: np.ndarray, candidates: np.ndarray, visits: np.ndarray, fair: np.ndarray, share: float) -> None:
    """Correct the `weights` (day) in place, by a `share` of what a pilot's `visits` (day) call for."""
    # The small constant keeps a day that a pilot happened to miss from a boundless weight.
    excess = (visits[candidates] + 0.5 * fair) / (1.5 * fair)
    weights[candidates] = (weights[candidates] * excess ** (-1.5 * share)).clip(1 / _WIDEST_WEIGHT, _WIDEST_WEIGHT)


def settle(
    pilots: Pilots, steering: Steering, fair: np.ndarray, shares: Sequence[float], years: int, name: int
) -> None:
    """Rebalance the weights of `steering` in place, once for each share, after two pilots of so many `years`."""
    for number, share in enumerate(shares):
        visits = list(on_threads(lambda part: pilots.fly(steering, years, name, number, part).visits, range(2)))  # noqa: B023
        rebalance(steering.weights, pilots.resampler.candidates, np.mean(visits, axis=0), fair, share)
