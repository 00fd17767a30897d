"""The compiled search for each block's largest total."""

import numpy as np

from evaluation.compiled import compiled


@compiled()
def largest_totals(values: np.ndarray, starts: np.ndarray, ends: np.ndarray, duration: int, stride: int) -> np.ndarray:
    """Over (3, block, site), of the windows in `values` (day, site) that start in each block, `stride` apart.

    First the largest total of a complete window, then the largest sum of the observed days of one with a gap,
    and last the number of missing days in the block.
    """
    sites = values.shape[1]
    found = np.full((3, len(starts), sites), -np.inf)
    for block in range(len(starts)):
        for site in range(sites):
            total, gaps, missing, complete, with_gap = 0.0, 0, 0, -np.inf, -np.inf
            best = -1
            for day in range(starts[block], ends[block] + duration - 1):
                entering = values[day, site]
                if entering == entering:
                    total += entering
                else:
                    gaps += 1
                    missing += day < ends[block]
                first = day - duration + 1
                if first < starts[block]:
                    continue
                if stride > 1 and (first - starts[block]) % stride:
                    pass
                elif gaps:
                    with_gap = max(with_gap, total)
                elif total > complete:
                    complete, best = total, first
                leaving = values[first, site]
                if leaving == leaving:
                    total -= leaving
                else:
                    gaps -= 1
            if best >= 0:
                # Summed afresh, since a running total gathers rounding errors.
                found[0, block, site] = values[best : best + duration, site].sum()
            found[1, block, site], found[2, block, site] = with_gap, missing
    return found
