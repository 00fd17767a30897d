"""The generalised Pareto tail of each site's daily precipitation, in each half of the year."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from evaluation.arrays import jackknife
from evaluation.extremes.model import growth_curve
from weathergen.core.dates import year_of
from weathergen.errors import InputWarning, listed
from weathergen.generator.record.pool import Pool

WORLD_RECORD_MM = 1825.0
"""The most rain ever measured in 24 hours (La Réunion, 1966)."""
HALVES = {"Oct-Mar": 182, "Apr-Sep": 183}
"""With their days."""
OUTLIER_YEARS = 500

_FIRST_OF_APRIL = 90
_PEAKS_A_HALF, _FEWEST_PEAKS, _LOWEST_THRESHOLD_MM = 3, 5, 5.0
_USUAL_SHAPE, _SHAPE_SPREAD = 0.1, 0.045
"""The prior of a region's shape."""
_SEASON_SPREAD = 0.03
"""The prior of how far a half of the year lies from it."""
_SHAPE_LIMITS = (-0.05, 0.3)


def half_year_of(positions: np.ndarray) -> np.ndarray:
    """0 for calendar days from October to March, and 1 for the others."""
    return ((positions >= _FIRST_OF_APRIL) & (positions < _FIRST_OF_APRIL + HALVES["Apr-Sep"])).astype(np.uint8)


class _Peaks(NamedTuple):
    """One half's observed amounts above their sites' `thresholds`, which are NaN where there are too few."""

    thresholds: np.ndarray  # (site)
    days: np.ndarray  # (peak): its row in the record
    sites: np.ndarray  # (peak)
    excesses: np.ndarray  # (peak): over the threshold, as a share of it

    @classmethod
    def of(cls, observed: np.ndarray, days: np.ndarray, season: str) -> Self:
        thresholds = np.array([_threshold(amounts, HALVES[season]) for amounts in observed[days].T])
        rows, sites = np.nonzero(observed[days] > thresholds)
        return cls(thresholds, days[rows], sites, observed[days[rows], sites] / thresholds[sites] - 1)

    def means(self, weights: np.ndarray) -> np.ndarray:
        """Each site's mean excess, with a weight for each peak."""
        total, count = (
            np.bincount(self.sites, own, len(self.thresholds)) for own in (weights * self.excesses, weights)
        )
        return total / np.where(count > 0, count, np.nan)

    def shapes(self, weights: np.ndarray) -> np.ndarray:
        """The region's shape by L-moments, for each row of `weights` (sample, peak); NaN with too few peaks."""
        scaled = self.excesses / self.means(np.ones(len(self.sites)))[self.sites]
        order = np.argsort(scaled, kind="stable")
        scaled, weights = scaled[order], weights[:, order]
        total, below = weights.sum(axis=1, keepdims=True), weights.cumsum(axis=1) - weights
        pairs = total[:, 0] ** 2 - (weights**2).sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            spread = (weights * scaled * (2 * below + weights - total)).sum(axis=1) / pairs
            shapes = 2 - (weights * scaled).sum(axis=1) / total[:, 0] / spread
        return np.where(np.isfinite(shapes), shapes, np.nan)


