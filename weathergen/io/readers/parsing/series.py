"""One variable as read from files, before it joins a record."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from weathergen.core.dates import date_text
from weathergen.errors import InputError, InputWarning, listed
from weathergen.io.readers.parsing.names import meaning_of

ONLY_SITE = "site"
"""The name of the site in a file that names none."""

Places = Mapping[str, tuple[float, float]]
"""Latitude and longitude by site."""
_FARTHEST_MOVE = 0.1  # degrees; a station that is moved keeps its number within some kilometres
DAYS, HOURS, MINUTES = 1, 24, 1440


def stamp_text(number: int, calendar: str, steps: int) -> str:
    """Of a time that is counted in so many `steps` a day."""
    hour, minute = divmod(number % steps * MINUTES // steps, 60)
    return date_text(number // steps, calendar) + f" {hour:02}:{minute:02}" * (steps > DAYS)


def names_no_site(sites: Sequence[str]) -> bool:
    """Whether a file has one series, with no name but that of its variable."""
    return len(sites) == 1 and (sites[0] == ONLY_SITE or bool(meaning_of(sites[0])))


class Timing(NamedTuple):
    """What a file itself says of its values' times."""

    stamps: str | None = None
    """Whether a stamp is the "start" or the "end" of its interval."""
    rate: bool = False
    """Whether an amount is per day, however long its interval is."""
    reanalysis: bool = False
    """Whether it is ECMWF's precipitation, whose values are of one hour or else running sums."""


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
    steps: int = DAYS
    """Whether `days` counts `DAYS`, `HOURS` or `MINUTES`."""
    units_known: bool = False
    notes: tuple[str, ...] = ()
    """How it was read."""
    flagged: dict[str, np.ndarray] = field(default_factory=dict)
    """The days that the provider's checks doubt, by site."""
    duplicates: str | None = None
    """Which of two different values for one day counts; by default that is an error."""
    gridded: bool = False
    timing: Timing = field(default_factory=Timing)
    confirmed: bool = False
    """Whether a setting or a name says that it is this variable."""
    grid: dict[str, np.ndarray] = field(default_factory=dict)
    """The whole axes of the grid that its sites lie on, by the name of their coordinate."""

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
        steps = days * self.steps
        flagged = {site: own + days for site, own in self.flagged.items()}
        return replace(self, days=self.days + steps, flagged=flagged, notes=(*self.notes, f"moved by {days} days"))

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
        if first.steps < MINUTES and len(whole.days) > 2 and (least := np.diff(whole.days).min()) > 1:
            unit, often = ("hour", "hourly") if first.steps == HOURS else ("day", "daily")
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
            row, many = rows[clashes[0]], len(clashes) > max(20, len(counted) / 10)
            raise InputError(
                f"{part.origin}: '{site}' has two values for {stamp_text(days[row], part.calendar, part.steps)}, "
                f"{column[row]:g} and {own[clashes[0]]:g}; "
                + (
                    f"so it has {len(clashes)} times, as if they were of different sites, variables or hours"
                    if many
                    else "the data should have one value each time. Set duplicates = 'first', 'last' or 'missing'"
                )
            )
    return values
