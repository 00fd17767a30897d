"""The compiled search for each block's largest total."""

import numpy as np

from evaluation.compiled import compiled


@compiled(error_model="numpy")
def largest_totals(values: np.ndarray, starts: np.ndarray, ends: np.ndarray, duration: int, stride: int) -> np.ndarray:
    """Over (4, block, site), of the windows in `values` (day, site) that start in each block, `stride` apart.

    First the largest total of a complete window, then the largest sum of the observed days of one with a gap,
    the number of missing days in the block, and last the day on which the largest complete window starts.
    """
    sites = values.shape[1]
    found, total, gaps = np.empty((4, len(starts), sites)), np.empty(sites), np.empty(sites)
    best = np.empty(sites, np.int64)
    for block in range(len(starts)):
        complete, with_gap, missing = found[0, block], found[1, block], found[2, block]
        for site in range(sites):
            total[site] = gaps[site] = missing[site] = 0.0
            complete[site], with_gap[site], best[site] = -np.inf, -np.inf, -1
        # Without branches, the loops over the sites take several at a time.
        for day in range(starts[block], ends[block] + duration - 1):
            entering, inside, first = values[day], day < ends[block], day - duration + 1
            for site in range(sites):
                lacking = entering[site] != entering[site]
                total[site] += 0.0 if lacking else entering[site]
                gaps[site] += lacking
                missing[site] += lacking & inside
            if first < starts[block]:
                continue
            if stride == 1 or (first - starts[block]) % stride == 0:
                for site in range(sites):
                    now, whole, partly, at = total[site], complete[site], with_gap[site], best[site]
                    higher = (gaps[site] == 0) & (now > whole)
                    complete[site], best[site] = now if higher else whole, first if higher else at
                    with_gap[site] = now if (gaps[site] > 0) & (now > partly) else partly
            leaving = values[first]
            for site in range(sites):
                lacking = leaving[site] != leaving[site]
                total[site] -= 0.0 if lacking else leaving[site]
                gaps[site] -= lacking
        for site in range(sites):
            found[3, block, site] = best[site]
            # Summed afresh, since a running total gathers rounding errors.
            complete[site] = 0.0 if best[site] >= 0 else -np.inf
            for day in range(best[site], best[site] + duration * (best[site] >= 0)):
                complete[site] += values[day, site]
    return found


@compiled()
def largest_without_gaps(values: np.ndarray, starts: np.ndarray, ends: np.ndarray, duration: int) -> np.ndarray:
    """The first of `largest_totals` with a stride of 1, several times as fast, where no value is missing."""
    sites = values.shape[1]
    found, total, best = np.zeros((len(starts), sites)), np.empty(sites), np.empty(sites, np.int64)
    for block in range(len(starts)):
        largest = found[block]
        for site in range(sites):
            total[site], largest[site] = 0.0, -np.inf
        for day in range(starts[block], starts[block] + duration - 1):
            for site in range(sites):
                total[site] += values[day, site]
        for first in range(starts[block], ends[block]):
            entering, leaving = values[first + duration - 1], values[first]
            for site in range(sites):
                now, before, at = total[site] + entering[site], largest[site], best[site]
                largest[site], best[site] = now if now > before else before, first if now > before else at
                total[site] = now - leaving[site]
        for site in range(sites):
            largest[site] = 0.0
            for day in range(best[site], best[site] + duration):
                largest[site] += values[day, site]
    return found
