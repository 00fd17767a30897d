"""Hours for an artificial record. As in that, nothing is resampled, so a long one is a known truth."""

import numpy as np
import xarray as xr

from weathergen.core.dates import Axis, day_numbers, times_of
from weathergen.meteorology.sun import half_day, warmth

_MEMORY, _SHARED = 0.85, 0.6


def with_hours(record: xr.Dataset, seed: int) -> xr.Dataset:
    """A day's rain falls where a smooth random series is highest: in more hours the more there is, and in winter."""
    from scipy.signal import lfilter  # takes a second, which runs on real records need not wait

    rng, axis = np.random.default_rng([seed, 24]), Axis.spanning(*day_numbers(record.time.values))
    pr, tas = record.pr.values, record.tas.values
    noise = np.sqrt(1 - _SHARED) * rng.standard_normal((24 * len(pr), pr.shape[1]))
    noise += np.sqrt(_SHARED) * rng.standard_normal((24 * len(pr), 1))
    lift = lfilter([np.sqrt(1 - _MEMORY**2)], [1, -_MEMORY], noise, axis=0).reshape(len(pr), 24, -1)
    winter = np.cos(2 * np.pi * (axis.positions[:, None] - 15.0) / 365)
    wet_hours = np.ceil(2.2 * np.sqrt(pr) * np.exp(0.35 * winter + 0.45 * rng.standard_normal((len(pr), 1))))
    floor = np.take_along_axis(np.sort(lift, axis=1), 23 - wet_hours.clip(1, 23).astype(int)[:, None], axis=1)
    weights = np.maximum(lift - floor, 0) ** 1.3
    course = warmth(np.arange(24)[:, None] + 0.5, half_day(axis.positions, record.lat.values))
    course = (course - course.mean(axis=1, keepdims=True)) * ((7.5 - 3 * winter) / (1 + 0.05 * pr))[:, None]
    middles = 24 * np.arange(len(pr)) + 11.5
    slow = np.transpose([np.interp(np.arange(24 * len(pr)), middles, own) for own in tas.T]).reshape(course.shape)
    values = {
        "pr": (
            pr[:, None] * weights / weights.sum(axis=1, keepdims=True),
            {"long_name": "precipitation", "units": "mm"},
        ),
        "tas": (slow + course + (tas - slow.mean(axis=1))[:, None], record.tas.attrs),
    }
    return xr.Dataset(
        {name: (("time", "site"), own.reshape(noise.shape), attrs) for name, (own, attrs) in values.items()},
        {"time": times_of(24 * axis.first + np.arange(len(noise)), axis.calendar), **record.site.coords},
        record.attrs,
    )
