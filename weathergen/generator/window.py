"""The calendar days from which each date may take its weather."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from weathergen.dates import YEAR
from weathergen.generator.gaps import days_in_season

_DRY_SHARE, _DRY_SHARE_OF_ONE_DAY = 0.01, 0.15
_SHORTEST_SEASON = 31


@dataclass(frozen=True)
class Windows:
    """For each calendar day, how many days its window reaches `back` and `ahead`; at most `half` either way."""

    half: int
    back: np.ndarray
    ahead: np.ndarray

    @classmethod
    def of(cls, width: int, positions: np.ndarray, wet_share: np.ndarray | None) -> Self:
        """Windows of `width` days that stop at a dry season's edges, lest it get the rains beside it.

        `wet_share` is the share of wet sites on the days at `positions`.
        """
        half, days = width // 2, np.arange(YEAR)
        dry = np.zeros(YEAR, dtype=bool) if wet_share is None else _dry_season(positions, wet_share)
        steps = np.arange(1, half + 1)
        back, ahead = (
            np.cumprod(dry[(days[:, None] + side * steps) % YEAR] == dry[:, None], axis=1).sum(axis=1)
            for side in (-1, 1)
        )
        return cls(half, back, ahead)

    def count(self, positions: np.ndarray) -> np.ndarray:
        """How many of `positions` lie in each calendar day's window."""
        running = np.cumsum(np.tile(np.bincount(positions, minlength=YEAR), 3))
        middle = np.arange(YEAR, 2 * YEAR)
        return running[middle + self.ahead] - running[middle - self.back - 1]

    def holds(self, date: int, positions: np.ndarray) -> np.ndarray:
        """Whether each of `positions` lies in the window of one calendar day."""
        return (positions - date + self.back[date]) % YEAR <= self.back[date] + self.ahead[date]


def _dry_season(positions: np.ndarray, wet_share: np.ndarray) -> np.ndarray:
    """The calendar days of any month-long stretch in which it hardly ever rains."""
    reach = _SHORTEST_SEASON // 2
    rain = np.bincount(positions, wet_share, YEAR)
    seen = np.bincount(positions, minlength=YEAR)
    around = (np.arange(YEAR)[:, None] + np.arange(-reach, reach + 1)) % YEAR
    centres = rain[around].sum(axis=1) < _DRY_SHARE * seen[around].sum(axis=1)
    # The first day of the rains must not slip in on the strength of a dry month behind it.
    centres &= (rain <= _DRY_SHARE_OF_ONE_DAY * seen)[around].all(axis=1)
    dry = days_in_season(np.flatnonzero(centres), reach) > 0
    # Rains that last less than a month are no season of their own.
    wet_centres = ~dry[around].any(axis=1)
    return days_in_season(np.flatnonzero(wet_centres), reach) == 0
