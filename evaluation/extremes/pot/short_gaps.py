"""Stand-ins for single missing days within totals of several days.

With 5% of the days missing, only a third of the 20-day totals are complete. Yet most wet spells show in some of those,
so counting complete totals alone makes peaks seem far more frequent than they are.
"""

import numpy as np

from evaluation.compiled import compiled
from evaluation.daily import Daily

LONGEST_GAP = 3
_REACH = 30


def read_filled(daily: Daily, first: int, end: int, duration: int) -> tuple[np.ndarray, np.ndarray | None]:
    """As `daily.read`, for totals of `duration` days; and which values (day, site) are stand-ins, if any may be."""
    values = daily.read(first, end)
    if duration == 1 or not (gaps := np.isnan(values)).any():
        return values, None
    margin = duration + _REACH + 2 * LONGEST_GAP
    values = _filled(daily.read(first - margin, end + margin), duration, first - margin)[margin:-margin]
    return values, gaps & ~np.isnan(values)


@compiled()
def _filled(values: np.ndarray, duration: int, first_day: int) -> np.ndarray:
    """Each short gap takes the nearby observed days that have the most similar day before and after them.

    They lie over `duration` days away, so that no day counts twice in one total.
    """
    filled, days = values.copy(), len(values)
    for site in range(values.shape[1]):
        roots = np.sqrt(np.abs(values[:, site]))
        for start in range(1, days - 1):
            if not np.isnan(roots[start]) or np.isnan(roots[start - 1]):
                continue
            length = 1
            while start + length < days - 1 and length <= LONGEST_GAP and np.isnan(roots[start + length]):
                length += 1
            least = np.inf
            for turn in range(2 * _REACH if length <= LONGEST_GAP else 0):
                # Starting elsewhere for each date breaks the ties between dry days evenly.
                choice = (turn + 37 * (first_day + start)) % (2 * _REACH)
                donor = start + (duration + length + choice // 2) * (1 if choice % 2 else -1)
                if donor < 1 or donor + length >= days or np.isnan(roots[donor : donor + length].sum()):
                    continue
                unlike = abs(roots[donor - 1] - roots[start - 1]) + abs(roots[donor + length] - roots[start + length])
                if unlike < least:
                    least = unlike
                    for day in range(length):
                        filled[start + day, site] = values[donor + day, site]
    return filled
