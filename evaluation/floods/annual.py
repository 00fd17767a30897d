"""The largest flood of each year. This is all that is kept of a long series of discharge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from evaluation.arrays import ratio
from evaluation.comparison.matching import CATCHMENT
from evaluation.extremes.maxima.blocks import block_maxima, starts_of_maxima, years_by_site
from evaluation.seasons import MONTHS, WHOLE_YEAR

DAYS_OF_SUPPLY = 10
"""The share of melt is that in the water of so many days up to a peak."""
_BY_YEAR = ("years", "members", "totals", "peak_days", "months", "melt_shares")


@dataclass(frozen=True, eq=False)
class AnnualFloods:
    """`years` and `members` label the rows. `totals` (year, site, duration) are sums of daily discharge.

    Over (year, site): the peak's day in its series, its month from 0, and the share of melt in its water.
    """

    sites: list[str]
    season: str
    durations: tuple[int, ...]
    years: np.ndarray
    members: np.ndarray
    totals: np.ndarray
    peak_days: np.ndarray
    months: np.ndarray
    melt_shares: np.ndarray

    @classmethod
    def of(
        cls, flow: xr.DataArray, season: str, durations: Sequence[int], supply: Sequence[np.ndarray] | None = None
    ) -> Self:
        """`durations` start with 1. `supply` is the melt and all water (day, site) that reach the ground."""
        maxima = [block_maxima(flow, duration=days, season=season) for days in durations]
        (days, months), members = starts_of_maxima(flow, maxima[0]), flow.sizes.get("member", 1)
        shares = np.full(days.shape, np.nan)
        if supply is not None:
            window = np.maximum(days[..., None] - np.arange(DAYS_OF_SUPPLY), 0), np.arange(days.shape[1])[:, None]
            shares = ratio(*(own[window].sum(axis=-1) for own in supply))
        years = maxima[0].year.values
        totals = np.stack(list(map(years_by_site, maxima)), axis=-1)
        labels = np.tile(years, members), np.repeat(np.arange(members), len(years))
        return cls(list(map(str, flow.site.values)), season, tuple(durations), *labels, totals, days, months, shares)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return replace(parts[0], **{name: np.concatenate([getattr(one, name) for one in parts]) for name in _BY_YEAR})  # type: ignore[arg-type]

    def where(self, kept: np.ndarray) -> Self:
        return replace(self, **{name: getattr(self, name)[kept] for name in _BY_YEAR})

    @property
    def peaks(self) -> np.ndarray:
        return self.totals[..., 0]

    @property
    def observed_years(self) -> int:
        return int(np.isfinite(self.peaks).any(axis=1).sum())

    def block_years(self, season: str) -> np.ndarray:
        return self.years

    def maxima(self, name: str, duration: int, season: str) -> np.ndarray:
        """As the test of agreement asks for them: of all sites, or of "catchment NAME"."""
        columns = [self.sites.index(name.partition(" ")[2])] if name.startswith(CATCHMENT) else slice(None)
        return self.totals[:, columns, self.durations.index(duration)]


def flood_year(flow: xr.DataArray) -> str:
    """The twelve months that start when floods are smallest, so that no flood counts for two years."""
    highest = (flow / flow.mean("time")).resample(time="MS").max()
    usual = highest.groupby("time.month").mean(...).reindex(month=range(1, 13)).fillna(0).values
    first = int((usual + np.roll(usual, 1)).argmin())
    return f"{MONTHS[first]}-{MONTHS[first - 1]}" if first else WHOLE_YEAR
