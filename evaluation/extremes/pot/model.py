"""The likelihood of the regional index-flood POT model (Roth et al. 2014, eqs 1, 2 and 7 to 9).

The kernels see a covariate that is centred and scaled. `Parameters` are in the user's units, at a covariate of 0.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from evaluation.arrays import counts_of, ratio
from evaluation.extremes.covariates import wanted_covariate
from evaluation.extremes.likelihood import Derivatives, zero_derivatives
from evaluation.extremes.model import OneRegion, Parameters, growth_curve, log_rarity
from evaluation.extremes.newton import EXACT, FOR_SAMPLES, influences, minimise
from evaluation.extremes.pot.kernels import ABOVE, Observations, add_excesses, count_excesses, regress_thresholds
from evaluation.extremes.pot.peaks import Peaks
from evaluation.extremes.pot.plain_thresholds import RankedPeaks, fill_thresholds
from evaluation.extremes.resampling import source_rows
from evaluation.extremes.results import months_lacking
from evaluation.extremes.rounding import between_steps
from evaluation.extremes.single_series import draw_posterior

COMMON, BY_SITE = "threshold", "site_thresholds"
TRENDS = (COMMON, BY_SITE, "dispersion", "shape")
REGIONAL = ("dispersion", "dispersion_trend", "shape", "shape_trend")
FEWEST_EXCESSES = 5
_SPARE_PEAKS, _WORTH_THINNING = 2, 1.05
_LOWEST_THRESHOLD = 0.05  # of the one at the covariate's mean
_EXACT_HALVINGS, _SAMPLE_HALVINGS = 52, 16
_PEAKS_AT_ONCE, _PEAKS_AT_A_GLANCE = 1_000_000, 20_000


class Thresholds(NamedTuple):
    """As the kernels have them, each over (sample, site)."""

    levels: np.ndarray
    trends: np.ndarray


@dataclass(frozen=True, eq=False)
class RegionalPOT(OneRegion):
    """`rule` is a quantile, which each sample of years applies anew, or the sites' fixed thresholds.

    `covariate` is over the years of `peaks`, and `trends` are some of `TRENDS`.
    """

    peaks: Peaks
    rule: float | Thresholds
    covariate: np.ndarray | None = None
    trends: Collection[str] = ()
    index = "threshold"

    @property
    def sites(self) -> np.ndarray:
        return self.peaks.sites

    @property
    def free(self) -> list[str]:
        common = ["threshold_trend"] if COMMON in self.trends and not isinstance(self.rule, Thresholds) else []
        return common + [name for name, column in zip(REGIONAL, self._columns, strict=True) if column >= 0]

    @property
    def years(self) -> int:
        return len(self.peaks.observed)

    @property
    def observed_years(self) -> int:
        return round(self.peaks.observed.max(axis=1).sum() / self.peaks.block_days)

    @property
    def covariate_range(self) -> tuple[float, float] | None:
        return None if self.covariate is None else (float(self.covariate.min()), float(self.covariate.max()))

    @property
    def whole(self) -> tuple[np.ndarray, np.ndarray]:
        """The first year and the weights of the one problem that takes every year once."""
        return np.zeros(1, dtype=np.int64), np.ones((1, self.years))

    def alone(self, site: int, parameters: Parameters) -> Self:
        """One site, above the thresholds that it has in the region."""
        rule = Thresholds(*(part[:, [site]] for part in self._thresholds_of(parameters)))
        return replace(self, peaks=self.peaks.at_sites(np.arange(len(self.sites)) == site), rule=rule)

    def unfit_sites(self) -> dict[str, str]:
        """Why each site that cannot take part in the fit cannot."""
        flat = replace(self, trends=()) if COMMON in self.trends else self
        thresholds = flat.thresholds(*self.whole, exact=True)
        counts, days = (part[0] for part in count_excesses(flat._observations, *self.whole, *thresholds))
        highest, lowest = np.zeros(len(self.sites)), np.full(len(self.sites), np.inf)
        data = flat._observations
        for first in range(0, len(data.values), _PEAKS_AT_A_GLANCE):
            rows = np.arange(first, min(first + _PEAKS_AT_A_GLANCE, len(data.values)))
            values, columns = data.values[rows], data.sites[rows]
            x = 0 if flat.covariate is None else data.covariate[np.searchsorted(data.year_starts, rows, "right") - 1]
            above = values > ABOVE * thresholds.levels[0, columns] * (1 + thresholds.trends[0, columns] * x)
            np.maximum.at(highest, columns[above], values[above])
            np.minimum.at(lowest, columns[above], values[above])
            if (highest > lowest).all():
                break
        causes, seasonal = {}, months_lacking(self.peaks.months, self.sites)[0]
        for column, (site, threshold, count) in enumerate(zip(self.sites, thresholds.levels[0], counts, strict=True)):
            if not days[column]:
                causes[site] = "has no data in the season"
            elif site in seasonal:
                causes[site] = seasonal[site]
            elif BY_SITE in self.trends and self._span(column) < 0.5:
                causes[site] = "spans under half of the covariate's range, too little for a trend of its own"
            elif isinstance(self.rule, Thresholds) and not threshold > 0:
                causes[site] = "has no positive threshold"
            elif not threshold > 0:
                causes[site] = f"has no positive threshold: its peaks are too few for the quantile {self.rule:.4g}" + (
                    ", or its trend takes it to zero" * (BY_SITE in self.trends)
                )
            elif count < FEWEST_EXCESSES:
                causes[site] = (
                    f"has {count:.0f} peaks above its threshold of {threshold:.4g}, "
                    f"and a fit needs at least {FEWEST_EXCESSES}"
                )
            elif highest[column] == lowest[column]:
                causes[site] = "has the same value at every peak above its threshold"
        return causes

    def thresholds(self, first_years: np.ndarray, weights: np.ndarray, *, exact: bool = False) -> Thresholds:
        """NaN where the peaks are too few, or the trend would take the threshold to zero."""
        if isinstance(self.rule, Thresholds):
            return Thresholds(*(np.repeat(part, len(weights), axis=0) for part in self.rule))
        levels, trends = np.zeros((2, len(weights), len(self.sites)))
        x, sloping = self._observations.covariate, COMMON in self.trends or BY_SITE in self.trends
        limits = ((_LOWEST_THRESHOLD - 1) / x.max(), (_LOWEST_THRESHOLD - 1) / x.min()) if sloping else (0.0, 0.0)
        together = 1 if BY_SITE in self.trends else len(self.sites)
        halvings = _EXACT_HALVINGS if exact else _SAMPLE_HALVINGS
        if not sloping:
            fill_thresholds(self._observations, self._ranked, first_years, weights, self.rule, levels)
        else:
            regress_thresholds(
                self._observations, first_years, weights, self.rule, limits, halvings, together, levels, trends
            )
        if self.peaks.steps is not None:
            levels = np.where(levels > 0, between_steps(levels, self.peaks.steps), levels)
        at_a_limit = np.abs(trends[..., None] - limits).min(axis=-1) < 1e-4 * np.ptp(limits)
        found = (levels > 0) & ~at_a_limit
        return Thresholds(np.where(found, levels, np.nan), np.where(at_a_limit, np.nan, trends))

    def estimate(self, first_years: np.ndarray, weights: np.ndarray, near: Parameters | None) -> Parameters:
        thresholds = self.thresholds(first_years, weights, exact=near is None)
        counts, days = count_excesses(self._observations, first_years, weights, *thresholds)
        guesses = [*([] if near else [(self._mean_share(thresholds), 0.0)]), (0.5, 0.0), (0.1, 0.5)]
        starts = [np.array([np.log(dispersion), 0, shape, 0]) for dispersion, shape in guesses]
        starts = [start[self._columns >= 0] for start in starts]
        minima = minimise(
            lambda points, rows: self._derivatives(
                points, Thresholds(*(part[rows] for part in thresholds)), first_years[rows], weights[rows]
            ),
            [
                np.tile(start, (len(weights), 1))
                for start in (starts if near is None else [self._vector(near), *starts])
            ],
            EXACT if near is None else FOR_SAMPLES,
        )
        # A sample that leaves a site with data but no threshold has failed too.
        minima[(np.isnan(thresholds.levels) & (days > 0)).any(axis=1)] = np.nan
        found = self.at_zero(thresholds)
        found["threshold"][days == 0] = np.nan
        rate = np.where(np.isnan(thresholds.levels), np.nan, ratio(counts, days) * self.peaks.block_days)
        return found | {"rate": rate} | self._regional(minima)

    def resample(self, drawn: np.ndarray, near: Parameters) -> Parameters:
        if self.covariate is None:
            return self.estimate(np.zeros(len(drawn), dtype=np.int64), counts_of(drawn, self.years), near)
        (thresholds, dispersion, shape), parts = self.fields(near), []
        for moved, runs in self.redrawn(self.residuals(near), drawn):
            years = moved.peaks.years % self.years
            shares = shares_of(moved.peaks.values, dispersion[years], shape[years])
            peaks = replace(moved.peaks, values=thresholds[years, moved.peaks.columns] * (1 + shares))
            parts.append(replace(moved, peaks=peaks).estimate(*runs, near))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def posterior(self, estimate: Parameters, refits: Parameters, rng: np.random.Generator) -> Parameters | None:
        if len(self.sites) > 1:
            return None
        optimum, x = self._vector(estimate), self._observations.covariate
        slots = self._slots(np.eye(len(optimum)))
        to_shapes = slots[:, 2:3] + slots[:, 3:] * np.array([x.min(), x.max()])

        def objective(points: np.ndarray) -> Derivatives:
            thresholds = Thresholds(*(np.repeat(part, len(points), axis=0) for part in self._thresholds_of(estimate)))
            return self._derivatives(
                points, thresholds, np.zeros(len(points), np.int64), np.ones((len(points), self.years))
            )

        found = refits | self._regional(draw_posterior(objective, optimum, to_shapes, rng))
        # The draws are of the excesses over the fitted threshold. Above a refit's own, the scale grows with the shape.
        rise = (self._thresholds_of(refits).levels / self._thresholds_of(estimate).levels)[:, 0]
        centred = self.at(found, None if self.covariate is None else self._scaling[0])
        factor = (1 + centred["shape"] * (rise - 1) / centred["dispersion"]).clip(0.1) / rise
        return found | {name: found[name] * factor for name in found.keys() & {"dispersion", "dispersion_trend"}}

    def redrawn(self, values: np.ndarray, drawn: np.ndarray) -> Iterator[tuple[Self, tuple[np.ndarray, np.ndarray]]]:
        """Models that hold samples of the years `drawn` one after another, with their first years and weights.

        `values` stand in for those of the peaks. The covariate keeps its order, so what they had of a trend is gone.
        """
        assert self.covariate is not None
        kept = replace(self.peaks, values=values).where(self.peaks.largest(values, self._needed))
        sites, gaps = len(self.sites), kept.observed == 0
        cells = kept.years * sites + kept.columns
        by_cell, sizes = kept.values[np.argsort(cells, kind="stable")], np.bincount(cells, minlength=gaps.size)
        starts = sizes.cumsum() - sizes
        for part in np.array_split(drawn, min(len(drawn), -(-len(drawn) * len(by_cell) // _PEAKS_AT_ONCE))):
            sources = np.where(gaps, np.arange(self.years)[:, None], source_rows(gaps, part))
            sources = (sources * sites + np.arange(sites)).ravel()
            counts = sizes[sources]
            places = np.repeat(np.arange(len(sources)), counts)
            taken = np.arange(len(places)) + (starts[sources] - (counts.cumsum() - counts))[places]
            observed, labels = kept.observed.ravel()[sources].reshape(-1, sites), np.tile(kept.labels, len(part))
            peaks = Peaks(by_cell[taken], *np.divmod(places, sites), observed, kept.block_days, self.sites, labels)
            runs = np.arange(len(part)) * self.years, np.ones(part.shape)
            yield replace(self, peaks=peaks, covariate=np.tile(self.covariate, len(part))), runs

    def fields(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of one sample: the thresholds over (year, site), and the dispersion and shape over year."""
        levels, trends = self._thresholds_of(parameters)
        log_dispersion, relative, shape, shape_trend = self._slots(self._vector(parameters)[None])[0]
        x = self._observations.covariate
        return levels * (1 + trends * x[:, None]), np.exp(log_dispersion) * (1 + relative * x), shape + shape_trend * x

    def residuals(self, parameters: Parameters) -> np.ndarray:
        """Of every peak: standard exponential above its threshold, and below it the negative share that it lacks."""
        (thresholds, dispersion, shape), years = self.fields(parameters), self.peaks.years
        shares = self.peaks.values / thresholds[years, self.peaks.columns] - 1
        above = log_rarity(shape[years], np.maximum(shares, 0) / dispersion[years])
        return np.where(shares > ABOVE - 1, above, np.minimum(shares, 0))

    def excesses(self, parameters: Parameters) -> tuple[Peaks, np.ndarray]:
        """The peaks above the thresholds, and their residuals."""
        residuals = self.residuals(parameters)
        return self.peaks.where(residuals > 0), residuals[residuals > 0]

    def at(self, parameters: Parameters, covariate: float | None) -> Parameters:
        value = wanted_covariate(self.covariate_range, covariate)
        if value is None:
            return parameters
        threshold = parameters["threshold"] * (1 + self.by_site(parameters["threshold_trend"]) * value)
        dispersion = parameters["dispersion"] + parameters["dispersion_trend"] * value
        # Far beyond the data, a straight line may cross zero.
        return parameters | {
            "threshold": np.where(threshold > 0, threshold, np.nan),
            "dispersion": np.where(dispersion > 0, dispersion, np.nan),
            "shape": parameters["shape"] + parameters["shape_trend"] * value,
        }

    def centred(self, parameters: Parameters) -> Parameters:
        centred = self.at(parameters, None if self.covariate is None else self._scaling[0])
        return {name: centred[name][:, None] for name in self.free if name in REGIONAL}

    def own_periods(self, periods: np.ndarray) -> np.ndarray:
        # A level that is exceeded at a rate r per season is reached in a season with probability 1 - exp(-r).
        return -1 / np.log1p(-1 / periods)

    def levels(self, parameters: Parameters, periods: np.ndarray) -> np.ndarray:
        expected = periods[:, None] * parameters["rate"][:, None]
        dispersion, shape = (parameters[name][:, None, None] for name in ("dispersion", "shape"))
        curve = 1 + dispersion * growth_curve(shape, np.log(np.where(expected >= 1, expected, np.nan)))
        return parameters["threshold"][:, None] * curve

    def rates(self, parameters: Parameters, levels: np.ndarray) -> np.ndarray:
        dispersion, shape = (parameters[name][:, None, None] for name in ("dispersion", "shape"))
        standardised = (levels / parameters["threshold"][:, None] - 1) / dispersion
        return parameters["rate"][:, None] * np.exp(-log_rarity(shape, standardised))

    def log_likelihood(self, parameters: Parameters) -> float:
        own = self.excesses(parameters)[0]
        units = np.log(self.fields(parameters)[0][own.years, own.columns]).sum()
        return -float(self._at(parameters, *self.whole).value[0] + units)

    def standard_errors(self, parameters: Parameters) -> Parameters:
        return {name: np.array([np.linalg.norm(pulls)]) for name, pulls in self.pulls(parameters).items()}

    def pulls(self, parameters: Parameters) -> Parameters:
        """Each year's pull on the regional parameters, with the thresholds held; their squares sum to the variance."""
        scores = self._at(parameters, np.arange(self.years), np.ones((self.years, 1))).gradient
        return self._changes(parameters, influences(self._at(parameters, *self.whole), scores))

    def independence_errors(self, parameters: Parameters) -> dict[str, float]:
        """What the errors would be if all peaks were independent. They only weight the likelihood ratio."""
        root = np.linalg.cholesky(np.linalg.inv(self._at(parameters, *self.whole).corner[0]))
        return {name: float(np.linalg.norm(steps)) for name, steps in self._changes(parameters, root.T).items()}

    def _mean_share(self, thresholds: Thresholds) -> float:
        """By which peaks pass the first sample's thresholds, roughly: the dispersion at a shape of 0."""
        data = self._observations
        step = 1 + len(data.values) // 10_000
        shares = data.values[::step] / thresholds.levels[0, data.sites[::step]] - 1
        return float(shares[shares > 0].mean()) if (shares > 0).any() else 1.0

    def _span(self, site: int) -> float:
        x = self._observations.covariate
        return float(np.ptp(x[self.peaks.observed[:, site] > 0]) / np.ptp(x))

    def _changes(self, parameters: Parameters, steps: np.ndarray) -> Parameters:
        """What the optimiser's `steps` (step, free) do to the regional parameters, to first order."""
        vector, small = self._vector(parameters), 1e-4
        up, down = (self._regional(vector + sign * small * steps) for sign in (1, -1))
        return {name: (up[name] - down[name]) / (2 * small) for name in up}

    @cached_property
    def _scaling(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.covariate is None else (float(self.covariate.mean()), float(self.covariate.std()))

    @cached_property
    def _columns(self) -> np.ndarray:
        free = np.array([True, "dispersion" in self.trends, True, "shape" in self.trends])
        return np.where(free, free.cumsum() - 1, -1)

    @cached_property
    def _ranked(self) -> RankedPeaks:
        return RankedPeaks.of(self._observations)

    @property
    def _needed(self) -> np.ndarray:
        if isinstance(self.rule, Thresholds):
            counts = count_excesses(self._observations, *self.whole, *self.rule)[0][0]
            return counts.astype(int) + 1
        return needed_peaks(self.peaks, self.rule, self.covariate is not None)

    @cached_property
    def _observations(self) -> Observations:
        peaks, (centre, spread) = self.peaks, self._scaling
        x = np.zeros(self.years) if self.covariate is None else (self.covariate - centre) / spread
        if isinstance(self.rule, Thresholds):
            levels, trends = (part[0, peaks.columns] for part in self.rule)
            peaks = peaks.where(peaks.values > ABOVE * levels * (1 + trends * x[peaks.years]))
        elif self.covariate is None and len(peaks.values) > _WORTH_THINNING * self._needed.sum():
            peaks = peaks.where(peaks.largest(peaks.values, self._needed))
        starts = np.searchsorted(peaks.years, np.arange(self.years + 1, dtype=peaks.years.dtype))
        columns, days = peaks.columns.astype(np.int32, copy=False), np.ascontiguousarray(peaks.observed, np.int64)
        return Observations(peaks.values, columns, starts, days, x)

    def at_zero(self, thresholds: Thresholds) -> Parameters:
        """The thresholds as parameters."""
        if self.covariate is None:
            return {"threshold": thresholds.levels.copy()}
        centre, spread = self._scaling
        factor = 1 - thresholds.trends * centre / spread
        trends = thresholds.trends / spread / factor
        return {
            "threshold": thresholds.levels * factor,
            "threshold_trend": trends if BY_SITE in self.trends else trends[:, 0],
        }

    def _thresholds_of(self, parameters: Parameters) -> Thresholds:
        levels, (centre, spread) = parameters["threshold"], self._scaling
        trends = np.zeros(levels.shape) + self.by_site(parameters.get("threshold_trend", np.zeros(1)))
        return Thresholds(levels * (1 + trends * centre), trends * spread / (1 + trends * centre))

    def _slots(self, vectors: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.where(self._columns >= 0, vectors[:, self._columns], np.abs(0 * vectors[:, :1])))

    def _regional(self, vectors: np.ndarray) -> Parameters:
        log_dispersion, relative, shape, shape_trend = self._slots(vectors).T
        dispersion, (centre, spread) = np.exp(log_dispersion), self._scaling
        if self.covariate is None:
            return {"dispersion": dispersion, "shape": shape}
        return {
            "dispersion": dispersion * (1 - relative * centre / spread),
            "dispersion_trend": dispersion * relative / spread,
            "shape": shape - shape_trend * centre / spread,
            "shape_trend": shape_trend / spread,
        }

    def _vector(self, parameters: Parameters) -> np.ndarray:
        centre, spread = self._scaling
        dispersion, dispersion_trend, shape, shape_trend = (parameters.get(name, [0.0])[0] for name in REGIONAL)
        dispersion += dispersion_trend * centre
        slots = [
            np.log(dispersion),
            dispersion_trend * spread / dispersion,
            shape + shape_trend * centre,
            shape_trend * spread,
        ]
        return np.array(slots)[self._columns >= 0]

    def _at(self, parameters: Parameters, first_years: np.ndarray, weights: np.ndarray) -> Derivatives:
        points, levels, trends = (
            np.tile(part, (len(weights), 1)) for part in (self._vector(parameters), *self._thresholds_of(parameters))
        )
        return self._derivatives(points, Thresholds(levels, trends), first_years, weights)

    def _derivatives(
        self, points: np.ndarray, thresholds: Thresholds, first_years: np.ndarray, weights: np.ndarray
    ) -> Derivatives:
        out = zero_derivatives(len(points), 0, points.shape[1])
        add_excesses(self._observations, first_years, weights, *thresholds, self._slots(points), self._columns, out)
        return out


def needed_peaks(peaks: Peaks, quantile: float, with_trends: bool = False) -> np.ndarray:
    """How many of each site's largest peaks a sample needs, however far its threshold sinks."""
    return (_SPARE_PEAKS * (1 - quantile) * peaks.observed.sum(axis=0)).astype(int) + (200 if with_trends else 80)


def shares_of(residuals: np.ndarray, dispersion: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The inverse of `RegionalPOT.residuals`: how far peaks lie above their thresholds, as shares of those."""
    return np.where(residuals > 0, dispersion * growth_curve(shape, residuals), residuals)
