"""A tail for whole storms, so that totals over any area and any number of days can pass the record's.

Each amount is multiplied by exp(strength * z), where z is a field that whole storms share. That alone would widen each
site's distribution, so the product is mapped back onto the distribution that the site should have: that of its
observed days, ending in a generalised Pareto tail. Both distributions follow from the record, so the map is fixed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import ndtr

from evaluation.compiled import kernel, part_of_kernel
from weathergen.core.dates import YEAR
from weathergen.core.variables import Arrays
from weathergen.errors import listed
from weathergen.generator.record.pool import Pool
from weathergen.generator.stages import pareto
from weathergen.generator.stages.pareto import WORLD_RECORD_MM, ParetoTails, half_year_of
from weathergen.generator.stages.stage import Days, Description, Fitting, Saved
from weathergen.generator.stages.storm_noise import PATTERNS, loadings_of, noise_of

USUAL_STRENGTH = 0.245  # where the tuning starts; judgement, checked by benchmarks/unseen.py and benchmarks/truth.py
STRENGTH_LIMITS = (0.1, 0.35)  # judgement: a short record must neither switch storms off nor let them run wild
USUAL_MEMORY_DAYS = 10.0  # where the tuning starts; judgement, checked likewise
MEMORY_LIMITS = (1.5, 30.0)  # in days; judgement: from a single storm to a wet month
MOST_GROWTH = 5.0  # the largest factor on an amount, and so on any total; judgement: a guard against absurd storms

_REVISION = 3  # of the method, for new fits
_STRENGTH_SPREAD = 0.25  # of its logarithm, between uncertain members; judgement, checked by benchmarks/truth.py
_CUBIC = 0.04  # judgement: with normal noise, the rarest days would seldom come together, or on days in a row
_STEP = 0.02  # between the knots of a saved model's table, in the logarithm of mm
_LOWEST_LOG = -1.5  # its first knot, which leaves room for the noise below 1 mm
_GRID = np.arange(_LOWEST_LOG, 9.0, _STEP)  # all its knots, with room for the noise above the world record
_LEAST_MM = 1.0  # the usual threshold of a wet day; no day crosses it, so wet and dry spells are untouched
_RANKS = 10  # the fitted tail takes over gradually from this rank up; judgement: lower ranks are known well enough
_RAREST = 1e-6  # in passings during the record; judgement: rarer than any run is long
_WIDEST_NOISE = 5.5  # in standard deviations; a normal value passes it once in 50 million
_OFFSETS = np.linspace(-0.4, 0.4, 5)  # of a day's new date from its own, in windows: the middles of five equal parts
_WORTH_A_TAIL_MM = 10.0  # a wettest day from which a missing tail gets a warning; judgement: twice the lowest threshold


@dataclass(frozen=True)
class Margins:
    """What each site's amounts are in each half of the year, and what they should be at the top.

    Attributes
    ----------
    counts
        Over (half, site, knot): the number of the record's rescaled wet days at each logarithm of `_GRID`.
    wanted
        The same for the amounts that the site should have below its tail.
    days
        Over (half): the number of all its days.
    """

    counts: np.ndarray
    wanted: np.ndarray
    days: np.ndarray
    tails: ParetoTails

    @classmethod
    def of(cls, pool: Pool, window: int, revision: int, weights: np.ndarray, offsets: np.ndarray | float = 0.0) -> Self:
        """Count the days with their `weights`, and fit the tails, with their prior moved by these `offsets` (half)."""
        counts = _counts(pool, weights, np.rint(window * _OFFSETS).astype(int))
        if revision == 1:
            wanted, centres = counts, np.full(2, pareto.FIXED_PRIOR_SHAPE)
        else:
            # Rescaling shrinks a downpour, since that has raised the seasonal cycle around its own date.
            wanted, centres = _counts(pool, weights, np.array([0])), pareto.expected_shapes(pool)
        by_half = np.bincount(half_year_of(pool.record.axis.positions), weights * pool.usable, 2)
        return cls(counts, wanted, by_half, ParetoTails.of(pool, weights, centres, offsets))

    def table(self, strength: float) -> np.ndarray:
        """Find the amount in mm that each logarithm is mapped to after the noise, over (half, site, knot)."""
        normal = np.linspace(-_WIDEST_NOISE, _WIDEST_NOISE, 2001)
        logarithms = strength * _stretched(normal)
        reach = math.ceil(logarithms[-1] / _STEP)
        noise = np.diff(ndtr(np.interp((np.arange(-reach, reach + 2) - 0.5) * _STEP, logarithms, normal)))
        # How often the record's days would pass each knot with the noise. It maps to the amount passed as often.
        perturbed = np.maximum(convolve1d(_above(self.counts), noise / noise.sum(), mode="nearest"), _RAREST)
        table = np.full(self.counts.shape, _LEAST_MM)
        for half, site in np.argwhere(self.counts.any(axis=2)):
            # The half may have no wet day of its own, but get some from the other.
            wanted = self.wanted[half, site] if self.wanted[half, site].any() else self.counts[half, site]
            knots = np.flatnonzero(wanted)[::-1]
            passings = perturbed[half, site]
            levels = np.exp(np.interp(passings, _above(wanted)[knots], _GRID[knots]))
            if np.isfinite(self.tails.thresholds[half, site]):
                ranks = min(_RANKS, self.tails.rates[half, site] * self.days[half])
                trust = np.clip(1 - (passings - 1) / ranks, 0, 1)
                levels += trust * (self.tails.levels(half, site, passings / self.days[half]) - levels)
            table[half, site] = np.maximum.accumulate(levels).clip(_LEAST_MM, WORLD_RECORD_MM)
        return table.astype(np.float32)


def _counts(pool: Pool, weights: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Count the wet days (half, site, knot) with their `weights`, as a mean over `shifts` of their dates in days."""
    amounts = pool.fields["pr"]
    counts = np.zeros((len(pareto.HALVES), len(pool.record.sites), len(_GRID)))
    for shift in shifts:
        dates = (pool.record.axis.positions + shift) % YEAR
        of_shift = np.zeros_like(counts)
        _count(amounts.standardised, amounts.cycle.scale, dates, half_year_of(dates), weights * pool.usable, of_shift)
        counts += of_shift / len(shifts)
    return counts


