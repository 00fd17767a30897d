"""What each column of a table of daily values is for."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import Self

from weathergen.core.variables import CIRCULATION
from weathergen.errors import InputError, InputWarning, LacksVariable, listed
from weathergen.io.readers.parsing.series import variable_named
from weathergen.io.readers.parsing.units import is_unit, name_and_units
from weathergen.io.readers.tables.coordinates import SITE_COLUMNS, coordinate_named
from weathergen.io.readers.tables.numbers import is_missing, is_text, value_of
from weathergen.io.readers.tables.sheet import Row, Sheet, clean_cell, normalised_name
from weathergen.io.readers.tables.stamps import date_of_cells, stamp_of
from weathergen.io.sources import File

_DATES = (
    "date time datetime datum fecha data dates timestamp reference_timestamp yyyymmdd aaaammjj datesr mess_datum "
    "day dag tag"
)
_PARTS = {
    "year": "year yyyy yr jahr jaar annee année año ano anno yy y",
    "month": "month mm mnth mon mo monat maand mois mes mese m",
    "day": "day dd dy tag dag jour dia día giorno d",
    "ordinal": "doy day_of_year dayofyear jday yday julian_day",
    "hour": "hour hr hh stunde uur heure time",
}
_LABELS = (
    "name",
    "id",
    "location",
    "gauge",
    "stn",
    "staid",
    "souid",
    "stations_id",
    "num_poste",
    "station_abbr",
    "nom_usuel",
)
_COUNTERS = ("", "index", "no", "nr", "row", "unnamed:_0", "id")
_KINDS, _VALUES = ("variable", "element", "parameter", "datatype"), ("value", "values", "wert", "data_value")
_ASIDES = re.compile(r"(.*_)?(flags?|quality|qc|qn|attributes|units?|weekday|week)|q_.*|eor")
_LETTERS = {"P": "pr", "T": "tas", "E": "pet", "Q": "discharge"}
_HEIGHTS = ("height", "höhe", "hoehe", "hoogte")
_SAMPLE_ROWS, _EVERY = 5000, "*"


def find_header(rows: Sequence[Row]) -> int | None:
    """The row that names a date's columns, with dates below it; or else the last one above the first dates."""
    for at, (_, row) in enumerate(rows):
        if sum(map(bool, row)) > 1 and (columns := named_date_columns(row)):
            below = [other for _, other in rows[at + 1 : at + 12]]
            shift = bool(below) and len(below[0]) == len(row) + 1 and below[0][0] == "1"
            if any(_is_dated(other[shift:], columns, serials=True) for other in below) or at == len(rows) - 1 == 0:
                return at
    dated = [len(row) > 1 and any(stamp_of(cell) for cell in row[:3]) for _, row in rows]
    first = next(
        (at for at in range(len(rows)) if dated[at] and sum(dated[at : at + 3]) >= len(dated[at : at + 2])), None
    )
    if first is None:
        return next((at for at, (_, row) in enumerate(rows) if len(row) > 1 and named_date_columns(row)), None)
    column = next(at for at, cell in enumerate(rows[first][1]) if stamp_of(cell))
    above = [at for at in range(first) if len(rows[at][1]) > 1 and not _is_aside(rows[at][1], column)]
    # A first row whose date is mistyped is no header.
    above = [at for at in above if not re.match(r"\d", clean_cell((rows[at][1] + [""] * column)[column]))]
    if not above:
        raise InputError(f": the first line should name the columns, but line {rows[first][0]} holds a date")
    return above[-1]


def named_date_columns(header: Sequence[str]) -> list[int]:
    """One column of dates; or those of year, month and day; or of the year and its day."""
    names = [normalised_name(re.sub(r"[(\[].*", "", clean_cell(name))) for name in header]
    parts = _part_columns(names)
    whole = next((name for name in _DATES.split() if name in names), None)
    if whole not in (None, "day", "dag", "tag", "time") or "year" not in parts:
        return [names.index(whole)] if whole else []
    keys = next((keys for keys in (("year", "month", "day"), ("year", "ordinal")) if set(keys) <= set(parts)), ())
    return [parts[key] for key in keys] or ([names.index(whole)] if whole else [])


