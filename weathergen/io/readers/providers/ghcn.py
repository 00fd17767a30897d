"""GHCN-Daily's station files: the fixed-width .dly, and the CSV with a row for each day and element."""

import calendar
import re
from pathlib import Path

import numpy as np

from weathergen.errors import InputError
from weathergen.io.readers.providers.stations import Readings, Stations

_MONTH = re.compile(r"([\w-]{11})(\d{4})(0[1-9]|1[0-2])([A-Z0-9*]{4})((?: *-?\d+).*)")
_DAY = re.compile(r"([\w-]{11}),(\d{4})(\d\d)(\d\d),([A-Z0-9*]{4}),(-?\d+),([^,]?),([^,]?),.*")
_LISTED = re.compile(r"^([A-Z]{2}[\w-]{9}) +(-?\d+\.\d{4}) +(-?\d+\.\d{4}) +(-?\d+\.\d) ", re.MULTILINE)
_ELEMENTS = {"PRCP": "pr", "TAVG": "tas", "TMIN": "tasmin", "TMAX": "tasmax"}
_MISSING, _WIDTH = -9999, 8
_Value = tuple[str, str, int, str, str]
"""Station, date, value, measurement flag and quality flag."""


def recognises(start: str) -> bool:
    first = next((line for line in start.split("\n") if line.strip() and not line.startswith("ID,")), "")
    return bool((_MONTH.fullmatch(first) and len(first) > 200) or _DAY.fullmatch(first))


def read(text: str, path: Path) -> Stations:
    found: dict[str, list[_Value]] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            if month := _MONTH.fullmatch(line):
                if month[4] in _ELEMENTS:
                    found.setdefault(month[4], []).extend(_days_of(*month.group(1, 2, 3, 5)))
            elif day := _DAY.fullmatch(line):
                if day[5] in _ELEMENTS:
                    date = str(np.datetime64("-".join(day.group(2, 3, 4))))
                    found.setdefault(day[5], []).append((day[1], date, int(day[6]), day[7], day[8]))
            elif line.strip() and not line.startswith("ID,"):
                raise ValueError
        except ValueError:
            raise InputError(f"{path}, line {number}: this is not a whole line of GHCN-Daily") from None
    return Stations(path, "GHCN-Daily", {_ELEMENTS[name]: _readings(name, values) for name, values in found.items()})


def listed_in(text: str) -> dict[str, dict[str, float]]:
    return {
        site: {"lat": float(lat), "lon": float(lon)} | ({"elevation": float(height)} if float(height) > -500 else {})
        for site, lat, lon, height in (_LISTED.findall(text) if _LISTED.match(text) else ())
    }


def _days_of(site: str, year: str, month: str, cells: str) -> list[_Value]:
    """Every line has 31 places, of which only the month's own are days."""
    if len(cells) < 31 * _WIDTH - 3:
        raise ValueError
    own = [cells[_WIDTH * day :][:_WIDTH].ljust(_WIDTH) for day in range(calendar.monthrange(int(year), int(month))[1])]
    return [(site, f"{year}-{month}-{day:02}", int(cell[:5]), cell[5], cell[6]) for day, cell in enumerate(own, 1)]


def _readings(element: str, rows: list[_Value]) -> Readings:
    sites, dates, values, measured, checked = map(np.array, zip(*rows, strict=True))
    presumed, traces = measured == "P", measured == "T"
    notes = [f"values from {element}, in tenths"]
    notes += [f"{traces.sum()} traces count as 0"] * bool(traces.any())
    notes += [f"{presumed.sum()} values that were only presumed zero are missing"] * bool(presumed.any())
    values = np.where((values == _MISSING) | presumed, np.nan, values / 10)
    return Readings(
        sites, dates.astype("datetime64[D]").astype(np.int64), values, tuple(notes), ~np.isin(checked, ["", " "])
    )
