"""The operations on eight values at once, against numpy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numba import njit
from numba.core.errors import TypingError

from weathergen.core import lanes as lanes
from weathergen.core.lanes import LANES, load, plain, store


def results_by(lanes):
    def results(values, number, out):
        one, other = lanes.load(values, (0, 0), LANES), lanes.load(values, (1, 0), LANES)
        found = (
            number * one + other * other - 1,
            lanes.lesser(one, other),
            lanes.greater(one, number),
            lanes.where_below(one, other, one, lanes.repeated(number)),
            lanes.shifted(one, other),
        )
        for row in range(len(found)):
            lanes.store(out, (row, 0), LANES, found[row])
        bits = lanes.bits_at_most(one, other)
        return lanes.sum_of(one), lanes.least_of(one), bits, lanes.count_bits(bits), lanes.lowest_bit(bits | 256)

    return results


@pytest.mark.parametrize("results", [njit(results_by(lanes)), results_by(plain)], ids=["compiled", "plain"])
@given(arrays(float, (2, LANES), elements=st.floats(-1e6, 1e6)), st.floats(-10, 10))
def test_each_lane_has_numpys_value_to_the_last_bit(results, values, number):
    (one, other), out = values, np.empty((5, LANES))
    total, least, bits, count, lowest = results(values, number, out)
    expected = [
        number * one + other * other - 1,
        np.minimum(one, other),
        np.maximum(one, number),
        np.where(one < other, one, number),
        [one[-1], *other[:-1]],
    ]
    np.testing.assert_array_equal(out, expected)
    assert (total, least) == (one.reshape(2, 2, 2).sum(axis=0).sum(axis=0).sum(), one.min())
    marked = np.flatnonzero(one <= other)
    assert (bits, count, lowest) == ((2**marked).sum(), len(marked), [*marked, LANES][0])


@njit
def move(source, count, whole, part):
    store(whole, 0, LANES, load(source, 1, count))
    store(part, 1, count, load(source, 1, LANES))


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("count", [0, 1, 7, 8, 14])
def test_lanes_beyond_the_count_are_neither_read_nor_written(kind, count):
    source, whole, part, used = np.arange(12, dtype=kind) / 3, np.ones(LANES), np.full(12, -1, kind), min(count, LANES)
    move(source, count, whole, part)
    np.testing.assert_array_equal(whole, [*source[1 : 1 + used], *[0] * (LANES - used)])
    np.testing.assert_array_equal(part, [-1, *source[1 : 1 + used], *[-1] * (11 - used)])


@pytest.mark.parametrize("source", [np.zeros(24)[::2], np.arange(12)])
def test_values_that_are_no_floats_side_by_side_are_refused(source):
    with pytest.raises(TypingError):
        move(source, LANES, np.empty(LANES), np.empty(12))


def test_an_aligned_copy_starts_at_a_line_of_the_cache():
    for size in range(1, 30):
        copy = lanes.aligned(values := np.arange(2 * size).reshape(2, size).T)
        assert copy.ctypes.data % 64 == 0
        np.testing.assert_array_equal(copy, values)
