"""Fitting the Matern model with a nugget, and the smoothed field that follows from it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Literal

import numpy as np
import xarray as xr
from scipy.linalg import cho_solve
from scipy.optimize import OptimizeResult, minimize, nnls
from scipy.special import expit, logit

from evaluation.errors import DataError, FitError, FitWarning
from evaluation.spatial.correlation import matern
from evaluation.spatial.field import Field
from evaluation.spatial.likelihood import Likelihood, inverse_of
from evaluation.spatial.variogram import classes_of

FEWEST_SITES = 10
SMOOTHNESS = (0.05, 100.0)
_SHARES = (1e-6, 1 - 1e-6)
_FIRST_SMOOTHNESSES = (0.3, 1.5, 20.0)
_TRIAL_SITES = 600
_LEAST_EVIDENCE = 3.0  # of log-likelihood, over independent values


def fit_matern(
    field: xr.DataArray,
    *,
    method: Literal["likelihood", "least_squares"] = "likelihood",
    smoothness: float | None = None,
    variogram: xr.Dataset | None = None,
) -> "MaternFit":
    """Fit a constant `mean`, a Matern field with `sill`, `range` and `smoothness`, and independent noise, the `nugget`.

    These are sigma^2, rho, nu and tau^2 of Tomassini & Jacob (2009, eqs 18 and 19). The field and its distances are
    as for `semivariogram`. The smoothness is given, or sought from 0.05 to 100. "least_squares" fits the classes of
    `variogram`, by default those of `semivariogram(field)`, with equal weights.
    """
    if method not in ("likelihood", "least_squares"):
        raise DataError(f"method = {method!r}: should be 'likelihood' or 'least_squares'")
    if smoothness is not None and not SMOOTHNESS[0] <= smoothness <= SMOOTHNESS[1]:
        raise DataError(f"smoothness = {smoothness}: should lie from {SMOOTHNESS[0]:g} to {SMOOTHNESS[1]:g}")
    if variogram is not None and method == "likelihood":
        raise DataError("a variogram is of use only with method='least_squares'")
    own = Field.of(field, FEWEST_SITES)
    if np.ptp(own.values) == 0:
        raise FitError("the field has the same value everywhere")
    nearest = own.chords[own.chords > 0].min()
    limits = np.array(
        [
            np.log([nearest / 10, 10 * own.chords.max()]),
            np.log(SMOOTHNESS if smoothness is None else [smoothness] * 2),
            logit(_SHARES),
        ]
    )
    if method == "likelihood":
        point, likelihood = _by_likelihood(own, limits), Likelihood.of(own.values, own.points)
        solved = likelihood.solve(point)
        mean, variance = solved.mean, solved.variance
        evidence = len(own.values) / 2 * (np.log(2 * np.pi * own.values.var()) + 1) - solved.cost
    else:
        point, variance = _by_least_squares(own, classes_of(own) if variogram is None else variogram, limits)
        mean, evidence = float(own.values.mean()), np.inf
    fit = MaternFit(own, point, mean, variance, tuple(_doubts(point, limits, evidence)))
    for caution in fit.cautions:
        warnings.warn(caution, FitWarning, stacklevel=2)
    return fit


@dataclass(frozen=True, eq=False)
class MaternFit:
    """Data hardly tell range, smoothness and nugget apart; the semivariance that they give is far surer."""

    _field: Field = field(repr=False)
    _point: np.ndarray = field(repr=False)
    _mean: float = field(repr=False)
    _variance: float = field(repr=False)
    cautions: tuple[str, ...]
    """Why the results need care, if they do; each was also given as a FitWarning."""

    @property
    def parameters(self) -> xr.Dataset:
        (reach, smoothness), share = np.exp(self._point[:2]), expit(self._point[2])
        sill, nugget = self._variance * (1 - share), self._variance * share
        return xr.Dataset(
            {"mean": self._mean, "sill": sill, "range": reach, "smoothness": smoothness, "nugget": nugget}
        )

    @cached_property
    def log_likelihood(self) -> float:
        solved = Likelihood.of(self._field.values, self._field.points).solve(self._point, self._mean)
        excess = solved.variance / self._variance
        return -float(solved.cost + len(solved.weights) / 2 * (excess - 1 - np.log(excess)))

    def semivariance(self, distances: Sequence[float] | np.ndarray | xr.DataArray) -> xr.DataArray:
        """The model's, nugget included (eq. 22), over `distance`."""
        distance = np.atleast_1d(np.asarray(distances, dtype=float))
        correlation = matern(self._field.chord_of(distance), *np.exp(self._point[:2]))
        return xr.DataArray(self._variance * (1 - expit(-self._point[2]) * correlation), {"distance": distance})

    def smoothed(self) -> xr.Dataset:
        """The field without its nugget, by ordinary kriging at its own sites: the `value` and its `se`."""
        values, share = self._field.values, expit(self._point[2])
        solved = Likelihood.of(values, self._field.points).solve(self._point)
        of_ones = cho_solve((solved.factor, True), np.ones(len(values)), check_finite=False)
        precision = np.diag(inverse_of(solved.factor)) - of_ones**2 / of_ones.sum()
        se = np.sqrt(self._variance * share * np.maximum(1 - share * precision, 0))
        return xr.Dataset(
            {"value": self._field.labelled(values - share * solved.weights), "se": self._field.labelled(se)}
        )


