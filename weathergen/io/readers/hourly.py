"""Hourly precipitation, for studies of extremes."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np
import xarray as xr

from weathergen.core.dates import GREGORIAN, Axis
from weathergen.errors import InputError
from weathergen.io.readers.daily import Files, selected_sites, site_coordinates, within_period
from weathergen.io.readers.file_reader import FileReader
from weathergen.io.readers.parsing.series import HOURS, stamp_text
from weathergen.io.sources import AnyPath, Sources

_MOST_IN_AN_HOUR_MM = 450.0


def read_hourly(
    precipitation: Files,
    *,
    sites: AnyPath | Sequence[AnyPath] | None = None,
    select: str | Sequence[str] | None = None,
    period: Sequence[int] | None = None,
) -> xr.Dataset:
    """`pr` in mm over (time, site), with a row for every hour of every day and NaN for what is missing.

    An amount belongs to the hour that its stamp lies in, or in which its NetCDF time bounds start.
    """
    given = {key: value for key, value in locals().items() if value is not None}
    return read_hourly_sources(Sources.checked(given))


def read_hourly_sources(sources: Sources, folder: Path | None = None) -> xr.Dataset:
    series = FileReader(folder).series(sources.precipitation or (), "pr", "precipitation", hourly=True)
    axis = within_period(Axis.spanning(series.days // 24, series.calendar), sources, series.origin)
    sites, rows = selected_sites(series.sites, sources, series.origin), series.days - 24 * axis.first
    inside = (rows >= 0) & (rows < 24 * axis.length)
    values = np.full((24 * axis.length, len(sites)), np.nan)
    values[rows[inside]] = series.values[inside][:, [series.sites.index(site) for site in sites]]
    for row, column in np.argwhere((values < 0) | (values > _MOST_IN_AN_HOUR_MM))[:1]:
        raise InputError(
            f"{series.origin}: '{sites[column]}' has {values[row, column]:g} at "
            f"{stamp_text(24 * axis.first + row, axis.calendar, HOURS)}, which is no real hour's precipitation in mm"
        )
    hours = (
        np.arange(24).astype("timedelta64[h]")
        if axis.calendar == GREGORIAN
        else np.array([timedelta(hours=hour) for hour in range(24)])
    )
    coords = {
        "time": (axis.dates()[:, None] + hours).ravel(),
        "site": sites,
        **site_coordinates(series.coordinates, sites, sources, folder),
    }
    return xr.Dataset(
        {"pr": (("time", "site"), values, {"long_name": "precipitation in the hour", "units": "mm"})}, coords
    )
