"""The statistics that pilot runs are tuned to, and the step that brings them nearer."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evaluation.arrays import jackknife
from evaluation.climate.statistics import spread_and_persistence
from evaluation.climate.sums import Sums, moment_sums, total, without_each_year
from weathergen.core.dates import Axis


@dataclass(frozen=True)
class Target:
    """A record's statistics over (statistic, site), and their values with each year left out, over (year, ...).

    The statistics are the standard deviations of days, months and years, and the autocorrelations at lags 1 to 3.
    Spreads enter by their logarithms, so that wet and dry sites count alike.
    """

    values: np.ndarray
    left_out: np.ndarray
    months: np.ndarray
    """Over (month, site): where autocorrelations count."""

    @classmethod
    def of(cls, values: np.ndarray, axis: Axis, months: np.ndarray) -> Self:
        """From `values` (day, site), with NaN for missing."""
        sums = _sums(values, axis)
        left_out = _statistics(without_each_year(sums), months)
        whole = _statistics(total(sums), months)[0]
        return cls(np.where(np.isfinite(left_out).all(axis=0), whole, np.nan), left_out, months)

    def misfit(self, values: np.ndarray, axis: Axis) -> np.ndarray:
        """A pilot's statistics minus the record's; NaN where either is undefined."""
        return _statistics(total(_sums(values, axis)), self.months)[0] - self.values

    def misfits(self, values: np.ndarray, axis: Axis, weights: np.ndarray) -> np.ndarray:
        """The same over (sample, ...), where the pilot's years have the `weights` (sample, year)."""
        sums = {name: weighted_means(weights, own) * weights.shape[1] for name, own in _sums(values, axis).items()}
        return _statistics(sums, self.months) - self.values

    @property
    def site_errors(self) -> np.ndarray:
        return jackknife(self.values, self.left_out)[1]


def weighted_means(weights: np.ndarray, by_year: np.ndarray) -> np.ndarray:
    """Over (sample, ...), for `weights` (sample, year) whose mean is 1."""
    return np.einsum("ny,y...->n...", weights / len(by_year), by_year)


def ridge_step(misfit: np.ndarray, slopes: np.ndarray, offsets: np.ndarray, leeway: np.ndarray) -> np.ndarray:
    """The change of parameters (..., parameter) that best cancels `misfit` (..., statistic), given in standard errors.

    `slopes` is over (..., statistic, parameter). Moving a parameter by its `leeway` from its neutral value, from
    which it now lies `offsets` away, costs as much as one standard error of misfit. An undefined statistic is ignored.
    """
    known = np.isfinite(misfit) & np.isfinite(slopes).all(axis=-1)
    misfit, slopes = np.where(known, misfit, 0), np.where(known[..., None], slopes, 0)
    curvature = np.einsum("...ki,...kj->...ij", slopes, slopes) + np.diag(leeway**-2.0)
    gradient = np.einsum("...ki,...k->...i", slopes, misfit) + offsets / leeway**2
    return -np.linalg.solve(curvature, gradient[..., None])[..., 0]


def _sums(values: np.ndarray, axis: Axis) -> Sums:
    return moment_sums(values, axis.month_edges, totals=False)


def _statistics(sums: Sums, months: np.ndarray) -> np.ndarray:
    statistics = spread_and_persistence(sums, months)
    statistics[:, :3] = np.log(np.where(statistics[:, :3] > 0, statistics[:, :3], np.nan))
    return statistics
