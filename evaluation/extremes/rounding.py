"""Values that were rounded, such as to whole mm.

A peak above a threshold of 20 mm was then truly above 20.5 mm. Taken from 20 mm, every excess is half a step too
large, the tail seems lighter than it is, and rare levels come out too low.
"""

from typing import NamedTuple

import numpy as np

_USUAL_STEPS = np.outer(10.0 ** np.arange(-3, 3), [1, 2, 2.5, 2.54, 5]).ravel()
_FINEST, _FINEST_OF_SOME, _COARSEST = 0.03, 0.05, 1.0
"""Steps that are looked for, as shares of the mean excess. Finer ones move a 1000-year level by a few percent."""
_MOST_VALUES, _FEWEST_VALUES = 600, 10
_ALL, _ON_A_STEP = 0.95, 0.03
_GOLDEN = (5**0.5 - 1) / 2


class Rounding(NamedTuple):
    """`step` is 0 if none matters. Unless it is `whole`, only some of the values were rounded to it."""

    step: float = 0.0
    whole: bool = False


def rounding_of(large: np.ndarray) -> Rounding:
    """From one site's largest values."""
    large = large[:: -(-len(large) // _MOST_VALUES) or 1]
    if len(large) < _FEWEST_VALUES:
        return Rounding()
    gaps, scale = np.diff(np.sort(large)), large.mean() - large.min()
    gaps = gaps[gaps > 1e-4 * scale]
    # The least gap finds a step in any units.
    steps = np.append(_USUAL_STEPS, gaps[gaps < 1.01 * gaps.min()].mean() if len(gaps) else 0)
    steps = np.sort(steps[(steps > _FINEST * scale) & (steps < _COARSEST * scale)])[::-1]
    # One value that recurs, as where a gauge overflows, is no rounding.
    distinct, counts = np.unique(large, return_counts=True)
    others = large[large != distinct[counts.argmax()]]
    if len(others) < _FEWEST_VALUES / 2:
        return Rounding()
    places = others / steps[:, None]
    shares = np.cos(2 * np.pi * (places - np.rint(places)), dtype=np.float32).mean(axis=1)
    needed = np.where(steps > _FINEST_OF_SOME * scale, np.clip(4.5 / np.sqrt(2 * len(others)), 0.3, _ALL), _ALL)
    for at in np.flatnonzero(shares > needed)[:1]:
        return Rounding(float(steps[at]), bool(shares[at] > _ALL))
    return Rounding()


def between_steps(thresholds: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The thresholds (..., site) that the values above them had truly passed. `steps` (site) may be 0."""
    step = np.where(steps > 0, steps, 1)
    return np.where(steps > 0, (np.floor(thresholds / step + _ON_A_STEP) + 0.5) * step, thresholds)


def unrounded(values: np.ndarray, step: float) -> np.ndarray:
    """One site's values, with those on a step spread evenly over all that rounds to it. No chance is involved."""
    places = values / step
    rounded = (np.abs(places - np.round(places)) < _ON_A_STEP) & (places > 0.5)
    return values + rounded * step * (rounded.cumsum() * _GOLDEN % 1 - 0.5)
