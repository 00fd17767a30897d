"""The table of sites: a name and, if known, a place for each."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from weathergen.errors import InputError
from weathergen.io.readers.providers import read_station_list
from weathergen.io.readers.tables.coordinates import (
    SITE_COLUMNS,
    checked_coordinate,
    coordinate_named,
)
from weathergen.io.readers.tables.numbers import decimal_mark, number, value_of
from weathergen.io.readers.tables.sheet import Row, clean_cell, normalised_name, read_sheet

_NAME_COLUMNS = (*SITE_COLUMNS, "name", "id")


def read_sites(path: Path) -> dict[str, dict[str, float]]:
    """Each listed site's coordinates. Other columns are the user's own, and are passed over."""
    if provided := read_station_list(path):
        return provided

    def header(rows: Sequence[Row]) -> int | None:
        named = (
            at
            for at, (_, row) in enumerate(rows)
            if {normalised_name(clean_cell(cell)) for cell in row} & set(_NAME_COLUMNS)
        )
        return next((at for at in named if len(rows[at][1]) > 1), None)

    sheet = read_sheet(path, header, "one named 'site' and some of lat, lon and elevation")
    names = [normalised_name(name) for name in sheet.header]
    site_column = next(names.index(name) for name in _NAME_COLUMNS if name in names)
    columns = {coordinate: at for at, name in enumerate(sheet.header) if (coordinate := coordinate_named(name))}
    sheet.require_distinct([at for at, name in enumerate(sheet.header) if coordinate_named(name)])
    found: dict[str, dict[str, float]] = {}
    rows = [
        (line, row)
        for line, row in sheet.rows()
        if any(value_of(row[at]) is not None for at in columns.values()) or re.search(r"\w", row[site_column])
    ]
    cells = [row[at] for _, row in rows for at in columns.values()]
    with_comma, with_point = ([cell for cell in cells if mark in cell] for mark in ",.")
    decimal = decimal_mark(with_comma, lambda: with_point, str(path), "write the numbers with a decimal point")
    for line, row in rows:
        site = " ".join(clean_cell(row[site_column]).split())
        own = {
            name: checked_coordinate(name, number(row[at], path, line, name, decimal), path, line)
            for name, at in columns.items()
        }
        own = {name: value for name, value in own.items() if not math.isnan(value)}
        if found.setdefault(site, own) != own:
            raise InputError(f"{path}, line {line}: site '{site}' is listed twice")
    return found
