"""The calendar days from which each date may take its weather."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from weathergen.core.dates import YEAR
from weathergen.generator.record.gaps import days_in_season
from weathergen.generator.record.pool import Pool

_SHORTEST_SEASON = 31  # days; judgement: a month
_DRY_SHARE = 0.01  # of wet days, below which a month is a dry season; judgement: a stray shower does not end one
_DRY_SHARE_OF_ONE_DAY = 0.15  # the most on any calendar day of it; judgement: above what stray showers give
_WIDTHS = (61, 45, 31, 21)  # days, for "auto". The first is that of Brandsma & Buishand (1998), the rest judgement.
_FEWEST_DAYS = 300  # observed in a narrower window; judgement: with fewer, the neighbours are not alike
_HARMONICS = 6  # that a seasonal cycle may have; judgement: no season is so short that it shows in higher ones
_BEYOND_CHANCE = 6.0  # times the power of noise, for a harmonic to count; judgement: noise passes it once in 400
_MOST_MISPLACED = 0.0125  # the share of rain that a window may move to other months; judgement: hard to see in a record
_MOST_LOST_AT_PEAK = 0.02  # the share that it may take from the wettest month; judgement, likewise


@dataclass(frozen=True)
class Windows:
    """The window of each calendar day, which reaches so many days `back` and `ahead`, and at most `half`."""

    half: int
    back: np.ndarray
    ahead: np.ndarray

    @classmethod
    def of(cls, width: int, positions: np.ndarray, wet_share: np.ndarray | None) -> Self:
        """Make windows of `width` days that stop at a dry season's edges, lest it get the rains beside it.

        `wet_share` is the share of wet sites on the observed days, whose calendar days are `positions`.
        """
        half = width // 2
        dry = np.zeros(YEAR, dtype=bool) if wet_share is None else _dry_season(positions, wet_share)

        def days_of_same_season(direction: int) -> np.ndarray:
            beside = (np.arange(YEAR)[:, None] + direction * np.arange(1, half + 1)) % YEAR
            return np.cumprod(dry[beside] == dry[:, None], axis=1).sum(axis=1)

        return cls(half, back=days_of_same_season(-1), ahead=days_of_same_season(1))

    def count(self, positions: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Count the `positions` in each calendar day's window, or add up their `weights`."""
        running = np.cumsum(np.tile(np.bincount(positions, weights, YEAR), 3))
        middle = np.arange(YEAR, 2 * YEAR)
        return running[middle + self.ahead] - running[middle - self.back - 1]

    def holds(self, date: int | np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Say whether each of `positions` lies in the window of a calendar day."""
        return (positions - date + self.back[date]) % YEAR <= self.back[date] + self.ahead[date]


def width_for(pool: Pool) -> int:
    """Choose the widest window that hardly blurs the seasons of rain, or else the narrowest with enough days."""
    field = pool.fields["pr"]
    positions = pool.record.axis.positions[pool.usable]
    # Rescaling restores the size of wet days. What a window blurs is how many there are.
    wetness = _real_cycle(field.standardised[pool.usable].mean(axis=1), positions)
    size = field.cycle.scale.mean(axis=1)
    monthly = _running_mean(wetness * size, _SHORTEST_SEASON)
    widths = [width for width in _WIDTHS if width == _WIDTHS[0] or width * len(positions) / YEAR >= _FEWEST_DAYS]
    for width in widths:
        blurred = _running_mean(_running_mean(wetness, width) * size, _SHORTEST_SEASON)
        misplaced = np.abs(blurred - monthly).sum() / 2
        peak = monthly.argmax()
        if misplaced <= _MOST_MISPLACED * monthly.sum() and blurred[peak] >= (1 - _MOST_LOST_AT_PEAK) * monthly[peak]:
            return width
    return widths[-1]


def _real_cycle(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The mean on each calendar day, without the harmonics that chance could explain."""
    seen = np.bincount(positions, minlength=YEAR)
    means = np.bincount(positions, values, YEAR)[seen > 0] / seen[seen > 0]
    spectrum = np.fft.rfft(np.interp(np.arange(YEAR), np.flatnonzero(seen), means, period=YEAR))
    power = np.abs(spectrum) ** 2
    chance = power[_HARMONICS + 1 : 5 * _HARMONICS].mean()
    return np.fft.irfft((spectrum * (power > _BEYOND_CHANCE * chance))[: _HARMONICS + 1], YEAR).clip(0)


def _running_mean(cycle: np.ndarray, width: int) -> np.ndarray:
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
