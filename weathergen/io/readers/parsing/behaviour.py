"""What a series of daily values behaves like, whatever it is called."""

import numpy as np

_FEWEST_PAIRS = 20
_VERY_SMOOTH, _SMOOTH = 0.15, 0.35
"""The usual change from one wet day to the next, as a logarithm. That of rain is about 1, and 0.5 over a wide area."""
_LEAST_PEAK = 4.5
"""The wettest day over the mean one."""


def unlike_rain(values: np.ndarray) -> str | None:
    """Why one site's values are surely no precipitation, if they are not."""
    known = values[np.isfinite(values)]
    if len(np.unique(known[known < -0.05])) > 5:
        return "it is often negative"
    pairs = (values[1:] > 0) & (values[:-1] > 0)
    if pairs.sum() < _FEWEST_PAIRS:
        return None
    if known.min() == known.max():
        return "it never changes"
    change = np.median(np.abs(np.log(values[1:][pairs] / values[:-1][pairs])))
    if change < _VERY_SMOOTH and (pairs.mean() > 0.5 or change > 0):
        return "it changes little from day to day"
    return "it has neither dry spells nor downpours" if change < _SMOOTH and lacks_peaks(values) else None


def lacks_peaks(values: np.ndarray) -> bool:
    known = values[values >= 0]
    return len(known) >= 3 * _FEWEST_PAIRS and 0 < known.max() < _LEAST_PEAK * known.mean()


def is_like_rain(values: np.ndarray) -> bool:
    """Whether it has many dry days and some downpours."""
    known = values[np.isfinite(values)]
    showery = len(known) >= 3 * _FEWEST_PAIRS and np.mean(known <= 0) > 0.2 and known.max() > 0
    return bool(showery and not lacks_peaks(values) and not unlike_rain(values))
