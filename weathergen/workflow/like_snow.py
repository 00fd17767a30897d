"""Giving a record and a series snow by one rule, so that theirs can be compared."""

import warnings

import numpy as np
import xarray as xr

from weathergen.errors import InputWarning
from weathergen.snow import SNOW_VARIABLES, SiteSnow, SnowOptions, add_snow

_MOST_VALUES_FOR_NEW_SNOW = 200_000_000


def with_like_snow(record: xr.Dataset, series: xr.Dataset, snow: SnowOptions | None) -> tuple[xr.Dataset, xr.Dataset]:
    """Both with snow by one rule: the one asked for, or else the one that the series was made with."""
    if "pr" not in record or "tas" not in record or "pr" not in series:
        return record, series
    if snow:
        snow.by_site(list(record.site.values))
    if {"melt_factor", "snow_threshold"} <= set(series.variables):
        rules = zip(series.site.values, series.melt_factor.values, series.snow_threshold.values, strict=True)
        own = {site: SiteSnow(factor=factor, threshold=threshold) for site, factor, threshold in rules}
        snow = snow or SnowOptions(sites=own)
        asked = _at_sites_of(series, snow).by_site(list(own))
        if "snowmelt" in series and np.array_equal(asked, (series.melt_factor, series.snow_threshold)):
            return _add_snow(record, snow), series
    if "tas" in series and series.pr.size <= _MOST_VALUES_FOR_NEW_SNOW:
        return _add_snow(record, snow or SnowOptions()), _add_snow(series, snow or SnowOptions())
    if "tas" in series:
        message = "the series is too long to compute its snow anew, so snow is not compared; write snowmelt with it"
        warnings.warn(message, InputWarning, stacklevel=2)
    return record, series.drop_vars(SNOW_VARIABLES, errors="ignore")


def _add_snow(series: xr.Dataset, snow: SnowOptions) -> xr.Dataset:
    return add_snow(series, **_at_sites_of(series, snow).plain())


def _at_sites_of(series: xr.Dataset, snow: SnowOptions) -> SnowOptions:
    return snow.model_copy(
        update={"sites": {site: own for site, own in snow.sites.items() if site in series.site.values}}
    )
