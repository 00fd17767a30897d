"""Tables that hold one maximum a year: by site, by duration, or both."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from weathergen.errors import InputError, listed
from weathergen.io.netcdf_files import is_netcdf
from weathergen.io.readers.daily import selected_sites, site_coordinates
from weathergen.io.readers.parsing.durations import Duration, duration_in
from weathergen.io.readers.parsing.names import variable_named
from weathergen.io.readers.parsing.series import ONLY_SITE
from weathergen.io.readers.parsing.units import convert, is_rate, is_unit
from weathergen.io.readers.providers import read_stations
from weathergen.io.readers.tables.coordinates import SITE_COLUMNS, coordinate_named
from weathergen.io.readers.tables.date_columns import named_date_columns
from weathergen.io.readers.tables.numbers import decimal_mark, is_missing, is_text, number, value_of
from weathergen.io.readers.tables.sheet import Row, Sheet, clean_cell, normalised_name, read_sheet
from weathergen.io.readers.tables.stamps import month_named, stamp_of
from weathergen.io.sources import File, Sources, matching_files

UNKNOWN_DURATION = ""
_YEAR = re.compile(r"(\d{4})(?:[.,]0|([/\N{EN DASH}-])(\d\d|\d{4}))?")
_YEAR_NAME = re.compile(r"(\w*_)?(year|yr|wy|\w*jahr|jaar|année|annee|año|ano|anno|rok|år|年份?)")
_NO_VALUES = re.compile(r"(\w*_)?(date|datum|month|doy|rank|flag|quality|count|missing)(_\w*)?|day|days|n|")
_PLAIN_WORDS = re.compile(
    r"annual|ann|max\w*|amax|am|rx|depth|amount|value|intensity|total|of|in|[pri]|\w*niederschlag"
)
_UNITS = re.compile(r"\s*[(\[](?:in )?([^()\[\]]+)[)\]]|[_ ](mm[/_]h|mm|inch|inches)$", re.IGNORECASE)
_MISSING_CODES = (-9.0, -99.0, -99.9, -99.99, -999.0, -999.9, -9999.0, 999.9, 9999.0, 9999.9)
_MOST_MM_IN_AN_HOUR, _GROWTH = 450, 0.5
"""The world's records grow about with the root of the duration."""


class _Keys(NamedTuple):
    """The columns that say whose maxima a row holds."""

    year: int
    site: int | None
    duration: int | None


class _Maximum(NamedTuple):
    year: int
    site: str
    duration: Duration | None
    amount: float


def read_annual_maxima(sources: Sources, folder: Path | None, key: str) -> xr.DataArray | None:
    """In mm over (duration, year, site); None if the files are no such tables. `key` is the setting, for messages.

    A duration is a text such as "1-day", or `UNKNOWN_DURATION` where the table does not say it.
    """
    paths = [(path, one) for one in sources.precipitation or () for path in matching_files(one.file, key, folder)]
    found: list[_Maximum] = []
    for path, options in paths:
        if (own := _maxima_in(path, options)) is None:
            if found:
                raise InputError(f"{paths[0][0]} holds annual maxima, but {path} does not")
            return None
        name = options.name or (path.stem if len(paths) > 1 else ONLY_SITE)
        lone = len({one.site for one in own}) == 1 and (options.name or own[0].site == ONLY_SITE)
        found += [one._replace(site=name) for one in own] if lone else own
    if not paths:
        return None
    origin = listed((path for path, _ in paths), 3)
    if sources.box or sources.mask:
        raise InputError(f"{origin} holds annual maxima, which take 'select', and no box or mask")
    maxima = _arranged(found, origin)
    if sources.period:
        maxima = maxima.sel(year=slice(*sources.period))
        if not maxima.count():
            raise InputError(f"period = {list(sources.period)} holds no year of {origin}")
    sites = selected_sites(maxima.site.values.tolist(), sources, origin)
    return maxima.sel(site=sites).assign_coords(site_coordinates({}, sites, sources, folder))


