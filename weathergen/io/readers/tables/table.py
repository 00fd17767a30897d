"""Daily series from a table: a column for each site, or a `site` column and a row for each site and day."""

import re
import warnings
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from weathergen.core.dates import GREGORIAN
from weathergen.core.variables import CIRCULATION, VARIABLES
from weathergen.errors import InputError, InputWarning, LacksVariable, listed
from weathergen.io.readers.parsing.series import ONLY_SITE, Series, variable_named
from weathergen.io.readers.parsing.units import convert, in_tenths
from weathergen.io.readers.tables.columns import Columns, find_header
from weathergen.io.readers.tables.coordinates import checked_coordinate
from weathergen.io.readers.tables.numbers import decimal_mark, is_missing, is_trace, number, value_of
from weathergen.io.readers.tables.sheet import Row, clean_cell, normalised_name, read_sheet
from weathergen.io.readers.tables.stamps import Stamp, date_of_cells, day_numbers_of, stamp_of
from weathergen.io.sources import File

_MISSING_CODES = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -32768.0)
_MISSING_CODES_OF_WEATHER = (-99.0, -99.9, -99.99)
_NOAA_STATION = re.compile(r"(GHCND:)?[A-Z]{2}[A-Z0-9]{4}\d{4}[A-Z0-9]")
_OTHER_WEATHER = re.compile(
    r"wind.*|.*humid.*|rh|.*press.*|.*snow.*|swe|sun.*|.*rad.*|vp|discharge|flow|runoff|q.*|evap.*"
)


