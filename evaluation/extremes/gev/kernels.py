"""The compiled likelihood of the regional GEV model."""

import math

import numpy as np

from evaluation.compiled import compiled
from evaluation.extremes.likelihood import Derivatives, terms


@compiled(error_model="numpy")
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
                    cost, d_z, d_s, d_zz, d_zs, d_ss = terms(z, shape, True, True)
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
