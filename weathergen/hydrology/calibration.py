"""GR4J's parameters from gauged discharge, and their skill in years that were left out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

from weathergen.hydrology.gr4j import Parameters, first_state, runoff

LIMITS = Parameters((10, 3000), (-15, 10), (5, 1000), (0.5, 15))  # type: ignore[arg-type]
WARM_UP_DAYS = 730
_MOST_GENERATIONS = 300


class Calibrated(NamedTuple):
    """`left_out` is the runoff in mm of each half of the gauged days, by the parameters of the other half."""

    parameters: Parameters
    left_out: np.ndarray
    converged: bool


def warmed_up(parameters: Parameters, water: np.ndarray, pet: np.ndarray) -> np.ndarray:
    """The state after the first two years, or the one. A run that starts from it loses no year to empty stores."""
    state, days = first_state(parameters), WARM_UP_DAYS if len(water) >= WARM_UP_DAYS else 365
    runoff(parameters, water[:days], pet[:days], state)
    return state


def whole_run(parameters: Parameters, water: np.ndarray, pet: np.ndarray) -> np.ndarray:
    return runoff(parameters, water, pet, warmed_up(parameters, water, pet))


def calibrate(water: np.ndarray, pet: np.ndarray, gauged: np.ndarray, seed: int) -> Calibrated:
    """By the Kling-Gupta efficiency on the days that `gauged` has, in mm."""
    known, left_out = np.flatnonzero(np.isfinite(gauged)), np.full(len(gauged), np.nan)
    early, late = np.array_split(known, 2)
    found = [_best(_misfit(water, pet, gauged, days), seed) for days in (known, late, early)]
    for (parameters, _), days in zip(found[1:], (early, late), strict=True):
        left_out[days] = whole_run(parameters, water, pet)[days]
    return Calibrated(found[0][0], left_out, all(converged for _, converged in found))


def kling_gupta(modelled: np.ndarray, gauged: np.ndarray) -> float:
    """Gupta et al. (2009), on the days that both have. 1 is perfect, and the mean flow scores -0.41."""
    known = np.isfinite(modelled + gauged)
    return _efficiency(modelled[known], gauged[known]) if known.any() else np.nan


def _efficiency(modelled: np.ndarray, gauged: np.ndarray) -> float:
    means = modelled.mean(), gauged.mean()
    ours, theirs = modelled - means[0], gauged - means[1]
    spreads = np.sqrt([np.einsum("i,i", own, own) + 1e-300 for own in (ours, theirs)])
    parts = np.einsum("i,i", ours, theirs) / spreads.prod(), spreads[0] / spreads[1], means[0] / means[1]
    return 1 - float(np.hypot.reduce(np.subtract(parts, 1)))


def _misfit(water: np.ndarray, pet: np.ndarray, gauged: np.ndarray, days: np.ndarray) -> Callable[[Parameters], float]:
    """Only the years that matter are run."""
    span = slice(max(days[0] - WARM_UP_DAYS, 0), days[-1] + 1)
    water, pet, wanted = np.array(water[span]), np.array(pet[span]), gauged[days]
    return lambda parameters: 1 - _efficiency(whole_run(parameters, water, pet)[days - span.start], wanted)


def _best(misfit: Callable[[Parameters], float], seed: int) -> tuple[Parameters, bool]:
    # The inverse hyperbolic sine spreads the capacities by their logarithm, and lets the exchange change its sign.
    result = differential_evolution(
        lambda point: misfit(Parameters(*np.sinh(point).tolist())),
        np.arcsinh(LIMITS),
        popsize=8,
        tol=0,
        atol=5e-4,
        maxiter=_MOST_GENERATIONS,
        polish=False,
        rng=seed,
    )
    return Parameters(*np.sinh(result.x).tolist()), bool(result.success)
