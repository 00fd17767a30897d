"""Arithmetic on arrays with missing values, where nothing to average is NaN and no cause for a warning."""

import warnings

import numpy as np


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """The quotient, or NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def mean_of_known(values: np.ndarray, axis: int = -1) -> np.ndarray:
    known = np.isfinite(values)
    return ratio(np.where(known, values, 0).sum(axis), known.sum(axis))


def quantiles_of_known(values: np.ndarray, probabilities: list[float], axis: int = 0) -> np.ndarray:
    if not values.shape[axis]:
        return np.full((len(probabilities), *np.delete(values.shape, axis)), np.nan)
    if np.isfinite(values).all():
        return np.quantile(values, probabilities, axis=axis)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.nanquantile(values, probabilities, axis=axis)


def percentile_among(value: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The percentage of `others` (sample, ...) that lie below `value`, ties counting half."""
    below = (others < value).sum(axis=0) + 0.5 * (others == value).sum(axis=0)
    return 100 * ratio(below, np.isfinite(others).sum(axis=0) * np.isfinite(value))


def jackknife(whole: np.ndarray, left_out: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bias and standard error of `whole`, from its values (year, ...) with each year left out in turn."""
    years = len(left_out)
    mean = mean_of_known(left_out, axis=0)
    return (years - 1) * (mean - whole), np.sqrt((years - 1) * mean_of_known((left_out - mean) ** 2, axis=0))


def counts_of(drawn: np.ndarray, years: int) -> np.ndarray:
    """How often each of `years` years occurs (sample, year) among those `drawn` (sample, draw)."""
    places = drawn + years * np.arange(len(drawn))[:, None]
    return np.bincount(places.ravel(), minlength=len(drawn) * years).reshape(-1, years).astype(float)
