"""Eight doubles that a kernel handles as one value, with + - and * between two such values or one and a number.

numba takes several values at once only in long, simple loops, and a day's loops are short: 14 sites, 8 traits,
a leaf's points. LLVM maps these lanes onto whatever the processor has. Each is rounded as a lone double would be,
so no result depends on the processor. The functions are for kernels only, and check no bounds.

`plain.py` defines each in numpy, and serves under NUMBA_DISABLE_JIT=1. `vectors.py` is the compiled twin.
"""

from typing import TYPE_CHECKING

from evaluation.compiled import INTERPRETED
from weathergen.core.lanes.plain import LANES, Lanes, aligned

if TYPE_CHECKING or INTERPRETED:
    from weathergen.core.lanes.plain import (
        bits_at_most,
        count_bits,
        greater,
        least_of,
        lesser,
        load,
        lowest_bit,
        prefetch,
        repeated,
        shifted,
        store,
        sum_of,
        where_below,
    )
else:
    from weathergen.core.lanes.vectors import (
        bits_at_most,
        count_bits,
        greater,
        least_of,
        lesser,
        load,
        lowest_bit,
        prefetch,
        repeated,
        shifted,
        store,
        sum_of,
        where_below,
    )

__all__ = [
    "LANES",
    "Lanes",
    "aligned",
    "bits_at_most",
    "count_bits",
    "greater",
    "least_of",
    "lesser",
    "load",
    "lowest_bit",
    "prefetch",
    "repeated",
    "shifted",
    "store",
    "sum_of",
    "where_below",
]
