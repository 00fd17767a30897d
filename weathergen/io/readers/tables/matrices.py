"""Tables with their days, months or years across, unfolded into a row for each day."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from weathergen.errors import InputError
from weathergen.io.readers.parsing.names import meaning_of
from weathergen.io.readers.tables.coordinates import coordinate_named
from weathergen.io.readers.tables.date_columns import part_columns, plain_names
from weathergen.io.readers.tables.numbers import is_missing, value_of
from weathergen.io.readers.tables.sheet import Row, Sheet, clean_cell, in_batches, normalised_name
from weathergen.io.readers.tables.stamps import month_named, stamp_of

_NUMBERED = re.compile(r"(\D*?)[ _]?0*(\d{1,3})(\D*)")
_LABEL = re.compile(r".*(site|station|estaca|gauge|name|elem|variable|param|consistencia).*|id|units?")
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_LEVEL = "nivelconsistencia"


class _Across(NamedTuple):
    """`columns` are by their part of the date. `date` gives that whole, from a row and that part."""

    what: str
    columns: dict[str, int]
    keys: list[int]
    date: Callable[[list[str], str], str]
    name: str = "value"
    flags: dict[str, int] | None = None


def matrix_header(rows: Sequence[Row]) -> int | None:
    """The row that names the columns, if the table is such a matrix."""
    wide = ((at, row) for at, (_, row) in enumerate(rows[:60]) if len(row) > 3 and not _is_one_days(row))
    return next((at for at, row in wide if _across(row, rows[at + 1 : at + 9])), None)


def _is_one_days(row: Sequence[str]) -> bool:
    """Whether a date is followed by values. A bare number may be a station's."""
    return bool(stamp_of(row[0]) and not row[0].strip().isdecimal() and not stamp_of(row[-2].lstrip("X")))


def unfolded(sheet: Sheet) -> Sheet:
    """With the columns that say whose values they are, `date`, and the values. Any other table stays as it is."""
    below = list(islice(((line, row) for line, row in sheet.layout.rows() if line > sheet.line), 8))
    if (across := _across(sheet.header, below)) is None:
        return sheet
    names = [normalised_name(name) for name in sheet.header]
    taken = {*across.columns.values(), *across.keys, *(across.flags or {}).values()}
    labels = [
        at for at, name in enumerate(names) if at not in taken and (_LABEL.fullmatch(name) or coordinate_named(name))
    ]
    header = [sheet.header[at] for at in labels]
    if across.what == "dates" and not labels:
        labels, header = [0], ["site"]
    header += ["date", across.name, *[f"{across.name}Status"] * bool(across.flags)]

    def rows() -> Iterator[Row]:
        for line, row in _best_rows(sheet, across.keys):
            for part, at in across.columns.items():
                flag = [row[across.flags[part]] if part in across.flags else ""] if across.flags else []
                yield line, [*(row[label] for label in labels), across.date(row, part), row[at], *flag]

    layout = replace(
        sheet.layout, name=f"{sheet.layout.name}, {across.what} across", batches=lambda: in_batches(rows())
    )
    return Sheet(sheet.path, header, sheet.line, replace(layout, aligned=True, cut_short=False), unfolded=True)


def _best_rows(sheet: Sheet, keys: list[int]) -> Iterator[Row]:
    """Without rows of totals. A year that is written only once holds for the rows below it."""
    names, rows, year = [normalised_name(name) for name in sheet.header], [], ""
    for line, row in sheet.rows():
        if len(keys) > 1 and keys[0] == part_columns(plain_names(sheet.header)).get("year"):
            year = row[keys[0]] = clean_cell(row[keys[0]]) or year
        if all(re.search(r"\d", row[at]) or month_named(clean_cell(row[at]).casefold()[:3] or "?") for at in keys):
            rows.append((line, row))
    if _LEVEL not in names:
        return iter(rows)
    # ANA lists a month twice: raw at level 1, and checked at level 2.
    level = names.index(_LEVEL)
    checked = {(row[0], row[keys[0]]) for _, row in rows if row[level].strip() == "2"}
    return ((line, row) for line, row in rows if row[level].strip() == "2" or (row[0], row[keys[0]]) not in checked)


def _across(header: Sequence[str], below: Sequence[Row]) -> _Across | None:
    cells = [clean_cell(cell) for cell in header]
    rows = [row + [""] * len(cells) for _, row in below if any(value_of(cell) is not None for cell in row[1:])]
    if not rows or (not any(cell and value_of(cell) is None for cell in cells[:3]) and cells[0]):
        return None
    parts = part_columns(plain_names(cells))
    return _days(cells, parts, rows) or _months(cells, parts, rows) or _years(cells, parts, rows) or _dates(cells, rows)


def _numbered(cells: Sequence[str]) -> dict[tuple[str, str], dict[str, int]]:
    """Columns whose names count from 1, by what stands before and after the number."""
    groups: dict[tuple[str, str], dict[str, int]] = {}
    for at, cell in enumerate(cells):
        if found := _NUMBERED.fullmatch(cell):
            groups.setdefault((found[1], found[3].casefold()), {})[found[2]] = at
    return {key: own for key, own in groups.items() if list(own) == [str(one + 1) for one in range(len(own))]}


