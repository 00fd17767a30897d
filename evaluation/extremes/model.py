"""What a regional model must provide, and the arithmetic that all of them share."""

from typing import Protocol

import numpy as np
import xarray as xr

Parameters = dict[str, np.ndarray]
"""By name, each over (sample), (sample, site) or (sample, region), at a covariate of 0."""


class RegionalModel(Protocol):
    """A model together with its data.

    `estimate` fits a batch of weighted runs of its years, and `resample` one of years `drawn` (sample, draw).
    `at` gives the parameters that `levels` needs at one value of the covariate.
    """

    @property
    def sites(self) -> np.ndarray: ...
    @property
    def years(self) -> int: ...
    @property
    def observed_years(self) -> int: ...
    @property
    def covariate_range(self) -> tuple[float, float] | None: ...
    def estimate(self, first_years: np.ndarray, weights: np.ndarray, near: Parameters | None) -> Parameters: ...
    def resample(self, drawn: np.ndarray, near: Parameters) -> Parameters: ...
    def labelled(self, parameters: Parameters) -> xr.Dataset: ...
    def at(self, parameters: Parameters, covariate: float | None) -> Parameters: ...
    def log_likelihood(self, parameters: Parameters) -> float: ...
    def standard_errors(self, parameters: Parameters) -> Parameters: ...
    def levels(self, parameters: Parameters, periods: np.ndarray) -> np.ndarray: ...


def times_drawn(first_years: np.ndarray, weights: np.ndarray, years: int) -> np.ndarray:
    """The weights of a batch spread over all years: (sample, year)."""
    drawn = np.zeros((len(weights), years), dtype=np.int32)
    drawn[np.arange(len(weights))[:, None], first_years[:, None] + np.arange(weights.shape[1])] = weights
    return drawn


def growth(shape: np.ndarray, log_rarity: np.ndarray) -> np.ndarray:
    """(exp(shape * log_rarity) - 1) / shape, with its limit at a shape of 0."""
    return np.where(shape == 0, log_rarity, np.expm1(shape * log_rarity) / np.where(shape == 0, 1, shape))


def failures(parameters: Parameters) -> np.ndarray:
    """Which samples have no optimum."""
    shapes = parameters["shape"]
    return np.isnan(shapes if shapes.ndim == 1 else shapes.sum(axis=1))