@dataclass(frozen=True, eq=False)
class Table:
    """A file of any kind of table; `variable` picks among a workbook's sheets."""

    path: Path
    options: File
    variable: str = "pr"

    @cached_property
    def columns(self) -> Columns:
        def named_after_it(sheet: str) -> bool:
            return variable_named(sheet) == self.variable

        def header(rows: Sequence[Row]) -> int | None:
            wanted = {name.casefold() for name in self.options.date or ()}
            named = (at for at, (_, row) in enumerate(rows) if wanted <= {clean_cell(cell).casefold() for cell in row})
            return next(named, None) if wanted else find_header(rows)

        wanted = "the date and at least one more; 'header' and 'date' can say which line and which column"
        return Columns.of(read_sheet(self.path, header, wanted, self.options, named_after_it), self.options)

    def variables(self) -> list[str]:
        """Those that its columns, or the cells of a column of variables, are named after."""
        columns = self.columns
        if columns.kind is not None:
            found = {variable_named(clean_cell(row[columns.kind])) for _, row in columns.sheet.rows()}
        else:
            found = set(columns.meanings().values())
        return [name for name in VARIABLES if name in found and (name not in CIRCULATION or set(CIRCULATION) <= found)]

    def read(self, variable: str, hourly: bool = False) -> list[Series]:
        """One series, or one for each site of a long table."""
        columns, path = self.columns, self.path
        chosen, of_sites = columns.holding(variable, self.options)
        columns.sheet.require_distinct([*columns.date, *chosen])
        cells = _Cells(chosen)
        for line, row, stamp in self._dated_rows(variable):
            cells.add(line, row, stamp, columns)
        if not cells.lines:
            raise LacksVariable(f"{path} has no rows of '{variable}'")
        stated = [self.options.units or columns.units[at] for at in chosen]
        by_row = np.array(cells.units if not any(stated) and len(chosen) == len(columns.values) else [], dtype=str)
        row_units = sorted({*by_row.tolist()} - {""})
        values, traces = self._numbers(cells, variable, any(in_tenths(one or "") for one in (*stated, *row_units)))
        for own in row_units:
            place_of_units = f"{path}, line {cells.lines[(by_row == own).argmax()]}: the value"
            values[by_row == own] = convert(values[by_row == own], variable, own, place_of_units, hourly)
        if row_units and np.isfinite(values[by_row == ""]).any():
            line = cells.lines[((by_row == "") & np.isfinite(values).any(axis=1)).argmax()]
            raise InputError(
                f"{path}, line {line}: the value has no unit, though others have; give it one, or set units"
            )
        if not (stated[0] or row_units):
            self._require_no_tenths(values, cells, variable)
        for place, (at, units) in enumerate(zip(chosen, stated, strict=True)):
            if units:
                values[:, place] = convert(values[:, place], variable, units, f"{path}: '{columns.names[at]}'", hourly)
        days = day_numbers_of(cells.stamps, cells.lines, path, self.options)
        if hourly:
            hours = np.array([stamp.hour for stamp in cells.stamps])
            # A column of hours from 1 to 24 gives their ends.
            days = 24 * days + hours - (columns.hour is not None and (hours.min(), hours.max()) == (1, 24))
        self._warn_of_columns(chosen, of_sites, variable)
        common = {
            "origin": str(path),
            "calendar": self.options.calendar or GREGORIAN,
            "hourly": hourly,
            "units_known": all(stated) or bool(row_units),
            "notes": self._notes(chosen, of_sites, stated[0] or listed(row_units), traces),
        }
        if columns.site is None:
            lone = variable if variable in CIRCULATION else ONLY_SITE
            sites = [columns.names[at] for at in chosen] if of_sites else [lone]
            places = {name: dict.fromkeys(sites, value) for name, value in cells.places.get("", {}).items()}
            return [Series(days=days, sites=sites, values=values, coordinates=places, **common)]  # type: ignore[arg-type]
        if len(chosen) > 1:
            raise InputError(f"{path} has a column of sites, so 'column' should name one column of values")
        found = []
        for site, rows in _rows_by_site(cells.sites, days).items():
            places = {name: {site: value} for name, value in cells.places[site].items()}
            found.append(Series(days=days[rows], sites=[site], values=values[rows], coordinates=places, **common))  # type: ignore[arg-type]
        return found

    def _require_no_tenths(self, values: np.ndarray, cells: "_Cells", variable: str) -> None:
        """Some providers' tables leave their units unsaid."""
        if cells.sites and _NOAA_STATION.fullmatch(cells.sites[0]):
            _require_metric(values, variable, f"{self.path}: '{self.columns.names[cells.columns[0]]}'")
        if {"souid", "stn"} & set(map(normalised_name, self.columns.sheet.header)) and _are_whole(values):
            raise InputError(
                f"{self.path} seems saved anew from KNMI or ECA&D, who count in tenths; set units, such as '0.1 mm'"
            )

    def _dated_rows(self, variable: str) -> Iterator[tuple[int, list[str], Stamp]]:
        """Words in the place of a date are a footer if no date follows them."""
        columns, footer = self.columns, list[Row]()
        for line, row in columns.sheet.rows():
            if line < columns.first_line:
                continue
            text = date_of_cells([row[at] for at in columns.date])
            stamp = stamp_of(text, serials=True)
            for other in filter(None, (stamp_of(row[at]) for at in columns.further_dates)):
                if not stamp or other[:3] != stamp[:3]:
                    raise InputError(
                        f"{self.path}, line {line}: its columns of dates differ, so the values beside them are of "
                        "different days; give the table one column of dates, or each station a file"
                    )
            if stamp is None and not re.match(r"[\s-]*\d", text) and (text.strip("- ") or _has_words(row)):
                footer.append((line, [text if text.strip("- ") else " ".join(row).strip()]))
                continue
            if stamp is None or footer:
                line, (text,) = footer[0] if footer else (line, [text])
                raise InputError(f"{self.path}, line {line}: '{text[:40]}' is not a date; write it as YYYY-MM-DD")
            if columns.hour is not None and (hour := re.match(r"\s*(\d\d?)(:|\d\d$|$)", row[columns.hour])):
                stamp = stamp._replace(hour=int(hour[1]))
            if columns.kind is None or variable in (kind := clean_cell(row[columns.kind]), variable_named(kind)):
                yield line, row, stamp
        if footer and footer[0][0] == columns.first_line:
            raise InputError(
                f"{self.path}, line {footer[0][0]}: '{footer[0][1][0][:40]}' is not a date; 'date' can name its column"
            )
        if footer:
            line, (text,) = footer[0]
            message = f"{self.path}: the rows from line {line} ('{text[:40]}') have no date, and are left out"
            warnings.warn(message, InputWarning, stacklevel=2)

    def _numbers(self, cells: "_Cells", variable: str, tenths: bool) -> tuple[np.ndarray, int]:
        """The values (row, column), and how many are traces."""
        sheet, values, traces = self.columns.sheet, np.array(cells.flat), 0

        def with_point() -> Iterator[tuple[int, str]]:
            places = {line: row * len(cells.columns) for row, line in enumerate(cells.lines)}
            for line, row in sheet.rows():
                for place, at in enumerate(cells.columns if line in places else ()):
                    if "." in row[at]:
                        yield places[line] + place, row[at]

        with_comma = [text for text in cells.others if "," in text and value_of(text) is not None]
        mark = self.options.decimal or decimal_mark(
            with_comma, lambda: (text for _, text in with_point()), str(self.path), "set decimal = ',' or '.'"
        )
        for place, text in with_point() if mark == "," else ():
            cells.others.setdefault(text, array("q")).append(place)
        for text, places in cells.others.items():
            trace, missing = variable == "pr" and is_trace(text), is_missing(text, self.options.missing_words)
            value = np.nan if missing else 0.0 if trace else value_of(text, mark)
            if value is None:
                row, column = divmod(places[0], len(cells.columns))
                raise InputError(
                    f"{self.path}, line {cells.lines[row]}, column '{sheet.header[cells.columns[column]]}': "
                    f"'{text[:40]}' is not a number; if it marks a gap, name it in 'missing'"
                )
            values[np.array(places)], traces = value, traces + len(places) * (trace and not missing)
        weather = _MISSING_CODES_OF_WEATHER if variable in VARIABLES and variable not in CIRCULATION else ()
        values[np.isin(values, (*_MISSING_CODES, *weather[tenths:], *self.options.missing_numbers))] = np.nan
        return values.reshape(len(cells.lines), -1), traces

    def _warn_of_columns(self, chosen: list[int], of_sites: bool, variable: str) -> None:
        columns = self.columns
        if of_sites and columns.passed and not self.options.column:
            message = f"{self.path}: these columns are not read as sites: {listed(columns.passed)}"
            warnings.warn(message, InputWarning, stacklevel=2)
        others = [normalised_name(columns.names[at]) for at in columns.values if at not in chosen]
        known = len(columns.meanings()) > 1 or any(_OTHER_WEATHER.fullmatch(name) for name in others)
        # Rain is a town too.
        if others and not (known or self.options.column or columns.site is not None or variable in CIRCULATION):
            message = (
                f"{self.path}: only the column '{columns.names[chosen[0]]}' is read; if all are sites, set column = '*'"
            )
            warnings.warn(message, InputWarning, stacklevel=2)

    def _notes(self, chosen: list[int], of_sites: bool, units: str | None, traces: int) -> tuple[str, ...]:
        columns, header = self.columns, self.columns.sheet.header
        notes = [
            f"a table ({columns.sheet.layout.name}) with its header on line {columns.sheet.line}",
            f"dates from {listed(repr(header[at]) for at in columns.date)}",
            "a column for each site" if of_sites else f"values from '{header[chosen[0]]}'",
            *([] if columns.site is None else [f"sites from '{header[columns.site]}'"]),
            f"in {units}" if units else "no units are stated",
        ]
        return (*notes, *[f"{traces} traces count as 0"] * bool(traces))


