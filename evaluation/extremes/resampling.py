"""Refits of a model to samples of its years, and the intervals that follow from them."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri, stdtrit

from evaluation.arrays import mean_of_known, percentile_among, quantiles_of_known, ratio, resampled_counts
from evaluation.errors import DataError
from evaluation.extremes.model import Parameters, RegionalModel, labelled

_BATCH = 100
_MOST_GROUPS = 50


@dataclass(frozen=True, eq=False)
class Refits:
    """A model fitted to samples of its years. Samples without a verified optimum are NaN, and counted."""

    _model: RegionalModel = field(repr=False)
    _parameters: Parameters = field(repr=False)

    @property
    def parameters(self) -> xr.Dataset:
        """As those of the fit, with a leading dimension `sample`."""
        return labelled(self._parameters, self._model.sites)

    @property
    def failed(self) -> int:
        return int(np.isnan(self._parameters["shape"]).sum())

    def return_level(self, periods: float | Sequence[float]) -> xr.DataArray:
        """Levels over (sample, return_period, site)."""
        coords = {"return_period": np.atleast_1d(np.asarray(periods)), "site": self._model.sites}
        values = self._model.levels(self._parameters, _checked(periods))
        levels = xr.DataArray(values, coords, ("sample", "return_period", "site"))
        return levels if np.ndim(periods) else levels.isel(return_period=0)


@dataclass(frozen=True, eq=False)
class Bootstrap(Refits):
    """Refits to `_draws` years drawn with replacement, around the fit `_estimate`."""

    _estimate: Parameters = field(repr=False)
    _draws: int

    @classmethod
    def of(cls, model: RegionalModel, estimate: Parameters, samples: int, seed: int, draws: int) -> Self:
        """On all cores. Each batch has a stream of its own, so their number does not matter."""

        def refit(start: int) -> Parameters:
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(start,)))
            weights = resampled_counts(rng, min(_BATCH, samples - start), model.years, draws)
            return model.estimate(np.zeros(len(weights), dtype=np.int64), weights, estimate)

        with ThreadPoolExecutor(os.cpu_count()) as threads:
            batches = list(threads.map(refit, range(0, samples, _BATCH)))
        return cls(
            model, {name: np.concatenate([batch[name] for batch in batches]) for name in estimate}, estimate, draws
        )

    def interval(self, periods: float | Sequence[float], *, level: float = 0.95) -> xr.DataArray:
        """Intervals of the return levels over (bound, return_period, site), for the bounds "low" and "high".

        They are bias-corrected and accelerated: plain percentiles lie too low for a rare level of a short record.
        """
        if not 0 < level < 1:
            raise DataError(f"level = {level}: should be a probability, such as 0.95")
        years = _checked(periods)
        values = bounds(self, lambda parameters: self._model.levels(parameters, years), level)
        coords = {
            "bound": ["low", "high"],
            "return_period": np.atleast_1d(np.asarray(periods)),
            "site": self._model.sites,
        }
        intervals = xr.DataArray(values, coords, tuple(coords))
        return intervals if np.ndim(periods) else intervals.isel(return_period=0)

    @cached_property
    def _left_out(self) -> Parameters:
        """Refits without each year in turn, or without each group of years where they are many."""
        groups = min(self._model.years, _MOST_GROUPS)
        weights = np.arange(self._model.years) % groups != np.arange(groups)[:, None]
        return self._model.estimate(np.zeros(groups, dtype=np.int64), weights.astype(float), self._estimate)


def bounds(bootstrap: Bootstrap, measure: Callable[[Parameters], np.ndarray], level: float = 0.95) -> np.ndarray:
    """The interval (2, ...) of a quantity that `measure` gives over (sample, ...)."""
    estimate, samples, years = measure(bootstrap._estimate)[0], measure(bootstrap._parameters), bootstrap._model.years
    tails = [(1 - level) / 2, (1 + level) / 2]
    if bootstrap._draws < years:
        # Samples of m of the n years cost the same at any length, and spread the root of n / m too far.
        return estimate + (quantiles_of_known(samples, tails) - estimate) * np.sqrt(bootstrap._draws / years)
    left_out = measure(bootstrap._left_out)
    influence = np.nan_to_num(mean_of_known(left_out, axis=0) - left_out)
    acceleration = np.nan_to_num(ratio((influence**3).sum(axis=0), 6 * (influence**2).sum(axis=0) ** 1.5))
    bias = ndtri(np.clip(np.nan_to_num(percentile_among(estimate, samples) / 100, nan=0.5), 0.05, 0.95))
    # Student's t and n / (n - 1) make up for the bootstrap's narrowness in a short record.
    shifted = np.add.outer(stdtrit(max(years - 1, 1), tails) * np.sqrt(years / max(years - 1, 1)), bias)
    shares = ndtr(bias + shifted / np.maximum(1 - acceleration * shifted, 1e-6))
    places = np.round(shares * np.maximum(np.isfinite(samples).sum(axis=0) - 1, 0)).astype(int)
    return np.take_along_axis(np.sort(samples, axis=0), places, axis=0)


def _checked(periods: float | Sequence[float]) -> np.ndarray:
    years = np.atleast_1d(np.asarray(periods, dtype=float))
    if years.ndim > 1 or not (np.isfinite(years) & (years > 0)).all():
        raise DataError(f"return periods should be positive numbers of years, not {periods}")
    return years
