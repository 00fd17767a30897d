"""Negative log-likelihoods of the regional models, with exact first and second derivatives.

With z the standardised value and w = log(1 + shape z) / shape, one value costs log(scale) + (1 + shape) w,
and exp(-w) more if it is a block maximum. Dispersion and locations enter by their logarithms, which makes
every step independent of the data's units. Each call serves a batch of problems: problem b takes the years
from `first_years[b]` on, each `weights[b, year]` times.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

_SERIES_BELOW = 1e-3


class Observations(NamedTuple):
    """Values in the order of their years; those of year y are `year_starts[y]` up to `year_starts[y + 1]`."""

    values: np.ndarray
    sites: np.ndarray
    year_starts: np.ndarray


class Derivatives(NamedTuple):
    """Over a leading axis of problems. Parameters are the sites' own, then the regional ones.

    A site's parameter meets no other site's, so the Hessian is an arrowhead: `diagonal` (site),
    `border` (site, regional) and `corner` (regional, regional). `value` is infinite outside the support.
    """

    value: np.ndarray
    gradient: np.ndarray
    diagonal: np.ndarray
    border: np.ndarray
    corner: np.ndarray
    lowest_shape: np.ndarray


def zero_derivatives(problems: int, sites: int, regional: int = 2) -> Derivatives:
    shapes = ((), (sites + regional,), (sites,), (sites, regional), (regional, regional), ())
    return Derivatives(*(np.zeros((problems, *shape)) for shape in shapes))


@njit(cache=True, nogil=True, error_model="numpy", forceinline=True)
def _terms(z: float, shape: float, maximum: bool) -> tuple[float, float, float, float, float, float]:
    """The cost without log(scale), and its derivatives by z, shape, (z, z), (z, shape) and (shape, shape)."""
    a = shape * z
    inverse = 1 / (1 + a)
    if abs(a) < _SERIES_BELOW:
        # The closed forms cancel near a shape of 0; the series reach the Gumbel and exponential limits smoothly.
        w = z * (1 + a * (-1 / 2 + a * (1 / 3 + a * (-1 / 4 + a / 5))))
        w_s = z * z * (-1 / 2 + a * (2 / 3 + a * (-3 / 4 + a * 4 / 5)))
        w_ss = z * z * z * (2 / 3 + a * (-3 / 2 + a * (12 / 5 - a * 10 / 3)))
    else:
        w = math.log(1 + a) / shape
        w_s = (z * inverse - w) / shape
        w_ss = (-z * z * inverse * inverse - 2 * w_s) / shape
    tail = math.exp(-w) if maximum else 0.0
    slope = 1 + shape - tail
    return (
        (1 + shape) * w + tail,
        slope * inverse,
        slope * w_s + w,
        (tail - slope * shape) * inverse * inverse,
        (1 + tail * w_s - slope * z * inverse) * inverse,
        tail * w_s * w_s + slope * w_ss + 2 * w_s,
    )


@njit(cache=True, nogil=True, error_model="numpy")
def add_excesses(
    data: Observations,
    first_years: np.ndarray,
    weights: np.ndarray,
    thresholds: np.ndarray,
    regional: np.ndarray,
    out: Derivatives,
) -> None:
    """Add up the GPD likelihood above `thresholds` (problem, site). `regional` is log dispersion and shape."""
    for b in range(len(weights)):
        log_dispersion, shape = regional[b, 0], regional[b, 1]
        sharpness = math.exp(-log_dispersion)
        threshold, log_threshold = thresholds[b], np.log(thresholds[b])
        total = by_g = by_s = by_gg = by_gs = by_ss = 0.0
        for year in range(weights.shape[1]):
            weight = weights[b, year]
            if weight == 0:
                continue
            for row in range(data.year_starts[first_years[b] + year], data.year_starts[first_years[b] + year + 1]):
                site, value = data.sites[row], data.values[row]
                if not value > threshold[site]:
                    continue
                z = (value / threshold[site] - 1) * sharpness
                if 1 + shape * z <= 0:
                    total = np.inf
                    continue
                cost, d_z, d_s, d_zz, d_zs, d_ss = _terms(z, shape, False)
                total += weight * (log_threshold[site] + log_dispersion + cost)
                by_g += weight * (1 - z * d_z)
                by_s += weight * d_s
                by_gg += weight * z * (z * d_zz + d_z)
                by_gs -= weight * z * d_zs
                by_ss += weight * d_ss
        out.value[b], out.lowest_shape[b] = total, shape
        out.gradient[b, 0], out.gradient[b, 1] = by_g, by_s
        out.corner[b, 0, 0], out.corner[b, 1, 1] = by_gg, by_ss
        out.corner[b, 0, 1] = out.corner[b, 1, 0] = by_gs


@njit(cache=True, nogil=True, error_model="numpy")
def add_maxima(
    values: np.ndarray,
    tables: np.ndarray,
    covariate: np.ndarray,
    region_starts: np.ndarray,
    first_years: np.ndarray,
    weights: np.ndarray,
    log_locations: np.ndarray,
    slots: np.ndarray,
    columns: np.ndarray,
    out: Derivatives,
) -> None:
    """Add up the GEV likelihood of `values[tables[b]]` (year, site), whose sites are in the order of their regions.

    `slots` (problem, region, 3, 2) holds the intercept and trend of log location, log dispersion and shape;
    the first intercept is 0, as each site has its own. `columns` (region, 3, 2) numbers the regional parameter
    behind each slot, or is -1 where the slot is fixed. NaN is skipped.
    """
    sites = values.shape[2]
    first, second, own = np.empty(3), np.empty((3, 3)), np.empty((sites, 3, 2))
    for b in range(len(weights)):
        inverse_locations, total, lowest = np.exp(-log_locations[b]), 0.0, np.inf
        own[:] = 0
        for year in range(weights.shape[1]):
            weight, row = weights[b, year], first_years[b] + year
            if weight == 0:
                continue
            x = covariate[row]
            for region in range(len(region_starts) - 1):
                growth = slots[b, region, 0, 1] * x
                log_dispersion = slots[b, region, 1, 0] + slots[b, region, 1, 1] * x
                shape = slots[b, region, 2, 0] + slots[b, region, 2, 1] * x
                shrink, sharpness, lowest = math.exp(-growth), math.exp(-log_dispersion), min(lowest, shape)
                by_a = by_g = by_s = by_aa = by_ag = by_as = by_gg = by_gs = by_ss = 0.0
                for site in range(np.uint64(region_starts[region]), np.uint64(region_starts[region + 1])):
                    relative = values[tables[b], row, site] * inverse_locations[site] * shrink * sharpness
                    z = relative - sharpness
                    if not 1 + shape * z > 0:
                        total = total if z != z else np.inf
                        continue
                    cost, d_z, d_s, d_zz, d_zs, d_ss = _terms(z, shape, True)
                    total += weight * (log_locations[b, site] + growth + log_dispersion + cost)
                    a, aa = weight * (1 - relative * d_z), weight * relative * (relative * d_zz + d_z)
                    ag, a_s = weight * relative * (z * d_zz + d_z), -weight * relative * d_zs
                    by_a, by_aa, by_ag, by_as = by_a + a, by_aa + aa, by_ag + ag, by_as + a_s
                    by_g += weight * (1 - z * d_z)
                    by_s += weight * d_s
                    by_gg += weight * z * (z * d_zz + d_z)
                    by_gs -= weight * z * d_zs
                    by_ss += weight * d_ss
                    out.gradient[b, site] += a
                    own[site, 0, 0] += aa
                    own[site, 0, 1] += aa * x
                    own[site, 1, 0] += ag
                    own[site, 1, 1] += ag * x
                    own[site, 2, 0] += a_s
                    own[site, 2, 1] += a_s * x
                first[0], first[1], first[2] = by_a, by_g, by_s
                second[0, 0], second[1, 1], second[2, 2] = by_aa, by_gg, by_ss
                second[0, 1], second[0, 2], second[1, 2] = by_ag, by_as, by_gs
                for i in range(6):
                    column = columns[region, i // 2, i % 2]
                    if column < 0:
                        continue
                    factor = x if i % 2 else 1.0
                    out.gradient[b, sites + column] += first[i // 2] * factor
                    for j in range(6):
                        if columns[region, j // 2, j % 2] >= 0:
                            both = second[min(i, j) // 2, max(i, j) // 2] * factor * (x if j % 2 else 1.0)
                            out.corner[b, column, columns[region, j // 2, j % 2]] += both
        for region in range(len(region_starts) - 1):
            for site in range(region_starts[region], region_starts[region + 1]):
                out.diagonal[b, site] = own[site, 0, 0]
                for i in range(6):
                    if columns[region, i // 2, i % 2] >= 0:
                        out.border[b, site, columns[region, i // 2, i % 2]] += own[site, i // 2, i % 2]
        out.value[b], out.lowest_shape[b] = total, lowest
