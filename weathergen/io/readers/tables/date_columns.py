"""Where a table's header is, and which of its columns give the dates."""

import re
from collections.abc import Sequence

from weathergen.errors import InputError
from weathergen.io.readers.parsing.units import is_unit
from weathergen.io.readers.tables.coordinates import coordinate_named
from weathergen.io.readers.tables.numbers import is_missing, value_of
from weathergen.io.readers.tables.sheet import Row, Sheet, clean_cell, normalised_name
from weathergen.io.readers.tables.stamps import date_of_cells, stamp_of
from weathergen.io.sources import File

_DATES = (
    "date time datetime datum fecha data dates timestamp reference_timestamp yyyymmdd aaaammjj datesr mess_datum "
    "valid_time local_date "
    "day dag tag"
)
_PARTS = {
    "year": "year yyyy yr jahr jaar annee année año ano anno yy y",
    "month": "month mm mnth mon mo monat maand mois mes mese m",
    "day": "day dd dy tag dag jour dia día giorno d",
    "ordinal": "doy day_of_year dayofyear jday yday julian_day",
    "hour": "hour hr hh stunde uur heure hora ora hhmm time",
}
_HEIGHTS = ("height", "höhe", "hoehe", "hoogte")
_FIRST_COLUMNS = 12


def find_header(rows: Sequence[Row]) -> int | None:
    """The row that names a date's columns, with dates below it; or else the last one above the first dates."""
    for at, (_, row) in enumerate(rows):
        if sum(map(bool, row)) > 1 and (columns := named_date_columns(row)):
            below = [other for _, other in rows[at + 1 : at + 12]]
            shift = bool(below) and len(below[0]) == len(row) + 1 and below[0][0] == "1"
            if any(is_dated(other[shift:], columns, serials=True) for other in below) or at == len(rows) - 1 == 0:
                return at
    dates = [_dates_in(row) for _, row in rows]
    dated = list(map(bool, dates))
    # A block of metadata may hold a date too, but no run of them.
    runs = (at for at in range(len(rows)) if all(dated[at : at + 3]) and len(dated[at : at + 3]) == 3)
    starts = (at for at in range(len(rows)) if dated[at] and sum(dated[at : at + 3]) >= len(dated[at : at + 2]))
    if (first := next(runs, next(starts, None))) is None:
        return next((at for at, (_, row) in enumerate(rows) if len(row) > 1 and named_date_columns(row)), None)
    column = dates[first][0]
    above = [at for at in range(first) if len(rows[at][1]) > 1 and not is_aside(rows[at][1], column)]
    # A first row whose date is mistyped is no header.
    above = [at for at in above if not re.match(r"\d", clean_cell((rows[at][1] + [""] * column)[column]))]
    if not above:
        raise InputError(
            f": the first line should name the columns, but line {rows[first][0]} holds a date; if none does, "
            "set header = 0"
        )
    return above[-1]


def named_date_columns(header: Sequence[str]) -> list[int]:
    """One column of dates; or those of year, month and day; or of the year and its day."""
    names = plain_names(header)
    parts = part_columns(names)
    whole = next((name for name in _DATES.split() if name in names), None)
    if whole not in (None, "day", "dag", "tag", "time") or "year" not in parts:
        return [names.index(whole)] if whole else []
    kinds = (("year", "month", "day"), ("year", "ordinal"), ("year", "day"))
    keys = next((keys for keys in kinds if set(keys) <= set(parts)), ())
    return [parts[key] for key in keys] or ([names.index(whole)] if whole else [])


def plain_names(header: Sequence[str]) -> list[str]:
    """Without units; and of a name in two languages, the half that is a known part of a date."""
    known = {*_DATES.split(), *" ".join(_PARTS.values()).split()}
    names = [normalised_name(re.sub(r"[(\[].*", "", clean_cell(name))).lstrip("@") for name in header]
    return [next((half for half in name.split("/") if half.strip("_") in known), name).strip("_") for name in names]


def part_columns(names: Sequence[str]) -> dict[str, int]:
    found = {part: [names.index(word) for word in words.split() if word in names] for part, words in _PARTS.items()}
    return {part: columns[0] for part, columns in found.items() if columns}


def date_columns(sheet: Sheet, rows: Sequence[Row], options: File) -> list[int]:
    if options.date:
        return [sheet.column(name, "date") for name in options.date]
    first = [row for _, row in rows[:12]]
    named, found = named_date_columns(sheet.header), next(filter(None, map(_dates_in, first)), [])
    if len(named) == 2 and any(own == [named[0], named[0] + 1, named[1]] for own in map(_dates_in, first)):
        return found  # the month's column has an unknown name
    return named if named and (not found or any(is_dated(row, named) for row in first)) else found or [0]


def _dates_in(row: Sequence[str]) -> list[int]:
    """The columns that give this row's date, by their cells alone."""
    if len(row) < 2:
        return []
    cells = row[:_FIRST_COLUMNS]
    dated = [at for at, cell in enumerate(cells) if stamp_of(cell)]
    spelt = [at for at in dated if not row[at].strip().isdecimal()]
    numbers = [int(cell) if cell.strip().isdecimal() else 0 for cell in cells]
    for at, (year, month, day) in enumerate(zip(numbers, numbers[1:], numbers[2:], strict=False)):
        if 1700 < year < 2400 and 0 < month <= 12 and 0 < day <= 31 and len(row) > 3 and not spelt:
            return [at, at + 1, at + 2]
    # Beside the start and the end of an interval, a plain date is the day that it stands for.
    if len(spelt) > 2 and spelt[2] == spelt[0] + 2:
        return [next((at for at in spelt[:3] if ":" not in row[at]), spelt[0])]
    # A station's number may look like a date.
    return (spelt or dated)[:1]


def is_dated(row: Sequence[str], columns: list[int], serials: bool = False) -> bool:
    return len(row) > max(columns) and stamp_of(date_of_cells([row[at] for at in columns]), serials) is not None


def is_part(part: str, name: str, cells: Sequence[str], rows: Sequence[list[str]], date: list[int]) -> bool:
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


def is_aside(row: list[str], date: int) -> bool:
    """Whether a row between the header and the data gives units or coordinates, or only names the dates."""
    label, rest = (
        clean_cell(row[date]) if date < len(row) else "",
        [clean_cell(cell) for cell in row[date + 1 :] if not is_missing(cell)],
    )
    return not re.match(r"\d", label) and (
        all(is_unit(cell) or re.fullmatch(r"\(.*\)", cell) for cell in rest)
        or bool(coordinate_named(label))
        or label.casefold().removesuffix(" (m)") in _HEIGHTS
    )
