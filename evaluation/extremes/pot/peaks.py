"""Independent peaks of a daily series (Roth et al. 2014, section 2.2)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import xarray as xr

from evaluation.compiled import compiled
from evaluation.daily import Blocks, Daily, by_block, window_totals
from evaluation.errors import DataError, require_count
from evaluation.extremes.pot.short_gaps import read_filled
from evaluation.extremes.rounding import rounding_of, unrounded
from evaluation.seasons import Season
from evaluation.workers import on_threads

_TRIAL_SITE_YEARS = 50_000
_LARGE_SHARE = 0.03
"""Rounding is judged on so many peaks a day."""


@dataclass(frozen=True)
class Peaks:
    """Positive peaks in the order of their `years`, which number the blocks of all members from 0.

    `observed` (year, site) counts the days on which a peak could have been seen, of `block_days` in a mean block.
    `labels` is the calendar year of each block.
    """

    values: np.ndarray
    years: np.ndarray
    columns: np.ndarray
    observed: np.ndarray
    block_days: float
    sites: np.ndarray
    labels: np.ndarray
    kind: tuple[Season, int] = (Season(), 1)
    """The season, and the duration in days."""
    months: np.ndarray | None = None
    """Which of the season's months (month, site) have any data. `block_days` are of those that some site has."""
    separation: int = 1
    steps: np.ndarray | None = None
    """Over (site): what its values are all rounded to, or 0."""
    filled_share: float = 0.0
    """The share of the days that were missing, and that similar days stand in for."""

    def where(self, kept: np.ndarray) -> "Peaks":
        if kept.all():
            return self
        return replace(self, values=self.values[kept], years=self.years[kept], columns=self.columns[kept])

    def at_sites(self, kept: np.ndarray) -> "Peaks":
        """Those of the sites for which `kept` is true."""
        own = self.where(kept[self.columns])
        columns = (kept.cumsum() - 1)[own.columns]
        months = None if self.months is None else self.months[:, kept]
        steps = None if self.steps is None else self.steps[kept]
        return replace(
            own, columns=columns, observed=self.observed[:, kept], sites=self.sites[kept], months=months, steps=steps
        )

    def in_years(self, kept: np.ndarray) -> "Peaks":
        """Those of the blocks for which `kept` is true."""
        own = self.where(kept[self.years])
        years = (kept.cumsum() - 1)[own.years]
        return replace(own, years=years, observed=self.observed[kept], labels=self.labels[kept])

    def blanked(self, sites: np.ndarray) -> "Peaks":
        """As if the sites for which `sites` is true had never been observed."""
        own = replace(self.where(~sites[self.columns]), observed=self.observed * ~sites)
        return own.in_years(own.observed.sum(axis=1) > 0)

    def largest(self, sizes: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Which peaks are among their site's `counts` largest in `sizes`."""
        return sizes >= self.lowest_of_the_largest(sizes, counts)[self.columns]

    def lowest_of_the_largest(self, sizes: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Each site's `counts`-th largest of `sizes`, or minus infinity if it has fewer."""
        lowest = np.full(len(self.sites), -np.inf)
        for column, rows in enumerate(self._rows_by_site()):
            if len(rows) >= counts[column]:
                lowest[column] = np.partition(sizes[rows], -counts[column])[-counts[column]]
        return lowest

    def with_steps(self) -> "Peaks":
        """With the sites' `steps`. Where only some values are rounded, no threshold suits all, so those are spread."""
        steps, partly = np.zeros((2, len(self.sites)))
        for column, rows in enumerate(self._rows_by_site()):
            values = self.values[rows]
            days = self.observed[:, column].sum()
            least = np.quantile(values, max(0, 1 - _LARGE_SHARE * days / len(values))) if len(values) else 0
            step, whole = rounding_of(values[values >= least])
            (steps if whole else partly)[column] = step
        return replace(replace(self, steps=partly).unrounded(), steps=steps)

    def unrounded(self) -> "Peaks":
        """With each rounded value moved to some place among those that round to it."""
        if self.steps is None or not self.steps.any():
            return self
        values = self.values.copy()
        for rows, step in zip(self._rows_by_site(), self.steps, strict=True):
            values[rows] = unrounded(values[rows], step) if step else values[rows]
        return replace(self, values=values, steps=None)

    def _rows_by_site(self) -> list[np.ndarray]:
        order = np.argsort(self.columns.astype(np.min_scalar_type(len(self.sites))), kind="stable")
        return np.split(order, np.bincount(self.columns, minlength=len(self.sites)).cumsum()[:-1])


def find_peaks(data: xr.DataArray, duration: int, season: str | None, separation: int) -> Peaks:
    """The `duration`-day totals that are the largest within `separation` days either way; of tied ones, the first."""
    require_count("duration", duration)
    require_count("separation", separation, 0)
    return peaks_of(Daily.members(data), duration, season, separation)


def largest_peaks(
    members: Sequence[Daily], duration: int, season: str, separation: int, needed: Callable[[Peaks], np.ndarray]
) -> Peaks:
    """As `peaks_of`. Of a series too long to hold them all, only each site's `needed` largest are kept."""
    years, sites = len(members[0].days) // 365, len(members[0].sites)
    if len(members) * years * sites <= 2 * _TRIAL_SITE_YEARS:
        return peaks_of(members, duration, season, separation)
    # The first years show how high a peak must be to count, which the whole series then has to bear out.
    start = replace(members[0], days=members[0].days[: 365 * max(_TRIAL_SITE_YEARS // sites, 3)])
    trial = peaks_of([start], duration, season, separation)
    floors = np.maximum(trial.lowest_of_the_largest(trial.values, needed(trial) * 11 // 10), 0) * (1 - 1e-9)
    peaks = peaks_of(members, duration, season, separation, floors)
    short = (np.bincount(peaks.columns, minlength=sites) < needed(peaks)) & (floors > 0)
    if short.any():
        peaks = peaks_of(members, duration, season, separation, floors * ~short)
    return peaks.where(peaks.largest(peaks.values, needed(peaks)))


def peaks_of(
    members: Sequence[Daily], duration: int, season: str | None, separation: int, floors: np.ndarray | None = None
) -> Peaks:
    """As `find_peaks`, but only those above each site's floor."""
    months, sites, margin = Season.named(season), len(members[0].sites), 2 * separation
    blocks, floors = members[0].blocks(months, whole=False), np.zeros(sites) if floors is None else floors
    if not len(blocks):
        raise DataError(f"the series has no day in the season {season}")
    seen_months = np.zeros((months.months, sites), dtype=bool)

    def scan(work: tuple[int, Blocks]) -> tuple[np.ndarray, ...]:
        member, batch = work
        first, length = batch.starts[0], batch.ends[-1] - batch.starts[0]
        daily, stood_in = read_filled(members[member], first - margin, first + length + margin + duration - 1, duration)
        totals = window_totals(daily, duration)
        filled = by_block(np.add, stood_in[margin : margin + length], batch, dtype=int).sum() if stood_in.any() else 0
        known = np.isfinite(totals)
        if known.all():
            observed = np.repeat((batch.ends - batch.starts)[:, None], sites, axis=1)
            seen_months[:] = True
        elif np.isinf(totals).any():
            raise DataError("the series holds an infinite value")
        else:
            observed = by_block(np.add, known[margin : margin + length], batch, dtype=int)
            counts = np.pad(known[margin:].cumsum(axis=0, dtype=np.int32), ((1, 0), (0, 0)))
            seen_months[np.diff(counts[members[member].month_edges(batch, months) - first], axis=1).any(axis=0)] = True
        days, columns = np.divmod(np.flatnonzero(_highest_around(totals, separation, floors)[margin:][:length]), sites)
        block = np.searchsorted(batch.starts, first + days, side="right") - 1
        kept = first + days < batch.ends[block]
        years = member * len(blocks) + batch.years[block] - blocks.years[0]
        return (
            totals[days + margin, columns][kept],
            years[kept].astype(np.int32),
            columns[kept].astype(np.int32),
            observed,
            np.array([filled]),
        )

    scanned = on_threads(scan, product(range(len(members)), members[0].batches(blocks)))
    values, years, columns, days_seen, filled = map(np.concatenate, zip(*scanned, strict=True))
    # Blocks in which nothing was observed are no years to resample.
    seen = days_seen.any(axis=1)
    block_days = float(np.mean(blocks.ends - blocks.starts))
    if seen_months.any() and not seen_months.any(axis=1).all():
        block_days = float(np.diff(members[0].month_edges(blocks, months)).mean(axis=0) @ seen_months.any(axis=1))
    labels, kind = np.tile(blocks.years, len(members))[seen], (months, duration)
    return Peaks(
        values,
        years if seen.all() else (seen.cumsum() - 1)[years],
        columns,
        days_seen[seen],
        block_days,
        members[0].sites,
        labels,
        kind,
        seen_months,
        separation,
        filled_share=float(filled.sum() / max(days_seen.sum(), 1)),
    ).with_steps()


@compiled()
def _highest_around(totals: np.ndarray, separation: int, floors: np.ndarray) -> np.ndarray:
    """Which of `totals` (day, site) are peaks; right only from twice the separation on. NaN hides nothing."""
    peaks, last = np.zeros(totals.shape, np.bool_), np.full(totals.shape[1], -separation - 1)
    near = min(separation, 1)
    for day in range(separation, len(totals) - separation):
        before, today, after, found = totals[day - near], totals[day], totals[day + near], peaks[day]
        # Most days fail this test, which takes several sites at a time.
        for site in range(len(today)):
            beaten = (before[site] > today[site]) | (after[site] > today[site])
            found[site] = (today[site] > floors[site]) & (not beaten)
        for site in range(len(today)):
            if not found[site]:
                continue
            highest, step, found[site] = True, 2, False
            while highest and step <= separation:
                highest = not (totals[day - step, site] > today[site] or totals[day + step, site] > today[site])
                step += 1
            if highest:
                # Two that are both the highest of their days are tied.
                found[site], last[site] = day - last[site] > separation, day
    return peaks