@dataclass(frozen=True)
class Columns:
    """`values` are the columns that may hold numbers, with their `names` and `units`; `passed` are those of text.

    `kind` is the column that names each row's variable, if one does. The data start at the line `first_line`.
    """

    sheet: Sheet
    date: list[int]
    hour: int | None
    site: int | None
    kind: int | None
    coordinates: dict[str, int]
    values: list[int]
    names: dict[int, str]
    units: dict[int, str | None]
    passed: list[str]
    first_line: int
    unit: int | None
    """The column that gives each row's units."""
    further_dates: list[int]
    """Columns of dates between those of values, as where stations stand side by side."""

    @classmethod
    def of(cls, sheet: Sheet, options: File) -> Self:
        rows = list(islice(sheet.layout.rows(), _SAMPLE_ROWS))
        rows = [(line, row + [""] * (len(sheet.header) - len(row))) for line, row in rows if line > sheet.line]
        if not rows:
            raise InputError(f"{sheet.path} has no rows below its header")
        date = _date_columns(sheet, rows, options)
        labelled = [name_and_units(name) for name in sheet.header]
        units, plains = dict(enumerate(unit for _, unit in labelled)), [normalised_name(name) for name, _ in labelled]
        while len(rows) > 1 and (_is_aside(rows[0][1], date[0]) or _is_words(rows[0][1])):
            if not _is_aside(rows[0][1], date[0]):
                message = f"{sheet.path}: line {rows[0][0]} is neither data nor known units, and is passed over"
                warnings.warn(message, InputWarning, stacklevel=2)
            units |= {
                at: clean_cell(cell).strip("()[]")
                for at, cell in enumerate(rows.pop(0)[1])
                if is_unit(clean_cell(cell))
            }
        first_line, sample = rows[0][0], [row for _, row in rows if _is_dated(row, date, serials=True)]
        others = [at for at in range(len(plains)) if at not in date]
        cells = {at: [row[at] for row in sample] for at in others}
        texts = [at for at in others if is_text(cells[at], options.missing_words)]
        parts = {
            key: at
            for key, at in _part_columns(plains).items()
            if at in others and _is_part(key, plains[at], cells[at], sample, date)
        }
        counters = [at for at in others if plains[at] in _COUNTERS and _counts_rows(cells[at], plains[at])]
        kind = next((at for at in texts if plains[at] in _KINDS), None)
        site = _site_column(sheet, options, [at for at in others if at not in (*counters, kind)], texts, sample, date)
        coordinates = {
            name: at
            for at in others
            if (name := coordinate_named(plains[at])) and (site is not None or len(set(cells[at])) == 1)
        }
        taken = {site, kind, *parts.values(), *counters, *coordinates.values()}
        rest = [at for at in others if at not in taken and (sheet.header[at] or any(map(str.strip, cells[at])))]
        asides = [at for at in rest if at in texts or _ASIDES.fullmatch(plains[at])]
        values = [at for at in rest if at not in asides] or rest
        unit = next((at for at in rest if at not in values and plains[at] in ("unit", "units")), None)
        further = [
            at
            for at in rest
            if at not in values and min(values) < at < max(values) and any(map(stamp_of, cells[at][:500]))
        ] * (not options.date)
        passed = [sheet.header[at] for at in rest if at not in (*values, *further, unit)]
        _doubt_numbers_as_names(sheet, values, options)
        names = dict(enumerate(name for name, _ in labelled))
        return cls(
            sheet,
            date,
            parts.get("hour"),
            site,
            kind,
            coordinates,
            values,
            names,
            units,
            passed,
            first_line,
            unit,
            further,
        )

    def meanings(self) -> dict[int, str]:
        """The variables that the columns are named after."""
        named = {at: name for at in self.values if (name := variable_named(self.names[at]))}
        lettered = {at: _LETTERS[self.names[at]] for at in self.values if self.names[at] in _LETTERS}
        # A letter is a variable only where no column could be a site.
        return lettered | named if 1 < len(self.values) == len(lettered | named) else named

    def holding(self, variable: str, options: File) -> tuple[list[int], bool]:
        """The columns of the variable, and whether they are named after sites."""
        path, meanings = self.sheet.path, self.meanings()
        if not self.values:
            raise InputError(f"{path}: line {self.sheet.line} should name a date column and at least one more")
        if options.column and options.column != (_EVERY,):
            return [self._named(name) for name in options.column], len(options.column) > 1
        own = [at for at in self.values if self.names[at] == variable] or [
            at for at in meanings if meanings[at] == variable
        ]
        own = own or [at for at in self.values if normalised_name(self.names[at]) in _VALUES]
        if len(own) == 1 and not options.column:
            return own, False
        of_variables = [at for at, name in meanings.items() if name not in CIRCULATION]
        if not options.column and (
            variable in CIRCULATION
            or (self.site is not None and len(self.values) > 1)
            or len(own) > 1
            or len(of_variables) >= min(2, len(self.values))
        ):
            problem = InputError if len(own) > 1 else LacksVariable
            raise problem(
                f"{path}: no single column is named '{variable}'; choose one of {listed(self.sheet.header, 12)} with "
                "'column', or set column = '*' if they are sites"
            )
        for at in of_variables[: not options.column]:
            message = f"{path}: '{self.names[at]}' is read as a site, though it is named like a variable"
            warnings.warn(f"{message}; 'column' can name the columns of {variable}", InputWarning, stacklevel=2)
        for column in (column for column in self.values if not self.names[column]):
            raise InputError(f"{path}: column {column + 1} has no name")
        return self.values, self.site is None

    def _named(self, name: str) -> int:
        bare = [at for at, own in self.names.items() if own == name]
        return bare[0] if len(bare) == 1 else self.sheet.column(name, "column")


