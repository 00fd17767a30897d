"""Persistence as Brandsma & Buishand (1998) measure it: autocorrelations, and the spread of monthly values."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from evaluation.arrays import counts_of, jackknife, mean_of_known
from evaluation.climate import moments
from evaluation.climate.sums import LAGS, Sums, Years, joined, moment_sums, total, without_each_year
from evaluation.daily import Daily, sites_of
from evaluation.errors import DataError, require_count
from evaluation.seasons import Season

BOOTSTRAP_SAMPLES = 500
_LONGEST_LAG = 20


def autocorrelation(data: xr.DataArray, *, lags: Sequence[int] = LAGS, by_month: bool = False) -> xr.Dataset:
    """Jackknife `estimate` and `se` of the autocorrelation of daily values, over (lag, site).

    It is found within each calendar month, over whole years, and averaged over the months in which the series varies.
    With `by_month` the result is over (lag, month, site) instead.
    """
    for lag in lags:
        require_count("lag", lag)
    if not len(lags) or max(lags) > _LONGEST_LAG:
        raise DataError(f"lags should lie from 1 to {_LONGEST_LAG} days, as pairs of days are taken within a month")
    sums = _yearly_sums(data, totals=False, lags=lags)
    whole, left_out = (
        np.stack([moments.lagged_correlation(part["days"], part[f"lag {lag}"]) for lag in lags], axis=1)
        for part in (total(sums), without_each_year(sums))
    )
    # A month whose only rain fell in one year has no value once that year is left out.
    varying = ((sums["days"][:, 2] > 0).sum(axis=0) > 1) & np.isfinite(left_out).all(axis=0)
    whole, left_out = np.where(varying, whole, np.nan), np.where(varying, left_out, np.nan)
    if not by_month:
        whole, left_out = mean_of_known(whole, axis=2), mean_of_known(left_out, axis=2)
    bias, se = jackknife(whole[0], left_out)
    coords = {"lag": list(lags), **({"month": np.arange(1, 13)} if by_month else {}), "site": sites_of(data)}
    return _result(whole[0] - bias, se, coords, data)


def monthly_standard_deviation(data: xr.DataArray, *, totals: bool, seed: int = 1) -> xr.Dataset:
    """`estimate` and bootstrap `se` (site) of the standard deviation of monthly values, averaged over the 12 months.

    The values are `totals` (for precipitation: mm) or else means. A month that misses over 10% of its days is skipped.
    """
    months = _yearly_sums(data, totals=totals, lags=())["months"]
    estimate = mean_of_known(moments.standard_deviation(months.sum(axis=0, keepdims=True)), axis=1)[0]
    return _result(estimate, resampled_spreads(months, seed).std(axis=0, ddof=1), {"site": sites_of(data)}, data)


def resampled_spreads(months: np.ndarray, seed: int) -> np.ndarray:
    """The mean monthly standard deviation (sample, site) of years drawn with replacement (Appendix A)."""
    counts = counts_of(
        np.random.default_rng(seed).integers(len(months), size=(BOOTSTRAP_SAMPLES, len(months))), len(months)
    )
    return mean_of_known(moments.standard_deviation(np.einsum("by,y...->b...", counts, months)), axis=1)


def _yearly_sums(data: xr.DataArray, *, totals: bool, lags: Sequence[int]) -> Sums:
    members = Daily.members(data)
    blocks = members[0].blocks(Season())
    if len(blocks) * len(members) < 3:
        raise DataError(f"the series has {len(blocks) * len(members)} whole calendar years, and this needs at least 3")
    batches = (Years(daily, batch) for daily in members for batch in daily.batches(blocks))
    return joined(moment_sums(years.values, years.edges, totals=totals, lags=lags) for years in batches)


def _result(estimate: np.ndarray, se: np.ndarray, coords: dict, data: xr.DataArray) -> xr.Dataset:
    result = xr.Dataset({"estimate": (tuple(coords), estimate), "se": (tuple(coords), se)}, coords)
    return result if "site" in data.dims else result.squeeze("site", drop="site" not in data.coords)
