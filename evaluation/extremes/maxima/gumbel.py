"""Summaries of annual maxima and their errors under a Gumbel law (Brandsma & Buishand 1998, Appendix B)."""

from functools import cache

import numpy as np
import xarray as xr
from scipy.special import betaincinv, ndtr

from evaluation.daily import sites_of
from evaluation.extremes.maxima.blocks import years_by_site

STATISTICS = ("maximum", "upper_quintile_mean", "median")
FEWEST_MAXIMA = 5
_LONGEST_EXACT = 100
"""Beyond this many years the variances of the quintile mean and the median fall as 1/n, to within 1%."""


def maxima_statistics(maxima: xr.DataArray) -> xr.Dataset:
    """`estimate` and `se` over (statistic, site) of the maximum, upper quintile mean and median of block maxima.

    Also the Gumbel `location` and `scale` (site) by probability-weighted moments, on which the errors rest.
    All is in the units of the maxima, and NaN for a site with fewer than five.
    """
    values = years_by_site(maxima)
    location, scale = gumbel_fit(values)
    counts = np.isfinite(values).sum(axis=0)
    spread = np.array([_unit_errors(int(count)) for count in counts]).T
    fields = {"estimate": (("statistic", "site"), summaries(values)), "se": (("statistic", "site"), spread * scale)}
    fields |= {"location": (("site",), location), "scale": (("site",), scale)}  # type: ignore[dict-item]
    return xr.Dataset(fields, {"statistic": list(STATISTICS), "site": sites_of(maxima)})


def summaries(values: np.ndarray) -> np.ndarray:
    """The three statistics (statistic, site) of maxima (year, site)."""
    result = np.full((len(STATISTICS), values.shape[1]), np.nan)
    ranked, counts = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    for count in np.unique(counts[counts >= FEWEST_MAXIMA]):
        result[:, counts == count] = np.einsum("ky,ys->ks", _coefficients(int(count)), ranked[:count, counts == count])
    return result


def gumbel_fit(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Location and scale of each column by unbiased probability-weighted moments (Landwehr et al. 1979)."""
    counts = np.isfinite(values).sum(axis=0)
    counts = np.where(counts >= FEWEST_MAXIMA, counts, np.nan)
    ranked = ranked_by_site(values)
    ranked[np.isnan(ranked)] = 0
    mean = ranked.sum(axis=1) / counts
    weighted = np.einsum("sr,r->s", ranked, np.arange(len(values), dtype=float)) / (counts * (counts - 1))
    scale = (2 * weighted - mean) / np.log(2)
    return mean - np.euler_gamma * scale, scale


def plotting_positions(count: int) -> np.ndarray:
    """Median non-exceedance probabilities of `count` ascending values."""
    return (np.arange(1, count + 1) - 0.3) / (count + 0.4)


def counted_levels(values: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Quantiles (probability, site) read off maxima (year, site) with no model; the ends are held, not extended."""
    levels = np.full((len(probabilities), values.shape[1]), np.nan)
    ranked, counts = ranked_by_site(values), np.isfinite(values).sum(axis=0)
    for count in np.unique(counts[counts > 0]):
        places = np.interp(reduced_variate(probabilities), reduced_variate(plotting_positions(count)), np.arange(count))
        sites, below = np.flatnonzero(counts == count), places.astype(int)
        low, high = (ranked[np.ix_(sites, ranks)] for ranks in (below, np.minimum(below + 1, count - 1)))
        levels[:, sites] = (low + (places - below) * (high - low)).T
    return levels


def ranked_by_site(values: np.ndarray) -> np.ndarray:
    """Maxima (year, site) as (site, rank), from the least, with NaN last."""
    ranked = values.T.copy()
    ranked.sort()
    return ranked


def reduced_variate(probabilities: np.ndarray) -> np.ndarray:
    """The standard Gumbel quantile."""
    return -np.log(-np.log(probabilities))


def _coefficients(count: int) -> np.ndarray:
    """Each statistic as weights (statistic, rank) on the ascending values (eq. B4)."""
    weights = np.zeros((len(STATISTICS), count))
    weights[0, -1] = 1
    # A fifth of the years may end part of the way through a value.
    weights[1] = np.clip(count / 5 - np.arange(count)[::-1], 0, 1) / (count / 5)
    np.add.at(weights[2], [(count - 1) // 2, count // 2], 0.5)
    return weights


@cache
def _unit_errors(count: int) -> np.ndarray:
    """Standard errors of the statistics of `count` standard Gumbel values."""
    if count < FEWEST_MAXIMA:
        return np.full(len(STATISTICS), np.nan)
    exact = min(count, _LONGEST_EXACT)
    variances = [linear_moments(weights)[1] * exact / count for weights in _coefficients(exact)[1:]]
    return np.sqrt([np.pi**2 / 6, *variances])


def linear_moments(weights: np.ndarray) -> tuple[float, float]:
    """Mean and variance of a weighted sum of ascending standard Gumbel values (eqs B5 and B6), by quadrature.

    Of n uniform values, the j-th is Beta(j, n + 1 - j), and the i-th is that times an independent Beta(i, j - i).
    """
    nodes, masses = np.polynomial.hermite_e.hermegauss(16)
    levels, masses = ndtr(nodes), masses / masses.sum()
    count, ranks = len(weights), np.flatnonzero(weights) + 1
    mean = square = 0.0
    for j in ranks:
        upper = betaincinv(j, count + 1 - j, levels)
        value = reduced_variate(upper)
        lower = ranks[ranks < j][:, None]
        given = reduced_variate(betaincinv(lower, j - lower, levels)[:, None, :] * upper[:, None]) @ masses
        mean += weights[j - 1] * (masses @ value)
        square += weights[j - 1] * (masses @ (value * (weights[j - 1] * value + 2 * weights[lower[:, 0] - 1] @ given)))
    return float(mean), float(square - mean**2)
