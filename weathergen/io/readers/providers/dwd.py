"""Daily climate and precipitation files of the Deutscher Wetterdienst."""

import re
from pathlib import Path
from zipfile import ZipFile

from weathergen.errors import InputError
from weathergen.io.readers.providers.stations import Readings, Rows, Stations, ascii_text

SITE = "dwd_{:05}"
_HEADER = re.compile(r"^ *STATIONS_ID *; *MESS_DATUM *;", re.MULTILINE | re.IGNORECASE)
_COLUMNS = {"RSK": "pr", "RS": "pr", "TMK": "tas", "TNK": "tasmin", "TXK": "tasmax"}
_PLACE = re.compile(r"^ *(\d+); *(-?[\d.]+); *([\d.]+); *([\d.]+); *(\d{8})", re.MULTILINE)
_LISTED = re.compile(r"^ *(\d+) +\d{8} +\d{8} +(-?\d+) +(\d+\.\d+) +(\d+\.\d+) ", re.MULTILINE)


def recognises(start: str) -> bool:
    return bool(_HEADER.search(start))


def read(text: str, path: Path, geography: str = "") -> Stations:
    """The quality level QN says how far a value was checked, and not whether it is right, so it is passed over."""
    header = _HEADER.search(text)
    assert header
    rows = Rows.below(text, header.start(), ";", path)
    if not _COLUMNS.keys() & rows.cells.keys():
        raise InputError(f"{path} is from the DWD, but has none of the daily columns {', '.join(_COLUMNS)}")
    sites, days = rows.sites("STATIONS_ID", SITE), rows.days("MESS_DATUM")
    readings = {
        variable: Readings(sites, days, rows.numbers(name, [-999]), (f"values from {name}",))
        for name, variable in _COLUMNS.items()
        if name in rows.cells
    }
    # A station that has moved has a row for each place; the last one within the data counts.
    last = max(cell.strip() for cell in rows.cells["MESS_DATUM"])
    moves = sorted(_PLACE.findall(geography), key=lambda row: row[4])
    return Stations(path, "DWD daily", readings, _places([row for row in moves if row[4] <= last] or moves[:1]))


def read_zip(archive: ZipFile, name: str, path: Path) -> Stations:
    """`name` is the file of values. Another gives the station's place."""
    places = [ascii_text(archive.read(one)) for one in archive.namelist() if "Metadaten_Geographie" in one]
    return read(ascii_text(archive.read(name)), path, *places[:1])


def listed_in(text: str) -> dict[str, dict[str, float]]:
    return _places(_LISTED.findall(text)) if text.startswith("Stations_id von_datum") else {}


def _places(rows: list[tuple[str, ...]]) -> dict[str, dict[str, float]]:
    names = ("elevation", "lat", "lon")
    return {SITE.format(int(row[0])): dict(zip(names, map(float, row[1:4]), strict=True)) for row in rows}
