"""A covariate, such as the global mean temperature, as one value for each year or season."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from evaluation.extremes.monotone import monotone_trend
from evaluation.seasons import MONTHS, Season
from weathergen.core.dates import dates_of
from weathergen.errors import InputError, listed, suggestion
from weathergen.io.netcdf_files import decode_days, is_netcdf, open_undecoded
from weathergen.io.readers.parsing.cell_areas import cell_areas
from weathergen.io.readers.tables.matrices import month_of
from weathergen.io.readers.tables.numbers import decimal_mark, is_text, number, value_of
from weathergen.io.readers.tables.sheet import Row, clean_cell, read_sheet
from weathergen.io.readers.tables.stamps import Stamp, day_numbers_of, month_named, stamp_of
from weathergen.io.sources import AnyPath, CovariateSource, File, matching_files

_STAMP = re.compile(r"(\d{4})(?:\.0|[-/](\d\d?)(?:[-/]\d\d?(?:[T ][\d:]+)?)?)?")
_MISSING_CODES = (-99.99, -99.9, -999.0, -999.9, -9999.0)
_DOUBTFUL_CODES = (-9, -9.99, -99, -9999.9, -32768, 9.99, 99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999)
_WHOLE_YEAR = 0
_LEAST_OF_A_MONTH = 0.75
"""The share of a usual month's values that make a month complete."""
_TIME_YEARS = np.arange(1, 10_000)


def read_covariate_source(source: CovariateSource, season: str | None, folder: Path | None = None) -> xr.DataArray:
    if not source.file:
        return xr.DataArray((_TIME_YEARS - 2000) / 10, {"year": _TIME_YEARS}, name="covariate")
    path, *more = matching_files(source.file, "covariate", folder)
    if more:
        raise InputError(f"covariate: one file is needed, not {listed([path, *more])}")
    series = read_covariate(
        path, season=season, variable=source.variable, select=source.select, average=bool(source.average)
    )
    return monotone_trend(series) if source.monotone else series


def read_covariate(
    path: AnyPath,
    *,
    season: str | None = None,
    variable: str | None = None,
    select: Mapping[str, Any] | None = None,
    average: bool = False,
) -> xr.DataArray:
    """The mean of each complete season, over `year`; annual values stand for any season.

    A table has a column of years, months or dates and one of values, or else a column for each month.
    `variable` names the column or NetCDF variable. `select` picks labels along a NetCDF variable's other dimensions;
    the series of a list of labels are joined, such as a historical run and its scenario. `average` takes the mean
    over all columns, or over all grid boxes by their area. Each is taken about its own mean, so that a gap at a cold
    site does not pass for a warm year. A month of daily values needs three quarters of them.
    """
    file, months = Path(path).expanduser(), Season.named(season)
    if is_netcdf(file):
        rows, areas = _from_netcdf(file, variable, select or {}, average)
    else:
        rows = _from_table(file, variable, average)
        areas = np.ones(rows.shape[1])
    values = _without_codes(rows).dropna(how="all")
    if len(values) < 2:
        raise InputError(f"{file} has no series of the covariate")
    if values.index.get_level_values("year").is_unique:
        means = values.droplevel("month").sort_index()
    else:
        repeats = values.groupby(["year", "month"]).size()
        for year, _ in repeats.index[(repeats > 1) & (repeats.median() < 20)][:1]:
            raise InputError(f"{file} has two values of the covariate for one time in {year}")
        by_month, usual = values.groupby(["year", "month"]), rows.groupby(["year", "month"]).size().median()
        monthly = by_month.mean().where(by_month.count() >= _LEAST_OF_A_MONTH * usual)
        numbers = np.array(monthly.index.tolist()) @ [12, 1] - 1
        year, place = np.divmod(numbers - months.months_from_new_year, 12)
        inside = monthly[place < months.months].groupby(year[place < months.months])
        means = inside.mean().where(inside.count() == months.months).dropna(how="all")
        if means.empty:
            raise InputError(f"{file} has no year with all months of the season {season or 'year'}")
    own = means.mean()
    mean = _by_area(means - own, areas) + _by_area(own.to_frame().T, areas).item() if average else means[0]
    return xr.DataArray(mean.to_numpy(), {"year": mean.index.to_numpy()}, name="covariate")


