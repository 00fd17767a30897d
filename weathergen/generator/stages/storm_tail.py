"""A tail for whole storms, so that totals over any area and any number of days can pass the record's.

Each amount is multiplied by exp(strength * z), where z is a field that whole storms share. That alone would widen each
site's distribution, so the product is mapped back onto the distribution that the site should have: that of its
resampled days, ending in a generalised Pareto tail. Both distributions follow from the record, so the map is fixed.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import ndtr

from evaluation.compiled import kernel
from weathergen.core.dates import YEAR
from weathergen.core.variables import Arrays
from weathergen.errors import listed
from weathergen.generator.record.pool import Pool
from weathergen.generator.stages.pareto import (
    HALVES,
    OUTLIER_YEARS,
    WORLD_RECORD_MM,
    ParetoTails,
    half_year_of,
    outlier_sentence,
    warn_of_no_tail,
)
from weathergen.generator.stages.stage import Days, Description, Fitting, Saved, Stage
from weathergen.generator.stages.storm_noise import PATTERNS, loadings_of, noise_of

USUAL_STRENGTH, STRENGTH_LIMITS = 0.245, (0.1, 0.35)
USUAL_MEMORY_DAYS, MEMORY_LIMITS = 10.0, (1.5, 30.0)
MOST_GROWTH = 5.0
"""No amount is multiplied by more, so no storm is, over any area or duration."""

_CUBIC = 0.04
"""With normal noise, the rarest days at the sites would seldom come together, or on days in a row."""
_STEP = 0.02
_GRID = np.arange(-1.5, 9.0, _STEP)
"""Logarithms of amounts in mm, with room for the noise on both sides."""
_LOWEST_LOG, _KNOTS = float(_GRID[0]), len(_GRID)
_LEAST_MM = 1.0
"""Lighter days stay as they are, and no day becomes lighter, so wet and dry spells are untouched."""
_RANKS = 10
"""The fitted tail takes over from the observed amounts gradually, between this rank and the first."""
_RAREST, _WIDEST_NOISE = 1e-6, 5.5
"""In passings during the record, and in standard deviations."""
_OFFSETS = np.linspace(-0.4, 0.4, 5)
"""Of a day's new date from its own, in windows."""
_WORTH_A_TAIL_MM = 10.0
_STRENGTH_SPREAD = 0.25
"""Of its logarithm, between the climates that a record could have come from."""


@dataclass(frozen=True)
class Margins:
    """What each site's amounts are in each half of the year, and what they should be at the top.

    `counts` (half, site, knot) holds the record's rescaled days by their logarithms, and `days` (half) all its days.
    """

    counts: np.ndarray
    days: np.ndarray
    tails: ParetoTails

    @classmethod
    def of(cls, pool: Pool, window: int, weights: np.ndarray, rng: np.random.Generator | None = None) -> Self:
        amounts, positions = pool.fields["pr"], pool.record.axis.positions
        days, sites = np.nonzero((amounts.standardised > 0) & pool.usable[:, None])
        shape = (2, amounts.standardised.shape[1], _KNOTS)
        counts = np.zeros(math.prod(shape))
        for offset in np.rint(window * _OFFSETS).astype(int):
            dates = (positions[days] + offset) % YEAR
            moved = amounts.standardised[days, sites] * amounts.cycle.scale[dates, sites]
            knots = np.rint((np.log(moved) - _LOWEST_LOG) / _STEP).astype(int).clip(0, _KNOTS - 1)
            places = np.ravel_multi_index((half_year_of(dates), sites, knots), shape)
            counts += np.bincount(places, weights[days] * (moved >= _LEAST_MM), len(counts)) / len(_OFFSETS)
        by_half = np.bincount(half_year_of(positions), weights * pool.usable, 2)
        return cls(counts.reshape(shape), by_half, ParetoTails.of(pool, weights, rng))

    def table(self, strength: float) -> np.ndarray:
        """Over (half, site, knot): the amount in mm that each perturbed logarithm is mapped to."""
        normal = np.linspace(-_WIDEST_NOISE, _WIDEST_NOISE, 2001)
        logarithms = strength * _stretched.py_func(normal)
        reach = math.ceil(logarithms[-1] / _STEP)
        noise = np.diff(ndtr(np.interp((np.arange(-reach, reach + 2) - 0.5) * _STEP, logarithms, normal)))
        above = self.counts[..., ::-1].cumsum(axis=2)[..., ::-1] - self.counts / 2
        # How often the record's days would pass each knot with the noise. It maps to the amount passed as often.
        perturbed = np.maximum(convolve1d(above, noise / noise.sum(), mode="nearest"), _RAREST)
        table = np.full(self.counts.shape, _LEAST_MM)
        for half, site in zip(*np.nonzero(self.counts.any(axis=2)), strict=True):
            knots, passings = np.flatnonzero(self.counts[half, site])[::-1], perturbed[half, site]
            levels = np.exp(np.interp(passings, above[half, site, knots], _GRID[knots]))
            if np.isfinite(self.tails.thresholds[half, site]):
                ranks = min(_RANKS, self.tails.rates[half, site] * self.days[half])
                trust = np.clip(1 - (passings - 1) / ranks, 0, 1)
                levels += trust * (self.tails.levels(half, site, passings / self.days[half]) - levels)
            table[half, site] = np.maximum.accumulate(levels).clip(_LEAST_MM, WORLD_RECORD_MM)
        return table.astype(np.float32)


