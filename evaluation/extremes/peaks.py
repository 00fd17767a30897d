"""Independent peaks of a daily series (Roth et al. 2014, section 2.2)."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from evaluation.daily import Daily, by_block, window_totals
from evaluation.errors import DataError, require_count
from evaluation.seasons import Season


@dataclass(frozen=True)
class Peaks:
    """Positive peaks in the order of their `years`, which number the blocks of all members from 0.

    `observed` (year, site) counts the days on which a peak could have been seen, of `block_days` in a mean block.
    """

    values: np.ndarray
    years: np.ndarray
    columns: np.ndarray
    observed: np.ndarray
    block_days: float
    sites: np.ndarray

    def where(self, kept: np.ndarray) -> "Peaks":
        return Peaks(
            self.values[kept], self.years[kept], self.columns[kept], self.observed, self.block_days, self.sites
        )

    def at_sites(self, kept: np.ndarray) -> "Peaks":
        """Those of the sites for which `kept` is true."""
        own = self.where(kept[self.columns])
        columns = (kept.cumsum() - 1)[own.columns]
        return Peaks(own.values, own.years, columns, self.observed[:, kept], self.block_days, self.sites[kept])


def find_peaks(data: xr.DataArray, duration: int, season: str | None, separation: int) -> Peaks:
    """The `duration`-day totals that are the largest within `separation` days either way; of equal ones, the first."""
    require_count("duration", duration)
    require_count("separation", separation, 0)
    members = Daily.members(data)
    blocks = members[0].blocks(Season.named(season), whole=False)
    if not len(blocks):
        raise DataError(f"the series has no day in the season {season}")
    found, observed = [], []
    for member, daily in enumerate(members):
        for batch in daily.batches(blocks):
            first, length = batch.starts[0], batch.ends[-1] - batch.starts[0]
            totals = window_totals(daily.read(first - separation, first + length + separation + duration - 1), duration)
            if np.isinf(totals).any():
                raise DataError("the series holds an infinite value")
            inner = slice(separation, separation + length)
            observed.append(by_block(np.add, np.isfinite(totals[inner]), batch, dtype=int))
            days, columns, values = _highest_around(np.fmax(totals, -1.0), separation)
            block = np.searchsorted(batch.starts, first + days, side="right") - 1
            kept = first + days < batch.ends[block]
            years = member * len(blocks) + batch.years[block] - blocks.years[0]
            found.append((values[kept], years[kept], columns[kept]))
    values, years, columns = map(np.concatenate, zip(*found, strict=True))
    days_seen = np.vstack(observed)
    # Blocks in which nothing was observed are no years to resample.
    seen = days_seen.any(axis=1)
    block_days = float(np.mean(blocks.ends - blocks.starts))
    return Peaks(values, (seen.cumsum() - 1)[years], columns, days_seen[seen], block_days, members[0].sites)


def _highest_around(totals: np.ndarray, separation: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Day, site and value of the peaks in `totals` (day, site), whose first and last `separation` days are margins."""
    sites, flat = totals.shape[1], totals.ravel()
    margin = separation * sites
    inner = flat[margin : len(flat) - margin]
    rising = inner > 0
    if separation:
        rising &= (inner > flat[margin - sites :][: len(inner)]) & (inner >= flat[margin + sites :][: len(inner)])
    # The nearest days have ruled out most, so the others are compared for the survivors alone.
    places = np.flatnonzero(rising) + margin
    for step in range(2 * sites, margin + 1, sites):
        values = flat[places]
        places = places[(values > flat[places - step]) & (values >= flat[places + step])]
    return places // sites - separation, places % sites, flat[places]
