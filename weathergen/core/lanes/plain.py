"""The operations on lanes, in numpy. A number in the place of lanes stands for eight of itself."""

from typing import Any

import numpy as np

LANES = 8
Lanes = Any
Index = Any
"""A whole number, or a tuple of them."""


def aligned(values: np.ndarray) -> np.ndarray:
    """For use in Python: a copy in doubles that starts at a line of the cache, so that no `load` straddles two."""
    room = np.empty(values.size + LANES)
    found = room[-room.ctypes.data // room.itemsize % LANES :][: values.size].reshape(values.shape)
    found[:] = values
    return found


def _row(array: np.ndarray, index: Index, count: int) -> np.ndarray:
    *leading, first = index if isinstance(index, tuple) else (index,)
    return array[*leading, first : first + min(count, LANES)]


def load(array: np.ndarray, index: Index, count: int) -> Lanes:
    """From `index` on along the last axis of a C-ordered array of floats. Lanes beyond `count` are 0, and not read."""
    found = np.zeros(LANES)
    found[:count] = _row(array, index, count)
    return found


def store(array: np.ndarray, index: Index, count: int, value: Lanes) -> None:
    """The inverse of `load`."""
    _row(array, index, count)[:] = repeated(value)[:count]


def prefetch(array: np.ndarray, index: Index) -> None:
    """Compiled, it has the processor fetch an element that may soon be read. One outside the array does no harm."""


def repeated(number: Lanes) -> Lanes:
    return np.full(LANES, number, dtype=float)


def where_below(left: Lanes, right: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(repeated(left) < right, repeated(then), otherwise)


def lesser(left: Lanes, right: Lanes) -> Lanes:
    return where_below(left, right, left, right)


def greater(left: Lanes, right: Lanes) -> Lanes:
    return where_below(right, left, left, right)


def shifted(before: Lanes, value: Lanes) -> Lanes:
    """The last lane of `before`, then all but the last of `value`."""
    return np.append(repeated(before)[-1], value[:-1])


def sum_of(value: Lanes) -> float:
    """Added half upon half, which fixes the rounding."""
    return value.reshape(2, 2, 2).sum(axis=0).sum(axis=0).sum()


def least_of(value: Lanes) -> float:
    return value.min()


def bits_at_most(left: Lanes, right: Lanes) -> int:
    """A whole number whose bit i says whether `left <= right` in lane i."""
    return sum(1 << lane for lane in np.flatnonzero(left <= right).tolist())


def lowest_bit(bits: int) -> int:
    """The number of the lowest bit that is set."""
    return (bits & -bits).bit_length() - 1


def count_bits(bits: int) -> int:
    return bits.bit_count()
