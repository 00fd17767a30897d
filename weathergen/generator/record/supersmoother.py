"""Friedman's (1984) variable span smoother, for evenly spaced values."""

import numpy as np

_SPANS = np.array([0.05, 0.2, 0.5])
"""The shares of all values in a window: Friedman's tweeter, midrange and woofer."""


def supersmooth(values: np.ndarray) -> np.ndarray:
    """At each point, the running line of the span that predicts best there, when each value is left out in turn."""
    tweeter, midrange, _ = _SPANS
    fits, leverages = np.array([_running_lines(values, span) for span in _SPANS]).swapaxes(0, 1)
    errors = [_running_lines(own, midrange)[0] for own in np.abs(values - fits) / (1 - leverages)]
    best = _running_lines(_SPANS[np.argmin(errors, axis=0)], midrange)[0]
    shares = [np.interp(best, _SPANS, own) for own in np.eye(len(_SPANS))]
    return _running_lines((shares * fits).sum(axis=0), tweeter)[0]


def _running_lines(values: np.ndarray, span: float) -> tuple[np.ndarray, np.ndarray]:
    """Each point on the line through its window, and its leverage there. Windows keep their width at the ends."""
    reach, places = max(int(0.5 * span * len(values) + 0.5), 2), np.arange(len(values))
    offsets, centres = np.arange(-reach, reach + 1.0), places.clip(reach, len(values) - 1 - reach)
    squares, away = (offsets**2).sum(), places - centres
    windows = np.lib.stride_tricks.sliding_window_view(values, len(offsets))
    means, slopes = windows.mean(axis=1), np.einsum("ij,j->i", windows, offsets) / squares
    return means[centres - reach] + slopes[centres - reach] * away, 1 / len(offsets) + away**2 / squares