def _part_columns(names: Sequence[str]) -> dict[str, int]:
    found = {part: [names.index(word) for word in words.split() if word in names] for part, words in _PARTS.items()}
    return {part: columns[0] for part, columns in found.items() if columns}


def _is_part(part: str, name: str, cells: Sequence[str], rows: Sequence[list[str]], date: list[int]) -> bool:
    """Whether a column repeats a part of the date, or gives its hour; a site may have such a name too."""
    if part in ("ordinal", "hour") or len(name) > 2:
        numbers = [number for cell in set(cells) if (number := value_of(cell)) is not None]
        # Days of the year may count from 0, but not day after day.
        zeros = (
            part != "hour" and cells and sum(value_of(cell) == 0 for cell in cells[:500]) > 2 + 24 * (part == "ordinal")
        )
        return not zeros and (len(numbers) == 1 or all(number % 1 == 0 for number in numbers))
    stamps = [stamp_of(date_of_cells([row[at] for at in date]), serials=True) for row in rows[:50]]
    return all(stamp and value_of(cell) in stamp[:3] for stamp, cell in zip(stamps, cells, strict=False))


def _is_dated(row: Sequence[str], columns: list[int], serials: bool = False) -> bool:
    return len(row) > max(columns) and stamp_of(date_of_cells([row[at] for at in columns]), serials) is not None


def _is_aside(row: list[str], date: int) -> bool:
    """Whether a row between the header and the data gives units or coordinates, or only names the dates."""
    label, rest = (
        clean_cell(row[date]) if date < len(row) else "",
        [clean_cell(cell) for cell in row[date + 1 :] if not is_missing(cell)],
    )
    return not re.match(r"\d", label) and (
        all(map(is_unit, rest)) or bool(coordinate_named(label)) or label.casefold().removesuffix(" (m)") in _HEIGHTS
    )


def _doubt_numbers_as_names(sheet: Sheet, values: list[int], options: File) -> None:
    """Under a row of names, one of numbers may be the stations' ids, or anything else about them."""
    if options.header or not values or any(value_of(sheet.header[at]) is None for at in values):
        return
    for line, row in takewhile(lambda row: row[0] < sheet.line, sheet.layout.rows()):
        if len(row) == len(sheet.header) and all(is_text([row[at]]) for at in values):
            message = f"{sheet.path}: the sites are named by the numbers of line {sheet.line}, and not by line {line}"
            warnings.warn(f"{message}; if that is wrong, delete line {sheet.line}", InputWarning, stacklevel=2)
            return


def _is_words(row: list[str]) -> bool:
    return not any(re.match(r"-?\d", clean_cell(cell)) for cell in row)


def _counts_rows(cells: Sequence[str], name: str) -> bool:
    return (
        all(cell.strip().isdigit() for cell in cells) and len(set(cells)) == len(cells) and (len(cells) > 1 or not name)
    )


def _date_columns(sheet: Sheet, rows: Sequence[Row], options: File) -> list[int]:
    if options.date:
        return [sheet.column(name, "date") for name in options.date]
    dated = [at for at in range(min(3, len(sheet.header))) if any(stamp_of(row[at]) for _, row in rows[:12])]
    named = named_date_columns(sheet.header)
    return named if named and (not dated or any(_is_dated(row, named) for _, row in rows[:12])) else (dated or [0])[:1]


def _site_column(
    sheet: Sheet, options: File, others: list[int], texts: list[int], rows: Sequence[list[str]], date: list[int]
) -> int | None:
    if options.site:
        return sheet.column(options.site, "site")
    names = {normalised_name(sheet.header[at]): at for at in reversed(others)}
    found = next((names[name] for name in (*SITE_COLUMNS, *_LABELS) if name in names), None)
    repeated = len({tuple(row[at] for at in date) for row in rows}) < len(rows) * 0.6
    if found is not None and not repeated:
        # A gauge may be called Name.
        numbers = {value_of(row[found]) for row in rows if not is_missing(row[found])}
        found = None if len(numbers) > 1 and None not in numbers and any(one % 1 for one in numbers if one) else found
    if found is None and len(texts := [at for at in texts if at in others]) == 1:
        found = texts[0] if repeated and all(row[texts[0]].strip() for row in rows) else None
    return found if len(others) > 1 else None
