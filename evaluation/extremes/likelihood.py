"""What the negative log-likelihoods of all three models are made of, with exact first and second derivatives.

With z the standardised value and w = log(1 + shape z) / shape, a peak costs log(scale) + (1 + shape) w,
a year without a higher one costs exp(-w), and a block maximum both. Dispersion and locations enter by their
logarithms, which makes every step independent of the data's units. Each kernel serves a batch of problems:
problem b takes the years from `first_years[b]` on, each `weights[b, year]` times.
"""

import math
from typing import NamedTuple

import numpy as np

from evaluation.compiled import compiled
from evaluation.extremes.elementary import exp, log

_SERIES_BELOW = 1e-3


class Derivatives(NamedTuple):
    """Over a leading axis of problems. Parameters are the sites' own, then the regional ones.

    A site's parameter meets no other site's, so the Hessian is an arrowhead: `diagonal` (site),
    `border` (site, regional) and `corner` (regional, regional). `value` is infinite outside the support.
    """

    value: np.ndarray
    gradient: np.ndarray
    diagonal: np.ndarray
    border: np.ndarray
    corner: np.ndarray
    lowest_shape: np.ndarray


def zero_derivatives(problems: int, sites: int, regional: int) -> Derivatives:
    shapes = ((), (sites + regional,), (sites,), (sites, regional), (regional, regional), ())
    return Derivatives(*(np.zeros((problems, *shape)) for shape in shapes))


# Left unsaid, fastmath would be that of whichever caller is compiled first.
@compiled(error_model="numpy", forceinline=True, fastmath=False)
def terms(
    z: float, shape: float, peak: bool, highest: bool, in_bulk: bool = False
) -> tuple[float, float, float, float, float, float]:
    """The cost without log(scale), and its derivatives by z, shape, (z, z), (z, shape) and (shape, shape).

    `in_bulk` suits a loop that takes several terms at once; for one at a time, the C library is quicker.
    """
    a = shape * z
    inverse = 1 / (1 + a)
    if abs(a) < _SERIES_BELOW:
        # The closed forms cancel near a shape of 0; the series reach the Gumbel and exponential limits smoothly.
        w = z * (1 + a * (-1 / 2 + a * (1 / 3 + a * (-1 / 4 + a / 5))))
        w_s = z * z * (-1 / 2 + a * (2 / 3 + a * (-3 / 4 + a * 4 / 5)))
        w_ss = z * z * z * (2 / 3 + a * (-3 / 2 + a * (12 / 5 - a * 10 / 3)))
    else:
        per_shape = 1 / shape
        w = (log(1 + a) if in_bulk else math.log(1 + a)) * per_shape
        w_s = (z * inverse - w) * per_shape
        w_ss = (-z * z * inverse * inverse - 2 * w_s) * per_shape
    tail = (exp(-w) if in_bulk else math.exp(-w)) if highest else 0.0
    own = 1.0 if peak else 0.0
    slope = own * (1 + shape) - tail
    return (
        own * (1 + shape) * w + tail,
        slope * inverse,
        slope * w_s + own * w,
        (tail - slope * shape) * inverse * inverse,
        (own + tail * w_s - slope * z * inverse) * inverse,
        tail * w_s * w_s + slope * w_ss + 2 * own * w_s,
    )