def _without_codes(rows: pd.DataFrame) -> pd.DataFrame:
    """A code such as 999 may be a true value of some covariate, but then the others lie near it."""
    rows = rows.where(np.isfinite(rows) & ~rows.isin(_MISSING_CODES))
    others = rows.where(~rows.isin(_DOUBTFUL_CODES))
    far = (rows - others.median()).abs() > 5 * (others.max() - others.min())
    return rows.where(~(rows.isin(_DOUBTFUL_CODES) & far))


def _by_area(table: pd.DataFrame, areas: np.ndarray) -> pd.Series:
    """The weighted mean of each row's known values."""
    return (table * areas).sum(axis=1) / (table.notna() * areas).sum(axis=1)


def _by_month(years: ArrayLike, months: ArrayLike, values: np.ndarray) -> pd.DataFrame:
    """`values` (row, series) under their year and month."""
    return pd.DataFrame(values, pd.MultiIndex.from_arrays(np.broadcast_arrays(years, months), names=["year", "month"]))


def _header_among(rows: Sequence[Row]) -> int | None:
    def is_data(row: list[str]) -> bool:
        return len(row) > 1 and bool(re.match(r"-?\d", clean_cell(row[0])) or any(map(_as_date, row[:2])))

    first = next((at for at, (_, row) in enumerate(rows) if is_data(row)), 0)
    return first - 1 if first else None


def _as_date(cell: str) -> Stamp | None:
    """A month such as Jan 1961 or 01/1961 is its first day."""
    month = month_of(cell)
    return stamp_of(cell) or stamp_of(f"{month}-01" if month else f"1 {clean_cell(cell)}")


def _years_and_months(cells: Sequence[str], lines: Sequence[int], path: Path) -> list[tuple[int, int]]:
    """The month of a plain year is `_WHOLE_YEAR`."""
    plain = [_STAMP.fullmatch(clean_cell(cell)) for cell in cells]
    if all(one and int(one[2] or 0) <= 12 for one in plain):
        return [(int(one[1]), int(one[2] or _WHOLE_YEAR)) for one in plain if one]
    stamps = []
    for line, cell in zip(lines, cells, strict=True):
        if (stamp := _as_date(cell)) is None and not _STAMP.fullmatch(clean_cell(cell)):
            raise InputError(f"{path}, line {line}: '{cell[:40]}' is not a year, a month or a date such as 1961-01")
        stamps.append(stamp)
    for line, cell in ((line, cell) for line, cell, stamp in zip(lines, cells, stamps, strict=True) if not stamp):
        raise InputError(f"{path}, line {line}: '{cell[:40]}' is not a month or a date, as the others are")
    dated = [stamp for stamp in stamps if stamp]
    # Among months, the part of a date that never changes is the day.
    same_day, same_month = (len({stamp[part] for stamp in dated}) == 1 for part in (2, 1))
    order = {} if same_day == same_month else {"date_order": "day_first" if same_day else "month_first"}
    days = day_numbers_of(dated, lines, path, File.checked({"file": str(path), **order}))
    dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
    return list(zip(dates.year.tolist(), dates.month.tolist(), strict=True))


