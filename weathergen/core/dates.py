"""Daily time axes as integers, which stay quick and right over any number of years."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import cftime
import numpy as np

from weathergen.errors import InputError

GREGORIAN = "proleptic_gregorian"
YEAR = 365
"""Positions in the seasonal cycle. 29 February shares the position of 28 February."""

_MONTH_STARTS = {
    365: np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30]),
    366: np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30]),
    360: np.arange(12) * 30,
}
_LEAP_CYCLES = {"noleap": 4 * 365, "all_leap": 4 * 366, "360_day": 4 * 360, "julian": 4 * 365 + 1}
"""The days in four years, for the calendars that repeat after four."""
_CFTIME = {
    "noleap": cftime.DatetimeNoLeap,
    "all_leap": cftime.DatetimeAllLeap,
    "360_day": cftime.Datetime360Day,
    "julian": cftime.DatetimeJulian,
}
_ALIASES = {"standard": GREGORIAN, "gregorian": GREGORIAN, "365_day": "noleap", "366_day": "all_leap"}
_POSITIONS = {
    365: np.arange(YEAR, dtype=np.int16),
    366: np.insert(np.arange(YEAR, dtype=np.int16), 59, 58),
    360: ((np.arange(360) + 0.5) * YEAR / 360).astype(np.int16),
}


def calendar_named(name: str) -> str:
    """The one spelling of a CF calendar that weathergen uses."""
    calendar = _ALIASES.get(name.lower(), name.lower())
    if calendar != GREGORIAN and calendar not in _LEAP_CYCLES:
        raise InputError(f"the calendar '{name}' is not supported; it should be one of CF's")
    return calendar


def new_year(year: int | np.ndarray, calendar: str) -> np.ndarray:
    """Day number of 1 January. Day numbers count from 1970-01-01 in the calendar itself."""
    since = np.asarray(year, dtype=np.int64) - 1970
    if calendar == GREGORIAN:
        return since.astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)
    return (since * _LEAP_CYCLES[calendar] + 1) // 4


def year_of(days: int | np.ndarray, calendar: str) -> np.ndarray:
    """Year of each day number."""
    numbers = np.asarray(days, dtype=np.int64)
    if calendar == GREGORIAN:
        return numbers.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970
    return (4 * numbers + 2) // _LEAP_CYCLES[calendar] + 1970


def month_starts(years: np.ndarray, calendar: str) -> np.ndarray:
    """Day numbers (year, month) of the first days of these years' months."""
    first = new_year(years, calendar)
    lengths = new_year(years + 1, calendar) - first
    return (
        first[:, None] + np.array([_MONTH_STARTS[length] for length in (360, 365, 366)])[np.maximum(lengths - 364, 0)]
    )


def day_numbers(times: np.ndarray) -> tuple[np.ndarray, str]:
    """Day numbers and calendar of datetime64 or cftime values; the time of day is dropped."""
    if times.dtype.kind == "M":
        return times.astype("datetime64[D]").astype(np.int64), GREGORIAN
    if not len(times) or not isinstance(times[0], cftime.datetime):
        raise InputError("the time coordinate does not hold dates")
    calendar = calendar_named(times[0].calendar)
    year, month, day = np.array([(time.year, time.month, time.day) for time in times]).T
    if calendar == GREGORIAN:
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        return months.astype("datetime64[D]").astype(np.int64) + day - 1, calendar
    return month_starts(year, calendar)[np.arange(len(year)), month - 1] + day - 1, calendar


def dates_of(days: np.ndarray, calendar: str) -> np.ndarray:
    """Day numbers as xarray holds dates: datetime64[s] if Gregorian, else cftime objects."""
    if calendar == GREGORIAN:
        return np.multiply(days, 86400, dtype=np.int64).view("datetime64[s]")
    dates = map(_CFTIME[calendar], *(part.tolist() for part in _parts_of(days, calendar)))
    return np.fromiter(dates, dtype=object, count=len(days))


