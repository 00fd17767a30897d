"""Refits of a model to samples of its years, and the intervals that follow from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Self

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri, stdtrit

from evaluation.arrays import mean_of_known, percentile_among, quantiles_of_known, ratio
from evaluation.errors import DataError
from evaluation.extremes.model import Parameters, RegionalModel, failed_samples
from evaluation.workers import on_threads

Measure = Callable[[Parameters], np.ndarray]
_BOUNDS = ["low", "high"]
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
        return self._model.labelled(self._parameters)

    @property
    def failed(self) -> int:
        return int(failed_samples(self._parameters).sum())

    def return_level(
        self, periods: float | Sequence[float], *, covariate: float | xr.DataArray | None = None
    ) -> xr.DataArray:
        """Levels over (sample, return_period, site); the dimension of an array of covariates follows `sample`."""
        return self._by_period(periods, covariate, lambda measure: measure(self._parameters), "sample")

    def _by_period(
        self,
        periods: float | Sequence[float],
        covariate: float | xr.DataArray | None,
        reduce: Callable[[Measure], np.ndarray],
        leading: str,
    ) -> xr.DataArray:
        """What `reduce` makes of the function from parameters to levels, labelled."""
        if isinstance(covariate, list | tuple) or (isinstance(covariate, np.ndarray) and covariate.ndim):
            raise DataError("the covariate should be one number, or an xarray.DataArray of them")
        if isinstance(covariate, xr.DataArray) and covariate.ndim:
            if covariate.ndim > 1:
                raise DataError(f"the covariate should have one dimension, not {covariate.dims}")
            parts = [self._by_period(periods, value, reduce, leading) for value in covariate.values]
            return xr.concat(parts, covariate[covariate.dims[0]]).transpose(leading, ...)
        years, model, value = checked_periods(periods), self._model, None if covariate is None else float(covariate)
        coords = {"return_period": np.atleast_1d(np.asarray(periods)), "site": model.sites}
        levels = xr.DataArray(
            reduce(lambda parameters: model.levels(model.at(parameters, value), years)), coords, (leading, *coords)
        )
        return levels if np.ndim(periods) else levels.isel(return_period=0)


@dataclass(frozen=True, eq=False)
class Bootstrap(Refits):
    """Refits to `_draws` years drawn with replacement, around the fit `_estimate`."""

    _estimate: Parameters = field(repr=False)
    _draws: int

    @classmethod
    def of(cls, model: RegionalModel, estimate: Parameters, samples: int, seed: int, draws: int) -> Self:
        def refit(rng: np.random.Generator, count: int) -> Parameters:
            return model.resample(rng.integers(model.years, size=(count, draws)), estimate)

        return cls(model, in_batches(refit, samples, seed), estimate, draws)

    @property
    def failed(self) -> int:
        """The samples without an optimum; where the sites are fitted apart, at any of those that have an estimate."""
        fitted = ~np.isnan(self._estimate["shape"][0])
        return int(failed_samples({"shape": self._parameters["shape"][:, fitted]}).sum())

    def interval(
        self, periods: float | Sequence[float], *, level: float = 0.95, covariate: float | xr.DataArray | None = None
    ) -> xr.DataArray:
        """Intervals of the return levels over (bound, return_period, site), for the bounds "low" and "high".

        They are bias-corrected and accelerated: plain percentiles lie too low for a rare level of a short record.
        """
        intervals = self._by_period(periods, covariate, lambda measure: interval_of(self, measure, level), "bound")
        return intervals.assign_coords(bound=_BOUNDS)

    def parameter_intervals(self, *, level: float = 0.95) -> xr.Dataset:
        """The same for the parameters, with a leading dimension `bound`."""
        found = {name: interval_of(self, itemgetter(name), level) for name in self._parameters}
        return self._model.labelled(found).rename(sample="bound").assign_coords(bound=_BOUNDS)

    @cached_property
    def _left_out(self) -> Parameters:
        """Refits without each year in turn, or without each group of years where they are many."""
        groups = min(self._model.years, _MOST_GROUPS)
        weights = np.arange(self._model.years) % groups != np.arange(groups)[:, None]
        return self._model.estimate(np.zeros(groups, dtype=np.int64), weights.astype(float), self._estimate)


def in_batches(work: Callable[[np.random.Generator, int], Parameters], samples: int, seed: int) -> Parameters:
    """Arrays over `samples`, made in batches on all cores. Each batch has its own stream, whatever the cores."""

    def batch(start: int) -> Parameters:
        return work(
            np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(start,))), min(_BATCH, samples - start)
        )

    batches = list(on_threads(batch, range(0, samples, _BATCH)))
    return {name: np.concatenate([part[name] for part in batches]) for name in batches[0]}


def source_rows(
    gaps: np.ndarray, drawn: np.ndarray, rows_of: Callable[[np.ndarray], np.ndarray] = lambda years: years
) -> np.ndarray:
    """The row (sample, row, site) whose residuals each place takes, for the years `drawn` (sample, year).

    `gaps` (row, site) stay in their own years, or a short record would seem to span the covariate's whole range. Sites
    that lack a drawn year take the first that they have of further draws, which they share and so stay dependent.
    """
    rows, rng = rows_of(drawn), np.random.default_rng(drawn[0])
    sources = np.repeat(rows[..., None], gaps.shape[1], axis=2)
    sample, row, site = np.nonzero(gaps[rows] & ~gaps)
    while len(sample):
        sources[sample, row, site] = rows_of(rng.integers(drawn.shape[1], size=drawn.shape))[sample, row]
        lacking = gaps[sources[sample, row, site], site]
        sample, row, site = sample[lacking], row[lacking], site[lacking]
    return sources


def interval_of(bootstrap: Bootstrap, measure: Measure, level: float = 0.95) -> np.ndarray:
    """The interval (2, ...) of a quantity that `measure` gives over (sample, ...)."""
    if not 0 < level < 1:
        raise DataError(f"level = {level}: should be a probability, such as 0.95")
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


def checked_periods(periods: float | Sequence[float]) -> np.ndarray:
    years = np.atleast_1d(np.asarray(periods, dtype=float))
    if years.ndim > 1 or not (np.isfinite(years) & (years > 0)).all():
        raise DataError(f"return periods should be positive numbers of years, not {periods}")
    return years
