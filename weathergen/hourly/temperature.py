"""Hours of temperature: a daily course, joined to the days beside it and fitted to the day's mean and extremes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evaluation.arrays import mean_of_known, ratio
from evaluation.compiled import kernel
from weathergen.core.dates import Axis
from weathergen.hourly.chance import uniforms
from weathergen.hourly.observed import ObservedHours, days_near

_REACH_DAYS, _FEWEST_DONORS, _TRIED = 20, 30, 12
_RAMP = (np.maximum(1 - np.arange(24) / 6, 0) / 2)[:, None].astype(np.float32)
_BUMP = (2 * np.sin(np.pi * (np.arange(24) + 0.5) / 24) ** 2)[:, None].astype(np.float32)
_ROUNDS, _NEWTON_STEPS = 5, 8


@dataclass(frozen=True, eq=False)
class TemperatureFragments:
    """`courses` (day, hour, gauge) are departures from the day's mean. Each site takes that of one of the `gauges`."""

    courses: np.ndarray
    features: np.ndarray
    months: list[np.ndarray]
    gauges: np.ndarray

    @classmethod
    def of(cls, observed: ObservedHours, to_gauges: np.ndarray) -> Self:
        values = observed.values.transpose(1, 2, 0)
        means = values.mean(axis=1)
        courses, whole = values - means[:, None], np.isfinite(means)
        # A gauge with a gap takes the course of one without.
        courses = np.where(whole[:, None], courses, courses[np.arange(len(whole)), :, whole.argmax(axis=1), None])
        months = days_near(observed.axis.positions, whole.any(axis=1), _REACH_DAYS, _FEWEST_DONORS)
        ranges, gauges = np.ptp(values, axis=1), to_gauges.argmin(axis=1)
        at_home = cls(courses, _features(means, ranges), months, np.arange(means.shape[1]))
        # Joining the days takes a little off their range, which the courses get beforehand.
        made = np.ptp(fitted_to_days(at_home.courses_for(means, None, observed.axis, (0,)), means, None), axis=1)
        gains = np.nan_to_num(ratio(np.nansum(ranges, axis=0), np.nansum(made, axis=0)), nan=1).astype(np.float32)
        return cls(courses * gains, at_home.features, months, gauges)

    def courses_for(self, means: np.ndarray, ranges: np.ndarray | None, axis: Axis, key: tuple[int, ...]) -> np.ndarray:
        """Over (day, hour, site), from one day for all sites: the most like it of some drawn from the season."""
        chances, tried = uniforms((*key, 1), axis, _TRIED), np.empty((axis.length, _TRIED), dtype=int)
        for month, days in enumerate(self.months):
            own = axis.parts[1] - 1 == month
            tried[own] = days[(chances[own] * len(days)).astype(int)]
        wanted = _features(means, ranges)
        distances = ((self.features[tried, : wanted.shape[1]] - wanted[:, None]) ** 2).sum(axis=2)
        return self.courses[tried[np.arange(axis.length), distances.argmin(axis=1)]][:, :, self.gauges]


def _features(means: np.ndarray, ranges: np.ndarray | None) -> np.ndarray:
    """In K: the changes from yesterday and to tomorrow, a little of the mean, and the range if it is known."""
    changes = [mean_of_known(np.roll(means, way, axis=0) - means) for way in (1, -1)]
    known = [] if ranges is None else [mean_of_known(ranges)]
    return np.nan_to_num(np.column_stack([*changes, 0.3 * mean_of_known(means), *known]))


def fitted_to_days(
    courses: np.ndarray, means: np.ndarray, extremes: tuple[np.ndarray, np.ndarray] | None
) -> np.ndarray:
    """`courses` (day, hour, site) with these `means` (day, site), and the lowest and highest hours of `extremes`."""
    hours = np.ascontiguousarray(courses - courses.mean(axis=1, keepdims=True) + means[:, None], dtype=np.float32)
    for _ in range(_ROUNDS if extremes else 1):
        # The jump is what the step across midnight has beyond the steps beside it.
        slope = (hours[:-1, 23] - hours[:-1, 22] + hours[1:, 1] - hours[1:, 0]) / 2
        jump = np.nan_to_num(hours[1:, 0] - hours[:-1, 23] - slope)[:, None]
        hours[:-1] += jump * _RAMP[::-1]
        hours[1:] -= jump * _RAMP
        hours += (means - hours.mean(axis=1))[:, None] * _BUMP
        if extremes:
            _stretch(hours, means.astype(float), extremes[0].astype(float), extremes[1].astype(float))
    return hours


@kernel
def _stretch(hours: np.ndarray, means: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> None:
    """Each day's hours span its low to its high, in their order, bent so as to keep its mean. The mean comes first."""
    for day in range(hours.shape[0]):
        for site in range(hours.shape[2]):
            own, low, span = hours[day, :, site], lows[day, site], highs[day, site] - lows[day, site]
            if not (span >= 0 and np.isfinite(means[day, site])):
                continue
            least, most, rest = np.inf, -np.inf, means[day, site]
            for hour in range(24):
                least, most = min(least, own[hour]), max(most, own[hour])
            width = max(most - least, 1e-6)
            wanted, bend = 24 * min(max((means[day, site] - low) / max(span, 1e-6), 0.06), 0.94), 1.0
            for _ in range(_NEWTON_STEPS):
                total, slope = 0.0, 1e-9
                for hour in range(24):
                    share = _bent((own[hour] - least) / width, bend)
                    total, slope = total + share, slope + share * (1 - share)
                if abs(total - wanted) < 1e-4:
                    break
                bend *= np.exp(min(max((total - wanted) / slope, -1.5), 1.5))
            for hour in range(24):
                own[hour] = low + span * _bent((own[hour] - least) / width, bend)
                rest -= own[hour] / 24
            for hour in range(24):
                own[hour] += rest


@kernel
def _bent(share: float, bend: float) -> float:
    return share / (share + bend * (1 - share))
