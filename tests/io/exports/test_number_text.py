import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from weathergen.io.exports.number_text import rows_text

NUMBERS = st.floats(-1e14, 1e14) | st.floats(-2, 2) | st.sampled_from([np.nan, -0.0, -0.0004, 999.9996, np.inf])


@given(st.lists(st.tuples(st.integers(0, 2_000_000), st.integers(-99, 99), NUMBERS, NUMBERS), min_size=1))
def test_the_text_is_that_of_printf(rows):
    for own in (rows, *([row] for row in rows)):
        expected = "".join(
            f"{a:04}-{b} é{round(np.float64(x), 3):z.3f},{round(np.float64(y), 3):z.3f}\n" for a, b, x, y in own
        )
        assert rows_text("%04d-%d é%.3f,%.3f", *map(np.array, zip(*own, strict=True))) == expected.replace("nan", "")


def test_a_value_of_unknown_size_keeps_its_digits():
    assert rows_text("%d,%.7g", np.arange(2), np.array([1.234567e-9, np.nan])) == "0,1.234567e-09\n1,\n"
