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


def zero_derivatives(problems: int, sites: int, regional: int = 2) -> Derivatives:
    shapes = ((), (sites + regional,), (sites,), (sites, regional), (regional, regional))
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
def accumulate(
    data: Observations,
    first_years: np.ndarray,
    weights: np.ndarray,
    indices: np.ndarray,
    regional: np.ndarray,
    maximum: bool,
    out: Derivatives,
) -> None:
    """Add up the GEV (`maximum`) or GPD likelihood into `out`.

    `indices` (problem, site) are the locations or the thresholds; `regional` holds log dispersion and shape.
    Only the GEV has derivatives by site, and the GPD counts only values above their threshold.
    """
    for b in range(len(weights)):
        log_dispersion, shape = regional[b, 0], regional[b, 1]
        sharpness = math.exp(-log_dispersion)
        index, log_index = indices[b], np.log(indices[b])
        total = by_g = by_s = by_gg = by_gs = by_ss = 0.0
        for year in range(weights.shape[1]):
            weight = weights[b, year]
            if weight == 0:
                continue
            for row in range(data.year_starts[first_years[b] + year], data.year_starts[first_years[b] + year + 1]):
                site, value = data.sites[row], data.values[row]
                if not (maximum or value > index[site]):
                    continue
                z = (value / index[site] - 1) * sharpness
                if 1 + shape * z <= 0:
                    total = np.inf
                    continue
                cost, d_z, d_s, d_zz, d_zs, d_ss = _terms(z, shape, maximum)
                total += weight * (log_index[site] + log_dispersion + cost)
                by_g += weight * (1 - z * d_z)
                by_s += weight * d_s
                by_gg += weight * z * (z * d_zz + d_z)
                by_gs -= weight * z * d_zs
                by_ss += weight * d_ss
                if maximum:
                    relative = z + sharpness
                    out.gradient[b, site] += weight * (1 - relative * d_z)
                    out.diagonal[b, site] += weight * relative * (relative * d_zz + d_z)
                    out.border[b, site, 0] += weight * relative * (z * d_zz + d_z)
                    out.border[b, site, 1] -= weight * relative * d_zs
        # Below a shape of -1 the likelihood has no maximum.
        out.value[b] = total if shape > -1 and total == total else np.inf
        out.gradient[b, -2], out.gradient[b, -1] = by_g, by_s
        out.corner[b, 0, 0], out.corner[b, 1, 1] = by_gg, by_ss
        out.corner[b, 0, 1] = out.corner[b, 1, 0] = by_gs
