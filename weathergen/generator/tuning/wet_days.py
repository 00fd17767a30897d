"""How far a heavy wet day makes the wet days after it heavy too, in a pilot and in the record.

Storms add just this, so it tells how much of them a record can bear. In logarithms every wet day counts, and it is
known far better than any correlation of the amounts themselves.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from evaluation.arrays import jackknife, ratio
from evaluation.climate.sums import WET_MM
from weathergen.core.dates import Axis
from weathergen.core.variables import Arrays
from weathergen.generator.record.pool import Pool
from weathergen.generator.targets import weighted_means

_LAG_EDGES = (1, 3, 10, 30)
"""In days. The lags between two edges are pooled. At one day, the hour at which gauges are read has too much say."""
_WEIGHT = 2.0
"""A pilot is made of the record's own days, so the two share much of their chance."""
_FEWEST_PAIRS = 200


@dataclass(frozen=True)
class WetDayTarget:
    """The correlation between the logarithms of the area's amounts on wet days, for each group of lags."""

    correlations: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, pool: Pool) -> Self:
        sums = _yearly_sums(np.where(pool.usable, pool.values("pr").mean(axis=1), 0), pool.record.axis)
        products, pairs = sums.sum(axis=1)
        correlations = np.where(pairs >= _FEWEST_PAIRS, ratio(products, pairs), np.nan)
        errors = jackknife(correlations, ratio(products - sums[0], pairs - sums[1]))[1]
        # No estimate is surer than one from independent pairs.
        return cls(correlations, np.maximum(errors, ratio(np.ones(len(pairs)), np.sqrt(pairs))) / _WEIGHT)

    def misfits(self, weather: Arrays, axis: Axis, weights: np.ndarray) -> np.ndarray:
        """Over (sample, row), where the pilot's years have the `weights` (sample, year)."""
        areal = np.einsum("ts->t", weather["pr"]) / weather["pr"].shape[1]
        products, pairs = (weighted_means(weights, own) for own in _yearly_sums(areal, axis))
        return ratio(ratio(products, pairs) - self.correlations, self.errors)


def _yearly_sums(areal: np.ndarray, axis: Axis) -> np.ndarray:
    """Over (2, year, group of lags): the products of two wet days' standardised logarithms, and their number."""
    days = np.flatnonzero(areal >= WET_MM)
    logs, months = np.log(areal[days], dtype=float), (axis.month_edges.searchsorted(days, side="right") - 1) % 12
    logs -= ratio(np.bincount(months, logs, 12), np.bincount(months, minlength=12))[months]
    logs /= np.sqrt(max(np.square(logs).sum(), 1e-12) / max(len(logs), 1))
    year_edges = axis.month_edges[::12]
    years = (year_edges.searchsorted(days, side="right") - 1).clip(0, len(year_edges) - 2)
    sums = []
    for own in (logs, np.ones(len(days))):
        running = np.bincount(days, own, len(areal) + _LAG_EDGES[-1]).cumsum()
        after = [running[days + last] - running[days + before] for before, last in pairwise(_LAG_EDGES)]
        sums.append([np.bincount(years, own * later, len(year_edges) - 1) for later in after])
    return np.transpose(sums, (0, 2, 1))
