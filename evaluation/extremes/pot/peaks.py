"""Independent peaks of a daily series (Roth et al. 2014, section 2.2)."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numba import njit

from evaluation.daily import Daily, by_block, window_totals
from evaluation.errors import DataError, require_count
from evaluation.seasons import Season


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

    def where(self, kept: np.ndarray) -> "Peaks":
        return replace(self, values=self.values[kept], years=self.years[kept], columns=self.columns[kept])

    def at_sites(self, kept: np.ndarray) -> "Peaks":
        """Those of the sites for which `kept` is true."""
        own = self.where(kept[self.columns])
        columns = (kept.cumsum() - 1)[own.columns]
        months = None if self.months is None else self.months[:, kept]
        return replace(own, columns=columns, observed=self.observed[:, kept], sites=self.sites[kept], months=months)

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
        by_site = np.argsort(self.columns.astype(np.min_scalar_type(len(self.sites))), kind="stable")
        bounds = np.searchsorted(self.columns[by_site], np.arange(len(self.sites) + 1))
        lowest = np.full(len(self.sites), -np.inf)
        for column in np.flatnonzero(np.diff(bounds) > counts):
            own = sizes[by_site[bounds[column] : bounds[column + 1]]]
            lowest[column] = np.partition(own, -counts[column])[-counts[column]]
        return sizes >= lowest[self.columns]


def find_peaks(data: xr.DataArray, duration: int, season: str | None, separation: int) -> Peaks:
    """The `duration`-day totals that are the largest within `separation` days either way; of tied ones, the first."""
    require_count("duration", duration)
    require_count("separation", separation, 0)
    members = Daily.members(data)
    blocks = members[0].blocks(Season.named(season), whole=False)
    if not len(blocks):
        raise DataError(f"the series has no day in the season {season}")
    found, observed, margin, months = [], [], 2 * separation, Season.named(season)
    seen_months = np.zeros((months.months, len(members[0].sites)), dtype=bool)
    for member, daily in enumerate(members):
        for batch in daily.batches(blocks):
            first, length = batch.starts[0], batch.ends[-1] - batch.starts[0]
            totals = window_totals(daily.read(first - margin, first + length + margin + duration - 1), duration)
            if np.isinf(totals).any():
                raise DataError("the series holds an infinite value")
            inner = slice(margin, margin + length)
            observed.append(by_block(np.add, np.isfinite(totals[inner]), batch, dtype=int))
            if not seen_months.all():
                edges = daily.month_edges(batch, months) - first
                counts = np.pad(np.isfinite(totals[inner]).cumsum(axis=0, dtype=np.int32), ((1, 0), (0, 0)))
                seen_months |= np.diff(counts[edges], axis=1).any(axis=0)
            days, columns = np.nonzero(_highest_around(totals, separation)[inner])
            values = totals[days + margin, columns]
            block = np.searchsorted(batch.starts, first + days, side="right") - 1
            kept = first + days < batch.ends[block]
            years = member * len(blocks) + batch.years[block] - blocks.years[0]
            found.append((values[kept], years[kept], columns[kept]))
    values, years, columns = map(np.concatenate, zip(*found, strict=True))
    days_seen = np.vstack(observed)
    # Blocks in which nothing was observed are no years to resample.
    seen = days_seen.any(axis=1)
    block_days = float(np.mean(blocks.ends - blocks.starts))
    if seen_months.any() and not seen_months.any(axis=1).all():
        block_days = float(np.diff(members[0].month_edges(blocks, months)).mean(axis=0) @ seen_months.any(axis=1))
    labels, kind = np.tile(blocks.years, len(members))[seen], (months, duration)
    return Peaks(
        values,
        (seen.cumsum() - 1)[years],
        columns,
        days_seen[seen],
        block_days,
        members[0].sites,
        labels,
        kind,
        seen_months,
    )


@njit(cache=True, nogil=True)
def _highest_around(totals: np.ndarray, separation: int) -> np.ndarray:
    """Which of `totals` (day, site) are peaks; right only from twice the separation on. NaN hides nothing."""
    peaks, last = np.zeros(totals.shape, np.bool_), np.full(totals.shape[1], -separation - 1)
    for day in range(separation, len(totals) - separation):
        for site in range(totals.shape[1]):
            highest, step = totals[day, site] > 0, 1
            while highest and step <= separation:
                highest = not (
                    totals[day - step, site] > totals[day, site] or totals[day + step, site] > totals[day, site]
                )
                step += 1
            if highest:
                # Two that are both the highest of their days are tied.
                peaks[day, site], last[site] = day - last[site] > separation, day
    return peaks


def months_lacking(months: np.ndarray | None, sites: np.ndarray) -> tuple[dict[str, str], list[str]]:
    """From the months (month, site) with data: why sites cannot be fitted, and a caution about the season."""
    if months is None or not months.any():
        return {}, []
    covered = months.any(axis=1)
    lacking = (~months[covered]).sum(axis=0) * months.any(axis=0)
    causes = {
        site: f"has no data in {count} months that other sites have"
        for site, count in zip(sites, lacking, strict=True)
        if count
    }
    caution = f"{(~covered).sum()} months have no data in any year, so the levels leave them out"
    return causes, [] if covered.all() else [caution]
