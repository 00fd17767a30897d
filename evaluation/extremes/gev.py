"""The regional index-flood GEV model (Hanel, Buishand & Ferro 2009)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from evaluation.arrays import ratio
from evaluation.daily import sites_of
from evaluation.errors import DataError, FitError
from evaluation.extremes.gumbel import FEWEST_MAXIMA
from evaluation.extremes.kernels import Derivatives, Observations, accumulate, zero_derivatives
from evaluation.extremes.maxima import years_by_site
from evaluation.extremes.model import Parameters, growth, times_drawn
from evaluation.extremes.newton import EXACT, FOR_SAMPLES, minimise, sandwich_errors
from evaluation.extremes.results import RegionalFit, announced, fitted, refuse_covariate


def fit_regional_gev(maxima: xr.DataArray, *, covariate: xr.DataArray | None = None) -> RegionalFit:
    """Fit a GEV with a `location` for each site, and one `dispersion` (scale / location) and `shape` for all.

    `maxima` is over (year, site); the years of several members are pooled. Missing maxima are skipped.
    Maxima of zero are left out of the likelihood, and their share, `dry_share` (site), enters the return levels.
    The T-year level is the one that a block's maximum exceeds with probability 1 / T.
    """
    refuse_covariate(covariate)
    return announced(fit_gev(years_by_site(maxima), sites_of(maxima)))


def fit_gev(values: np.ndarray, sites: np.ndarray) -> RegionalFit:
    for site, cause in unfit_sites(values, sites).items():
        raise FitError(f"site '{site}' {cause}")
    dry = int((values == 0).sum())
    cautions = [f"{dry} maxima are zero; they are left out of the fit, and count as dry blocks in the levels"] * (
        dry > 0
    )
    return fitted(RegionalGEV(values[np.isfinite(values).any(axis=1)], sites), cautions)


def unfit_sites(values: np.ndarray, sites: np.ndarray) -> dict[str, str]:
    """Why each site that cannot take part in a fit of maxima (year, site) cannot."""
    causes = {}
    for site, column in zip(sites, values.T, strict=True):
        positive = column[column > 0]
        if (column < 0).any():
            causes[site] = "has a negative maximum, but the index-flood model is for positive amounts"
        elif len(positive) < FEWEST_MAXIMA:
            causes[site] = f"has {len(positive)} positive maxima, and a fit needs at least {FEWEST_MAXIMA}"
        elif np.ptp(positive) <= 1e-12 * positive.max():
            causes[site] = "has the same maximum in every year"
    return causes


@dataclass(frozen=True, eq=False)
class RegionalGEV:
    """Maxima over (year, site). The optimiser sees the log locations, the log dispersion and the shape."""

    maxima: np.ndarray
    sites: np.ndarray

    @property
    def years(self) -> int:
        return len(self.maxima)

    observed_years = years

    def estimate(self, first_years: np.ndarray, weights: np.ndarray, near: Parameters | None) -> Parameters:
        starts = self._starts if near is None else [_vector(near), *self._starts]
        minima = minimise(
            lambda points, rows: self._derivatives(points, first_years[rows], weights[rows]),
            [np.tile(start, (len(weights), 1)) for start in starts],
            EXACT if near is None else FOR_SAMPLES,
        )
        drawn = times_drawn(first_years, weights, self.years)
        wet, dry = (np.einsum("by,ys->bs", drawn, kind) for kind in self._kinds)
        return {
            "location": np.where(wet > 0, np.exp(minima[:, :-2]), np.nan),
            "dispersion": np.exp(minima[:, -2]),
            "shape": minima[:, -1],
            "dry_share": ratio(dry, wet + dry),
        }

    def log_likelihood(self, parameters: Parameters) -> float:
        return -float(self._whole(parameters).value[0])

    def standard_errors(self, parameters: Parameters) -> Parameters:
        points = np.tile(_vector(parameters), (self.years, 1))
        scores = self._derivatives(points, np.arange(self.years), np.ones((self.years, 1))).gradient
        errors = sandwich_errors(self._whole(parameters), scores)[None]
        return {
            "location": errors[:, :-2] * parameters["location"],
            "dispersion": errors[:, -2] * parameters["dispersion"],
            "shape": errors[:, -1],
        }

    def levels(self, parameters: Parameters, periods: np.ndarray) -> np.ndarray:
        if (periods <= 1).any():
            raise DataError("return periods of block maxima should be longer than 1 year")
        exceedance = 1 / (periods[:, None] * (1 - np.minimum(parameters["dry_share"][:, None], 1 - 1e-12)))
        dispersion, shape = (parameters[name][:, None, None] for name in ("dispersion", "shape"))
        curve = 1 + dispersion * growth(shape, -np.log(-np.log1p(-np.minimum(exceedance, 1 - 1e-12))))
        return parameters["location"][:, None] * np.where(exceedance >= 1, 0, np.maximum(curve, 0))

    @cached_property
    def _kinds(self) -> np.ndarray:
        return np.array([self.maxima > 0, self.maxima == 0], dtype=np.int32)

    @cached_property
    def _observations(self) -> Observations:
        years, sites = np.nonzero(self.maxima > 0)
        return Observations(self.maxima[years, sites], sites.copy(), np.searchsorted(years, np.arange(self.years + 1)))

    @cached_property
    def _starts(self) -> list[np.ndarray]:
        """From quantiles, which an outlier does not move. All positive values are in the support of each."""
        locations = np.array([np.quantile(column[column > 0], np.exp(-1)) for column in self.maxima.T])
        scaled = self._observations.values / locations[self._observations.sites]
        quartile_range = np.ptp(np.quantile(scaled, [0.25, 0.75])) or np.ptp(scaled)
        dispersion, widest_drop = quartile_range / 1.57, 1 - scaled.min()
        regional = [
            (max(dispersion, widest_drop / 3), 0.0),
            (max(dispersion, widest_drop / 2), 0.4),
            (scaled.std(), 0.0),
        ]
        return [np.append(np.log(locations), [np.log(spread), shape]) for spread, shape in regional]

    def _whole(self, parameters: Parameters) -> Derivatives:
        return self._derivatives(_vector(parameters)[None], np.zeros(1, dtype=np.int64), np.ones((1, self.years)))

    def _derivatives(self, points: np.ndarray, first_years: np.ndarray, weights: np.ndarray) -> Derivatives:
        out = zero_derivatives(len(points), len(self.sites))
        accumulate(self._observations, first_years, weights, np.exp(points[:, :-2]), points[:, -2:].copy(), True, out)
        return out


def _vector(parameters: Parameters) -> np.ndarray:
    return np.append(np.log(parameters["location"][0]), [np.log(parameters["dispersion"][0]), parameters["shape"][0]])