def _arranged(found: Sequence[_Maximum], origin: str) -> xr.DataArray:
    durations = sorted({one.duration for one in found}, key=lambda one: (one.hours, one.text) if one else (0, ""))
    texts = [one.text if one else UNKNOWN_DURATION for one in durations]
    rows = pd.DataFrame(found).assign(duration=[texts[durations.index(one.duration)] for one in found])
    rows = rows.drop_duplicates()
    for row in rows[rows.duplicated(["duration", "year", "site"])].head(1).itertuples():
        raise InputError(f"{origin}: '{row.site}' has two maxima for {row.year}")
    labels = {"duration": texts, "year": np.arange(rows.year.min(), rows.year.max() + 1), "site": rows.site.unique()}
    maxima = rows.set_index(list(labels)).amount.to_xarray().reindex({name: list(own) for name, own in labels.items()})
    steps = np.diff(maxima.values, axis=0)
    if (steps < 0).sum() > (steps >= 0).sum():
        raise InputError(f"{origin}: the maxima fall as the duration grows; for intensities, set units = 'mm/h'")
    return maxima.rename("pr").assign_attrs(units="mm")


def _maxima_in(path: Path, options: File) -> list[_Maximum] | None:
    if path.is_dir() or is_netcdf(path) or read_stations(path):
        return None
    try:
        sheet = read_sheet(path, _header_among, "one of years", options)
    except InputError:
        return None  # as a table of days, it gets its message
    keys = _keys_of(sheet, options)
    rows = keys and _yearly_rows(sheet, keys)
    if not keys or not rows:
        return None
    if not (found := [one for one in _cells(sheet, keys, rows, options) if np.isfinite(one.amount)]):
        raise InputError(f"{path} has no maxima")
    return found


def _header_among(rows: Sequence[Row]) -> int | None:
    named = (at for at, (_, row) in enumerate(rows[:-1]) if len(row) > 1 and _year_column(row) is not None)
    return next(named, None)


def _year_column(header: Sequence[str]) -> int | None:
    return next((at for at, name in enumerate(header) if _YEAR_NAME.fullmatch(normalised_name(name))), None)


def _keys_of(sheet: Sheet, options: File) -> _Keys | None:
    """None for a table with its months or days across."""
    names, year = [normalised_name(name) for name in sheet.header], _year_column(sheet.header)
    counted = [name.lstrip("dm_0") for name in names]
    across = sum(len(name) > 2 and bool(month_named(name)) for name in names) >= 12
    if year is None or across or {*map(str, range(1, 366))} <= {*counted} or counted[1:] == [*map(str, range(1, 13))]:
        return None
    site = next((at for at, name in enumerate(names) if name in SITE_COLUMNS), None)
    duration = next((at for at, name in enumerate(names) if name.startswith(("duration", "dauer"))), None)
    return _Keys(year, sheet.column(options.site, "site") if options.site else site, duration)


def _yearly_rows(sheet: Sheet, keys: _Keys) -> list[Row] | None:
    """None if a year has many rows, as in a table of days."""
    rows: dict[tuple[str, ...], Row] = {}
    repeats = []
    for line, row in sheet.rows():
        key = tuple(clean_cell(row[at]) for at in keys if at is not None)
        if not re.match(r"\d", key[0]) and key[0]:
            continue  # a row of units, or of means below
        if rows.setdefault(key, (line, row))[1] != row:
            repeats.append((line, key[0]))
        if len(repeats) > max(10, len(rows)):
            return None
    if repeats and (named_date_columns(sheet.header) and len(rows) < 5):
        return None
    for line, year in repeats:
        raise InputError(f"{sheet.path}, line {line}: the year {year} is listed twice")
    return list(rows.values()) if len(rows) > 2 else None


def _cells(sheet: Sheet, keys: _Keys, rows: Sequence[Row], options: File) -> Iterator[_Maximum]:
    columns = _value_columns(sheet, keys, rows, options)
    texts = [row[at] for _, row in rows for at in columns if value_of(row[at]) is not None]
    mark = options.decimal or decimal_mark(
        [text for text in texts if "," in text],
        lambda: (text for text in texts if "." in text),
        str(sheet.path),
        "set decimal = ',' or '.'",
    )
    for at, (site, duration, units) in zip(columns, _labels(sheet, keys, columns), strict=True):
        for line, row in rows:
            place, own = f"{sheet.path}, line {line}", duration
            if is_missing(row[at], options.missing_words):
                continue
            if keys.duration is not None:
                own = duration_in(row[keys.duration] + re.sub(r"^[^\W_]+|[\W_]", "", sheet.header[keys.duration]))[0]
                if own is None:
                    raise InputError(f"{place}: '{row[keys.duration][:40]}' is no duration, such as 15 min, 6 h or 2 d")
            name = site if keys.site is None else " ".join(clean_cell(row[keys.site]).split())
            if not name:
                raise InputError(f"{place}: the site has no name")
            value = number(row[at], sheet.path, line, sheet.header[at], mark)
            if value not in (*_MISSING_CODES, *options.missing_numbers):
                amount = _amount(value, options.units or units or _units_below(sheet, at), own, place)
                yield _Maximum(_year_of(row[keys.year], place), name, own, amount)


