"""Station files of the European Climate Assessment & Dataset."""

import re
from pathlib import Path

import numpy as np

from weathergen.io.readers.providers.stations import Readings, Rows, Stations

_HEADER = re.compile(r"^ *(?:STAID *, *)?SOUID *, *DATE *, *(\w+) *, *Q_\w+", re.MULTILINE)
_COMPANION = re.compile(r"^ *(ELEID *, *DESC|(STAID *, *)?SOUID *, *SOUNAME)", re.MULTILINE)
_STATION = re.compile(r"STAID: *(\d+)\)|STAID0*(\d+)")
_ELEMENTS = {"RR": ("pr", 10), "TG": ("tas", 10), "TN": ("tasmin", 10), "TX": ("tasmax", 10), "QQ": ("rsds", 1)}
_ANGLE = r" *([+-])(\d+):(\d\d):(\d\d)"
_LISTED = re.compile(rf"^ *(\d+),.*, *\w\w,{_ANGLE},{_ANGLE}, *(-?\d+) *$", re.MULTILINE)
_SUSPECT, _MISSING = 1, 9


def recognises(start: str) -> bool:
    return bool(_HEADER.search(start) or _COMPANION.search(start))


def read(text: str, path: Path) -> Stations:
    header = _HEADER.search(text)
    if not header:
        return Stations(path, "ECA&D's list of elements or sources", {})
    rows, element = Rows.below(text, header.start(), ",", path), header[1]
    if element not in _ELEMENTS:
        return Stations(path, f"ECA&D {element}", {})
    if "STAID" in rows.cells:
        sites = rows.sites("STAID", "ecad_{}")
    elif station := _STATION.search(text[: header.start()] + path.name):
        sites = np.full(len(rows.lines), f"ecad_{station[1] or station[2]}")
    else:
        sites = rows.sites("SOUID", "ecad_source_{}")
    (variable, per_unit), quality = _ELEMENTS[element], rows.numbers(f"Q_{element}")
    values = np.where(quality == _MISSING, np.nan, rows.numbers(element, [-9999])) / per_unit
    notes = (f"values from {element}" + ", in tenths" * (per_unit > 1),)
    return Stations(path, "ECA&D", {variable: Readings(sites, rows.days("DATE"), values, notes, quality == _SUSPECT)})


def listed_in(text: str) -> dict[str, dict[str, float]]:
    def degrees(sign: str, *parts: str) -> float:
        return float(f"{sign}1") * sum(int(part) / 60**place for place, part in enumerate(parts))

    return {
        f"ecad_{row[0]}": {"lat": degrees(*row[1:5]), "lon": degrees(*row[5:9])}
        | ({"elevation": float(row[9])} if float(row[9]) > -500 else {})
        for row in (_LISTED.findall(text) if re.search(r"^ *STAID *, *STANAME", text, re.MULTILINE) else ())
    }
