"""An exponential and a logarithm in plain arithmetic, so that a compiled loop takes several values at once.

numba calls the C library for `math.exp` and `math.log`, one value at a time. These are within two units of the
last place of those.
"""

import math

import numpy as np

from evaluation.compiled import compiled

_MANTISSA_BITS, _BIAS = 52, 1023
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
"""The first part of log(2) is short, so that its product with an exponent is exact."""
_LOWEST, _HIGHEST = -708.0, 709.0
_HALF_ROOT_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(21, 1, -2))

# A caller's licence to reorder sums would undo the splitting of log(2).
_inlined = compiled(error_model="numpy", forceinline=True, fastmath={"contract"})


@_inlined
def exp(x: float) -> float:
    """0 below -708, and infinite above 709."""
    doublings = np.rint(x * (1 / math.log(2)))
    rest, total = x - doublings * _LN2_HIGH - doublings * _LN2_LOW, 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    # Adding 2 ** 52 leaves a whole number in the lowest bits.
    bits = np.float64(doublings + (2.0**_MANTISSA_BITS + _BIAS)).view(np.int64) << _MANTISSA_BITS
    value = total * np.int64(bits).view(np.float64)
    return 0.0 if x < _LOWEST else np.inf if x > _HIGHEST else value


@_inlined
def log(x: float) -> float:
    """NaN below 1e-307."""
    bits = np.float64(x).view(np.int64)
    doublings = (bits - _HALF_ROOT_BITS) >> _MANTISSA_BITS
    near_one = np.int64(bits - (doublings << _MANTISSA_BITS)).view(np.float64)
    ratio, total, whole = (near_one - 1) / (near_one + 1), 0.0, np.float64(np.int32(doublings))
    for coefficient in _ATANH_SERIES:
        total = (total + coefficient) * (ratio * ratio)
    value = whole * _LN2_HIGH + (2 * ratio + (ratio * total + whole * _LN2_LOW))
    return np.nan if x < 1e-307 else value if x < np.inf else x
