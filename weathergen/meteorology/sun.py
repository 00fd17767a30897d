"""The sun's course through a day, in hours of local solar time."""

import numpy as np

_HOURS_TO_THE_WARMEST = 2.5


def half_day(positions: np.ndarray, latitudes: np.ndarray) -> np.ndarray:
    """Hours from sunrise to noon, over (day, site). Polar days and nights keep two hours of the other."""
    declination = 0.409 * np.sin(2 * np.pi * (positions[:, None] + 1) / 365 - 1.39)
    return (np.arccos(np.clip(-np.tan(np.radians(latitudes)) * np.tan(declination), -1, 1)) * 12 / np.pi).clip(1, 11)


def daylight(hours: np.ndarray, half: np.ndarray) -> np.ndarray:
    """The shares (day, step, site) of a day's sunshine in the steps whose middles are `hours` (step, site)."""
    height = np.cos((hours - 12) * np.pi / 12) - np.cos(half[:, None] * np.pi / 12)
    height = np.maximum(height, 1e-9 * (height == height.max(axis=1, keepdims=True)))
    return height / height.sum(axis=1, keepdims=True)


def warmth(hours: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Over (day, hour, site): from 0 at sunrise along a wave to 1 in the afternoon, and ever more slowly back."""
    rise = half[:, None] + _HOURS_TO_THE_WARMEST
    since = (hours - 12 + half[:, None]) % 24
    late = np.maximum(since - rise, 0) / (24 - rise)
    falling = (1 + np.cos(np.pi * late * (1.5 - late / 2))) / 2
    return np.where(since < rise, (1 - np.cos(np.pi * since / rise)) / 2, falling)