def _value_columns(sheet: Sheet, keys: _Keys, rows: Sequence[Row], options: File) -> list[int]:
    if options.column and options.column != ("*",):
        return [sheet.column(name, "column") for name in options.column]
    columns = []
    for at, name in enumerate(sheet.header):
        cells = [row[at] for _, row in rows]
        aside = _NO_VALUES.fullmatch(normalised_name(name)) or coordinate_named(name)
        if not (at in keys or aside or is_text(cells, options.missing_words) or any(map(stamp_of, cells))):
            columns.append(at)
    sheet.require_distinct(columns)
    return columns


def _labels(sheet: Sheet, keys: _Keys, columns: list[int]) -> list[tuple[str, Duration | None, str | None]]:
    """The site, the duration and the units that each column's name gives."""
    labels = []
    for name in (sheet.header[at] for at in columns):
        found = _UNITS.search(name)
        units = found and (found[1] or found[2].replace("_", "/"))
        stated = bool(units and (is_unit(units) or re.search(r"/|\bcfs\b", units)))
        labels.append((_UNITS.sub("", name, 1) if stated else name, units if stated else None))
    parts = [duration_in(name) for name, _ in labels]
    if not all(duration for duration, _ in parts):
        if any(duration and not _site_in(rest) for duration, rest in parts):
            raise InputError(
                f"{sheet.path}: only some of {listed(name for name, _ in labels)} name a duration; "
                "'column' can choose those with maxima"
            )
        parts = [(None, name) for name, _ in labels]
    sites = [_site_in(rest) or ONLY_SITE for _, rest in parts]
    if len({*zip([ONLY_SITE] * len(sites) if keys.site is not None else sites, parts, strict=True)}) < len(parts) or (
        keys.site is not None and len(set(sites)) > 1
    ):
        raise InputError(f"{sheet.path} has a column of sites, so 'column' should name the columns of maxima")
    return [(site, duration, units) for site, (duration, _), (_, units) in zip(sites, parts, labels, strict=True)]


def _site_in(name: str) -> str:
    """Nothing, if the name only says what the values are."""
    words = [word for word in normalised_name(re.sub(r"[()\[\]]", " ", name)).split("_") if word]
    plain = all(_PLAIN_WORDS.fullmatch(word) or variable_named(word) == "pr" for word in words)
    return "" if plain else name.strip(" _-,")


def _units_below(sheet: Sheet, column: int) -> str | None:
    cell = clean_cell(next(sheet.rows())[1][column]).strip("()[]")
    return cell if is_unit(cell) and not is_missing(cell) else None


def _year_of(cell: str, place: str) -> int:
    """A season across New Year, as in 1961/62, has the year that it ends in."""
    found = _YEAR.fullmatch(clean_cell(cell))
    if not found or (found[3] and not str(int(found[1]) + 1).endswith(found[3])):
        raise InputError(f"{place}: '{cell[:40]}' is not a year")
    return int(found[1]) + bool(found[3])


def _amount(value: float, units: str | None, duration: Duration | None, place: str) -> float:
    amount, hours = float(convert(np.array(value), "pr", units or "mm", f"{place}: the value")), 24.0
    if duration:
        hours = duration.hours
    if units and is_rate(units):
        if duration is None and amount != value:
            raise InputError(f"{place}: an intensity in {units} needs its duration in the column's name, such as 1h")
        amount *= hours / 24
    if not 0 <= amount <= _MOST_MM_IN_AN_HOUR * (hours if duration else 720) ** _GROWTH:
        raise InputError(f"{place}: {amount:g} mm is no real maximum; if it marks a gap, name it in 'missing'")
    return amount
