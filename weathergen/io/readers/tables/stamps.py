"""Dates as people write them."""

import datetime
import re
import warnings
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from weathergen.core.dates import GREGORIAN, month_starts, new_year
from weathergen.errors import InputError, InputWarning
from weathergen.io.readers.tables.sheet import clean_cell
from weathergen.io.sources import File

# English, German, French, Dutch, Spanish, Italian and Portuguese.
_MONTH_NAMES = (
    "january januar jänner janvier januari enero gennaio janeiro",
    "february februar février fevrier februari febrero febbraio fevereiro",
    "march märz maerz mrz mars maart mrt marzo março",
    "april avril abril aprile",
    "may mai mei mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout augustus agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_TIME = (
    r"(?:(?:t|,? +|_)(?P<hour>[01]?\d|2[0-4]):(?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)?(?: ?(?P<half>[ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?"
)
_WEEKDAY, _NAME, _DAY = r"(?:[^\W\d]{2,10}\.?,? )?", r"(?P<month>[^\W\d]{3,10})\.?", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_SPELLINGS = [
    re.compile(pattern + _TIME)
    for pattern in (
        r"(?P<year>\d{4,7})(?:[-/ 年]|\. ?)(?P<month>\d\d?)(?:[-/ 月]|\. ?)(?P<day>\d\d?)[.日]?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?:\.0+|t?(?P<clock>[01]\d|2[0-4])(?::?(?P<past>\d\d)(?::?\d\d)?)?z?)?",
        _WEEKDAY + r"(?P<first>\d\d?)(?P<mark>[-/. ]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
        _WEEKDAY + _DAY + r"\.?[-/ ]?(?:de |of )?" + _NAME + r",?[-/ ]?(?:de )?(?P<year>\d{4}|\d\d)",
        _WEEKDAY + _NAME + r"[-/ ]" + _DAY + r",?[-/ ](?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})[-/ ]" + _NAME + r"[-/ ]" + _DAY,
        r"(?P<year>\d{4})[-/ ](?P<ordinal>\d{3})",
        r"(?P<year>1[89]\d\d|2[01]\d\d)(?P<ordinal>[0-3]\d\d)",
    )
]
_ISO = re.compile(r"(\d{4,7})-(\d\d)-(\d\d)")
_SERIAL, _SHORT_NUMBER = re.compile(r"[1-9]\d{2,4}(\.\d+)?"), re.compile(r" *\d{4,5} *")
_EXCEL_EPOCH, _LONGEST_GAP_YEARS = datetime.datetime(1899, 12, 30, 0, 0, 1), 150
SURE, DOTTED, EITHER_ORDER = range(3)
NO_DAY = -(2**40)


class Stamp(NamedTuple):
    """A `month` of 0 makes `day` that of the year. Unless the `order` is sure, day and month may change places.

    The `minute` counts from midnight.
    """

    year: int
    month: int
    day: int
    minute: int = 0
    order: int = SURE
    short_year: bool = False
    serial: bool = False


def stamp_of(cell: str, serials: bool = False) -> Stamp | None:
    """None if the text is no date. With `serials`, a number is a spreadsheet's count of days."""
    if found := _ISO.fullmatch(cell):
        return Stamp(int(found[1]), int(found[2]), int(found[3]))
    text = clean_cell(cell).casefold()
    for spelling in _SPELLINGS:
        if found := spelling.fullmatch(text):
            parts = found.groupdict()
            hour = int(parts["hour"] or parts.get("clock") or 0)
            hour = hour % 12 + 12 * (parts["half"] == "p") if parts["half"] else hour
            minute = 60 * hour + int(parts["minute"] or parts.get("past") or 0)
            year, short = int(parts["year"]), len(parts["year"]) == 2
            if "first" in parts:
                order = DOTTED if parts["mark"] == "." else EITHER_ORDER
                return Stamp(year, int(parts["second"]), int(parts["first"]), minute, order, short)
            if "ordinal" in parts:
                return Stamp(year, 0, int(parts["ordinal"]), minute)
            if month := int(parts["month"]) or 13 if parts["month"].isdigit() else month_named(parts["month"]):
                return Stamp(year, month, int(parts["day"]), minute, SURE, short)
    if serials and _SERIAL.fullmatch(text):
        moment = _EXCEL_EPOCH + datetime.timedelta(float(text))
        return Stamp(moment.year, moment.month, moment.day, 60 * moment.hour + moment.minute, serial=True)
    return None


def date_of_cells(cells: Sequence[str]) -> str:
    """One text from the columns of a date: the date itself; or year, month and day; or year and day of the year."""
    if len(cells) == 1:
        return cells[0]
    year, *rest = (re.sub(r"[.,]0+$", "", clean_cell(cell)) for cell in cells)
    if not (year and all(rest)):
        return " ".join([year, *rest]).strip()
    if len(year) <= 2 and len(rest) == 2 and rest[0].isdigit():
        return ".".join([rest[1], rest[0], year.zfill(2)])
    return "-".join([year, *(part.zfill(2 if len(rest) == 2 else 3) for part in rest)])