@kernel
def _count(
    standardised: np.ndarray,
    scale: np.ndarray,
    dates: np.ndarray,
    halves: np.ndarray,
    weights: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Add each wet day's weight to `counts`, at the amount that it would have on its new date."""
    for day, date in enumerate(dates):
        for site in range(standardised.shape[1]):
            moved = standardised[day, site] * scale[date, site]
            if moved >= _LEAST_MM:
                knot = round((np.log(moved) - _LOWEST_LOG) / _STEP)
                counts[halves[day], site, min(knot, counts.shape[2] - 1)] += weights[day]


def _above(counts: np.ndarray) -> np.ndarray:
    """Count the days above each knot, with half of those on it."""
    return counts[..., ::-1].cumsum(axis=-1)[..., ::-1] - counts / 2


@dataclass(frozen=True)
class StormTail(pareto.Tail):
    """Makes whole storms grow and shrink at random.

    Attributes
    ----------
    strength
        The standard deviation of the noise in the logarithm of an amount.
    memory_days
        The time in which the autocorrelation of the noise falls to 1/e.
    window
        The width in days of the generator's window.
    table, loadings
        As `Margins.table` and `loadings_of` give them.
    revision
        It is 1 in models and series up to format 3. Their shapes have one prior in every climate, and their sites keep
        the distribution of the rescaled days. Up to 2, the noise is the smooth field of `loadings_of` alone.
    margins
        At hand while the strength is tuned.
    """

    name = "storms"
    strength: float
    memory_days: float
    window: int
    table: np.ndarray
    loadings: np.ndarray
    revision: int = 1
    margins: Margins | None = None

    @classmethod
    def fitted(cls, fitting: Fitting) -> Self | None:
        """Fit the tails, with the usual storms. The tuning then changes those."""
        summary = {"strength": USUAL_STRENGTH, "memory_days": USUAL_MEMORY_DAYS, "window": fitting.options.window_days}
        return cls.for_record(summary | {"revision": _REVISION}, fitting.pool) if fitting.options.storms else None

    def summary(self) -> Description:
        """Note all that does not follow from the record."""
        return {name: getattr(self, name) for name in ("strength", "memory_days", "window", "revision")}

    @classmethod
    def for_record(cls, summary: Description, pool: Pool) -> Self | None:
        """Fit the tails to a record, with the storms of the `summary`."""
        if "pr" not in pool.fields:
            return None
        strength, memory_days = float(summary["strength"]), float(summary["memory_days"])
        window, revision = int(summary["window"]), int(summary.get("revision", 1))
        margins = Margins.of(pool, window, revision, np.ones(len(pool.usable)))
        shapes, outliers = _shapes_and_outliers(pool, margins.tails)
        table, loadings = margins.table(strength), loadings_of(pool, revision)
        return cls(shapes, outliers, strength, memory_days, window, table, loadings, revision, margins)

    def for_climate(self, pool: Pool, weights: np.ndarray, normals: Iterator[float]) -> Self:
        """Draw another strength, and fit the tails with these weights."""
        strength = float(np.clip(self.strength * math.exp(_STRENGTH_SPREAD * next(normals)), *STRENGTH_LIMITS))
        margins = Margins.of(pool, self.window, self.revision, weights, pareto.prior_offsets(normals))
        return replace(self, strength=strength, table=margins.table(strength))

    def tuned(self, strength: float, memory_days: float) -> Self:
        """Return the stage with other storms."""
        assert self.margins
        table = self.table if strength == self.strength else self.margins.table(strength)
        return replace(self, strength=strength, memory_days=memory_days, table=table)

    def apply(self, days: Days, weather: Arrays, state: Arrays) -> None:
        """Let the storms of these days grow and shrink."""
        noise = noise_of(days, self.memory_days)
        _redraw(weather["pr"], half_year_of(days.axis.positions), noise, self.loadings, self.strength, self.table)

    def at_sites(self, sites: slice) -> Self:
        """Keep the table and the loadings of these sites."""
        return replace(self, table=self.table[:, sites].copy(), loadings=self.loadings[:, sites].copy(), margins=None)

    def saved(self) -> Saved:
        """Save all but the margins."""
        description = self.summary() | {"shapes": self.shapes, "outliers": self.outliers}
        return Saved(description, {"table": self.table, "loadings": self.loadings})

    @classmethod
    def restored(cls, saved: Saved, pool: Pool) -> Self:
        """Load what was saved."""
        sites = len(pool.record.sites)
        table = saved.array("table", len(pareto.HALVES), sites, len(_GRID)).astype(np.float32)
        return cls(table=table, loadings=saved.array("loadings", PATTERNS, sites), **saved.description)

    def __str__(self) -> str:
        return self.described(
            f"Whole storms grow and shrink at random, with a strength of {self.strength:.2f} and a memory of "
            f"{self.memory_days:.0f} days. Each site's wettest days follow a generalised Pareto tail with a shape of "
            f"{{}}. No amount is more than {MOST_GROWTH:g} times the resampled one, or above the "
            f"world record of {WORLD_RECORD_MM:.0f} mm in a day."
        )


def _shapes_and_outliers(pool: Pool, tails: ParetoTails) -> tuple[dict[str, float], list[str]]:
    """Find those attributes of a `Tail`, and warn of sites that have heavy rain but no tail."""
    record = pool.record
    shapes = {}
    outliers = []
    for half, (season, length) in enumerate(pareto.HALVES.items()):
        days = pool.usable & (half_year_of(record.axis.positions) == half)
        wettest = np.fmax.reduce(record.values["pr"][days], initial=0)
        fitted = np.isfinite(tails.thresholds[half])
        if lacking := np.flatnonzero(~fitted & (wettest > _WORTH_A_TAIL_MM)).tolist():
            pareto.warn_of_no_tail(season, f"too few heavy days at {listed(record.sites[site] for site in lacking)}")
        for site in np.flatnonzero(fitted).tolist():
            shapes[season] = float(tails.shapes[half])
            if wettest[site] > tails.levels(half, site, np.array(1 / (length * pareto.OUTLIER_YEARS))):
                outliers.append(f"{wettest[site]:.0f} mm at {record.sites[site]}")
    return shapes, outliers


@part_of_kernel()
def _stretched(normal: Any) -> Any:
    """Give a standard normal value heavier tails, and keep its variance."""
    return normal * (1 + _CUBIC * normal * normal) * (1 / math.sqrt(1 + 6 * _CUBIC + 15 * _CUBIC**2))


@kernel
def _redraw(
    pr: np.ndarray, halves: np.ndarray, noise: np.ndarray, loadings: np.ndarray, strength: float, table: np.ndarray
) -> None:
    """Add the noise to the logarithm of each wet day of `pr` (day, site), and read its new amount off the table."""
    for day, half in enumerate(halves):
        for site in range(pr.shape[1]):
            if pr[day, site] >= _LEAST_MM:
                normal = 0.0
                for pattern in range(PATTERNS):
                    normal += loadings[pattern, site] * noise[day, pattern]
                logarithm = np.log(pr[day, site]) + strength * _stretched(normal)
                place = min(max(0.0, (logarithm - _LOWEST_LOG) * (1 / _STEP)), table.shape[2] - 2.0)
                knot = int(place)
                below, above = table[half, site, knot], table[half, site, knot + 1]
                pr[day, site] = min(below + (place - knot) * (above - below), MOST_GROWTH * pr[day, site])
