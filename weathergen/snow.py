"""Snow pack and melt by the degree-day method."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from pydantic import Field

from evaluation.compiled import compiled
from weathergen.dates import bridge_short_gaps, day_numbers
from weathergen.errors import InputError, suggestion
from weathergen.options import Options
from weathergen.variables import VARIABLES

SNOW_VARIABLES = ("snowmelt", "swe")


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


@compiled()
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
            warmth, lying = tas[day, site] - threshold[site], pack[site]
            # Unlike min and max, these take several sites at a time.
            possible = factor[site] * (warmth if warmth > 0 else 0.0)
            melted = possible if possible < lying else lying
            pack[site] = lying + (pr[day, site] * (warmth < 0) - melted)
            melt[day, site] = melted
            swe[day, site] = pack[site]


@compiled()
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
    """Follow the least and the most snow that can lie at one site, and give values only while the two agree."""
    least = most = 0.0
    for day in range(len(pr)):
        warmth = tas[day] - threshold
        melted = np.nan
        if warmth >= 0:
            melted = min(least, factor * warmth) if least == most else np.nan
            least, most = max(least - factor * warmth, 0.0), max(most - factor * warmth, 0.0)
        elif warmth < 0 and not np.isnan(pr[day]):
            least, most = least + pr[day], most + pr[day]
            melted = 0.0 if least == most else np.nan
        else:
            # However long a gap is, it leaves no more snow than falls in a year.
            most = max(most, min(most + (wettest_day if np.isnan(pr[day]) else pr[day]), year_total))
            least = least if warmth < 0 else 0.0
        melt[day], swe[day] = melted, least if least == most else np.nan


def rain_plus_melt(series: xr.Dataset, **options: Any) -> xr.DataArray:
    """The water that reaches the ground, in mm per day, for a model that has no snow routine. None counts twice.

    It takes the options of `add_snow`; without any, a synthetic series keeps the snow that it was made with.
    """
    if not options and "snowmelt" in series and "snow_threshold" in series.coords:
        threshold = series.snow_threshold.variable
    else:
        series, sites = add_snow(series, **options), np.atleast_1d(series.coords.get("site", "site"))
        threshold = xr.Variable("site", SnowOptions.checked(options).by_site(list(map(str, sites)))[1])
        threshold = threshold if "site" in series.dims else threshold[0]
    water = series.pr.where(series.tas >= threshold, 0) + series.snowmelt
    return (
        water.rename("rain_plus_melt").drop_attrs(deep=False).assign_attrs(long_name="rain plus melt", units="mm day-1")
    )


def add_snow(series: xr.Dataset, **options: Any) -> xr.Dataset:
    """The series with `snowmelt` (mm per day) and `swe` (mm) from its `pr` and `tas`, starting free of snow.

    Takes the keys of the configuration's [snow] section: `factor`, `threshold` and `sites`.
    Days with a gap have no value. The pack is carried over gaps of up to three days; after a longer one,
    values are missing until any snow that it may have left has melted.
    """
    if "pr" not in series or "tas" not in series:
        raise InputError("snow needs both precipitation (pr) and mean temperature (tas)")
    if "site" not in series.dims:
        named = series if "site" in series.coords else series.assign_coords(site="site")
        snow = add_snow(named[["pr", "tas"]].expand_dims("site"), **options).isel(site=0, drop=True)
        return series.assign(snowmelt=snow.snowmelt, swe=snow.swe)
    factors, thresholds = SnowOptions.checked(options, "snow").by_site([str(site) for site in series.site.values])
    dims = series.pr.transpose(..., "site", "time").dims
    pr, tas = (series[name].transpose(*dims).values for name in ("pr", "tas"))
    rows = day_numbers(series.time.values)[0]
    rows -= rows.min()
    melt, swe = np.empty((2, *pr.shape), dtype=np.result_type(pr, np.float32))
    for at in np.ndindex(pr.shape[:-1]):
        # Dates that the axis skips are gaps like any other.
        weather, snow = np.full((2, 2, rows.max() + 1), np.nan)
        weather[:, rows] = pr[at], tas[at]
        known = pr[at][np.isfinite(pr[at])]
        wettest_day, year_total = (float(known.max()), 365 * float(known.mean())) if known.size else (np.inf, np.inf)
        bridged = np.ascontiguousarray(bridge_short_gaps(weather.T).T)
        _run_snow_over_gaps(bridged[0], bridged[1], factors[at[-1]], thresholds[at[-1]], wettest_day, year_total, *snow)
        melt[at], swe[at] = np.where(np.isnan(weather).any(axis=0), np.nan, snow)[:, rows]
    return series.assign(
        {
            name: xr.Variable(dims, values, VARIABLES[name].attributes).transpose(*series.pr.dims)
            for name, values in (("snowmelt", melt), ("swe", swe))
        }
    )