def stamps_of(texts: Sequence[str], options: File) -> list[Stamp | None]:
    """A table's distinct dates. Numbers are a spreadsheet's days, unless together they show a year and its day."""
    numbers = list(map(int, filter(_SHORT_NUMBER.fullmatch, texts)))
    days, counted = np.array(numbers, dtype=int) % 1000, len(numbers) > len(texts) / 2
    by_year = counted and 1 <= days.min() <= days.max() <= 366
    if counted and (options.date_order == "year_day" or (by_year and (days[0] == 1 or np.ptp(numbers) > 300))):
        return [
            Stamp(int(text) // 1000, 0, int(text) % 1000, short_year=True) if text.strip().isdigit() else None
            for text in texts
        ]
    return [stamp_of(text, serials=True) for text in texts]


def day_numbers_of(
    stamps: Sequence[Stamp], lines: Sequence[int], path: Path, options: File, empty: np.ndarray | bool = False
) -> np.ndarray:
    """With the order of day and month, and the century, settled for the table as a whole.

    A date that does not exist is `NO_DAY` if it is `empty`, and else an error.
    """
    year, month, day, _, order, short_year, serial = np.array(stamps, dtype=np.int64).T
    if (unsure := order != SURE).any() and _month_first(day[unsure], month[unsure], order[unsure], path, options):
        month, day = np.where(unsure, day, month), np.where(unsure, month, day)
    if short_year.any():
        year = np.where(short_year, _whole_years(year, short_year > 0, path, options), year)
    if serial.any():
        message = f"{path}: the dates are numbers, and are read as a spreadsheet's days from 1900: from {year.min()} on"
        warnings.warn(message, InputWarning, stacklevel=2)
    calendar, years = options.calendar or GREGORIAN, np.unique(year)
    edges = np.column_stack([month_starts(years, calendar), new_year(years + 1, calendar)])
    rows, of_year = np.searchsorted(years, year), (month == 0) & ~unsure
    days = edges[rows, month.clip(1, 12) - 1] + day - 1
    ends = edges[rows, np.where(of_year, 12, month.clip(1, 12))]
    beyond = (days >= ends) & empty & (day <= np.where(of_year, 366, 31))
    for row in np.flatnonzero((day < 1) | (month > 12) | ((month < 1) & ~of_year) | ((days >= ends) & ~beyond))[:1]:
        advice = "; 'calendar' can name a model's own" * bool(month[row] == 2 and day[row] in (29, 30))
        raise InputError(
            f"{path}, line {lines[row]}: there is no date {year[row]}-{month[row]:02}-{day[row]:02}{advice}"
        )
    for at in np.flatnonzero(np.diff(years) > _LONGEST_GAP_YEARS)[:1]:
        before = year <= years[at]
        if min(before.sum(), (~before).sum()) < 28:
            row = (before if before.mean() < 0.5 else ~before).argmax()
            raise InputError(
                f"{path}, line {lines[row]}: the year {year[row]} lies far from all others; is it mistyped?"
            )
    return np.where(beyond, NO_DAY, days)


@lru_cache(4096)
def month_named(word: str) -> int | None:
    months = [at for at, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    return months[0] if len(months) == 1 else None


def _month_first(first: np.ndarray, second: np.ndarray, order: np.ndarray, path: Path, options: File) -> bool:
    if options.date_order:
        return options.date_order == "month_first"
    day_first, month_first = int((first > 12).sum()), int((second > 12).sum())
    # Rows against the majority then fail as dates that do not exist.
    if day_first or month_first:
        return month_first > day_first
    if (order == DOTTED).all() or (first == second).all():
        return False
    at = (first != second).argmax()
    raise InputError(
        f"{path}: {first[at]:02}/{second[at]:02} could have the day or the month first, and no date shows which; "
        "set date_order = 'day_first' or 'month_first'"
    )


def _whole_years(years: np.ndarray, short: np.ndarray, path: Path, options: File) -> np.ndarray:
    """The record starts after the longest run of years that it lacks, in the last century that keeps it in the past."""
    first = options.first_year
    if first is None:
        known = np.unique(years[short])
        start = int(known[np.diff(known, prepend=known[-1] - 100).argmax()])
        last = start + int(((known - start) % 100).max())
        first = start + (datetime.date.today().year - last) // 100 * 100
        message = f"{path} has years of two digits, which are read as from {first} on; 'first_year' can say otherwise"
        warnings.warn(message, InputWarning, stacklevel=2)
    return first + (years - first) % 100
