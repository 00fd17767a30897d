"""What a regional model must provide, and the arithmetic that all of them share."""

from typing import Protocol

import numpy as np
import xarray as xr

Parameters = dict[str, np.ndarray]
"""By name, each over (sample) or (sample, site)."""


class RegionalModel(Protocol):
    """A model together with its data. The samples of a batch are weighted runs of its years."""

    @property
    def sites(self) -> np.ndarray: ...
    @property
    def years(self) -> int: ...
    @property
    def observed_years(self) -> int: ...
    def estimate(self, first_years: np.ndarray, weights: np.ndarray, near: Parameters | None) -> Parameters: ...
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


def labelled(parameters: Parameters, sites: np.ndarray) -> xr.Dataset:
    fields = {name: (("sample", "site")[: values.ndim], values.copy()) for name, values in parameters.items()}
    return xr.Dataset(fields, {"site": sites})