@dataclass(frozen=True)
class ParetoTails:
    """Over (half, site): `thresholds` and `scales` in mm, NaN without a tail, and `rates` in peaks a day."""

    thresholds: np.ndarray
    scales: np.ndarray
    rates: np.ndarray
    shapes: np.ndarray
    """Over (half)."""

    @classmethod
    def of(cls, pool: Pool, weights: np.ndarray, rng: np.random.Generator | None = None) -> Self:
        """From observed amounts only, whose days have `weights`. With `rng`, the prior's centre is drawn anew."""
        record = pool.record
        observed, halves = record.values["pr"], half_year_of(record.axis.positions)
        days = [np.flatnonzero(pool.usable & (halves == half)) for half in range(2)]
        peaks = [_Peaks.of(observed, own, season) for own, season in zip(days, HALVES, strict=True)]
        shapes = _shapes(peaks, year_of(record.axis.days, record.axis.calendar), weights, rng)
        scales, rates = np.full((2, 2, observed.shape[1]), np.nan)
        for half, (own, rows) in enumerate(zip(peaks, days, strict=True)):
            known, counts = np.isfinite(own.thresholds), np.bincount(own.sites, minlength=observed.shape[1])
            if known.any():
                means = pooled_means(own.means(weights[own.days])[known], *_regional(own, weights), counts[known])
                # With this scale, the mean excess stays the record's whatever the shape.
                scales[half, known] = own.thresholds[known] * means * (1 - shapes[half])
                seen = np.einsum("t,ts->s", weights[rows], np.isfinite(observed[rows]))
                rates[half, known] = np.bincount(own.sites, weights[own.days], len(known))[known] / seen[known]
        return cls(np.array([own.thresholds for own in peaks]), scales, rates, shapes)

    def levels(self, half: int, site: int, rates: np.ndarray) -> np.ndarray:
        """The amounts in mm that are passed so many times a day."""
        rarity = np.log(self.rates[half, site] / rates)
        return self.thresholds[half, site] + self.scales[half, site] * growth_curve(self.shapes[half], rarity)


def _threshold(amounts: np.ndarray, days_a_year: int) -> float:
    """Halfway between two observed values, lest rounding make every excess half a step too large."""
    ranked = np.sort(amounts[np.isfinite(amounts)])
    wanted = max(round(_PEAKS_A_HALF * len(ranked) / days_a_year), _FEWEST_PEAKS)
    heavy = ranked[ranked > _LOWEST_THRESHOLD_MM][-wanted:]
    if len(heavy) < _FEWEST_PEAKS or heavy[0] in (ranked[0], ranked[-1]):
        return np.nan
    return float(heavy[0] + max(ranked[ranked < heavy[0]][-1], _LOWEST_THRESHOLD_MM)) / 2


def _regional(peaks: _Peaks, weights: np.ndarray) -> tuple[float, float]:
    """The mean and the variance of all sites' excesses."""
    return float(np.average(peaks.excesses, weights=weights[peaks.days])), float(peaks.excesses.var())


def _shapes(
    peaks: Sequence[_Peaks], years: np.ndarray, weights: np.ndarray, rng: np.random.Generator | None
) -> np.ndarray:
    """The posterior mean of each half's shape. The errors come from leaving out years, as sites share their storms."""
    estimates, errors = np.zeros(2), np.full(2, np.inf)
    for half, own in enumerate(peaks):
        if len(with_peaks := np.unique(years[own.days])) > 2:
            shape = own.shapes(weights[None, own.days])[0]
            left_out = np.array([own.shapes((years[own.days] != year)[None].astype(float))[0] for year in with_peaks])
            # No estimate is surer than one from independent peaks.
            error = np.maximum(jackknife(shape, left_out)[1], len(own.days) ** -0.5)
            if np.isfinite(shape + error):
                estimates[half], errors[half] = shape, error
    prior = _SHAPE_SPREAD**2 + _SEASON_SPREAD**2 * np.eye(2)
    centres = _USUAL_SHAPE + (np.linalg.cholesky(prior) @ rng.standard_normal(2) if rng else np.zeros(2))
    precision = np.linalg.inv(prior) + np.diag(errors**-2)
    return (centres + np.linalg.solve(precision, (estimates - centres) / errors**2)).clip(*_SHAPE_LIMITS)


def pooled_means(own: np.ndarray, regional: float, variance: float, counts: np.ndarray) -> np.ndarray:
    """The `regional` mean excess, moved toward each site's `own` as far as the sites differ beyond chance."""
    chance = variance / counts.mean()
    spread = own.var(ddof=1) if len(own) > 1 else 0.0
    return regional + (1 - chance / max(spread, chance)) * (own - regional)


def warn_of_no_tail(season: str, cause: str) -> None:
    warnings.warn(f"no tail in {season}, so those days stay within the record's: {cause}", InputWarning, stacklevel=8)


def outlier_sentence(outliers: Sequence[str]) -> str:
    sentence = f" It makes these observed days rarer than once in {OUTLIER_YEARS} years: {listed(outliers)}."
    return sentence * bool(outliers)