@dataclass
class _Cells:
    """The rows of some `columns`. Cells that are no plain number are kept by their text, with their places."""

    columns: list[int]
    lines: list[int] = field(default_factory=list)
    stamps: list[Stamp] = field(default_factory=list)
    sites: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    flat: array = field(default_factory=lambda: array("d"))
    others: dict[str, array] = field(default_factory=dict)
    places: dict[str, dict[str, float]] = field(default_factory=dict)

    def add(self, line: int, row: list[str], stamp: Stamp, of: Columns) -> None:
        self.lines.append(line)
        self.stamps.append(stamp)
        site, path = "", of.sheet.path
        if of.site is not None:
            self.sites.append(site := " ".join(clean_cell(row[of.site]).split()))
            if not site:
                raise InputError(f"{path}, line {line}: the site has no name")
        if of.unit is not None:
            self.units.append(
                "" if is_missing(row[of.unit]) and row[of.unit].strip() != "m" else clean_cell(row[of.unit])
            )
        if site not in self.places:
            found = {name: number(row[at], path, line, name) for name, at in of.coordinates.items()}
            self.places[site] = {name: checked_coordinate(name, value, path, line) for name, value in found.items()}
        for column in self.columns:
            try:
                self.flat.append(float(row[column] or "nan"))
            except ValueError:
                self.others.setdefault(row[column], array("q")).append(len(self.flat))
                self.flat.append(np.nan)


def _has_words(row: list[str]) -> bool:
    return any(value_of(cell) is None and not is_missing(cell) for cell in row)


def _rows_by_site(sites: list[str], days: np.ndarray) -> dict[str, np.ndarray]:
    """Names that differ only in case are one site, unless they share a day."""
    rows: dict[str, list[int]] = {}
    for row, site in enumerate(sites):
        rows.setdefault(site, []).append(row)
    found: dict[str, np.ndarray] = {}
    first_spelling: dict[str, str] = {}
    for site, own in rows.items():
        first = first_spelling.setdefault(site.casefold(), site)
        if first != site and not np.isin(days[own], days[found[first]]).any():
            found[first] = np.append(found[first], own)
        else:
            found[site] = np.array(own)
    return found


def _are_whole(values: np.ndarray) -> bool:
    known = values[np.isfinite(values) & (values != 0)]
    return bool(len(known)) and np.allclose(known, known.round(), rtol=0)


def _require_metric(values: np.ndarray, variable: str, place: str) -> None:
    """NOAA's tables do not say their units, but only the metric ones have exactly one decimal."""
    if (_are_whole(values) or (np.nan_to_num(values).any() and not _are_whole(10 * values))) and variable in (
        "pr",
        "tas",
        "tasmin",
        "tasmax",
    ):
        choices = "'inches', '0.1 mm' or 'mm'" if variable == "pr" else "'Fahrenheit', '0.1 degC' or 'degC'"
        raise InputError(f"{place} is from NOAA, whose tables do not state their units; set units = {choices}")
