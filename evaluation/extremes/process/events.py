"""Each site's declustered exceedances, and the days on which it was watched (Tomassini & Jacob 2009, 2.2.1.2)."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Literal, Self

import numpy as np
import xarray as xr

from evaluation.compiled import compiled
from evaluation.daily import Daily
from evaluation.errors import DataError
from evaluation.extremes.covariates import values_in
from evaluation.extremes.rounding import between_steps, rounding_of, unrounded
from evaluation.seasons import Season

_YEAR_DAYS = {"noleap": 365.0, "all_leap": 366.0, "360_day": 360.0, "julian": 365.25}
_LONG_RECORD_YEARS = 400
_VALUES_AT_ONCE, _DAYS_AT_ONCE = 4_000_000, 31


@dataclass(frozen=True, eq=False)
class Events:
    """The peaks of site s are `values` on `days`, from `starts[s]` up to `starts[s + 1]`.

    `watched` (site, day) counts the members that observed a day of the season. Over day, `time` is in years from
    the first 1 January, `rows` numbers the year, and `covered` marks the season's months that have any data.
    `years` names the rows, `step` is a day in years, and `means` are of each site's days.
    `month` is each day's within the season, or -1. `months_seen` (month, site) says which have data,
    and `days_seen` (site, year) counts the days that have.
    """

    sites: np.ndarray
    thresholds: np.ndarray
    means: np.ndarray
    values: np.ndarray
    days: np.ndarray
    starts: np.ndarray
    watched: np.ndarray
    time: np.ndarray
    rows: np.ndarray
    covered: np.ndarray
    years: np.ndarray
    step: float
    month: np.ndarray
    months_seen: np.ndarray
    days_seen: np.ndarray

    @classmethod
    def of(
        cls,
        data: xr.DataArray,
        season: str | None,
        rule: float | np.ndarray,
        decluster: bool,
        covariate: xr.DataArray | None,
    ) -> Self:
        """`rule` is the quantile of each site's days in the season, or the thresholds."""
        members, months = Daily.members(data), Season.named(season)
        daily, blocks = members[0], members[0].blocks(months, whole=False)
        if not len(blocks):
            raise DataError(f"the series has no day in the season {season}")
        days, edges = np.arange(blocks.starts[0], blocks.ends[-1]), daily.month_edges(blocks, months) - blocks.starts[0]
        rows, month = _rows_and_months(edges)
        inside = month >= 0
        if covariate is not None:
            # The stub of a winter at either end of a record has no seasonal mean of its own.
            stubs = (blocks.starts < _outermost_day(members, 1)) | (blocks.ends > _outermost_day(members, -1) + 1)
            inside &= ~(stubs & np.isnan(values_in(covariate, blocks.years)))[rows]
        watched = np.zeros((len(daily.sites), len(days)), dtype=np.min_scalar_type(len(members)))
        (thresholds, means), peaks = np.full((2, len(daily.sites)), np.nan), []
        width = max(1, _VALUES_AT_ONCE // (len(days) * len(members)))
        for first in range(0, len(daily.sites), width):
            part = np.array(
                [one.at_sites(slice(first, first + width)).read(days[0], days[-1] + 1).T for one in members]
            )
            for site, series in enumerate(part.swapaxes(0, 1), start=first):
                series = np.ascontiguousarray(series)
                values, total, infinite = _observed(series, inside, watched[site])
                if infinite:
                    raise DataError("the series holds an infinite value")
                if len(values):
                    thresholds[site] = rule[site] if isinstance(rule, np.ndarray) else _quantile(values, rule)
                    means[site] = total / len(values)
                    step, whole = rounding_of(values[values > thresholds[site]])
                    if whole and thresholds[site] > 0:
                        thresholds[site] = between_steps(thresholds[site], np.array(step))
                    elif step:
                        series = unrounded(series.ravel(), step).reshape(series.shape)
                found = [cluster_peaks(one, thresholds[site], decluster) for one in series]
                found = [own[inside[own]] for own in found]
                peaks.append((np.concatenate(found), np.concatenate([series[m, own] for m, own in enumerate(found)])))

        days_seen, seen = _coverage(watched, edges)
        # The paper's year of 365.25 days would drift through the seasons of a long Gregorian series.
        year = _YEAR_DAYS.get(daily.calendar or "", 365.25 if len(blocks) <= _LONG_RECORD_YEARS else 365.2425)
        peak_days, values = map(np.concatenate, zip(*peaks, strict=True))
        starts = np.array([0, *accumulate(len(own) for own, _ in peaks)])
        covered = month >= 0 if seen.all() else (month >= 0) & seen.any(axis=1)[month]
        timing = ((days - daily.first_new_year) / year, rows, covered, blocks.years, 1 / year, month)
        return cls(daily.sites, thresholds, means, values, peak_days, starts, watched, *timing, seen, days_seen)

    def of_site(self, site: int) -> slice:
        return slice(self.starts[site], self.starts[site + 1])


@compiled()
def cluster_peaks(series: np.ndarray, threshold: float, decluster: bool) -> np.ndarray:
    """The day of each cluster's first maximum above the threshold.

    Exceedances belong together if they follow one another, or have one day between them that is not known to be dry.
    """
    peaks, count, last = np.empty(len(series), np.int64), 0, -3
    for day in range(len(series)):
        if series[day] > threshold:
            if not (decluster and (day - last == 1 or (day - last == 2 and not series[day - 1] <= 0))):
                peaks[count], count = day, count + 1
            elif series[day] > series[peaks[count - 1]]:
                peaks[count - 1] = day
            last = day
    return peaks[:count].copy()


@compiled()
def _observed(series: np.ndarray, inside: np.ndarray, watched: np.ndarray) -> tuple[np.ndarray, float, bool]:
    """The values of `series` (member, day) on the days `inside`, their sum, and whether any at all is infinite.

    Each day's number of values is added to `watched`.
    """
    values, count, total, infinite = np.empty(series.size), 0, 0.0, False
    for member in series:
        for day, value in enumerate(member):
            infinite |= np.isinf(value)
            if inside[day] and not np.isnan(value):
                values[count], count, total = value, count + 1, total + value
                watched[day] += 1
    return values[:count], total, infinite


@compiled()
def _rows_and_months(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each day's year and month, from the days (year, month + 1) on which the season's months start and end."""
    rows, months = np.empty(edges[-1, -1], np.int32), np.full(edges[-1, -1], -1, np.int8)
    for row in range(len(edges)):
        rows[edges[row, 0] : edges[row + 1, 0] if row + 1 < len(edges) else len(rows)] = row
        for month in range(edges.shape[1] - 1):
            months[edges[row, month] : edges[row, month + 1]] = month
    return rows, months


@compiled()
def _coverage(watched: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `days_seen` and `months_seen` of `Events`."""
    days, months = (
        np.zeros((len(watched), len(edges)), np.int64),
        np.zeros((edges.shape[1] - 1, len(watched)), np.bool_),
    )
    for site in range(len(watched)):
        for row in range(len(edges)):
            for month in range(len(months)):
                count = 0
                for members in watched[site, edges[row, month] : edges[row, month + 1]]:
                    count += members > 0
                days[site, row] += count
                months[month, site] |= count > 0
    return days, months


def _outermost_day(members: list[Daily], direction: Literal[1, -1]) -> int:
    """The number of the first day with any value, going forward or backward in time."""
    days = members[0].days[::direction]
    for start in range(0, len(days), _DAYS_AT_ONCE):
        stretch = np.asarray(days[start : start + _DAYS_AT_ONCE])
        values = np.hstack([one.read(stretch.min(), stretch.max() + 1) for one in members])
        if len(known := stretch.min() + np.flatnonzero(~np.isnan(values).all(axis=1))):
            return int(known[::direction][0])
    return int(days[0])


def _quantile(values: np.ndarray, quantile: float) -> float:
    """An observed value, as in the regional POT model. The values are left in another order."""
    rank = max(int(np.ceil(quantile * len(values) - 1e-9)) - 1, 0)
    values.partition(rank)
    return float(values[rank])
