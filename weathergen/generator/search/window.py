"""The calendar days from which each date may take its weather."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from weathergen.core.dates import YEAR
from weathergen.generator.record.gaps import days_in_season
from weathergen.generator.record.pool import Pool

_DRY_SHARE, _DRY_SHARE_OF_ONE_DAY = 0.01, 0.15
_SHORTEST_SEASON = 31
_WIDTHS = (61, 45, 31, 21)
_FEWEST_DAYS = 300
_HARMONICS, _BEYOND_CHANCE = 6, 6.0
_MOST_MISPLACED, _MOST_LOST_AT_PEAK = 0.0125, 0.02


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

    def count(self, positions: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """How many of `positions` lie in each calendar day's window, or the sum of their `weights`."""
        running = np.cumsum(np.tile(np.bincount(positions, weights, YEAR), 3))
        middle = np.arange(YEAR, 2 * YEAR)
        return running[middle + self.ahead] - running[middle - self.back - 1]

    def holds(self, date: int, positions: np.ndarray) -> np.ndarray:
        """Whether each of `positions` lies in the window of one calendar day."""
        return (positions - date + self.back[date]) % YEAR <= self.back[date] + self.ahead[date]


def width_for(pool: Pool) -> int:
    """The widest window that hardly blurs the seasons of precipitation, or else the narrowest with enough days."""
    field, positions = pool.fields["pr"], pool.record.axis.positions[pool.usable]
    # Rescaling restores the size of wet days. What a window blurs is how many there are.
    wetness = _real_cycle(field.standardised[pool.usable].mean(axis=1), positions)
    size = field.cycle.scale.mean(axis=1)
    monthly = _around(wetness * size, _SHORTEST_SEASON)
    widths = [width for width in _WIDTHS if width == _WIDTHS[0] or width * len(positions) / YEAR >= _FEWEST_DAYS]
    for width in widths:
        blurred = _around(_around(wetness, width) * size, _SHORTEST_SEASON)
        misplaced, peak = np.abs(blurred - monthly).sum() / 2, monthly.argmax()
        if misplaced <= _MOST_MISPLACED * monthly.sum() and blurred[peak] >= (1 - _MOST_LOST_AT_PEAK) * monthly[peak]:
            return width
    return widths[-1]


def _real_cycle(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The mean on each calendar day, without the harmonics that chance could explain."""
    seen = np.bincount(positions, minlength=YEAR)
    means = np.bincount(positions, values, YEAR)[seen > 0] / seen[seen > 0]
    spectrum = np.fft.rfft(np.interp(np.arange(YEAR), np.flatnonzero(seen), means, period=YEAR))
    power = np.abs(spectrum) ** 2
    # No season is so short that it shows in these harmonics.
    chance = power[_HARMONICS + 1 : 5 * _HARMONICS].mean()
    return np.fft.irfft((spectrum * (power > _BEYOND_CHANCE * chance))[: _HARMONICS + 1], YEAR).clip(0)


def _around(cycle: np.ndarray, width: int) -> np.ndarray:
    return np.convolve(np.tile(cycle, 3), np.ones(width) / width, "same")[YEAR : 2 * YEAR]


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
