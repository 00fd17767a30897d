"""From the cells of a table's values to numbers in weathergen's units."""

import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from weathergen.core.variables import CIRCULATION, VARIABLES
from weathergen.errors import InputError, InputWarning, listed
from weathergen.io.readers.parsing.units import convert, in_tenths, is_rate, without_noise
from weathergen.io.readers.tables.cells import VALUES, Cells
from weathergen.io.readers.tables.columns import Columns
from weathergen.io.readers.tables.dialects import GHCN
from weathergen.io.readers.tables.numbers import decimal_mark, is_missing, is_trace, value_of
from weathergen.io.readers.tables.sheet import clean_cell, normalised_name
from weathergen.io.sources import File

_MISSING_CODES = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -32768.0)
_MISSING_CODES_OF_WEATHER = (-99.0, -99.9, -99.99)
_CODES_OF_INCHES, _MOST_INCHES = (99.9, 99.99, 999.99), 15
_NOAA_STATION = re.compile(r"(GHCND:)?[A-Z]{2}[\w-]{4}\d{4}[A-Z0-9]")


class Amounts(NamedTuple):
    """`values` are over (row, column). `units` is empty unless all state theirs."""

    values: np.ndarray
    units: str
    rate: bool
    traces: int


def amounts_of(table: Columns, cells: Cells, chosen: Sequence[int], variable: str, options: File) -> Amounts:
    """A column that `plus` names comes last in `chosen`, and is added."""
    path, stated = table.sheet.path, [options.units or table.units[at] for at in chosen]
    of_rows = cells.columns.get("unit") if not any(stated) and len(chosen) == len(table.values) else None
    row_units = [_unit_in(text) for text in of_rows.texts] if of_rows else []
    tenths = any(in_tenths(one or "") for one in (*stated, *row_units))
    values, traces = _numbers(table, cells, chosen, variable, options, tenths)
    if table.dialect and not any(stated) and (table.dialect.kind != GHCN or _is_from_the_archive(table, values)):
        stated = [table.dialect.units_of(variable) if variable in VARIABLES else None] * len(chosen)
    for code, own in enumerate(row_units if any(row_units) else ()):
        rows = np.flatnonzero(of_rows.codes == code)  # type: ignore[union-attr]
        if own:
            values[rows] = convert(values[rows], variable, own, f"{path}, line {cells.lines[rows[0]]}: the value")
        for row in rows[np.isfinite(values[rows]).any(axis=1)][: not own]:
            raise InputError(
                f"{path}, line {cells.lines[row]}: the value has no unit, though others have; give it one, or set units"
            )
    if not (stated[0] or any(row_units)):
        _require_no_tenths(table, cells, values, chosen[0], variable)
    if options.plus and stated[-1] == "cm" != stated[0]:
        stated[-1] = "mm"  # a centimetre of fresh snow holds about a millimetre of water
    for place, (at, units) in enumerate(zip(chosen, stated, strict=True)):
        if units:
            values[:, place] = convert(values[:, place], variable, units, f"{path}: '{table.names[at]}'")
    if options.plus:
        values = values.sum(axis=1, keepdims=True)
    every = list(dict.fromkeys(filter(None, stated if all(stated) else row_units)))
    rate = bool(every) and all(map(is_rate, every))
    return Amounts(without_noise(values) if variable == "pr" else values, listed(every), rate, traces)


def _unit_in(cell: str) -> str:
    return "" if is_missing(cell) and cell.strip() != "m" else clean_cell(cell)


def _numbers(
    table: Columns, cells: Cells, chosen: Sequence[int], variable: str, options: File, tenths: bool
) -> tuple[np.ndarray, int]:
    """The values (row, column), and how many are traces."""
    (texts, codes), path = cells.columns[VALUES], table.sheet.path
    with_comma = [text for text in texts if "," in text and value_of(text) is not None]
    mark = options.decimal or decimal_mark(
        with_comma, lambda: (text for text in texts if "." in text), str(path), "set decimal = ',' or '.'"
    )
    numbers, traces = np.empty(len(texts)), []
    for code, text in enumerate(texts):
        try:
            numbers[code] = float("?" if mark == "," and "." in text else text)
            continue
        except ValueError:
            missing = is_missing(text, options.missing_words)
        zero = clean_cell(text).casefold() in options.zero_words
        traces += [code] * (variable == "pr" and is_trace(text) and not missing)
        value = 0.0 if zero or code in traces else np.nan if missing else value_of(text, mark)
        if value is None:
            row, column = np.argwhere(codes == code)[0]
            raise InputError(
                f"{path}, line {cells.lines[row]}, column '{table.sheet.header[chosen[column]]}': "
                f"'{text[:40]}' is not a number; if it marks a gap, name it in 'missing'"
            )
        numbers[code] = value
    numbers[np.isin(numbers, options.zero_numbers)] = 0
    weather = _MISSING_CODES_OF_WEATHER if variable in VARIABLES and variable not in CIRCULATION else ()
    own = table.dialect.missing if table.dialect else ()
    numbers[np.isin(numbers, (*_MISSING_CODES, *weather[tenths:], *own, *options.missing_numbers))] = np.nan
    coded = np.isin(numbers, _CODES_OF_INCHES)
    if variable == "pr" and coded.any() and len(numbers) > 20 and not (numbers[~coded] > _MOST_INCHES).any():
        message = f"{path}: {numbers[coded][0]:g} lies far above all other values, and is taken as a code for a gap"
        warnings.warn(message, InputWarning, stacklevel=2)
        numbers[coded] = np.nan
    return numbers[codes], int(np.isin(codes, traces).sum()) if traces else 0


def _is_from_the_archive(table: Columns, values: np.ndarray) -> bool:
    """GHCN's own files are in tenths. Those ordered from NOAA's website have the name second, and any units."""
    return _are_whole(values) and normalised_name(table.sheet.header[1]) == "date"


def _require_no_tenths(table: Columns, cells: Cells, values: np.ndarray, column: int, variable: str) -> None:
    """Some providers' tables leave their units unsaid."""
    path = table.sheet.path
    from_noaa = table.site is not None and _NOAA_STATION.fullmatch(clean_cell(cells.columns["site"].texts[0]))
    if from_noaa and variable in ("pr", "tas", "tasmin", "tasmax") and not _have_one_decimal(values):
        choices = "'inches', '0.1 mm' or 'mm'" if variable == "pr" else "'Fahrenheit', '0.1 degC' or 'degC'"
        raise InputError(
            f"{path}: '{table.names[column]}' is from NOAA, whose tables state no units; set units = {choices}"
        )
    if {"souid", "stn"} & set(map(normalised_name, table.sheet.header)) and _are_whole(values):
        raise InputError(
            f"{path} seems saved anew from KNMI or ECA&D, who count in tenths; set units, such as '0.1 mm'"
        )


def _have_one_decimal(values: np.ndarray) -> bool:
    """As NOAA's metric tables do, and no others of theirs."""
    return not _are_whole(values) and (not np.nan_to_num(values).any() or _are_whole(10 * values))


def _are_whole(values: np.ndarray) -> bool:
    known = values[np.isfinite(values) & (values != 0)]
    return bool(len(known)) and np.allclose(known, known.round(), rtol=0)
