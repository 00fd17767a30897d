"""Precipitation that is given as the sum since some earlier time."""

import numpy as np

from weathergen.core.dates import Axis
from weathergen.io.readers.parsing.series import MINUTES, Series

_NOISE_MM = 0.02
_RARE_FALLS, _FEWEST_RISES = 0.02, 10


def resets_of(minutes: np.ndarray, values: np.ndarray, slots: np.ndarray, said: bool | None) -> np.ndarray | None:
    """At which of the day's `slots` a running sum starts anew; None if the values (time, site) are no such sum.

    Rain is as likely to fall off as to grow, but a sum never falls between its resets.
    """
    if said is False:
        return None
    slot, follows = _places(minutes, slots)
    sample = values[:, :: values.shape[1] // 20 + 1]
    change, wet = np.diff(sample, axis=0), (sample[:-1] > 2 * _NOISE_MM) & follows[1:, None]
    pairs, falls, rises = (
        np.bincount(slot[1:], (wet & own).sum(axis=1), len(slots))
        for own in (~np.isnan(change), change < -_NOISE_MM, change > _NOISE_MM)
    )
    resets = falls > np.maximum(_RARE_FALLS * pairs, 0)
    held = pairs[~resets].sum()
    # Slots with few wet values show no fall by chance, so the others must be clear resets.
    clear = (resets.mean() <= 0.5 and held >= 2 * _FEWEST_RISES) and (resets.sum() <= 4)
    if said or (clear and rises[~resets].sum() >= _FEWEST_RISES and rises[~resets].sum() < held):
        return resets
    return None


def increments(minutes: np.ndarray, values: np.ndarray, slots: np.ndarray, resets: np.ndarray) -> np.ndarray:
    slot, follows = _places(minutes, slots)
    return _differences(values, follows, resets[slot])


def daily_increments(series: Series) -> np.ndarray:
    """A sum may start anew on the first of a month."""
    axis = Axis.spanning(series.days, series.calendar)
    follows, first = np.diff(series.days, prepend=0) == 1, axis.parts[2][series.days - axis.first] == 1
    found = _differences(series.values, follows, np.zeros_like(first))
    anew = np.isnan(found) & first[:, None]
    anew[1:] &= series.values[1:] < series.values[:-1]
    anew[0] &= axis.parts[1][0] == 1
    return np.where(anew, series.values, found)


def is_running_sum(days: np.ndarray) -> bool:
    """Whether one site's daily values hardly ever fall, though they often stay or rise."""
    change = np.diff(days)[days[:-1] > 0]
    rises, stays, falls = (change > 0).sum(), (change == 0).sum(), (change < 0).sum()
    return bool(rises >= 2 * _FEWEST_RISES and stays and falls < 0.05 * (rises + stays))


def _places(minutes: np.ndarray, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each time's slot, and whether it comes straight after the one before."""
    slot = np.searchsorted(slots, minutes % MINUTES)
    return slot, np.diff(minutes // MINUTES * len(slots) + slot, prepend=0) == 1


def _differences(values: np.ndarray, follows: np.ndarray, resets: np.ndarray) -> np.ndarray:
    """After a gap or an untimely fall, the amount is not known."""
    change = np.diff(values, axis=0, prepend=np.nan)
    known = follows[:, None] & (change > -_NOISE_MM)
    return np.where(resets[:, None], values, np.where(known, np.maximum(change, 0), np.nan))
