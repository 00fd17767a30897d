"""A river model's parameters from gauged discharge, and their skill in years that were left out."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution, minimize

from weathergen.core.dates import YEAR
from weathergen.hydrology.river_models.river_model import WARM_UP_DAYS, Parameter, RiverModel

_MOST_GENERATIONS = 300  # judgement: a search that takes more has not settled, and says so
_POPULATION = 8  # for each parameter; judgement: about half of scipy's default, for speed
_GATHERED = 5e-3  # the spread of the population's misfits at its end; in 18 basins, a smaller one found no better fit
_TOLERANCE = 1e-3  # the same of a simplex; judgement: reports show two decimals
_FIRST_STEP = 0.15  # of the distance between the bounds; judgement: enough to forget the start
_COST_OF_THE_UNUSUAL = 0.05
"""For a factor of e beyond a usual value. Without it, a basin with no soil meets the Lahn's peaks best."""
_NEAR = 0.02  # to a bound, on the scale of the search; judgement: 2% of a capacity
_NEAR_SHARE = 0.005  # the same for a parameter with narrow bounds, as a share of their distance


class Calibrated(NamedTuple):
    """A calibrated model. `left_out` is the runoff in mm of each half of the gauged days, from the other's fit."""

    model: RiverModel
    left_out: np.ndarray
    converged: bool


def calibrate(kind: type[RiverModel], water: np.ndarray, pet: np.ndarray, gauged: np.ndarray, seed: int) -> Calibrated:
    """Find the parameters that best meet the parts of the Kling-Gupta efficiency, and the annual peaks.

    Parameters
    ----------
    kind : type
        The river model's class.
    water, pet : array over (day)
        Rain plus melt, and potential evapotranspiration, in mm and without gaps.
    gauged : array over (day)
        The runoff in mm; NaN on days that do not count.
    seed : int
        Of the search.
    """
    # The inverse hyperbolic sine spreads capacities by their logarithm, and lets a parameter change its sign.
    bounds = np.arcsinh([parameter.bounds for parameter in kind.parameters])
    known = np.flatnonzero(np.isfinite(gauged))
    limits = {"popsize": _POPULATION, "tol": 0, "atol": _GATHERED, "maxiter": _MOST_GENERATIONS, "polish": False}
    misfit = _misfit_on(known, kind, water, pet, gauged)
    wide = differential_evolution(misfit, bounds, rng=seed, **limits)
    # Once the population has gathered in one valley, a simplex of its best finds the bottom in fewer runs.
    best = wide.population[np.argsort(wide.population_energies, kind="stable")[: len(bounds) + 1]]
    options = {"initial_simplex": best, "xatol": np.inf, "fatol": _TOLERANCE / 10}
    search = minimize(misfit, wide.x, method="Nelder-Mead", bounds=bounds, options=options)
    converged = bool(wide.success and search.success)
    early, late = np.array_split(known, 2)
    left_out = np.full(len(gauged), np.nan)
    # A half is searched from the best of all days, with first steps toward the middle of the bounds.
    steps = np.diag(np.copysign(_FIRST_STEP * np.ptp(bounds, axis=1), bounds.mean(axis=1) - search.x))
    options = {"initial_simplex": [search.x, *(search.x + steps)], "xatol": np.inf, "fatol": _TOLERANCE}
    for fitted_days, other_days in ((late, early), (early, late)):
        misfit = _misfit_on(fitted_days, kind, water, pet, gauged)
        half = minimize(misfit, search.x, method="Nelder-Mead", bounds=bounds, options=options)
        left_out[other_days] = kind(np.sinh(half.x).tolist()).whole_run(water, pet)[other_days]
        converged &= bool(half.success)
    return Calibrated(kind(np.sinh(search.x).tolist()), left_out, converged)


def _misfit_on(
    days: np.ndarray, kind: type[RiverModel], water: np.ndarray, pet: np.ndarray, gauged: np.ndarray
) -> Callable[[np.ndarray], float]:
    """Make the function that a search minimises for these gauged `days`."""
    span = slice(max(days[0] - WARM_UP_DAYS, 0), days[-1] + 1)
    rows, departures, wanted = days - span.start, gauged[days] - gauged[days].mean(), _features(gauged[days])
    lowest, highest = np.arcsinh([parameter.usual or parameter.bounds for parameter in kind.parameters]).T

    def misfit(point: np.ndarray) -> float:
        runoff = kind(np.sinh(point).tolist()).whole_run(water[span], pet[span])[rows]
        features = _features(runoff)
        correlation = np.einsum("d,d", runoff, departures) / (len(days) * features.spread * wanted.spread)
        unusual = _COST_OF_THE_UNUSUAL * (point - point.clip(lowest, highest))
        return math.hypot(correlation - 1, *(np.divide(features, wanted) - 1), *unusual)

    return misfit


class _Features(NamedTuple):
    """What a model should have in common with the gauge, besides its timing."""

    mean: float
    spread: float
    annual_peak: float
    large_peak: float  # the mean of the top fifth of those


def _features(runoff: np.ndarray) -> _Features:
    peaks = np.sort(runoff[: len(runoff) // YEAR * YEAR].reshape(-1, YEAR).max(axis=1))
    features = runoff.mean(), runoff.std(), peaks.mean(), peaks[-math.ceil(len(peaks) / 5) :].mean()
    return _Features(*(value + 1e-100 for value in features))  # a steady or dry river has none of them


def is_at_a_bound(parameter: Parameter, value: float) -> bool:
    """Tell whether the search was stopped by a bound that is no limit of the model itself."""
    margin = min(_NEAR, _NEAR_SHARE * np.ptp(np.arcsinh(parameter.bounds)))
    bounds = [bound for bound in parameter.bounds if bound not in (parameter.allowed or ())]
    return bool((np.abs(np.arcsinh(bounds) - np.arcsinh(value)) < margin).any())


def kling_gupta(modelled: np.ndarray, gauged: np.ndarray) -> float:
    """Give the efficiency of Gupta et al. (2009), on the days that both have. 1 is perfect, and the mean has -0.41."""
    known = np.isfinite(modelled + gauged)
    if not known.any():
        return np.nan
    modelled, gauged = modelled[known], gauged[known]
    departures = np.array([modelled - modelled.mean(), gauged - gauged.mean()])
    # The tiny number gives a steady flow a correlation of 0.
    modelled_spread, gauged_spread = np.sqrt((departures**2).sum(axis=1) + 1e-300)
    correlation = departures.prod(axis=0).sum() / (modelled_spread * gauged_spread)
    ratios = np.array([correlation, modelled_spread / gauged_spread, modelled.mean() / gauged.mean()])
    return 1 - float(np.hypot.reduce(ratios - 1))
