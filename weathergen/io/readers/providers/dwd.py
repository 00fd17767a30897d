"""Daily and hourly climate and precipitation files of the Deutscher Wetterdienst."""

import re
from pathlib import Path
from zipfile import ZipFile

import numpy as np

from weathergen.errors import InputError
from weathergen.io.readers.providers.stations import Readings, Rows, Stations, ascii_text

SITE = "dwd_{:05}"
_HEADER = re.compile(r"^ *STATIONS_ID *([;,\t]) *MESS_DATUM *\1", re.MULTILINE | re.IGNORECASE)
_COLUMNS = {"RSK": "pr", "RS": "pr", "TMK": "tas", "TNK": "tasmin", "TXK": "tasmax"}
_HOURLY = {"R1": "pr", "TT_TU": "tas"}
_PLACE = re.compile(r"^ *(\d+); *(-?[\d.]+); *([\d.]+); *([\d.]+); *(\d{8})", re.MULTILINE)
_LISTED = re.compile(r"^ *(\d+) +\d{8} +\d{8} +(-?\d+) +(\d+\.\d+) +(\d+\.\d+) ", re.MULTILINE)


def recognises(start: str) -> bool:
    return bool(_HEADER.search(start))


def read(text: str, path: Path, geography: str = "") -> Stations:
    """The quality level QN says how far a value was checked, and not whether it is right, so it is passed over."""
    header = _HEADER.search(text)
    assert header
    rows = Rows.below(text, header.start(), header[1], path)
    hourly = bool(_HOURLY.keys() & rows.cells.keys())
    if not hourly and not _COLUMNS.keys() & rows.cells.keys():
        raise InputError(f"{path} is from the DWD, but has none of the columns {', '.join(_COLUMNS | _HOURLY)}")
    sites, times = rows.sites("STATIONS_ID", SITE), _hours(rows) if hourly else rows.days("MESS_DATUM")
    dating = ["a stamp, in UTC, ends its hour"] * hourly
    readings = {
        variable: Readings(sites, times, rows.numbers(name, [-999]), (f"values from {name}", *dating))
        for name, variable in (_HOURLY if hourly else _COLUMNS).items()
        if name in rows.cells
    }
    # A station that has moved has a row for each place; the last one within the data counts.
    last = max(cell.strip() for cell in rows.cells["MESS_DATUM"])
    moves = sorted(_PLACE.findall(geography), key=lambda row: row[4])
    places = _places([row for row in moves if row[4] <= last] or moves[:1])
    return Stations(path, "DWD hourly" if hourly else "DWD daily", readings, places, hourly)


def _hours(rows: Rows) -> np.ndarray:
    """The hours that end at the stamps."""
    stamps = [cell.strip() for cell in rows.cells["MESS_DATUM"]]
    for line, stamp in zip(rows.lines, stamps, strict=True):
        if not (len(stamp) == 10 and stamp.isdecimal() and stamp[8:] < "24"):
            raise InputError(f"{rows.path}, line {line}: '{stamp[:40]}' is not an hour as YYYYMMDDHH")
    dates, firsts, inverse = np.unique([stamp[:8] for stamp in stamps], return_index=True, return_inverse=True)
    days = Rows(rows.path, [rows.lines[at] for at in firsts], {"date": tuple(dates.tolist())}).days("date")
    return 24 * days[inverse] + [int(stamp[8:]) for stamp in stamps] - 1


def read_zip(archive: ZipFile, name: str, path: Path) -> Stations:
    """`name` is the file of values. Another gives the station's place."""
    places = [ascii_text(archive.read(one)) for one in archive.namelist() if "Metadaten_Geographie" in one]
    return read(ascii_text(archive.read(name)), path, *places[:1])


def listed_in(text: str) -> dict[str, dict[str, float]]:
    return _places(_LISTED.findall(text)) if text.startswith("Stations_id von_datum") else {}


def _places(rows: list[tuple[str, ...]]) -> dict[str, dict[str, float]]:
    names = ("elevation", "lat", "lon")
    return {SITE.format(int(row[0])): dict(zip(names, map(float, row[1:4]), strict=True)) for row in rows}
