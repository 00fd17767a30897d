"""The regional index-flood model of peaks over a threshold (Roth et al. 2014)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from evaluation.arrays import counts_of, ratio
from evaluation.errors import DataError, FitError
from evaluation.extremes.kernels import Derivatives, Observations, add_excesses, zero_derivatives
from evaluation.extremes.model import Parameters, growth, times_drawn
from evaluation.extremes.newton import EXACT, FOR_SAMPLES, influences, minimise
from evaluation.extremes.peaks import Peaks, find_peaks
from evaluation.extremes.results import RegionalFit, announced, fitted

_FEWEST_EXCESSES = 5
_SPARE_PEAKS = 2
_DEFAULT_QUANTILE = 0.975


def fit_regional_pot(
    data: xr.DataArray,
    *,
    quantile: float | None = None,
    threshold: float | xr.DataArray | None = None,
    season: str | None = None,
    duration: int = 1,
    separation: int | None = None,
    covariate: xr.DataArray | None = None,
) -> RegionalFit:
    """Fit a generalised Pareto law to peaks of daily `data`, with one `dispersion` (scale / threshold) and `shape`.

    Each `duration`-day total that is not the largest within `separation` days (by default the duration) becomes zero.
    A site's `threshold` is given, or is the `quantile` (by default 0.975) of that series within the season.
    Only peaks strictly above it count, both in the fit and in the site's `rate` of peaks per season.
    The T-year level is the one that is exceeded once in T seasons on average; it is NaN below the threshold.
    """
    refuse_covariate(covariate)
    if quantile is not None and threshold is not None:
        raise DataError("give a quantile or a threshold, not both")
    if quantile is not None and not 0 < quantile < 1:
        raise DataError(f"quantile = {quantile}: should lie between 0 and 1")
    peaks = find_peaks(data, duration, season, duration if separation is None else separation)
    if threshold is None:
        return announced(fit_pot(RegionalPOT(peaks, quantile or _DEFAULT_QUANTILE)))
    if isinstance(threshold, xr.DataArray) and "site" in threshold.dims:
        threshold = threshold.reindex(site=peaks.sites)
    return announced(fit_pot(RegionalPOT(peaks, np.broadcast_to(np.asarray(threshold, dtype=float), len(peaks.sites)))))


@dataclass(frozen=True, eq=False)
class RegionalPOT:
    """`rule` is a quantile, which each sample of years applies anew, or the sites' fixed thresholds."""

    peaks: Peaks
    rule: float | np.ndarray
    covariate_range = None

    @property
    def sites(self) -> np.ndarray:
        return self.peaks.sites

    @property
    def years(self) -> int:
        return len(self.peaks.observed)

    @property
    def observed_years(self) -> int:
        return round(self.peaks.observed.max(axis=1).sum() / self.peaks.block_days)

    def unfit_sites(self) -> dict[str, str]:
        """Why each site that cannot take part in the fit cannot."""
        thresholds, counts, days = (
            values[0] for values in self._exceedances(np.zeros(1, int), np.ones((1, self.years)))
        )
        causes = {}
        for column, (site, threshold, count) in enumerate(zip(self.sites, thresholds, counts, strict=True)):
            if not days[column]:
                causes[site] = "has no data in the season"
            elif not threshold > 0:
                causes[site] = "has no positive threshold" + (
                    f": its peaks are too few for the quantile {self.rule:.4g}" if np.ndim(self.rule) == 0 else ""
                )
            elif count < _FEWEST_EXCESSES:
                causes[site] = (
                    f"has {count:.0f} peaks above its threshold of {threshold:.4g}, "
                    f"and a fit needs at least {_FEWEST_EXCESSES}"
                )
            elif np.ptp(self._descending[column][0][: int(count)]) == 0:
                causes[site] = "has the same value at every peak above its threshold"
        return causes

    def estimate(self, first_years: np.ndarray, weights: np.ndarray, near: Parameters | None) -> Parameters:
        thresholds, counts, days = self._exceedances(first_years, weights)
        starts = [[np.log(0.5), 0.0], [np.log(0.1), 0.5]]
        minima = minimise(
            lambda points, rows: self._derivatives(points, thresholds[rows], first_years[rows], weights[rows]),
            [np.tile(start, (len(weights), 1)) for start in (starts if near is None else [_vector(near), *starts])],
            EXACT if near is None else FOR_SAMPLES,
        )
        return {
            "threshold": thresholds,
            "rate": ratio(counts, days) * self.peaks.block_days,
            "dispersion": np.exp(minima[:, 0]),
            # A sample that leaves a site with data but no threshold has failed too.
            "shape": np.where((np.isnan(thresholds) & (days > 0)).any(axis=1), np.nan, minima[:, 1]),
        }

    def resample(self, drawn: np.ndarray, near: Parameters) -> Parameters:
        return self.estimate(np.zeros(len(drawn), dtype=np.int64), counts_of(drawn, self.years), near)

    def labelled(self, parameters: Parameters) -> xr.Dataset:
        fields = {name: (("sample", "site")[: values.ndim], values.copy()) for name, values in parameters.items()}
        return xr.Dataset(fields, {"site": self.sites})

    def at(self, parameters: Parameters, covariate: float | None) -> Parameters:
        refuse_covariate(covariate)
        return parameters

    def log_likelihood(self, parameters: Parameters) -> float:
        return -float(self._at(parameters, np.zeros(1, dtype=np.int64), np.ones((1, self.years))).value[0])

    def standard_errors(self, parameters: Parameters) -> Parameters:
        whole = self._at(parameters, np.zeros(1, dtype=np.int64), np.ones((1, self.years)))
        scores = self._at(parameters, np.arange(self.years), np.ones((self.years, 1))).gradient
        errors = np.linalg.norm(influences(whole, scores), axis=0)
        return {"dispersion": errors[0] * parameters["dispersion"], "shape": errors[1:]}

    def levels(self, parameters: Parameters, periods: np.ndarray) -> np.ndarray:
        expected = periods[:, None] * parameters["rate"][:, None]
        dispersion, shape = (parameters[name][:, None, None] for name in ("dispersion", "shape"))
        curve = 1 + dispersion * growth(shape, np.log(np.where(expected >= 1, expected, np.nan)))
        return parameters["threshold"][:, None] * curve

    @cached_property
    def _descending(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each site's peaks from the largest down, with their years, as far as a sample's threshold can sink."""
        by_site = np.argsort(self.peaks.columns.astype(np.min_scalar_type(len(self.sites))), kind="stable")
        bounds = np.searchsorted(self.peaks.columns[by_site], np.arange(len(self.sites) + 1))
        ranked = []
        for column, days in enumerate(self.peaks.observed.sum(axis=0)):
            rows = by_site[bounds[column] : bounds[column + 1]]
            rows = rows[np.argsort(-self.peaks.values[rows])]
            if isinstance(self.rule, np.ndarray):
                rows = rows[self.peaks.values[rows] > self.rule[column]]
            else:
                rows = rows[: int(_SPARE_PEAKS * (1 - self.rule) * days) + 200]
            ranked.append((self.peaks.values[rows], self.peaks.years[rows]))
        return ranked

    @cached_property
    def _observations(self) -> Observations:
        values, years = map(np.concatenate, zip(*self._descending, strict=True))
        sites = np.repeat(np.arange(len(self.sites)), [len(own) for own, _ in self._descending])
        order = np.argsort(years, kind="stable")
        return Observations(values[order], sites[order], np.searchsorted(years[order], np.arange(self.years + 1)))

    def _exceedances(self, first_years: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Thresholds, numbers of peaks above them, and numbers of observed days, each over (sample, site)."""
        samples = np.arange(len(weights))
        drawn = times_drawn(first_years, weights, self.years)
        days = np.einsum("by,ys->bs", drawn, self.peaks.observed)
        thresholds, counts = np.empty((2, *days.shape))
        for column, (values, years) in enumerate(self._descending):
            running = np.pad(drawn.take(years, axis=1).cumsum(axis=1, dtype=np.int32), ((0, 0), (1, 0)))
            if isinstance(self.rule, np.ndarray):
                thresholds[:, column] = self.rule[column]
            else:
                # The quantile is an observed value, as quantile regression gives it.
                above = days[:, column] - np.ceil(self.rule * days[:, column] - 1e-9).astype(np.int32)
                thresholds[:, column] = np.append(values, np.nan)[(running[:, 1:] <= above[:, None]).sum(axis=1)]
            counts[:, column] = running[samples, np.searchsorted(-values, -thresholds[:, column])]
        return thresholds, np.where(np.isnan(thresholds), np.nan, counts), days

    def _at(self, parameters: Parameters, first_years: np.ndarray, weights: np.ndarray) -> Derivatives:
        points, thresholds = (
            np.tile(part, (len(weights), 1)) for part in (_vector(parameters), parameters["threshold"])
        )
        return self._derivatives(points, thresholds, first_years, weights)

    def _derivatives(
        self, points: np.ndarray, thresholds: np.ndarray, first_years: np.ndarray, weights: np.ndarray
    ) -> Derivatives:
        out = zero_derivatives(len(points), 0)
        add_excesses(self._observations, first_years, weights, thresholds, points, out)
        return out


def refuse_covariate(covariate: object) -> None:
    if covariate is not None:
        raise DataError("the POT model is stationary: covariate should be None")


def fit_pot(model: RegionalPOT) -> RegionalFit:
    for site, cause in model.unfit_sites().items():
        raise FitError(f"site '{site}' {cause}")
    return RegionalFit(model, *fitted(model))


def _vector(parameters: Parameters) -> list[float]:
    return [np.log(parameters["dispersion"][0]), parameters["shape"][0]]
