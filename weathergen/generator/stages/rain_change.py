"""Changing precipitation: days in large events get the extremes' factor, and the rest make the mean."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evaluation.compiled import compiled

_LATENT = 1e-3
"""Of the wet threshold. Dry days beside wet ones rank below this, and are the first to turn wet if more are needed."""
_BLEND, _NONE, _ALL = np.float32(3), np.float32(0), np.float32(1)


class Events(NamedTuple):
    """For totals of so many `days`: where a total starts and ends to count as large, over (2, month, site + 1).

    The last column is the areal mean. `log_factor` (month) is what its days are changed by.
    """

    days: int
    ramp: np.ndarray
    log_factor: np.ndarray


def running(combine: Callable[..., np.ndarray], values: np.ndarray, days: int) -> np.ndarray:
    """Over each window of so many `days` that fits. Halving keeps the order of a sum the same in any block."""
    if days == 1:
        return values
    half = running(combine, values, days // 2)
    pairs = combine(half[: len(half) - days // 2], half[days // 2 :])
    return combine(pairs[:-1], values[days - 1 :]) if days % 2 else pairs


def with_areal_mean(pr: np.ndarray) -> np.ndarray:
    return np.column_stack([pr, np.einsum("ds->d", pr) / np.float32(pr.shape[1])])


def shares_in_events(events: list[Events], pr: np.ndarray, months: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """How far each day (day, site) belongs to a large event of each duration, and how far to none.

    `pr` has as many days before and after those of `months` as the longest event needs. Shorter events come first.
    """
    reach, amounts, shares = (len(pr) - len(months)) // 2, with_areal_mean(pr), []
    rest = np.ones((len(months), pr.shape[1]), dtype=np.float32)
    for days, (low, high), _ in events:
        around = amounts[reach - days + 1 : len(pr) - reach + days - 1]
        totals = running(np.maximum, running(np.add, around, days), days)
        shares.append(_taken_share(totals, low, 1 / (high - low), months, rest))
    return shares, rest


@compiled(error_model="numpy")
def _taken_share(
    totals: np.ndarray, low: np.ndarray, slopes: np.ndarray, months: np.ndarray, rest: np.ndarray
) -> np.ndarray:
    """Of the `rest`, which loses it: by how far the site's total or the areal one lies up its ramp."""
    shares, areal = np.empty_like(rest), rest.shape[1]
    for day, month in enumerate(months):
        everywhere = max((totals[day, areal] - low[month, areal]) * slopes[month, areal], _NONE)
        for site in range(areal):
            size = max((totals[day, site] - low[month, site]) * slopes[month, site], everywhere)
            shares[day, site] = min(size, _ALL) * rest[day, site]
            rest[day, site] -= shares[day, site]
    return shares


def along_knots(values: np.ndarray, knots: np.ndarray, heights: np.ndarray, months: np.ndarray) -> np.ndarray:
    """The broken line through `knots` and `heights` (knot, month, site), which is level beyond its ends."""
    found = heights[0][months]
    for low, width, rise in zip(knots, np.diff(knots, axis=0), np.diff(heights, axis=0), strict=False):
        found += ((values - low[months]) * (1 / np.maximum(width, 1e-6))[months]).clip(0, 1) * rise[months]
    return found


def ranked_with_dry_days(amounts: np.ndarray, beside: np.ndarray, threshold: float) -> np.ndarray:
    """`beside` is the precipitation of the day before and the day after."""
    return np.maximum(amounts, np.float32(_LATENT * threshold) * beside / (beside + 5))


@compiled(error_model="numpy")
def with_wet_days(amounts: np.ndarray, ranked: np.ndarray, cuts: np.ndarray, threshold: float) -> np.ndarray:
    """Days at their cut get the wet `threshold`. The change fades toward larger amounts, and keeps their order."""
    changed, wet, dry = np.empty_like(amounts), np.float32(threshold), np.float32(0.999 * threshold)
    for row in range(amounts.shape[0]):
        for column in range(amounts.shape[1]):
            amount, cut = amounts[row, column], cuts[row, column]
            end = _BLEND * max(cut, wet)
            above = amount + (wet - cut) * min(max((end - amount) / (end - cut), _NONE), _ALL)
            below = amount * (wet / cut)
            changed[row, column] = max(above, wet) if ranked[row, column] >= cut else min(below, dry)
    return changed
