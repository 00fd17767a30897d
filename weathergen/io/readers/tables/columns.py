"""What each column of a table of daily values is for."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import islice, takewhile
from typing import Self

import numpy as np

from weathergen.errors import InputError, InputWarning
from weathergen.io.readers.parsing.units import is_unit, name_and_units
from weathergen.io.readers.tables.coordinates import SITE_COLUMNS, coordinate_named
from weathergen.io.readers.tables.date_columns import (
    date_columns,
    is_aside,
    is_dated,
    is_part,
    part_columns,
    plain_names,
)
from weathergen.io.readers.tables.dialects import Dialect, dialect_of
from weathergen.io.readers.tables.numbers import is_missing, is_text, value_of
from weathergen.io.readers.tables.sheet import Sheet, clean_cell, normalised_name
from weathergen.io.readers.tables.stamps import stamp_of
from weathergen.io.sources import File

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
_SAMPLE_ROWS, _JUDGED_ROWS = 5000, 1100
_HIGH_CODES = (99.99, 999, 999.9, 8888, 9999, 9999.9, 99999)
_PERIOD = re.compile(r"period_over_which.*|.*accumulation_(period|days)|days_(of_)?accumulat.*|n_?days|dapr")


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
    period: int | None
    """The column that says of how many days each total is."""
    dialect: Dialect | None
    sample: list[list[str]] = field(repr=False)

    @classmethod
    def of(cls, sheet: Sheet, options: File) -> Self:
        rows = list(islice(sheet.layout.rows(), _SAMPLE_ROWS))
        rows = [(line, row + [""] * (len(sheet.header) - len(row))) for line, row in rows if line > sheet.line]
        if not rows:
            raise InputError(f"{sheet.path} has no rows below its header")
        date = date_columns(sheet, rows, options)
        labelled = [name_and_units(name) for name in sheet.header]
        units, plains = dict(enumerate(unit for _, unit in labelled)), [normalised_name(name) for name, _ in labelled]
        while len(rows) > 1 and (is_aside(rows[0][1], date[0]) or _is_words(rows[0][1])):
            if not is_aside(rows[0][1], date[0]):
                message = f"{sheet.path}: line {rows[0][0]} is neither data nor known units, and is passed over"
                warnings.warn(message, InputWarning, stacklevel=2)
            units |= {
                at: clean_cell(cell).strip("()[]")
                for at, cell in enumerate(rows.pop(0)[1])
                if is_unit(clean_cell(cell))
            }
        first_line, sample = rows[0][0], [row for _, row in rows if is_dated(row, date, serials=True)]
        others = [at for at in range(len(plains)) if at not in date]
        cells = {at: [row[at] for row in sample] for at in others}
        texts = [at for at in others if is_text(cells[at], [*options.missing_words, *options.zero_words])]
        parts = {
            key: at
            for key, at in part_columns(plain_names(sheet.header)).items()
            if at in others and is_part(key, plains[at], cells[at], sample, date)
        }
        counters = [at for at in others if plains[at] in _COUNTERS and _counts_rows(cells[at], plains[at])]
        kind = next((at for at in texts if plains[at] in _KINDS), None)
        dialect, period = dialect_of(sheet.header), next((at for at in others if _PERIOD.fullmatch(plains[at])), None)
        site = _site_column(sheet, options, [at for at in others if at not in (*counters, kind)], texts, sample, date)
        if dialect and not options.site:
            site = dialect.column_of_sites(sheet.header, site)
        coordinates = {
            name: at
            for at in others
            if (name := coordinate_named(dialect.coordinates.get(plains[at], plains[at]) if dialect else plains[at]))
        }
        placed = site is not None or {"lat", "lon"} <= coordinates.keys()
        coordinates = {name: at for name, at in coordinates.items() if placed or len(set(cells[at])) == 1}
        taken = {site, kind, period, *parts.values(), *counters, *coordinates.values()}
        rest = [at for at in others if at not in taken and (sheet.header[at] or any(map(str.strip, cells[at])))]
        asides = [at for at in rest if at in texts or _ASIDES.fullmatch(plains[at])]
        values = [at for at in rest if at not in asides] or rest
        unit = next((at for at in rest if at not in values and plains[at] in ("unit", "units")), None)
        further = [
            at
            for at in rest
            if at not in values and values and min(values) < at < max(values) and any(map(stamp_of, cells[at][:500]))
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
            period,
            dialect,
            sample,
        )

    @cached_property
    def sample_values(self) -> dict[int, np.ndarray]:
        """The first values of each column of `values` at the first site, for telling what it holds."""
        rows = [row for row in self.sample if self.site is None or row[self.site] == self.sample[0][self.site]]
        number = cache(value_of)
        found = {at: np.array([number(row[at]) for row in rows[:_JUDGED_ROWS]], dtype=float) for at in self.values}
        return {at: np.where((own <= -99) | np.isin(own, _HIGH_CODES), np.nan, own) for at, own in found.items()}


def _doubt_numbers_as_names(sheet: Sheet, values: list[int], options: File) -> None:
    """Under a row of names, one of numbers may be the stations' ids, or anything else about them."""
    if options.header is not None or not values or any(value_of(sheet.header[at]) is None for at in values):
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
