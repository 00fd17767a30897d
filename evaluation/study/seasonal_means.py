"""Mean precipitation and its change, to set beside that of the extremes (Roth et al. 2014, Table 1)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import ttest_ind

from evaluation.arrays import mean_of_known, ratio
from evaluation.daily import Daily, by_block
from evaluation.extremes.covariates import years_of
from evaluation.extremes.maxima.blocks import MOST_MISSING
from evaluation.seasons import Season

_FEWEST_YEARS = 3


def seasonal_means(data: xr.DataArray, season: str) -> pd.Series:
    """By year, the mean amount a day over the sites, of the seasons with few enough gaps."""
    members = Daily.members(data, sub_daily=True)
    blocks, parts = members[0].blocks(Season.named(season)), []
    for daily in members:
        for batch in daily.batches(blocks):
            values = daily.read(batch.starts[0], batch.ends[-1])
            totals, counts = (
                by_block(np.add, part, batch, dtype=float) for part in (np.nan_to_num(values), ~np.isnan(values))
            )
            whole = counts >= (1 - MOST_MISSING) * (batch.ends - batch.starts)[:, None]
            parts.append(np.where(whole, daily.steps * ratio(totals, counts), np.nan))
    means = np.vstack([np.empty((0, len(members[0].sites))), *parts])
    # As shares of each site's own mean, so that a gap at a wet site does not pass for a dry year.
    usual = mean_of_known(means, axis=0)
    scaled = mean_of_known(ratio(means, usual)) if np.isnan(means).any() else ratio(means.mean(axis=1), usual.mean())
    return pd.Series(scaled * mean_of_known(usual), np.tile(blocks.years, len(members))).dropna()


def change_of_means(means: pd.Series, control: Sequence[int] | None, future: Sequence[int] | None) -> dict[str, float]:
    """The `control` and `future` means in mm a day, their `change` in percent, and the `p_value` of Welch's t test.

    A period counts if at least half of its years have a mean.
    """

    def within(period: Sequence[int] | None) -> pd.Series:
        years = years_of(period) if period else np.empty(0)
        enough = np.isin(years, means.index).sum() >= max(len(years) / 2, _FEWEST_YEARS)
        return means[means.index.isin(years) & enough]

    before, after = within(control) if control else means, within(future)
    tested = len(before) and len(after) and before.std() > 0
    return {
        "control": before.mean(),
        "future": after.mean(),
        "change": 100 * (after.mean() / before.mean() - 1) if tested else np.nan,
        "p_value": ttest_ind(before, after, equal_var=False).pvalue if tested else np.nan,
    }
