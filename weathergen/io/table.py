"""Daily series from tidy tables: a column for each site, or a `site` column and a row for each site and day."""

import re
from array import array
from pathlib import Path

import numpy as np

from weathergen.dates import GREGORIAN
from weathergen.errors import InputError, listed
from weathergen.io.series import ONLY_SITE, Series, variable_named
from weathergen.io.text import number, read_rows
from weathergen.variables import CIRCULATION

SITE_COLUMNS = ("site", "station", "site_name", "station_name", "site_id", "station_id")
_DATE_COLUMNS = ("date", "time", "datetime")
_MISSING_CODES = (-999.0, -999.9, -9999.0)
_TIME_OF_DAY = r"(?:[T ](?P<hour>[01]?\d|2[0-4]):\d\d(?::\d\d(?:\.0+)?)?(?:Z|[+-]\d\d:?\d\d)?)?"
_SPELLINGS = [
    re.compile(pattern + _TIME_OF_DAY)
    for pattern in (
        r"(?P<year>\d{4,7})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
    )
]


def read_table(path: Path, variable: str, *, hourly: bool = False) -> list[Series]:
    """The values of `variable` in a table; one series, or one for each site of a long table."""
    header, rows = read_rows(path)
    if any(_date_parts(name) for name in header):
        raise InputError(f"{path}: the first line should name the columns, but holds a date")
    lowered = [name.lower() for name in header]
    date_column = next((lowered.index(name) for name in _DATE_COLUMNS if name in lowered), 0)
    site_column = next((lowered.index(name) for name in SITE_COLUMNS if name in lowered), None)
    others = [column for column in range(len(header)) if column not in (date_column, site_column)]
    if not others and site_column is not None:
        others, site_column = [site_column], None
    columns, sites = _value_columns(path, header, others, variable, long=site_column is not None)

    lines, dates, names, flat = [], [], [], array("d")
    for line, row in rows:
        date = _date_parts(row[date_column])
        if date is None:
            raise InputError(f"{path}, line {line}: '{row[date_column][:40]}' is not a date; write it as YYYY-MM-DD")
        lines.append(line)
        dates.append(date)
        if site_column is not None:
            names.append(row[site_column].strip())
            if not names[-1]:
                raise InputError(f"{path}, line {line}: the site has no name")
        try:
            flat.extend([float(row[column]) for column in columns])
        except ValueError:
            flat.extend([number(row[column], path, line, header[column]) for column in columns])
    if not lines:
        raise InputError(f"{path} has no rows below its header")
    values = np.array(flat).reshape(len(lines), len(columns))
    values[np.isin(values, _MISSING_CODES)] = np.nan
    days = _day_numbers(np.array(dates), lines, path)
    if hourly:
        days = 24 * days + [date[-1] for date in dates]
    if site_column is None:
        return [Series(str(path), days, GREGORIAN, sites, values, hourly=hourly)]
    labels = np.array(names)
    return [
        Series(str(path), days[labels == site], GREGORIAN, [site], values[labels == site], hourly=hourly)
        for site in dict.fromkeys(names)
    ]


def _value_columns(
    path: Path, header: list[str], others: list[int], variable: str, long: bool
) -> tuple[list[int], list[str]]:
    """The columns that hold the variable, and their sites."""
    if not others:
        raise InputError(f"{path}: the first line should name a date column and at least one more, separated by commas")
    meanings = [variable_named(header[column]) or header[column] for column in others]
    if meanings.count(variable) == 1:
        return [others[meanings.index(variable)]], [variable if variable in CIRCULATION else ONLY_SITE]
    of_variables = any(variable_named(header[column]) not in (None, *CIRCULATION) for column in others)
    if variable in CIRCULATION or (long and len(others) > 1) or (of_variables and len(others) == 1):
        raise InputError(f"{path}: no single column is named '{variable}'; the columns are {listed(header)}")
    for column in others:
        if not header[column]:
            raise InputError(f"{path}: column {column + 1} has no name")
    return others, [header[column] for column in others]


def _date_parts(text: str) -> tuple[int, int, int, int] | None:
    for spelling in _SPELLINGS:
        if found := spelling.fullmatch(text.strip()):
            return int(found["year"]), int(found["month"]), int(found["day"]), int(found["hour"] or 0)
    return None


def _day_numbers(dates: np.ndarray, lines: list[int], path: Path) -> np.ndarray:
    year, month, day, _ = dates.T
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    for row in np.flatnonzero((month < 1) | (month > 12) | (days.astype("datetime64[M]") != months))[:1]:
        raise InputError(f"{path}, line {lines[row]}: there is no date {year[row]}-{month[row]:02}-{day[row]:02}")
    return days.astype(np.int64)
