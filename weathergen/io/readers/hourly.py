"""Hourly precipitation and temperature."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from weathergen.core.dates import Axis, times_of
from weathergen.core.variables import attributes_of
from weathergen.errors import InputError
from weathergen.io.readers.daily import Files, selected_sites, site_coordinates, within_period
from weathergen.io.readers.file_reader import FileReader
from weathergen.io.readers.parsing.series import HOURS, Series, stamp_text
from weathergen.io.sources import VARIABLE_KEYS, AnyPath, Sources

_LIMITS = {"pr": (0, 450, "precipitation in mm"), "tas": (-90, 60, "temperature in degC")}
_ATTRIBUTES = {"pr": {"long_name": "precipitation in the hour", "units": "mm"}, "tas": attributes_of("tas")}


def read_hourly(
    precipitation: Files | None = None,
    *,
    temperature: Files | None = None,
    sites: AnyPath | Sequence[AnyPath] | None = None,
    select: str | Sequence[str] | None = None,
    period: Sequence[int] | None = None,
) -> xr.Dataset:
    """`pr` in mm and `tas` in degC over (time, site), with a row for every hour of every day and NaN for gaps.

    An amount belongs to the hour that its stamp lies in, or in which its NetCDF time bounds start.
    The two variables may have different sites and years.
    """
    given = {key: value for key, value in locals().items() if value is not None}
    return read_hourly_sources(Sources.checked(given))


def read_hourly_sources(sources: Sources, folder: Path | None = None) -> xr.Dataset:
    reader, keys = FileReader(folder), {name: VARIABLE_KEYS[name] for name in _LIMITS}
    parts = {
        name: reader.series(own, name, key, hourly=True) for name, key in keys.items() if (own := getattr(sources, key))
    }
    if not parts:
        raise InputError("there is nothing to read; name a file of hourly precipitation or temperature")
    leading, *others = parts.values()
    if any(other.calendar != leading.calendar for other in others):
        raise InputError(f"{leading.origin} and {others[0].origin} have different calendars")
    days = np.concatenate([part.days // 24 for part in parts.values()])
    axis = within_period(Axis.spanning(days, leading.calendar), sources, leading.origin)
    named = list(dict.fromkeys(site for part in parts.values() for site in part.sites))
    sites, places = selected_sites(named, sources, leading.origin), dict[str, dict[str, float]]()
    for name, own in (item for part in parts.values() for item in part.coordinates.items()):
        places[name] = {**own, **places.get(name, {})}
    return xr.Dataset(
        {name: (("time", "site"), _values(name, part, axis, sites), _ATTRIBUTES[name]) for name, part in parts.items()},
        {
            "time": times_of(24 * axis.first + np.arange(24 * axis.length), axis.calendar),
            "site": sites,
            **site_coordinates(places, sites, sources, folder),
        },
    )


def _values(name: str, series: Series, axis: Axis, sites: list[str]) -> np.ndarray:
    rows, (low, high, words) = series.days - 24 * axis.first, _LIMITS[name]
    inside = (rows >= 0) & (rows < 24 * axis.length)
    values = np.full((24 * axis.length, len(sites)), np.nan)
    for column, site in ((column, site) for column, site in enumerate(sites) if site in series.sites):
        values[rows[inside], column] = series.values[inside, series.sites.index(site)]
    for row, column in np.argwhere((values < low) | (values > high))[:1]:
        raise InputError(
            f"{series.origin}: '{sites[column]}' has {values[row, column]:g} at "
            f"{stamp_text(24 * axis.first + row, axis.calendar, HOURS)}, which is no real hour's {words}"
        )
    return values