@dataclass(frozen=True)
class StormTail(Stage):
    """`table` is as `Margins.table` gives it, and `loadings` as `loadings_of` does."""

    name = "storms"
    changes = ("pr",)
    strength: float
    memory_days: float
    window: int
    table: np.ndarray
    loadings: np.ndarray
    shapes: dict[str, float]
    outliers: list[str]
    """The observed days that the fit makes much rarer than the record does."""
    margins: Margins | None = field(default=None, compare=False)
    """At hand while the strength is tuned."""

    @classmethod
    def fitted(cls, fitting: Fitting) -> Self | None:
        summary = {"strength": USUAL_STRENGTH, "memory_days": USUAL_MEMORY_DAYS, "window": fitting.options.window_days}
        return cls.for_record(summary, fitting.pool) if fitting.options.storms else None

    def summary(self) -> Description:
        return {"strength": self.strength, "memory_days": self.memory_days, "window": self.window}

    @classmethod
    def for_record(cls, summary: Description, pool: Pool) -> Self | None:
        if "pr" not in pool.fields:
            return None
        strength, window = float(summary["strength"]), int(summary["window"])
        margins = Margins.of(pool, window, np.ones(len(pool.usable)))
        table, findings = margins.table(strength), _findings(pool, margins.tails)
        return cls(strength, float(summary["memory_days"]), window, table, loadings_of(pool), *findings, margins)

    def for_climate(self, pool: Pool, weights: np.ndarray, rng: np.random.Generator) -> Self:
        strength = float(np.clip(self.strength * rng.lognormal(0, _STRENGTH_SPREAD), *STRENGTH_LIMITS))
        return replace(self, strength=strength, table=Margins.of(pool, self.window, weights, rng).table(strength))

    def tuned(self, strength: float, memory_days: float) -> Self:
        assert self.margins
        table = self.table if strength == self.strength else self.margins.table(strength)
        return replace(self, strength=strength, memory_days=memory_days, table=table)

    def apply(self, days: Days, weather: Arrays, state: Arrays) -> None:
        pr, noise, halves = weather["pr"], noise_of(days, self.memory_days), half_year_of(days.axis.positions)
        _redraw(pr, halves, noise, self.loadings, self.strength, self.table, np.empty(pr.shape[1], dtype=np.uint32))

    def at_sites(self, sites: slice) -> Self:
        return replace(self, table=self.table[:, sites].copy(), loadings=self.loadings[:, sites].copy(), margins=None)

    def saved(self) -> Saved:
        description = self.summary() | {"shapes": self.shapes, "outliers": self.outliers}
        return Saved(description, {"table": self.table, "loadings": self.loadings})

    @classmethod
    def restored(cls, saved: Saved, pool: Pool) -> Self:
        sites = len(pool.record.sites)
        table, loadings = saved.array("table", 2, sites, _KNOTS), saved.array("loadings", PATTERNS, sites)
        return cls(table=table.astype(np.float32), loadings=loadings, **saved.description)

    def __str__(self) -> str:
        shapes = " and ".join(f"{shape:.2f} in {season}" for season, shape in self.shapes.items())
        return (
            f"Whole storms grow and shrink at random, with a strength of {self.strength:.2f} and a memory of "
            f"{self.memory_days:.0f} days. Each site's wettest days follow a generalised Pareto tail with a shape of "
            f"{shapes}. No amount is more than {MOST_GROWTH:g} times the resampled one, or above the "
            f"world record of {WORLD_RECORD_MM:.0f} mm in a day."
        ) + outlier_sentence(self.outliers)


def _findings(pool: Pool, tails: ParetoTails) -> tuple[dict[str, float], list[str]]:
    """The shape of each half that has a tail, and the outliers. It warns of sites that have heavy rain but no tail."""
    record, shapes, outliers = pool.record, {}, []
    for half, (season, length) in enumerate(HALVES.items()):
        days = pool.usable & (half_year_of(record.axis.positions) == half)
        wettest, fitted = np.fmax.reduce(record.values["pr"][days], initial=0), np.isfinite(tails.thresholds[half])
        if lacking := np.flatnonzero(~fitted & (wettest > _WORTH_A_TAIL_MM)).tolist():
            warn_of_no_tail(season, f"too few heavy days at {listed(record.sites[site] for site in lacking)}")
        for site in np.flatnonzero(fitted).tolist():
            shapes[season] = float(tails.shapes[half])
            if wettest[site] > tails.levels(half, site, np.array(1 / (length * OUTLIER_YEARS))):
                outliers.append(f"{wettest[site]:.0f} mm at {record.sites[site]}")
    return shapes, outliers


@kernel
def _stretched(normal: Any) -> Any:
    """A standard normal value with heavier tails, and still of unit variance."""
    return normal * (1 + _CUBIC * normal * normal) * (1 / math.sqrt(1 + 6 * _CUBIC + 15 * _CUBIC**2))


@kernel
def _redraw(
    pr: np.ndarray,
    halves: np.ndarray,
    noise: np.ndarray,
    loadings: np.ndarray,
    strength: float,
    table: np.ndarray,
    wet: np.ndarray,
) -> None:
    for day in range(len(pr)):
        # Listing the wet sites first spares a branch that the processor could not foresee.
        count, half = np.uint64(0), halves[day]
        for site in range(pr.shape[1]):
            wet[count] = site
            count += np.uint64(pr[day, site] >= _LEAST_MM)
        for number in range(count):
            site = wet[number]
            normal = 0.0
            for pattern in range(PATTERNS):
                normal += loadings[pattern, site] * noise[day, pattern]
            logarithm = np.log(pr[day, site]) + strength * _stretched(normal)
            place = min(max(0.0, (logarithm - _LOWEST_LOG) * (1 / _STEP)), _KNOTS - 2.0)
            knot = np.uint32(place)
            below, above = table[half, site, knot], table[half, site, knot + np.uint32(1)]
            pr[day, site] = min(below + (place - knot) * (above - below), MOST_GROWTH * pr[day, site])
