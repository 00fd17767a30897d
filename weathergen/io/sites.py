"""The table of sites: a name and, if known, a place for each."""

import math
from pathlib import Path

from weathergen.errors import InputError
from weathergen.io.table import SITE_COLUMNS
from weathergen.io.text import number, read_rows

COORDINATES = {
    "lat": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
    "elevation": {"standard_name": "surface_altitude", "long_name": "elevation", "units": "m"},
    "area_km2": {"long_name": "area", "units": "km2"},
}
_SPELLINGS = {"latitude": "lat", "longitude": "lon", "altitude": "elevation", "alt": "elevation", "elev": "elevation"}
_SPELLINGS |= {"orog": "elevation"}
_LIMITS = {"lat": (-90, 90), "lon": (-180, 360), "elevation": (-500, 9000), "area_km2": (0, 1e8)}


def coordinate_named(name: str) -> str | None:
    """The coordinate that a column or NetCDF name stands for."""
    name = _SPELLINGS.get(name.lower(), name.lower())
    return name if name in COORDINATES else None


def read_sites(path: Path) -> tuple[list[str], dict[str, dict[str, float]]]:
    """The sites listed, and each coordinate by site. Other columns are the user's own, and are passed over."""
    header, rows = read_rows(path)
    lowered = [name.lower() for name in header]
    site_column = next((lowered.index(name) for name in (*SITE_COLUMNS, "name", "id") if name in lowered), None)
    if site_column is None:
        raise InputError(f"{path}: no column is named 'site'")
    columns = {coordinate: column for column, name in enumerate(header) if (coordinate := coordinate_named(name))}
    sites: list[str] = []
    coordinates: dict[str, dict[str, float]] = {name: {} for name in columns}
    for line, row in rows:
        site = row[site_column].strip()
        if site in sites:
            raise InputError(f"{path}, line {line}: site '{site}' is listed twice")
        sites.append(site)
        for name, column in columns.items():
            value, (low, high) = number(row[column], path, line, header[column]), _LIMITS[name]
            if not (math.isnan(value) or low <= value <= high):
                raise InputError(f"{path}, line {line}: {name} is {value:g}, outside {low:g} to {high:g}")
            coordinates[name][site] = value
    return sites, coordinates
