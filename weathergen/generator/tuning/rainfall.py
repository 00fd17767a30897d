"""How far a pilot's precipitation lies from the record's, in the record's standard errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evaluation.arrays import jackknife, mean_of_known, ratio
from evaluation.climate.sums import WET_MM
from evaluation.compiled import kernel
from weathergen.core.dates import Axis
from weathergen.core.variables import Arrays
from weathergen.generator.record.pool import Pool
from weathergen.generator.targets import Target, weighted_means

_FLOOD_DAYS = 10
_RAINY_MONTH = 0.05
_LARGE_MISFIT = 1.5
_MONTHS_ROW, _MONTHS_WEIGHT = 0, 2.2
_MAXIMA_ROWS, _MAXIMA_WEIGHT = (5, 13), 2.5
"""The spread of monthly totals, and the wettest 10 days of the sites and the area, set a large river's floods."""
_DRY_ROW, _DRY_WEIGHT = 6, 2.0
"""Else overlong dry spells would be the cheapest way to more varied months."""


@dataclass(frozen=True)
class RainfallTarget:
    """The persistence of the sites and of their mean, and a mean year's wettest 10 days and dry spells.

    The upper tail of the maxima is no target: in 30 years it is mostly chance, and it is what a run is to find out.
    """

    persistence: Target
    extremes: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, pool: Pool) -> Self:
        axis, observed = pool.record.axis, pool.record.values["pr"]
        filled = _with_mean(pool.values("pr"))
        values = np.column_stack(
            [observed, np.where(np.isfinite(observed).mean(axis=1) >= 0.75, filled[:, -1], np.nan)]
        )
        wet_days = np.add.reduceat(values[: axis.month_edges[-1]] >= WET_MM, axis.month_edges[:-1], dtype=int)
        seen = np.add.reduceat(np.isfinite(values[: axis.month_edges[-1]]), axis.month_edges[:-1], dtype=int)
        rainy = ratio(*(days.reshape(-1, 12, values.shape[1]).sum(axis=0) for days in (wet_days, seen))) > _RAINY_MONTH
        persistence = Target.of(values, axis, rainy)

        extremes = _yearly_extremes(filled, axis)
        gaps = np.add.reduceat(np.isnan(filled[: axis.month_edges[-1], -1]), axis.month_edges[:-1:12], dtype=int)
        extremes[gaps > 7] = np.nan
        left_out = np.array([mean_of_known(np.delete(extremes, year, axis=0), axis=0) for year in range(len(extremes))])
        rows = _rows(np.where(np.isfinite(persistence.values), persistence.left_out, np.nan), _log(left_out))
        errors = jackknife(rows[0], rows)[1]
        if len(errors) > 8:
            # Where sites are nearly alike, their difference from their mean is known far better than it matters.
            errors[8:13] = np.hypot(errors[8:13], errors[:5] / 2)
        return cls(persistence, mean_of_known(extremes, axis=0), errors)

    def misfit(self, weather: Arrays, axis: Axis) -> np.ndarray:
        pr = _with_mean(weather["pr"])
        extremes = _log(ratio(_yearly_extremes(pr, axis).mean(axis=0), self.extremes))
        return ratio(_rows(self.persistence.misfit(pr, axis), extremes), self.errors)

    def misfits(self, weather: Arrays, axis: Axis, weights: np.ndarray) -> np.ndarray:
        """Over (sample, row), where the pilot's years have the `weights` (sample, year)."""
        pr = _with_mean(weather["pr"])
        extremes = _log(ratio(weighted_means(weights, _yearly_extremes(pr, axis)), self.extremes))
        return ratio(_rows(self.persistence.misfits(pr, axis, weights), extremes), self.errors)

    @staticmethod
    def weights_for_floods(misfit: np.ndarray) -> np.ndarray:
        """Of each row. As in Huber's loss, a misfit that no knob can mend pulls no harder for being large."""
        weights = (1 + (np.nan_to_num(misfit) / _LARGE_MISFIT) ** 2) ** -0.25
        weights[_MONTHS_ROW] *= _MONTHS_WEIGHT
        weights[np.isin(np.arange(len(weights)), _MAXIMA_ROWS)] = _MAXIMA_WEIGHT
        weights[_DRY_ROW] = _DRY_WEIGHT
        return weights


def _with_mean(pr: np.ndarray) -> np.ndarray:
    return np.column_stack([pr, np.einsum("ts->t", pr) / pr.shape[1]])


def _yearly_extremes(pr: np.ndarray, axis: Axis) -> np.ndarray:
    out = np.zeros((len(axis.whole_years), 3, pr.shape[1]))
    values = np.nan_to_num(pr).astype(np.float32) if pr.dtype != np.float32 else pr
    _fill_yearly_extremes(values, axis.month_edges[::12].copy(), _FLOOD_DAYS, WET_MM, np.empty((2, pr.shape[1])), out)
    return out


@kernel
def _fill_yearly_extremes(
    pr: np.ndarray, edges: np.ndarray, days: int, wet: float, running: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (year, 3, site) with the largest `days`-day total, the longest dry spell and the number of spells."""
    sites = np.uint64(pr.shape[1])
    for year in range(len(edges) - 1):
        for site in range(sites):
            running[0, site] = running[1, site] = 0.0
        for day in range(edges[year], edges[year + 1]):
            full = day - days >= edges[year]
            leaving = day - days * full
            for site in range(sites):
                running[0, site] += pr[day, site] - full * pr[leaving, site]
                running[1, site] = (running[1, site] + 1) * (pr[day, site] < wet)
                out[year, 2, site] += running[1, site] == 1
            for kind in range(2):
                for site in range(sites):
                    now, most = running[kind, site], out[year, kind, site]
                    out[year, kind, site] = now if now > most else most


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(np.where(values > 0, values, np.nan))


def _rows(persistence: np.ndarray, extremes: np.ndarray) -> np.ndarray:
    """From statistics over (..., statistic, site), the last site being the mean of the others, to (..., row).

    Five rows of persistence and three of extremes at the sites; then, if they are several, what sets the mean apart.
    """
    # The spread of single days is not the steering's to change.
    at_sites, areal = mean_of_known(persistence[..., 1:, :-1]), persistence[..., 1:, -1]
    rows = [at_sites, mean_of_known(extremes[..., :-1])]
    if persistence.shape[-1] > 2:
        rows += [at_sites - areal, extremes[..., :1, -1]]
    return np.concatenate(rows, axis=-1)
