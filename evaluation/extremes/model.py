"""What a regional model must provide, and the arithmetic that all of them share."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
import xarray as xr

from evaluation.arrays import ratio

_HALVINGS = 12
Parameters = dict[str, np.ndarray]
"""By name, each over (sample), (sample, site) or (sample, region), at a covariate of 0."""


class RegionalModel(Protocol):
    """A model together with its data."""

    @property
    def index(self) -> str:
        """The parameter that gives each site its size."""

    @property
    def sites(self) -> np.ndarray: ...
    @property
    def regions(self) -> np.ndarray | None: ...
    @property
    def region_of_site(self) -> np.ndarray: ...

    @property
    def free(self) -> list[str]:
        """The other parameters that are estimated, of dispersion, shape and the trends."""

    @property
    def years(self) -> int: ...
    @property
    def observed_years(self) -> int: ...
    @property
    def covariate_range(self) -> tuple[float, float] | None: ...

    def estimate(self, first_years: np.ndarray, weights: np.ndarray, near: Parameters | None) -> Parameters:
        """Fit a batch of weighted runs of the years."""

    def resample(self, drawn: np.ndarray, near: Parameters) -> Parameters:
        """Fit the years `drawn` (sample, draw)."""

    def posterior(self, estimate: Parameters, refits: Parameters, rng: np.random.Generator) -> Parameters | None:
        """Draws for a single series, and else None. What the likelihood does not hold is that of as many `refits`."""

    def at(self, parameters: Parameters, covariate: float | None) -> Parameters:
        """What `levels` and `rates` need, at one value of the covariate."""

    def by_site(self, regional: np.ndarray) -> np.ndarray:
        """A parameter in a form that broadcasts to (sample, site)."""

    def levels(self, parameters: Parameters, periods: np.ndarray) -> np.ndarray:
        """Over (sample, period, site), by the model's own definition of a return period."""

    def own_periods(self, periods: np.ndarray) -> np.ndarray:
        """The periods whose levels a year's maximum exceeds with probability 1 / `periods`."""

    def rates(self, parameters: Parameters, levels: np.ndarray) -> np.ndarray:
        """Minus the log of the chance that a year stays below `levels` (sample, level, site)."""

    def labelled(self, parameters: Parameters) -> xr.Dataset: ...
    def log_likelihood(self, parameters: Parameters) -> float: ...
    def standard_errors(self, parameters: Parameters) -> Parameters: ...


class OneRegion:
    """For a model whose sites all belong together."""

    regions = None

    @property
    def sites(self) -> np.ndarray:
        raise NotImplementedError

    @property
    def region_of_site(self) -> np.ndarray:
        return np.zeros(len(self.sites), dtype=int)

    def by_site(self, regional: np.ndarray) -> np.ndarray:
        return regional[:, None] if regional.ndim == 1 else regional

    def labelled(self, parameters: Parameters) -> xr.Dataset:
        dims = ("sample", "site", "harmonic")
        fields = {name: (dims[: values.ndim], values.copy()) for name, values in parameters.items()}
        return xr.Dataset(fields, {"site": self.sites})


def times_drawn(first_years: np.ndarray, weights: np.ndarray, years: int) -> np.ndarray:
    """The weights of a batch spread over all years: (sample, year)."""
    drawn = np.zeros((len(weights), years), dtype=np.int32)
    drawn[np.arange(len(weights))[:, None], first_years[:, None] + np.arange(weights.shape[1])] = weights
    return drawn


def growth_curve(shape: np.ndarray, log_rarity: np.ndarray) -> np.ndarray:
    """(exp(shape * log_rarity) - 1) / shape, with its limit at a shape of 0."""
    shape = np.where(shape == 0, 1e-100, shape)
    return np.expm1(shape * log_rarity) / shape


def log_rarity(shape: np.ndarray, standardised: np.ndarray) -> np.ndarray:
    """The inverse of `growth_curve`; infinite beyond the end points."""
    with np.errstate(divide="ignore"):
        logs = np.log1p(np.maximum(shape * standardised, -1))
    return np.where(shape == 0, standardised, logs / np.where(shape == 0, 1, shape))


def level_at_rate(
    rates: Callable[[np.ndarray], np.ndarray], wanted: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The levels from `low` to `high` at which the falling `rates` are the `wanted` ones, to five digits or more."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        below = rates(middle) > wanted
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    above, under = rates(low), rates(high)
    with np.errstate(invalid="ignore"):
        return low + (high - low) * np.clip(np.nan_to_num(ratio(above - wanted, above - under), nan=0.5), 0, 1)


def failed_samples(parameters: Parameters) -> np.ndarray:
    """Which samples have no optimum."""
    shapes = parameters["shape"]
    return np.isnan(shapes if shapes.ndim == 1 else shapes.sum(axis=1))
