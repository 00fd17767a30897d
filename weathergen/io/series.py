"""One variable as read from files, before it joins a record."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from weathergen.dates import date_text
from weathergen.errors import InputError

ONLY_SITE = "site"
"""The name of the site in a file that names none."""

_NAMES = {
    "pr": ("pr", "precipitation", "precip", "prcp", "rr", "rain", "rainfall", "tp"),
    "tas": ("tas", "temperature", "temp", "tmean", "tavg", "tg", "t2m"),
    "tasmin": ("tasmin", "tmin", "tn"),
    "tasmax": ("tasmax", "tmax", "tx"),
    "pet": ("pet", "evspsblpot", "evapotranspiration"),
    "rsds": ("rsds", "radiation", "qq"),
    "psl": ("psl", "slp", "msl", "mslp", "prmsl"),
    "snowmelt": ("snowmelt",),
    "Z": ("z",),
    "W": ("w",),
    "S": ("s",),
}


def stamp_text(number: int, calendar: str, hourly: bool) -> str:
    return f"{date_text(number // 24, calendar)} {number % 24:02}:00" if hourly else date_text(number, calendar)


def variable_named(name: str) -> str | None:
    """The variable that a column or NetCDF name usually stands for."""
    return next((variable for variable, names in _NAMES.items() if name.lower() in names), None)


@dataclass(frozen=True)
class Series:
    """`values` over (day, site) for the day numbers `days`, in weathergen's units. `origin` names the file."""

    origin: str
    days: np.ndarray
    calendar: str
    sites: list[str]
    values: np.ndarray
    coordinates: dict[str, dict[str, float]] = field(default_factory=dict)
    """Such as "lat", by site."""
    hourly: bool = False
    """Whether `days` counts hours."""

    @classmethod
    def merged(cls, parts: Sequence[Self]) -> Self:
        """One series with each day once and in order. Repeated values must agree."""
        files = len({part.origin for part in parts})
        origin = parts[0].origin + (f" (and {files - 1} more)" if files > 1 else "")
        calendar, hourly = parts[0].calendar, parts[0].hourly
        unit, often = ("hour", "hourly") if hourly else ("day", "daily")
        for part in parts:
            if part.calendar != calendar:
                raise InputError(
                    f"{part.origin} has a {part.calendar} calendar, but {parts[0].origin} a {calendar} one"
                )
        days = np.unique(np.concatenate([part.days for part in parts]))
        column_of = {site: column for column, site in enumerate(dict.fromkeys(s for part in parts for s in part.sites))}
        values = np.full((len(days), len(column_of)), np.nan)
        coordinates: dict[str, dict[str, float]] = {}
        for part in parts:
            rows = np.searchsorted(days, part.days)
            for site, given in zip(part.sites, part.values.T, strict=True):
                column, known = values[:, column_of[site]], ~np.isnan(given)
                at, given = rows[known], given[known]
                column[at] = np.where(np.isnan(column[at]), given, column[at])
                for clash in np.flatnonzero(column[at] != given)[:1]:
                    raise InputError(
                        f"{part.origin}: '{site}' has two values for {stamp_text(days[at[clash]], calendar, hourly)}, "
                        f"{given[clash]:g} and {column[at[clash]]:g}; the data should have one value each {unit}"
                    )
            for name, by_site in part.coordinates.items():
                coordinates.setdefault(name, {}).update(by_site)
        if len(days) > 2 and np.diff(days).min() > 1:
            raise InputError(
                f"{origin}: the dates are at least {np.diff(days).min()} {unit}s apart, but should be {often}"
            )
        return cls(origin, days, calendar, list(column_of), values, coordinates, hourly)
