"""One variable as read from files, before it joins a record."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from weathergen.core.dates import date_text
from weathergen.errors import InputError, InputWarning, listed

ONLY_SITE = "site"
"""The name of the site in a file that names none."""

Places = Mapping[str, tuple[float, float]]
"""Latitude and longitude by site."""
_FARTHEST_MOVE = 0.1  # degrees; a station that is moved keeps its number within some kilometres
_NAMES = {
    "pr": "pr precipitation precip prcp prec rr rain rainfall tp niederschlag neerslag précipitations rre150d0 rsk "
    "prectotcorr precipitation_sum",
    "tas": "tas temperature temp tmean tavg tg tm t2m mean_temperature temperatur temperatuur température tre200d0 tmk",
    "tasmin": "tasmin tmin tn minimum_temperature min_temperature tre200dn tnk",
    "tasmax": "tasmax tmax tx maximum_temperature max_temperature tre200dx txk",
    "pet": "pet evspsblpot evapotranspiration",
    "rsds": "rsds radiation qq",
    "psl": "psl slp msl mslp prmsl",
    "snowmelt": "snowmelt",
    "discharge": "discharge streamflow abfluss",
    "Z": "z",
    "W": "w",
    "S": "s",
}
_VARIABLE_OF = {name: variable for variable, names in _NAMES.items() for name in names.split()}
_OF_A_DAY: dict[str, Callable[..., np.ndarray]] = {"pr": np.sum, "pet": np.sum, "tasmin": np.min, "tasmax": np.max}


def stamp_text(number: int, calendar: str, hourly: bool) -> str:
    return f"{date_text(number // 24, calendar)} {number % 24:02}:00" if hourly else date_text(number, calendar)


def variable_named(name: str) -> str | None:
    """The variable that a column or NetCDF name usually stands for."""
    return _VARIABLE_OF.get(name.lower().replace(" ", "_"))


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
    units_known: bool = False
    notes: tuple[str, ...] = ()
    """How it was read."""
    flagged: dict[str, np.ndarray] = field(default_factory=dict)
    """The days that the provider's checks doubt, by site."""
    duplicates: str | None = None
    """Which of two different values for one day counts; by default that is an error."""
    gridded: bool = False

    @property
    def places(self) -> Places:
        lat, lon = (self.coordinates.get(name, {}) for name in ("lat", "lon"))
        known = (site for site in lat if np.isfinite(lat[site] + lon.get(site, np.nan)))
        return {site: (round(lat[site], 3), round(lon[site] % 360, 3)) for site in known}

    def named(self, site: str) -> Self:
        """Its one site under another name."""
        places = {name: dict.fromkeys([site], *own.values()) for name, own in self.coordinates.items() if own}
        flagged = dict(zip([site], self.flagged.values(), strict=False))
        return replace(self, sites=[site], coordinates=places, flagged=flagged)

    def shifted(self, days: int) -> Self:
        steps = days * (24 if self.hourly else 1)
        flagged = {site: own + steps for site, own in self.flagged.items()}
        return replace(self, days=self.days + steps, flagged=flagged, notes=(*self.notes, f"moved by {days} days"))

    def by_day(self, variable: str) -> Self:
        """From hours to days, which need all 24."""
        hours = self.merged([self])
        days, rows = np.unique(hours.days // 24, return_inverse=True)
        values = np.full((len(days), 24, len(hours.sites)), np.nan)
        values[rows, hours.days % 24] = hours.values
        notes = (*self.notes, f"days from {np.isfinite(values).sum()} hourly values; a day needs all 24")
        return replace(
            hours, days=days, values=_OF_A_DAY.get(variable, np.mean)(values, axis=1), hourly=False, notes=notes
        )

    @classmethod
    def merged(cls, parts: Sequence[Self]) -> Self:
        """One series with each day once and in order."""
        files, first = len({part.origin for part in parts}), parts[0]
        for part in (part for part in parts if part.calendar != first.calendar):
            raise InputError(f"{part.origin} has a {part.calendar} calendar, but {first.origin} a {first.calendar} one")
        _check_places(parts)
        whole = first
        if len(parts) > 1 or not (np.diff(first.days) > 0).all() or len(set(first.sites)) < len(first.sites):
            days = np.unique(np.concatenate([part.days for part in parts]))
            sites = list(dict.fromkeys(site for part in parts for site in part.sites))
            coordinates: dict[str, dict[str, float]] = {}
            for name, by_site in (item for part in parts for item in part.coordinates.items()):
                coordinates.setdefault(name, {}).update(by_site)
            flagged: dict[str, np.ndarray] = {}
            for site, own in (item for part in parts for item in part.flagged.items()):
                flagged[site] = np.union1d(flagged.get(site, own), own)
            whole = replace(
                first,
                origin=first.origin + f" (and {files - 1} more)" * (files > 1),
                days=days,
                sites=sites,
                values=_joined(parts, days, sites),
                coordinates=coordinates,
                units_known=all(part.units_known for part in parts),
                notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
                flagged=flagged,
            )
        if len(whole.days) > 2 and (least := np.diff(whole.days).min()) > 1:
            unit, often = ("hour", "hourly") if first.hourly else ("day", "daily")
            raise InputError(f"{whole.origin}: the dates are at least {least} {unit}s apart, but should be {often}")
        return whole


def require_same_order(places: Places, origin: str, known: Places, known_from: str) -> None:
    """Sites that are only numbered may be in another order in the next file."""
    moved = {site: place for site, place in places.items() if known.get(site, place) != place}
    site_at = {place: site for site, place in known.items()} if moved else {}
    for site in (site for site in moved if moved[site] in site_at):
        raise InputError(
            f"{origin}: its site '{site}' lies where '{site_at[moved[site]]}' does in {known_from}; "
            "give the files' sites the same order, or names"
        )


def _check_places(parts: Sequence[Series]) -> None:
    """Pieces of one name are joined, so they should be of one place."""
    known: dict[str, tuple[float, float]] = {}
    for part in parts if len(parts) > 1 else ():
        places = part.places
        require_same_order(places, part.origin, known, "an earlier file")
        steps = {
            site: np.subtract(place, known[site]) for site, place in places.items() if known.get(site, place) != place
        }
        if far := [site for site, step in steps.items() if np.abs((step + 180) % 360 - 180).max() > _FARTHEST_MOVE]:
            message = f"{part.origin}: {listed(far, 4)} had another place in an earlier file, but is joined to it"
            warnings.warn(message, InputWarning, stacklevel=3)
        known |= places


def _joined(parts: Sequence[Series], days: np.ndarray, sites: list[str]) -> np.ndarray:
    given: dict[str, list[tuple[Series, np.ndarray, np.ndarray]]] = {site: [] for site in sites}
    for part in parts:
        rows = np.searchsorted(days, part.days)
        for site, column in zip(part.sites, part.values.T, strict=True):
            given[site].append((part, rows, column))
    values = np.full((len(days), len(sites)), np.nan)
    for (site, pieces), column in zip(given.items(), values.T, strict=True):
        rule = next((part.duplicates for part, _, _ in pieces if part.duplicates), None)
        rows, own = (np.concatenate([piece[place] for piece in pieces]) for place in (1, 2))
        known = np.flatnonzero(~np.isnan(own))[:: -1 if rule == "last" else 1]
        counted = known[np.unique(rows[known], return_index=True)[1]]
        column[rows[counted]] = own[counted]
        clashes = known[column[rows[known]] != own[known]]
        if rule == "missing":
            column[rows[clashes]] = np.nan
        elif rule is None and len(clashes):
            part = pieces[np.searchsorted(np.cumsum([len(piece[1]) for piece in pieces]), clashes[0], "right")][0]
            row, often = rows[clashes[0]], len(part.days) > 12 * len(np.unique(part.days)) and not part.hourly
            raise InputError(
                f"{part.origin}: '{site}' has two values for {stamp_text(days[row], part.calendar, part.hourly)}, "
                f"{column[row]:g} and {own[clashes[0]]:g}; the data should have one value each "
                f"{'hour' if part.hourly else 'day'}. "
                + ("For hours, set hourly = true" if often else "Set duplicates = 'first', 'last' or 'missing'")
            )
    return values
