"""Thresholds without a trend, for many samples of years. The peaks are ranked once, and each sample only counts."""

from typing import NamedTuple, Self

import numpy as np

from evaluation.compiled import compiled
from evaluation.extremes.pot.kernels import Observations

_CLASSES = 64


class RankedPeaks(NamedTuple):
    """`values` and `years` run site by site, from the largest down, in classes (site, class) that begin at `starts`.

    `classes` has the flat number of each peak's class, in the order of the `Observations`.
    """

    values: np.ndarray
    years: np.ndarray
    starts: np.ndarray
    classes: np.ndarray

    @classmethod
    def of(cls, data: Observations) -> Self:
        edges = np.append(0, np.bincount(data.sites, minlength=data.days.shape[1]).cumsum())
        order = np.argsort(data.sites.astype(np.min_scalar_type(len(edges))), kind="stable")
        for rows in np.split(order, edges[1:-1]):
            rows[:] = rows[np.argsort(-data.values[rows])]
        starts = np.append(edges[:-1, None] + np.diff(edges)[:, None] * np.arange(_CLASSES) // _CLASSES, edges[-1])
        classes = np.empty(len(order), dtype=np.int32)
        classes[order] = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))
        years = np.repeat(np.arange(len(data.days), dtype=np.int32), np.diff(data.year_starts))
        return cls(data.values[order], years[order], starts, classes)


@compiled()
def fill_thresholds(
    data: Observations,
    ranked: RankedPeaks,
    first_years: np.ndarray,
    weights: np.ndarray,
    quantile: float,
    levels: np.ndarray,
) -> None:
    """Fill `levels` (problem, site) with the weighted quantile of all days, or with 0 where the peaks are too few."""
    sites, years = levels.shape[1], weights.shape[1]
    for b in range(len(weights)):
        counts, days = np.zeros(sites * _CLASSES), np.zeros(sites)
        for year in range(first_years[b], first_years[b] + years):
            weight = weights[b, year - first_years[b]]
            if weight > 0:
                for row in range(data.year_starts[year], data.year_starts[year + 1]):
                    counts[ranked.classes[row]] += weight
                for site in range(sites):
                    days[site] += weight * data.days[year, site]
        for site in range(sites):
            room, own, end = days[site] - quantile * days[site] + 1e-9, site * _CLASSES, (site + 1) * _CLASSES
            while own < end and counts[own] <= room:
                room, own = room - counts[own], own + 1
            levels[b, site] = 0
            for row in range(ranked.starts[own], ranked.starts[end]):
                year = ranked.years[row] - first_years[b]
                room -= weights[b, year] if 0 <= year < years else 0.0
                if room < 0:
                    levels[b, site] = ranked.values[row]
                    break
