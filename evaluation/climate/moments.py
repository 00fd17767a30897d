"""Statistics from sums. Each takes an array (sample, sum, ...) and gives one (sample, ...), NaN where undefined."""

import numpy as np

from evaluation.arrays import ratio


def mean(moments: np.ndarray) -> np.ndarray:
    return ratio(moments[:, 1], moments[:, 0])


def standard_deviation(moments: np.ndarray) -> np.ndarray:
    """With n - 1 in the denominator."""
    count = moments[:, 0]
    return np.sqrt(ratio(_centred_squares(count, moments[:, 1], moments[:, 2]), count - 1))


def lagged_correlation(moments: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The mean lagged product over the variance, both about the mean of all days (Buishand & Beersma 1993)."""
    centre, count = mean(moments), moments[:, 0]
    product = ratio(pairs[:, 2] - centre * pairs[:, 1], pairs[:, 0]) + centre**2
    return ratio(product, ratio(_centred_squares(count, moments[:, 1], moments[:, 2]), count))


def correlation(cross: np.ndarray) -> np.ndarray:
    count, x, y, xx, yy, xy = np.moveaxis(cross, 1, 0)
    return ratio(xy - ratio(x * y, count), np.sqrt(_centred_squares(count, x, xx) * _centred_squares(count, y, yy)))


def _centred_squares(count: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    squares = second - ratio(first**2, count)
    # What is left of a constant series is rounding.
    return np.where(squares < 1e-12 * np.abs(second) + 1e-300, 0 * squares, squares)