def _days(cells: Sequence[str], parts: dict[str, int], rows: list[list[str]]) -> _Across | None:
    groups = _numbered(cells)
    before, after = next((key for key, own in groups.items() if len(own) in (31, 365, 366)), (None, ""))
    if before is None:
        return None
    columns, name = groups[before, after], before if meaning_of(before) or before == "Vazao" else "value"
    first = min(columns.values())
    if len(columns) > 31:
        year = parts.get("year", 0)
        if "month" in parts or not all(re.fullmatch(r"\d{4}", clean_cell(row[year])) for row in rows[:3]):
            return None
        return _Across("days", columns, [year], lambda row, day: f"{clean_cell(row[year])}-{day:0>3}", name)
    flags = groups.get((before, "status"))
    if {"year", "month"} <= parts.keys() and "day" not in parts:
        year, month = parts["year"], parts["month"]
        return _Across("days", columns, [year, month], lambda row, day: _iso(row[year], row[month], day), name, flags)
    months = ([month_of(row[at]) for row in rows] for at in range(first))
    key = next((at for at, own in enumerate(months) if all(own) and (len(set(own)) > 1 or len(rows) == 1)), None)
    if key is None:
        return None
    return _Across("days", columns, [key], lambda row, day: f"{month_of(row[key])}-{day:0>2}", name, flags)


def _months(cells: Sequence[str], parts: dict[str, int], rows: list[list[str]]) -> _Across | None:
    words = [cell.casefold().rstrip(".") for cell in cells]
    named = {str(month): at for at, word in enumerate(words) if len(word) > 2 and (month := month_named(word))}
    roman = {str(_ROMAN.index(word) + 1): at for at, word in enumerate(words) if word in _ROMAN}
    counted = [own for own in _numbered(cells).values() if "day" in parts and "month" not in parts]
    columns = next((own for own in (named, roman, *counted) if len(own) == 12), None)
    if columns is None or any(stamp_of(row[at]) for row in rows for at in range(min(columns.values()))):
        return None
    if "day" not in parts:
        raise InputError(" has a column for each month but none of days, so it seems to hold monthly values")
    if "year" not in parts:
        raise InputError(" has its months across, but no column of years; add one, named 'year'")
    year, day = parts["year"], parts["day"]
    return _Across("months", columns, [year, day], lambda row, month: _iso(row[year], month, row[day]))


def _years(cells: Sequence[str], parts: dict[str, int], rows: list[list[str]]) -> _Across | None:
    found = (re.fullmatch(r"[XxYy]?((?:1[6-9]|2[0-3])\d\d)", cell) for cell in cells)
    columns = {one[1]: at for at, one in enumerate(found) if one}
    if len(columns) < 2 or "year" in parts or any(stamp_of(row[0]) for row in rows):
        return None
    if {"month", "day"} <= parts.keys():
        month, day = parts["month"], parts["day"]
        return _Across("years", columns, [month, day], lambda row, year: _iso(year, row[month], row[day]))
    at = parts.get("ordinal", parts.get("day", 0))
    labels = [clean_cell(row[at]) for row in rows]
    if all(label.isdecimal() and int(label) <= 366 for label in labels) and parts.keys() & {"ordinal", "day"}:
        return _Across("years", columns, [at], lambda row, year: f"{year}-{clean_cell(row[at]):0>3}")
    if all(stamp_of(_with_year(label, "2000")) for label in labels):
        return _Across("years", columns, [at], lambda row, year: _with_year(clean_cell(row[at]), year))
    return None


def _dates(cells: Sequence[str], rows: list[list[str]]) -> _Across | None:
    """A row for each site. Stations' numbers may look like dates, but then the rows have dates too."""
    columns = {cell.lstrip("X"): at for at, cell in enumerate(cells) if len(cells) > 20 and stamp_of(cell.lstrip("X"))}
    if len(columns) < 0.8 * len(cells) or any(stamp_of(row[0]) and not row[0].isdecimal() for row in rows):
        return None
    return _Across("dates", columns, [], lambda _, date: date)


def _with_year(label: str, year: str) -> str:
    """From a day and month such as 1-Jan or 31.01."""
    mark = next((mark for mark in "-/. " if mark in label), " ")
    return f"{label.rstrip('.')}{mark}{year}"


def month_of(cell: str) -> str | None:
    """As 1961-01, if the cell gives a month or its first day."""
    text = clean_cell(cell)
    if found := re.fullmatch(r"(\d{4})[-/.]?(0[1-9]|1[0-2])", text) or re.fullmatch(r"(\d\d?)[-/.](\d{4})", text):
        year, month = sorted(found.groups(), key=len, reverse=True)
        return f"{year}-{month:0>2}"
    stamp = None if is_missing(text) else stamp_of(text)
    return f"{stamp.year}-{stamp.month:02}" if stamp and stamp.day == 1 and stamp.month else None


def _iso(year: str, month: str, day: str) -> str:
    year, month, day = (re.sub(r"[.,]0*$", "", clean_cell(part)) for part in (year, month, day))
    return f"{year}-{month if month.isdecimal() else month_named(month.casefold()) or month:0>2}-{day:0>2}"
