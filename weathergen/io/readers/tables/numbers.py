"""Numbers as people write them."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path

from weathergen.errors import InputError
from weathergen.io.readers.tables.sheet import clean_cell

_MISSING = {"", "na", "n/a", "#n/a", "#nv", "n.a.", "nan", "<na>", "null", "none", "missing", "m", "?", ".", "\\n"}
_TRACE = re.compile(r"t|tr\.?|trace|ip|< ?0[.,](0\d+|1)")
_DASHES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}", "---")
_WIDE_MARKS = str.maketrans("\N{FULLWIDTH FULL STOP}\N{FULLWIDTH HYPHEN-MINUS}", ".-")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u2019\u202f])\d{3}(?:\1\d{3})*([.,]\d+)?")


def is_missing(text: str, codes: Collection[str] = ()) -> bool:
    word = clean_cell(text).casefold().translate(_DASHES)
    return word in _MISSING or not word.strip("-*") or word in codes


def is_trace(text: str) -> bool:
    return bool(_TRACE.fullmatch(clean_cell(text).casefold()))


def is_text(cells: Sequence[str], codes: Collection[str] = ()) -> bool:
    """Whether a column holds words, and no number."""
    filled = (cell for cell in set(cells[:500]) if not is_missing(cell, codes) and not is_trace(cell))
    words = (value_of(cell) is None and not re.match(r"\s*-?\d+[.,]\d", cell) for cell in filled)
    return next(words, False) and all(words)


def value_of(text: str, decimal: str | None = None) -> float | None:
    """None if it is no number. A lone mark is the decimal one, unless `decimal` is the other."""
    word = clean_cell(text).translate(_DASHES | _WIDE_MARKS)
    if (grouped := _GROUPED.fullmatch(word)) and (
        grouped[2] or grouped[1] not in ".," or word.count(grouped[1]) > 1 or decimal not in (None, grouped[1])
    ):
        word = word if (grouped[2] or " ")[0] == grouped[1] != " " else word.replace(grouped[1], "")
    try:
        return float(word.replace(",", "."))
    except ValueError:
        return None


def decimal_mark(
    with_comma: Collection[str], with_point: Callable[[], Iterable[str]], place: str, remedy: str
) -> str | None:
    """The mark that a table's cells show to be the decimal one; None if each cell's own is."""

    def could_be_thousands(cells: Iterable[str]) -> set[bool]:
        return {bool((found := _GROUPED.fullmatch(clean_cell(cell))) and not found[2]) for cell in cells}

    if not (commas := could_be_thousands(cell for cell in with_comma if "." not in cell)):
        return None
    points = could_be_thousands(cell for cell in with_point() if "," not in cell)
    if False in commas and points != {True}:
        return None
    if False in commas or False in points:
        return "," if False in commas else "."
    example = next(cell for cell in with_comma if "." not in cell)
    raise InputError(f"{place}: the comma in '{example}' could mark decimals or thousands; {remedy}")


def number(cell: str, path: Path, line: int, column: str, decimal: str | None = None) -> float:
    """A cell's value; NaN if it is empty or says that it is missing."""
    value = math.nan if is_missing(cell) else value_of(cell, decimal)
    if value is None:
        raise InputError(f"{path}, line {line}, column '{column}': '{cell[:40]}' is not a number")
    return value
