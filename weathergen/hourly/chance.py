"""Random numbers that depend only on their day and purpose, so that any stretch of days can be made alone."""

import numpy as np

from weathergen.core.dates import Axis

_A_COUNT = 4
"""Philox gives so many numbers for each step of its counter."""


def uniforms(key: tuple[int, ...], axis: Axis, width: int) -> np.ndarray:
    """Over (day, `width`)."""
    steps = -(-width // _A_COUNT)
    source = np.random.Philox(np.random.SeedSequence(key)).advance((axis.first + 2**40) * steps)
    return np.random.Generator(source).random((axis.length, steps * _A_COUNT))[:, :width]
