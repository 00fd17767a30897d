"""The POT fit to a series whose peaks are too many to hold.

In units of their thresholds the excesses of all sites are one sample. It is counted in classes a thousandth wide,
each of which stands in the likelihood with its mean.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evaluation.arrays import ratio
from evaluation.errors import FitError
from evaluation.extremes.model import Parameters, failed_samples
from evaluation.extremes.pot.kernels import ABOVE
from evaluation.extremes.pot.model import RegionalPOT, Thresholds
from evaluation.extremes.pot.peaks import Peaks, Sighting
from evaluation.extremes.rounding import unrounded

_WIDTH, _CLASSES = 0.001, 8000


@dataclass(frozen=True, eq=False)
class Tally:
    """`counts` and `sums` of the peaks over their thresholds, by class. By site, the `excesses` and observed `days`."""

    counts: np.ndarray
    sums: np.ndarray
    excesses: np.ndarray
    days: np.ndarray

    @classmethod
    def of(cls, found: Sighting, thresholds: np.ndarray, spread_steps: np.ndarray) -> Self:
        """A site whose threshold is infinite has no excess. `spread_steps` are as in `Peaks`."""
        values = found.values.copy()
        for site in np.flatnonzero(spread_steps):
            values[found.columns == site] = unrounded(values[found.columns == site], spread_steps[site])
        ratios = values / thresholds[found.columns]
        ratios, columns = ratios[ratios > ABOVE], found.columns[ratios > ABOVE]
        classes = np.minimum(np.log(ratios) / _WIDTH, _CLASSES - 1).astype(int)
        counts, sums = (np.bincount(classes, weights, _CLASSES) for weights in (None, ratios))
        return cls(counts, sums, np.bincount(columns, minlength=len(thresholds)), found.observed.sum(axis=0))

    def __add__(self, other: Self) -> Self:
        return type(self)(**{name: own + getattr(other, name) for name, own in vars(self).items()})

    def estimate(self, near: Parameters, kept: np.ndarray, block_days: float) -> Parameters:
        """The fit at the `kept` sites, whose thresholds are those of `near`."""
        # Each class is a year of one site, weighted by its count.
        used = np.flatnonzero(self.counts)
        years, ones = np.arange(len(used)), np.ones((len(used), 1), dtype=int)
        peaks = Peaks(self.sums[used] / self.counts[used], years, 0 * years, ones, 1.0, np.array(["all"]), years)
        model = RegionalPOT(peaks, Thresholds(np.ones((1, 1)), np.zeros((1, 1))))
        found = model.estimate(np.zeros(1, dtype=np.int64), self.counts[used][None].astype(float), None)
        if failed_samples(found)[0]:
            raise FitError("no maximum of the likelihood was found for the whole synthetic series")
        rate = ratio(self.excesses, self.days)[None, kept] * block_days
        return near | {"rate": rate, "dispersion": found["dispersion"], "shape": found["shape"]}
