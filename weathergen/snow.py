"""Snow pack and melt by the degree-day method."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numba import njit
from pydantic import Field

from weathergen.errors import InputError, suggestion
from weathergen.options import Options
from weathergen.variables import VARIABLES


class SiteSnow(Options):
    factor: float | None = Field(None, gt=0)
    threshold: float | None = Field(None, ge=-10, le=10)


class SnowOptions(Options):
    """Melt `factor` in mm per degC per day and `threshold` in degC, with exceptions by site."""

    factor: float = Field(4.0, gt=0)
    threshold: float = Field(0.0, ge=-10, le=10)
    sites: dict[str, SiteSnow] = Field(default_factory=dict)

    def by_site(self, sites: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """The factor and the threshold of each site."""
        for site in self.sites:
            if site not in sites:
                raise InputError(f"snow.sites: the record has no site '{site}'; {suggestion(site, sites)}")
        own = [self.sites.get(site, SiteSnow()) for site in sites]
        factors = [self.factor if site.factor is None else site.factor for site in own]
        thresholds = [self.threshold if site.threshold is None else site.threshold for site in own]
        return np.array(factors), np.array(thresholds)


@njit(cache=True, nogil=True)
def run_snow(
    pr: np.ndarray,
    tas: np.ndarray,
    factor: np.ndarray,
    threshold: np.ndarray,
    pack: np.ndarray,
    melt: np.ndarray,
    swe: np.ndarray,
) -> None:
    """Fill `melt` and `swe` (time, site) from series without gaps, carrying `pack` (site) in mm along."""
    for day in range(pr.shape[0]):
        for site in range(pr.shape[1]):
            warmth = tas[day, site] - threshold[site]
            melted = min(pack[site], factor[site] * max(warmth, 0.0))
            pack[site] += pr[day, site] * (warmth < 0) - melted
            melt[day, site] = melted
            swe[day, site] = pack[site]


@njit(cache=True, nogil=True)
def _run_snow_over_gaps(
    pr: np.ndarray,
    tas: np.ndarray,
    factor: float,
    threshold: float,
    wettest_day: float,
    year_total: float,
    melt: np.ndarray,
    swe: np.ndarray,
) -> None:
    """Follow the least and the most snow that can lie at one site, and give values only where the two agree."""
    least = most = 0.0
    for day in range(len(pr)):
        warmth = tas[day] - threshold
        melt[day] = np.nan
        if warmth >= 0:
            low, high = min(least, factor * warmth), min(most, factor * warmth)
            least, most = least - low, most - high
            if low == high:
                melt[day] = low
        elif warmth < 0 and not np.isnan(pr[day]):
            least, most, melt[day] = least + pr[day], most + pr[day], 0.0
        else:
            # However long a gap is, it leaves no more snow than falls in a year.
            most = max(most, min(most + (wettest_day if np.isnan(pr[day]) else pr[day]), year_total))
            if warmth < 0:
                melt[day] = 0.0
            else:
                least = 0.0
        swe[day] = least if least == most else np.nan


def add_snow(series: xr.Dataset, **options: Any) -> xr.Dataset:
    """The series with `snowmelt` (mm per day) and `swe` (mm) from its `pr` and `tas`, starting free of snow.

    Takes the keys of the configuration's [snow] section: `factor`, `threshold` and `sites`.
    Where a gap leaves the melt or the pack unknown, it is missing too.
    """
    if "pr" not in series or "tas" not in series:
        raise InputError("snow needs both precipitation (pr) and mean temperature (tas)")
    factors, thresholds = SnowOptions.checked(options, "snow").by_site([str(site) for site in series.site.values])
    template = series.pr.transpose(..., "site", "time")
    pr, tas = (
        np.ascontiguousarray(series[name].transpose(*template.dims).values, dtype=np.float64) for name in ("pr", "tas")
    )
    melt, swe = np.empty_like(pr), np.empty_like(pr)
    for at in np.ndindex(pr.shape[:-1]):
        known = pr[at][np.isfinite(pr[at])]
        wettest_day, year_total = (known.max(), 365 * known.mean()) if known.size else (np.inf, np.inf)
        _run_snow_over_gaps(
            pr[at], tas[at], factors[at[-1]], thresholds[at[-1]], wettest_day, year_total, melt[at], swe[at]
        )
    return series.assign(
        {
            name: xr.Variable(template.dims, values, VARIABLES[name].attributes).transpose(*series.pr.dims)
            for name, values in (("snowmelt", melt), ("swe", swe))
        }
    )
