"""The time of each row of a table, and the rows that have none."""

import re
import warnings

import numpy as np

from weathergen.errors import InputError, InputWarning
from weathergen.io.readers.parsing.series import MINUTES
from weathergen.io.readers.tables.cells import Cells
from weathergen.io.readers.tables.columns import Columns
from weathergen.io.readers.tables.numbers import is_missing, value_of
from weathergen.io.readers.tables.stamps import NO_DAY, Stamp, date_of_cells, day_numbers_of, stamp_of, stamps_of
from weathergen.io.sources import File

_CLOCK = re.compile(r"\s*(\d\d?)(?:[:.h]?(\d\d)(?::\d\d)?|[.,]0)?\s*(utc|z|h)?\s*", re.IGNORECASE)


def dated(table: Columns, cells: Cells, options: File) -> tuple[Cells, dict[object, Stamp]]:
    """Without a footer; and the stamp of each text of a date. Words in a date's place are a footer if none follows."""
    cells, path = cells.where(cells.lines >= table.first_line), table.sheet.path
    dates = cells.columns["date"]
    texts = [text if isinstance(text, str) else date_of_cells(text) for text in dates.texts]
    stamps = {key: stamp for key, stamp in zip(dates.texts, stamps_of(texts, options), strict=True) if stamp}
    known = dates.mapped(stamps.__contains__, bool)
    if not known.all():
        last = cells.lines[known].max(initial=0)
        undated = set(cells.lines[~known].tolist())
        rows = table.sheet.rows()
        footer = [(line, date_of_cells([row[at] for at in table.date]), row) for line, row in rows if line in undated]
        for line, text, row in footer:
            if line < last or not _is_remark(text, row):
                shown = text if text.strip("- ") or not _has_words(row) else " ".join(row).strip()
                raise InputError(f"{path}, line {line}: '{shown[:40]}' is not a date; write it as YYYY-MM-DD")
        for line, text, row in footer[:1]:
            shown = (text if text.strip("- ") else " ".join(row).strip())[:40]
            if not known.any():
                raise InputError(f"{path}, line {line}: '{shown}' is not a date; 'date' can name its column")
            message = f"{path}: the rows from line {line} ('{shown}') have no date, and are left out"
            warnings.warn(message, InputWarning, stacklevel=2)
        cells = cells.where(known)
    _require_one_date(table, cells, stamps)
    return cells, stamps


def minutes_of(
    table: Columns, cells: Cells, stamps: dict[object, Stamp], empty: np.ndarray, options: File
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Each row's minute, whether its date exists, and whether times run to 24:00. Only `empty` rows may have none."""
    dates = cells.columns["date"]
    own = [stamps[text] for text in dates.texts]
    unused = np.bincount(dates.codes[~empty], minlength=len(own)) == 0
    days = day_numbers_of(own, cells.lines[dates.first_rows()].tolist(), table.sheet.path, options, unused)
    clock = np.array([stamp.minute for stamp in own], dtype=np.int16)[dates.codes]
    if "hour" in cells.columns:
        hours = cells.columns["hour"].mapped(_minute_in, np.int16)
        clock = np.where(hours < 0, clock, hours)
    ends = clock[~empty].max(initial=0) == MINUTES and clock.min() > 0
    return (days * MINUTES)[dates.codes] + clock, (days != NO_DAY)[dates.codes], bool(ends)


def _minute_in(cell: str) -> int:
    """From 7, 0700, 700 or 07:00; and -1 from anything else."""
    found = _CLOCK.fullmatch(cell)
    return 60 * int(found[1]) + int(found[2] or 0) if found else -1


def _is_remark(date: str, row: list[str]) -> bool:
    """A legend may start with a number, as in "8888: not measured"."""
    if re.match(r"[\s-]*\d", date):
        return bool(re.match(r"[\s-]*[\d.,]+\s*[:=]\s*[^\W\d]", date))
    return bool(date.strip("- ")) or _has_words(row)


def _has_words(row: list[str]) -> bool:
    return any(value_of(cell) is None and not is_missing(cell) for cell in row)


def _require_one_date(table: Columns, cells: Cells, stamps: dict[object, Stamp]) -> None:
    if further := cells.columns.get("further"):
        dates = cells.columns["date"]
        for row in further.first_rows().tolist():
            own, others = stamps[dates.texts[dates.codes[row]]], further.texts[further.codes[row]]
            if any(other[:3] != own[:3] for other in filter(None, map(stamp_of, others[len(table.date) :]))):
                raise InputError(
                    f"{table.sheet.path}, line {cells.lines[row]}: its columns of dates differ, so the values beside "
                    "them are of different days; give the table one column of dates, or each station a file"
                )
