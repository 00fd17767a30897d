"""Sums over each year from which the statistics of ordinary weather follow.

Sums add up, so a series of any length can be read in pieces, and years can be left out or drawn again at no cost.
Every array has the years, or any other samples, on its first axis.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property

import numpy as np

from evaluation.arrays import ratio
from evaluation.climate.kernels import month_sums, pair_moments, spell_counts
from evaluation.daily import Blocks, Daily
from evaluation.extremes.maxima.blocks import MOST_MISSING

Sums = dict[str, np.ndarray]

WET_MM = 0.95
"""A wet day has 1 mm or more when rounded to 0.1 mm, so that slight rescaling does not move the count."""
LAGS = (1, 2, 3)
_MOST_MISSING_FOR_SPELLS = 0.02
_MOST_PAIRS = 300
_LONG_TOTAL = 10


class Years:
    """Whole calendar years of one variable: `values` (day, site), with the rows at which the months start."""

    def __init__(self, daily: Daily, blocks: Blocks) -> None:
        self.values = daily.read(blocks.starts[0], blocks.ends[-1])
        self.edges = daily.month_starts(12 * blocks.years[0] + np.arange(12 * len(blocks) + 1)) - blocks.starts[0]
        self.month_days = np.diff(self.edges).reshape(-1, 12, 1)

    @cached_property
    def known(self) -> np.ndarray:
        return np.isfinite(self.values)

    def monthly(self, values: np.ndarray) -> np.ndarray:
        """Sums (year, month, site) of `values` (day, site)."""
        sums = np.add.reduceat(values, self.edges[:-1], axis=0, dtype=np.float64)
        return sums.reshape(-1, 12, values.shape[1])


def moment_sums(values: np.ndarray, edges: np.ndarray, *, totals: bool, lags: Sequence[int] = LAGS) -> Sums:
    """Moments of the days, of pairs of days within a month, and of the monthly and annual `totals` or else means.

    `values` are over (day, site), and the months of its whole years start at the rows `edges`.
    """
    parts = month_sums(np.ascontiguousarray(values), edges, np.array(lags, dtype=np.int64))
    parts = parts.reshape(len(parts), 3, -1, 12, values.shape[1]).swapaxes(1, 2)
    sums = dict(zip(["days", *(f"lag {lag}" for lag in lags)], parts, strict=True))
    month_days, count = np.diff(edges).reshape(-1, 12, 1), sums["days"][:, 0]
    means = np.where(count >= (1 - MOST_MISSING) * month_days, ratio(sums["days"][:, 1], count), np.nan)
    annual = (means * month_days).sum(axis=1)
    sums["months"] = _moments(means * month_days if totals else means)
    sums["years"] = _moments(annual if totals else annual / month_days.sum(axis=1))
    return sums


def spell_sums(years: Years) -> Sums:
    """Counts of wet days, of changes between wet and dry, and the longest spells of nearly complete years."""
    counts, longest, missing = spell_counts(years.values, years.edges, WET_MM)
    complete = missing <= _MOST_MISSING_FOR_SPELLS * years.month_days.sum(axis=1)
    sums: Sums = {}
    for state, name in enumerate(("dry", "wet")):
        sums |= {name: counts[state], f"longest {name}": _moments(np.where(complete, longest[state], np.nan))}
    return sums


def cross_sums(first: Years, second: Years) -> np.ndarray:
    """What the correlation of two variables needs, over (year, 6, month, site)."""
    both = first.known & second.known
    x, y = (own.values if both.all() else np.where(both, own.values, 0) for own in (first, second))
    return np.stack([first.monthly(part) for part in (both, x, y, x * x, y * y, x * y)], axis=1)


@cache
def site_pairs(sites: int) -> tuple[np.ndarray, np.ndarray]:
    """All pairs of sites, or an even selection where they are very many."""
    first, second = np.triu_indices(sites, 1)
    kept = np.unique(np.linspace(0, len(first) - 1, min(len(first), _MOST_PAIRS)).astype(int))
    return first[kept], second[kept]


def pair_sums(years: Years) -> Sums:
    """What the correlations between sites need, over (year, 6, pair), for days and for 10-day totals."""
    i, j = site_pairs(years.values.shape[1])
    sums: dict[str, list[np.ndarray]] = {"pairs 1": [], f"pairs {_LONG_TOTAL}": []}
    for days in np.split(years.values, years.edges[12:-1:12]):
        long_totals = days[:360].reshape(-1, _LONG_TOTAL, days.shape[1]).sum(axis=1)
        for name, values in zip(sums, (days, long_totals), strict=True):
            sums[name].append(pair_moments(np.ascontiguousarray(values.T), i, j))
    return {name: np.array(parts) for name, parts in sums.items()}


def weather_sums(variables: Mapping[str, Daily], blocks: Blocks) -> Sums:
    """All sums of "pr" and of those of "tas", "snowmelt" and "swe" that are there, for these whole years."""
    parts = []
    for batch in variables["pr"].batches(blocks):
        years = {name: Years(daily, batch) for name, daily in variables.items()}
        sums = spell_sums(years["pr"]) | (pair_sums(years["pr"]) if len(variables["pr"].sites) > 1 else {})
        for name, own in years.items():
            moments = moment_sums(
                own.values, own.edges, totals=name in ("pr", "snowmelt"), lags=LAGS if name in ("pr", "tas") else ()
            )
            sums |= {f"{name} {key}": values for key, values in moments.items()}
        if "tas" in years:
            sums["pr tas"] = cross_sums(years["pr"], years["tas"])
        parts.append(sums)
    return joined(parts)


def joined(parts: Iterable[Sums]) -> Sums:
    listed = list(parts)
    return {name: np.concatenate([part[name] for part in listed]) for name in listed[0]}


def total(sums: Sums) -> Sums:
    """All years together, as one sample."""
    return {name: values.sum(axis=0, keepdims=True) for name, values in sums.items()}


def without_each_year(sums: Sums) -> Sums:
    return {name: values.sum(axis=0) - values for name, values in sums.items()}


def _moments(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    x = np.where(known, values, 0)
    return np.stack([known, x, x * x], axis=1)