def _from_table(path: Path, variable: str | None, average: bool) -> pd.DataFrame:
    sheet = read_sheet(path, _header_among, "one of years or dates, and one of values")
    # The dates come first, and remarks are no values.
    rows = list(sheet.rows())
    dates = next((at for at, name in enumerate(sheet.header) if name.lower() in ("year", "date", "time")), 0)

    def holds_values(column: int) -> bool:
        name = sheet.header[column].lower()
        return name == "month" or not (name == "day" or is_text([row[column] for _, row in rows]))

    order = [
        dates,
        *(at for at in range(len(sheet.header)) if at != dates and holds_values(at)),
    ]
    header, rows = [sheet.header[at] for at in order], [(line, [row[at] for at in order]) for line, row in rows]
    if len(header) < 2:
        raise InputError(f"{path} has no column of numbers beside its dates")
    lowered = [name.lower() for name in header]
    month_column = lowered.index("month") if lowered[0] == "year" and "month" in lowered[:-1] else None
    if variable is not None and variable not in header:
        raise InputError(f"{path} has no column '{variable}'; {suggestion(variable, header[1:])}")
    columns = {_WHOLE_YEAR: header.index(variable) if variable else (month_column or 0) + 1}
    if variable is None and all(month.lower() in lowered for month in MONTHS):
        columns = {month: lowered.index(name.lower()) for month, name in enumerate(MONTHS, start=1)}
    # Further columns of limits or errors are usual; any others could be meant just as well.
    others = [
        name
        for name in header[max(columns.values()) + 1 :]
        if not re.search(r"limit|uncert|error|lower|upper", name.lower())
    ]
    if variable is None and len(columns) == 1 and others and not average:
        raise InputError(f"{path} has several columns of values; choose one of {listed(header[1:])} with 'variable'")
    width = len(header) - columns[_WHOLE_YEAR] if average and variable is None and len(columns) == 1 else 1
    cells = [cell for _, row in rows for cell in row[1:]]
    with_comma, with_point = ([cell for cell in cells if mark in cell] for mark in ",.")
    decimal = decimal_mark(with_comma, lambda: with_point, str(path), "write the numbers with a decimal point")
    found, times = [], _years_and_months([row[0] for _, row in rows], [line for line, _ in rows], path)
    for (line, row), (year, month) in zip(rows, times, strict=True):
        if month_column is not None:
            cell = clean_cell(row[month_column])
            if (month := int(value_of(cell) or month_named(cell.casefold()) or 0)) not in range(1, 13):
                raise InputError(f"{path}, line {line}: '{cell[:40]}' is not a month")
        for own_month, column in columns.items():
            values = [
                number(row[at].strip("* "), path, line, header[at], decimal) for at in range(column, column + width)
            ]
            found.append((year, own_month or month, *values))
    table = np.array(found, dtype=float).reshape(-1, 2 + width)
    return _by_month(table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2:])


def _from_netcdf(
    path: Path, variable: str | None, select: Mapping[str, Any], average: bool
) -> tuple[pd.DataFrame, np.ndarray]:
    """The series, and the area that each stands for."""
    with open_undecoded(path) as dataset:
        axis = next((name for name in ("time", "year") if name in dataset.dims and name in dataset), None)
        if axis is None:
            raise InputError(f"{path} has no coordinate 'time' or 'year'")
        bounds = dataset[axis].attrs.get("bounds")
        names = [str(name) for name, field in dataset.data_vars.items() if axis in field.dims and name != bounds]
        if variable not in names and (variable or len(names) != 1):
            raise InputError(f"{path}: 'variable' should be one of {listed(names)}")
        field = dataset[variable or names[0]]
        for dimension, chosen in select.items():
            if dimension not in field.dims:
                raise InputError(
                    f"{path}: 'select' has no use for '{dimension}'; {suggestion(dimension, map(str, field.dims))}"
                )
            labels, known = list(np.atleast_1d(chosen)), field[dimension].values.tolist()
            for label in (label for label in labels if label not in known):
                raise InputError(f"{path} has no {dimension} '{label}'; {suggestion(str(label), map(str, known))}")
            parts = [field.isel({dimension: known.index(label)}, drop=True) for label in labels]
            field = parts[0]
            for part in parts[1:]:
                field = field.fillna(part)
        for dimension in (str(name) for name in field.dims if name != axis and field.sizes[name] > 1 and not average):
            raise InputError(
                f"{path}: 'select' should choose along '{dimension}', from {listed(field[dimension].values)}, "
                "or 'average' take the mean"
            )
        values = field.transpose(axis, ...).values.reshape(field.sizes[axis], -1).astype(float)
        areas = cell_areas(dataset, field.isel({axis: 0}, drop=True)).ravel()
        if axis == "year":
            return _by_month(dataset.year.values.astype(int), _WHOLE_YEAR, values), areas
        starts = dataset[bounds].transpose(axis, ...).values.min(axis=1) if bounds in dataset else None
        dates = xr.DataArray(dates_of(*decode_days(dataset[axis], path, starts))).dt
        return _by_month(dates.year.values, dates.month.values, values), areas
