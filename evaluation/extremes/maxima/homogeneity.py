"""Whether sites form one region: the discordancy, heterogeneity and fit measures of Hosking & Wallis (1997)."""

import numpy as np
import xarray as xr
from scipy.special import fdtri

from evaluation.daily import sites_of
from evaluation.errors import FitError, require_count
from evaluation.extremes.gev.fit import unfit_sites
from evaluation.extremes.maxima.blocks import years_by_site
from evaluation.extremes.maxima.lmoments import RATIOS, Kappa, gev_of, l_kurtoses, l_moment_ratios


def homogeneity(maxima: xr.DataArray, *, samples: int = 500, seed: int = 1) -> xr.Dataset:
    """Measures of one region's maxima (year, site), which should be free of trend.

    Over site: the L-moment ratios, the `discordancy`, which needs five sites, and whether the site is `discordant`.
    `heterogeneity` is H of the L-CV, of it with the L-skewness, and of that with the L-kurtosis: below 1 a region is
    acceptably homogeneous, and above 2 it is not. A distribution fits if its `z` is within 1.64. Both take the sites
    as independent, so dependence makes H too small. `growth_curve` is the GEV with the region's L-moments and mean 1.
    """
    values, sites = years_by_site(maxima), sites_of(maxima)
    for site, cause in unfit_sites(values, sites).items():
        raise FitError(f"site '{site}' {cause}")
    ratios = np.array([l_moment_ratios(column[np.isfinite(column)]) for column in values.T])
    return homogeneity_of(ratios, np.isfinite(values).sum(axis=0), samples, seed).assign_coords(site=sites)


def homogeneity_of(ratios: np.ndarray, counts: np.ndarray, samples: int, seed: int) -> xr.Dataset:
    """From the sites' `RATIOS` (site, 5) and numbers of values."""
    require_count("samples", samples, 20)
    require_count("seed", seed, 0)
    if len(ratios) < 2:
        raise FitError("one site is homogeneous with itself; these measures need at least two")
    weights, rng = counts / counts.sum(), np.random.default_rng(seed)
    _, l_cv, l_skewness, l_kurtosis, _ = weights @ ratios
    kappa = Kappa.of(l_cv, l_skewness, l_kurtosis)
    with np.errstate(invalid="ignore", divide="ignore"):
        simulated = np.stack([l_moment_ratios(kappa.quantile(rng.random((samples, n)))) for n in counts], axis=1)
    spread, chance = _spreads(ratios, weights), _spreads(simulated, weights)
    if not (chance.std(axis=0) > 1e-9).all():
        raise FitError("no kappa distribution is like these maxima, as when most of them are zero")
    errors = simulated[..., 3] @ weights - l_kurtosis
    z = {
        name: (value - l_kurtosis + errors.mean()) / errors.std(ddof=1)
        for name, value in l_kurtoses(l_skewness).items()
    }
    discordancy, critical = _discordancy(ratios[:, 1:4])
    fields = {name: ("site", values) for name, values in zip(RATIOS, ratios.T, strict=True)}
    fields |= {
        "discordancy": ("site", discordancy),
        "discordant": ("site", discordancy > critical),
        "spread": ("measure", spread),
        "heterogeneity": ("measure", (spread - chance.mean(axis=0)) / chance.std(axis=0, ddof=1)),
        "z": ("distribution", np.array(list(z.values()))),
        "growth_curve": ("parameter", np.array(gev_of(l_cv, l_skewness))),
    }
    coords = {"measure": ["H1", "H2", "H3"], "distribution": list(z), "parameter": ["location", "scale", "shape"]}
    return xr.Dataset(fields, coords, {"critical_discordancy": critical})


def _spreads(ratios: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The three V statistics (..., 3) of ratios (..., site, 5)."""
    squares = (ratios - np.einsum("...sr,s->...r", ratios, weights)[..., None, :]) ** 2
    pairs = (np.sqrt(squares[..., first] + squares[..., first + 1]) @ weights for first in (1, 2))
    return np.stack([np.sqrt(squares[..., 1] @ weights), *pairs], axis=-1)


def _discordancy(ratios: np.ndarray) -> tuple[np.ndarray, float]:
    sites, centred = len(ratios), ratios - ratios.mean(axis=0)
    if sites < 5 or np.linalg.matrix_rank(centred) < 3:
        return np.full(sites, np.nan), np.nan
    quantile = fdtri(3, sites - 4, 1 - 0.1 / sites)
    distances = np.einsum("si,is->s", centred, np.linalg.solve(centred.T @ centred, centred.T))
    return sites / 3 * distances, min((sites - 1) * quantile / (sites - 4 + 3 * quantile), 3.0)