def _by_likelihood(field: Field, limits: np.ndarray) -> np.ndarray:
    """Several starts, on part of the sites where they are many; the best is then taken to all."""
    values = (field.values - field.values.mean()) / field.values.std()
    # Half of them scattered and half close together, so that both the range and the nugget show.
    central = np.argsort(np.linalg.norm(field.points - np.median(field.points, axis=0), axis=1))[: _TRIAL_SITES // 2]
    trial = np.union1d(central, np.linspace(0, len(values) - 1, _TRIAL_SITES // 2).astype(int))
    trial = trial if len(values) > _TRIAL_SITES else np.arange(len(values))
    likelihood = Likelihood.of(values[trial], field.points[trial])
    starts = []
    for smoothness in np.unique(np.log(_FIRST_SMOOTHNESSES).clip(*limits[1])):
        grid = product(_across(limits[0], 9)[1:-1], [smoothness], logit([0.05, 0.4, 0.8]))
        starts.append(min(map(np.array, grid), key=lambda point: likelihood.solve(point).cost))
    best = _descended(likelihood.cost_and_gradient, starts, limits, 0.05)
    if len(trial) == len(values):
        return best
    # At a limit of the share the logit has no slope to come back by.
    start = np.append(best[:2], np.clip(best[2], -4, 4))
    return _descended(Likelihood.of(values, field.points).cost_and_gradient, [start], limits, 0.05)


def _by_least_squares(field: Field, variogram: xr.Dataset, limits: np.ndarray) -> tuple[np.ndarray, float]:
    """Sill and nugget are linear, so only range and smoothness are sought."""
    if not isinstance(variogram, xr.Dataset) or "semivariance" not in variogram or "distance" not in variogram.coords:
        raise DataError("the variogram should be a result of semivariogram")
    distances, unit = field.chord_of(variogram.distance.values), float(variogram.semivariance.mean())
    if len(distances) < 4 or not unit > 0:
        raise FitError(f"{len(distances)} classes of distance are too few for least squares; take smaller classes")

    def linear(point: np.ndarray) -> tuple[np.ndarray, float]:
        columns = np.column_stack([1 - matern(distances, *np.exp(point)), np.ones(len(distances))])
        return nnls(columns, variogram.semivariance.values / unit)

    def misfit(point: np.ndarray) -> float:
        return np.log(linear(point)[1] ** 2 + 1e-12)

    def with_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
        return misfit(point), np.array(
            [misfit(point + step) - misfit(point - step) for step in 1e-6 * np.eye(2)]
        ) / 2e-6

    grid = sorted(map(np.array, product(_across(limits[0], 25), _across(limits[1], 9))), key=misfit)
    best = _descended(with_gradient, grid[:3], limits[:2], np.inf)
    sill, nugget = linear(best)[0]
    return np.append(best, logit(np.clip(nugget / (sill + nugget), *_SHARES))), (sill + nugget) * unit


def _across(limits: np.ndarray, count: int) -> np.ndarray:
    return np.unique(np.linspace(limits[0], limits[1], count))


def _descended(
    objective: Callable[[np.ndarray], tuple[float, np.ndarray]],
    starts: Sequence[np.ndarray],
    limits: np.ndarray,
    slope: float,
) -> np.ndarray:
    """The lowest of the minima, which may not fall by more than `slope` in any direction within the limits."""

    def descend(start: np.ndarray) -> OptimizeResult:
        options = {"gtol": 1e-3, "ftol": 1e-12, "maxfun": 300}
        return minimize(objective, start, jac=True, method="L-BFGS-B", bounds=limits, options=options)

    best = min(map(descend, starts), key=lambda found: found.fun)
    if best.status == 1 or np.abs((best.x - objective(best.x)[1]).clip(*limits.T) - best.x).max() > slope:
        raise FitError("the search for the Matern parameters did not settle; try a fixed smoothness")
    return best.x


def _doubts(point: np.ndarray, limits: np.ndarray, evidence: float) -> list[str]:
    if evidence < _LEAST_EVIDENCE or expit(-point[2]) < 1e-3:
        return ["the field cannot be told from independent noise, so its range and smoothness mean nothing"]
    doubts = []
    for name, value, own in zip(("range", "smoothness"), point, limits, strict=False):
        if np.ptp(own) and np.abs(own - value).min() < 1e-3:
            doubts.append(f"the {name} ended at its limit of {np.exp(value):.3g}, so the data do not fix it")
    return doubts
