"""What every regional model gives, in one vocabulary."""

import os
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
import xarray as xr

from evaluation.arrays import quantiles_of_known, resampled_counts
from evaluation.errors import DataError, FitError, FitWarning, require_count

_BATCH = 100
_HEAVIEST_USUAL_SHAPE = 0.5
_FEWEST_USUAL_YEARS = 15

Parameters = dict[str, np.ndarray]
"""By name, each over (sample) or (sample, site)."""


class RegionalModel(Protocol):
    """A model together with its data. The samples of a batch are weighted runs of its years."""

    @property
    def sites(self) -> np.ndarray: ...
    @property
    def years(self) -> int: ...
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


@dataclass(frozen=True, eq=False)
class Refits:
    """A model fitted again to samples of its years. Samples without a verified optimum are NaN, and counted."""

    _model: RegionalModel = field(repr=False)
    _parameters: Parameters = field(repr=False)

    @property
    def parameters(self) -> xr.Dataset:
        """As those of the fit, with a leading dimension `sample`."""
        return _labelled(self._parameters, self._model.sites)

    @property
    def failed(self) -> int:
        return int(np.isnan(self._parameters["shape"]).sum())

    def return_level(self, periods: float | Sequence[float]) -> xr.DataArray:
        """Levels over (sample, return_period, site)."""
        years = np.atleast_1d(np.asarray(periods, dtype=float))
        if years.ndim > 1 or not (np.isfinite(years) & (years > 0)).all():
            raise DataError(f"return periods should be positive numbers of years, not {periods}")
        coords = {"return_period": np.atleast_1d(np.asarray(periods)), "site": self._model.sites}
        levels = xr.DataArray(self._model.levels(self._parameters, years), coords, ("sample", "return_period", "site"))
        return levels if np.ndim(periods) else levels.isel(return_period=0)

    def interval(self, periods: float | Sequence[float], *, level: float = 0.95) -> xr.DataArray:
        """Percentile intervals of the return levels over (bound, return_period, site), for bounds "low" and "high"."""
        if not 0 < level < 1:
            raise DataError(f"level = {level}: should be a probability, such as 0.95")
        levels = self.return_level(periods)
        bounds = quantiles_of_known(levels.values, [(1 - level) / 2, (1 + level) / 2])
        return xr.DataArray(bounds, {**levels.coords, "bound": ["low", "high"]}, ("bound", *levels.dims[1:]))


@dataclass(frozen=True, eq=False)
class RegionalFit:
    """A regional model at its verified optimum. Levels and locations are in the units of the data."""

    _model: RegionalModel
    _parameters: Parameters
    cautions: tuple[str, ...]
    """Why the results need care, if they do; each was also given as a FitWarning."""

    def __repr__(self) -> str:
        dispersion, shape = (self._parameters[name][0] for name in ("dispersion", "shape"))
        name, sites = type(self._model).__name__, len(self._model.sites)
        return f"<{name} fit, {sites} sites: dispersion {dispersion:.4g}, shape {shape:.3g}>"

    @property
    def parameters(self) -> xr.Dataset:
        return _labelled(self._parameters, self._model.sites).isel(sample=0)

    @property
    def years(self) -> int:
        """The number of years, or seasons, with data."""
        return self._model.years

    @cached_property
    def log_likelihood(self) -> float:
        """The independence log-likelihood: the sum over all sites and years."""
        return self._model.log_likelihood(self._parameters)

    @property
    def standard_errors(self) -> xr.Dataset:
        """Sandwich errors, which allow for dependence between sites. They do not exist for a shape below -0.5."""
        errors = self._model.standard_errors(self._parameters)
        if self._parameters["shape"][0] <= -0.5:
            errors = {name: np.full_like(values, np.nan) for name, values in errors.items()}
        return _labelled(errors, self._model.sites).isel(sample=0)

    def return_level(self, periods: float | Sequence[float]) -> xr.DataArray:
        """Levels over (return_period, site) for return periods in years."""
        return Refits(self._model, self._parameters).return_level(periods).isel(sample=0)

    def bootstrap(self, samples: int = 1000, *, seed: int = 1) -> Refits:
        """Refit to whole years drawn with replacement, the same ones at every site."""
        require_count("samples", samples)
        require_count("seed", seed, 0)
        refits = resample_years(self, samples, seed)
        if refits.failed:
            warnings.warn(f"{refits.failed} of {samples} bootstrap samples have no optimum", FitWarning, stacklevel=2)
        return refits


def fitted(model: RegionalModel, cautions: Sequence[str] = ()) -> RegionalFit:
    """Fit the model to all its years. The caller passes the fit's cautions on."""
    parameters = model.estimate(np.zeros(1, dtype=np.int64), np.ones((1, model.years)), None)
    shape, cautions = parameters["shape"][0], list(cautions)
    if np.isnan(shape):
        raise FitError(
            "no maximum of the likelihood was found; the values may be too few, heavily tied, "
            "or cut off sharply at the top (a shape of -1 or less)"
        )
    if shape <= -0.5:
        cautions.append(
            f"the shape is {shape:.2f}: the values end abruptly, and below -0.5 standard errors do not exist"
        )
    if shape >= _HEAVIEST_USUAL_SHAPE:
        cautions.append(f"the shape is {shape:.2f}, so rare levels are huge and uncertain; look for an outlier")
    if model.years < _FEWEST_USUAL_YEARS:
        cautions.append(f"{model.years} years are few: the shape, and every rare level with it, is very uncertain")
    return RegionalFit(model, parameters, tuple(cautions))


def announced(fit: RegionalFit) -> RegionalFit:
    for caution in fit.cautions:
        warnings.warn(caution, FitWarning, stacklevel=3)
    return fit


def resample_years(fit: RegionalFit, samples: int, seed: int, draws: int | None = None) -> Refits:
    """The bootstrap, on all cores. Each batch has a stream of its own, so the cores' number does not matter."""

    def refit(start: int) -> Parameters:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(start,)))
        weights = resampled_counts(rng, min(_BATCH, samples - start), fit._model.years, draws)
        return fit._model.estimate(np.zeros(len(weights), dtype=np.int64), weights, fit._parameters)

    with ThreadPoolExecutor(os.cpu_count()) as threads:
        batches = list(threads.map(refit, range(0, samples, _BATCH)))
    return Refits(fit._model, {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]})


def refit_pieces(fit: RegionalFit, years: int, pieces: int) -> Refits:
    """Refit to the first `pieces` consecutive runs of `years` years."""
    return Refits(fit._model, fit._model.estimate(np.arange(pieces) * years, np.ones((pieces, years)), fit._parameters))


def refuse_covariate(covariate: object) -> None:
    if covariate is not None:
        raise DataError("only stationary models can be fitted: covariate should be None")


def _labelled(parameters: Parameters, sites: np.ndarray) -> xr.Dataset:
    fields = {name: (("sample", "site")[: values.ndim], values.copy()) for name, values in parameters.items()}
    return xr.Dataset(fields, {"site": sites})
