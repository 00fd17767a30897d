"""Compiled sums over the days of each month."""

import numpy as np
from numba import njit


@njit(cache=True, nogil=True)
def month_sums(values: np.ndarray, edges: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Sums over (1 + lag, 3, month, site) of `values` (day, site), for months that start at the rows `edges`.

    First the count, sum and sum of squares of the days; then for each lag the count, sum and product of
    the pairs of days within a month. NaN is missing.
    """
    sites = values.shape[1]
    sums = np.zeros((1 + len(lags), 3, len(edges) - 1, sites))
    series = np.empty((sites, 32))
    for month in range(len(edges) - 1):
        days = edges[month + 1] - edges[month]
        for day in range(days):
            for site in range(sites):
                series[site, day] = values[edges[month] + day, site]
        for site in range(sites):
            total, squares = _sum_and_product(series, site, days, 0)
            for number in range(1 + len(lags)):
                lag = lags[number - 1] if number else 0
                count, both, product = days - lag, 2 * total, squares
                if total != total:
                    count, both, product = _despite_gaps(series, site, days, lag)
                elif lag:
                    product = _sum_and_product(series, site, days, lag)[1]
                    for day in range(lag):
                        both -= series[site, day] + series[site, days - 1 - day]
                sums[number, 0, month, site] = count
                sums[number, 1, month, site] = both if number else both / 2
                sums[number, 2, month, site] = product
    return sums


@njit(cache=True, nogil=True, fastmath={"reassoc"}, forceinline=True, _nrt=False)
def _sum_and_product(series: np.ndarray, site: int, days: int, lag: int) -> tuple[float, float]:
    total = product = 0.0
    for day in range(np.uint64(days - lag)):
        total += series[site, day]
        product += series[site, day] * series[site, day + np.uint64(lag)]
    return total, product


@njit(cache=True, nogil=True, _nrt=False)
def _despite_gaps(series: np.ndarray, site: int, days: int, lag: int) -> tuple[int, float, float]:
    count, total, product = 0, 0.0, 0.0
    for day in range(days - lag):
        both = series[site, day] + series[site, day + lag]
        if both == both:
            count, total, product = count + 1, total + both, product + series[site, day] * series[site, day + lag]
    return count, total, product
