"""What every regional model gives, in one vocabulary."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from evaluation.errors import DataError, FitError, FitWarning, require_count
from evaluation.extremes.model import Parameters, RegionalModel, labelled
from evaluation.extremes.resampling import Bootstrap, Refits

_HEAVIEST_USUAL_SHAPE = 0.5
_FEWEST_USUAL_YEARS = 15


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
        return labelled(self._parameters, self._model.sites).isel(sample=0)

    @property
    def years(self) -> int:
        """The number of years, or seasons, with data; parts of one count by their days."""
        return self._model.observed_years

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
        return labelled(errors, self._model.sites).isel(sample=0)

    def return_level(self, periods: float | Sequence[float]) -> xr.DataArray:
        """Levels over (return_period, site) for return periods in years."""
        return Refits(self._model, self._parameters).return_level(periods).isel(sample=0)

    def bootstrap(self, samples: int = 1000, *, seed: int = 1) -> Bootstrap:
        """Refit to whole years drawn with replacement, the same ones at every site."""
        require_count("samples", samples)
        require_count("seed", seed, 0)
        refits = Bootstrap.of(self._model, self._parameters, samples, seed, self._model.years)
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
    if model.observed_years < _FEWEST_USUAL_YEARS:
        cautions.append(
            f"{model.observed_years} years are few: the shape, and every rare level with it, is very uncertain"
        )
    return RegionalFit(model, parameters, tuple(cautions))


def announced(fit: RegionalFit) -> RegionalFit:
    for caution in fit.cautions:
        warnings.warn(caution, FitWarning, stacklevel=3)
    return fit


def refuse_covariate(covariate: object) -> None:
    if covariate is not None:
        raise DataError("only stationary models can be fitted: covariate should be None")