def hour_numbers(times: np.ndarray) -> tuple[np.ndarray, str]:
    """As `day_numbers`, in hours."""
    if times.dtype.kind == "M":
        return times.astype("datetime64[h]").astype(np.int64), GREGORIAN
    days, calendar = day_numbers(times)
    return 24 * days + [time.hour for time in times], calendar


def times_of(hours: np.ndarray, calendar: str) -> np.ndarray:
    """As `dates_of`, from hours."""
    if calendar == GREGORIAN:
        return np.multiply(hours, 3600, dtype=np.int64).view("datetime64[s]")
    times = map(_CFTIME[calendar], *(part.tolist() for part in (*_parts_of(hours // 24, calendar), hours % 24)))
    return np.fromiter(times, dtype=object, count=len(hours))


def _parts_of(days: np.ndarray, calendar: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first_year, last_year = year_of(np.array([days.min(), days.max()]), calendar)
    starts = month_starts(np.arange(first_year, last_year + 1), calendar).ravel()
    months = np.searchsorted(starts, days, side="right") - 1
    return first_year + months // 12, months % 12 + 1, days - starts[months] + 1


def date_text(day: int, calendar: str) -> str:
    """A day number as YYYY-MM-DD."""
    return str(dates_of(np.array([day]), calendar)[0]).replace("T", " ").split()[0]


def position_text(position: int) -> str:
    """A position in the seasonal cycle as, say, "3 March"."""
    date = datetime.date(2001, 1, 1) + datetime.timedelta(position)
    return f"{date.day} {date:%B}"


@dataclass(frozen=True)
class Axis:
    """`length` consecutive days from the day number `first`."""

    first: int
    length: int
    calendar: str

    @classmethod
    def of_years(cls, first_year: int, years: int, calendar: str) -> Self:
        first, end = new_year(np.array([first_year, first_year + years]), calendar)
        return cls(int(first), int(end - first), calendar)

    @classmethod
    def spanning(cls, days: np.ndarray, calendar: str) -> Self:
        return cls(int(days.min()), int(days.max() - days.min()) + 1, calendar)

    @property
    def days(self) -> np.ndarray:
        return np.arange(self.first, self.first + self.length)

    @property
    def whole_years(self) -> range:
        """The calendar years that lie on the axis from end to end."""
        before, after = year_of(np.array([self.first - 1, self.first + self.length]), self.calendar)
        return range(int(before) + 1, int(after))

    @cached_property
    def positions(self) -> np.ndarray:
        """Each day's place in the seasonal cycle, 0 to 364."""
        starts = new_year(np.arange(self.years.start, self.years.stop + 1), self.calendar)
        positions = np.concatenate([_POSITIONS[length] for length in np.diff(starts).tolist()])
        return positions[self.first - starts[0] :][: self.length]

    @cached_property
    def month_edges(self) -> np.ndarray:
        """The rows at which the months of the whole years start, and the one after their last day."""
        months = month_starts(np.arange(self.whole_years.start, self.whole_years.stop + 1), self.calendar).ravel()
        return months[:-11] - self.first

    @property
    def years(self) -> range:
        """The calendar years that it touches."""
        first, last = year_of(np.array([self.first, self.first + self.length - 1]), self.calendar)
        return range(int(first), int(last) + 1)

    @cached_property
    def parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each day's year, month and day of the month."""
        return _parts_of(self.days, self.calendar)

    def stretches(self, days: int, start: int = 0) -> Iterator[tuple[slice, "Axis"]]:
        """So many `days` at a time from the row `start` on: their rows, and their axis."""
        for row in range(start, self.length, days):
            length = min(days, self.length - row)
            yield slice(row, row + length), Axis(self.first + row, length, self.calendar)

    def dates(self) -> np.ndarray:
        return dates_of(self.days, self.calendar)

    def text(self, index: int) -> str:
        return date_text(self.first + index, self.calendar)
