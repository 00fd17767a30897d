"""From files to a record."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from weathergen.airflow import airflow_indices
from weathergen.dates import Axis, date_text, day_numbers, new_year
from weathergen.errors import InputError, InputWarning, listed, suggestion
from weathergen.io.netcdf import is_netcdf, read_netcdf, read_pressure, variables_in
from weathergen.io.plausibility import check_values
from weathergen.io.series import ONLY_SITE, Series
from weathergen.io.sites import COORDINATES, read_sites
from weathergen.io.sources import VARIABLE_KEYS, Sources, expand
from weathergen.io.synthetic import is_synthetic, open_synthetic
from weathergen.io.table import read_table
from weathergen.variables import CIRCULATION, attributes_of

File = str | PathLike[str]
Files = File | Sequence[File]


def read(
    path: File | None = None,
    *,
    precipitation: Files | None = None,
    temperature: Files | None = None,
    minimum_temperature: Files | None = None,
    maximum_temperature: Files | None = None,
    evapotranspiration: Files | None = None,
    radiation: Files | None = None,
    extra: Mapping[str, Files] | None = None,
    circulation: Files | None = None,
    pressure: Files | None = None,
    centre: Sequence[float] | None = None,
    sites: Files | None = None,
    select: str | Sequence[str] | None = None,
    period: Sequence[int] | None = None,
) -> xr.Dataset:
    """Read a record or a synthetic series, with one row for every day and NaN for what is missing.

    The keywords are those of the configuration's [input] section. `path` is short for several of them: a NetCDF
    file, a folder with precipitation.csv, temperature.csv and so on, or a table of precipitation.
    The result has `pr` (mm per day), `tas` (degC) and the like over (time, site), and `Z`, `W`, `S` over time.
    """
    given = {key: value for key, value in locals().items() if value is not None and key != "path"}
    if path is None:
        return read_sources(Sources.checked(given))
    file = Path(path).expanduser()
    if not file.exists():
        raise InputError(f"there is no file {file}")
    if file.is_dir():
        keys = (*VARIABLE_KEYS.values(), "circulation", "sites")
        implied = {key: file / f"{key}.csv" for key in keys if (file / f"{key}.csv").exists()}
        if "precipitation" not in implied | given:
            raise InputError(f"the folder {file} has no precipitation.csv")
    elif not is_netcdf(file):
        implied = {"precipitation": file}
    elif is_synthetic(file) and given.keys() <= {"select", "period"}:
        return narrowed(open_synthetic(file), Sources.checked(given), str(file))
    else:
        found = variables_in(file)
        implied = {key: file for name, key in VARIABLE_KEYS.items() if name in found}
        implied |= {"circulation": file} if "Z" in found else {}
        implied = implied or {"precipitation": file}
    if "pressure" in given:
        implied.pop("circulation", None)
    return read_sources(Sources.checked(implied | given))


def read_sources(sources: Sources, folder: Path | None = None, section: str = "input") -> xr.Dataset:
    """The record that `sources` describe, with paths relative to `folder`. `section` is for messages."""
    series = _read_series(sources, folder, section)
    if not series:
        raise InputError("there is nothing to read; name a file, as in read(precipitation='precipitation.csv')")
    leading = next(iter(series.values()))
    axis = within_period(Axis.spanning(leading.days, leading.calendar), sources, leading.origin)
    sites = [] if next(iter(series)) in CIRCULATION else selected_sites(leading.sites, sources, leading.origin)
    variables = {}
    for name, part in series.items():
        if part.calendar != axis.calendar:
            raise InputError(
                f"{part.origin} has a {part.calendar} calendar, but {leading.origin} a {axis.calendar} one"
            )
        columns = [name] if name in CIRCULATION else sites
        values = _aligned(part, axis, columns, leading)
        check_values(name, values, axis, columns, part.origin)
        dims = ("time",) if name in CIRCULATION else ("time", "site")
        variables[name] = xr.Variable(dims, values[:, 0] if name in CIRCULATION else values, attributes_of(name))
    if "tas" not in variables and {"tasmin", "tasmax"} <= variables.keys():
        warnings.warn(
            "the mean temperature is taken as halfway between minimum and maximum", InputWarning, stacklevel=3
        )
        variables["tas"] = xr.Variable(
            ("time", "site"), (variables["tasmin"] + variables["tasmax"]).values / 2, attributes_of("tas")
        )
    coords = {"site": sites, **site_coordinates(leading, sites, sources, folder)} if sites else {}
    return xr.Dataset(variables, {"time": axis.dates(), **coords})


def narrowed(series: xr.Dataset, sources: Sources, origin: str) -> xr.Dataset:
    """A series with a row for every day, cut to the sites and the period that `sources` ask for."""
    if sources.select:
        series = series.sel(site=selected_sites([str(site) for site in series.site.values], sources, origin))
    if sources.period:
        ends, calendar = day_numbers(series.time.values[[0, -1]])
        axis = within_period(Axis.spanning(ends, calendar), sources, origin)
        series = series.isel(time=slice(axis.first - ends[0], axis.first - ends[0] + axis.length))
    return series


def _read_series(sources: Sources, folder: Path | None, section: str) -> dict[str, Series]:
    wanted = {name: (getattr(sources, key), key) for name, key in VARIABLE_KEYS.items()}
    wanted |= {name: (files, f"extra.{name}") for name, files in (sources.extra or {}).items()}
    wanted |= dict.fromkeys(CIRCULATION, (sources.circulation, "circulation"))
    paths = {name: expand(files, f"{section}.{key}", folder) for name, (files, key) in wanted.items() if files}
    series = {
        name: Series.merged(
            [part for file in files for part in (read_netcdf if is_netcdf(file) else read_table)(file, name)]
        )
        for name, files in paths.items()
    }
    if sources.pressure and sources.centre:
        parts = [_indices(file, *sources.centre) for file in expand(sources.pressure, "input.pressure", folder)]
        series |= {name: Series.merged([part[name] for part in parts]) for name in CIRCULATION}
    return series


def _indices(path: Path, latitude: float, longitude: float) -> dict[str, Series]:
    pressure = read_pressure(path)
    try:
        indices = airflow_indices(pressure, latitude=latitude, longitude=longitude)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    days, calendar = day_numbers(indices.time.values)
    return {name: Series(str(path), days, calendar, [name], indices[name].values[:, None]) for name in CIRCULATION}


def within_period(axis: Axis, sources: Sources, origin: str) -> Axis:
    if sources.period is None:
        return axis
    start, end = new_year(np.array([sources.period[0], sources.period[1] + 1]), axis.calendar)
    first, end = max(axis.first, int(start)), min(axis.first + axis.length, int(end))
    span = f"{origin} runs from {axis.text(0)} to {axis.text(axis.length - 1)}"
    if end <= first:
        raise InputError(f"input.period = {list(sources.period)} holds no data: {span}")
    if (sources.period[1] - sources.period[0]) * 360 > end - first:
        warnings.warn(f"input.period = {list(sources.period)} is not covered: {span}", InputWarning, stacklevel=4)
    return Axis(first, end - first, axis.calendar)


def selected_sites(sites: list[str], sources: Sources, origin: str) -> list[str]:
    for site in sources.select or ():
        if site not in sites:
            raise InputError(f"input.select: {origin} has no site '{site}'; {suggestion(site, sites)}")
    return list(sources.select or sites)


def _aligned(part: Series, axis: Axis, sites: list[str], leading: Series) -> np.ndarray:
    """The values over (axis, sites), matched by date and by name."""
    names = part.sites
    if len(names) == len(leading.sites) == 1 and ONLY_SITE in (*names, *leading.sites):
        names = sites
    absent = [site for site in sites if site not in names]
    if len(absent) == len(sites):
        raise InputError(
            f"{part.origin} has none of the sites of {leading.origin}: {listed(names, 4)} against {listed(sites, 4)}"
        )
    if absent:
        warnings.warn(f"{part.origin} has no data for {listed(absent)}", InputWarning, stacklevel=4)
    inside = (part.days >= axis.first) & (part.days < axis.first + axis.length)
    if not inside.any():
        span = " to ".join(date_text(day, part.calendar) for day in part.days[[0, -1]])
        raise InputError(
            f"{part.origin} runs from {span}, outside the record's {axis.text(0)} to {axis.text(axis.length - 1)}"
        )
    values = np.full((axis.length, len(sites)), np.nan)
    column_of = {site: column for column, site in enumerate(names)}
    for column, site in enumerate(sites):
        if site in column_of:
            values[part.days[inside] - axis.first, column] = part.values[inside, column_of[site]]
    return values


def site_coordinates(
    leading: Series, sites: list[str], sources: Sources, folder: Path | None
) -> dict[str, xr.Variable]:
    known = {name: dict(by_site) for name, by_site in leading.coordinates.items()}
    if sources.sites:
        unlisted = set(sites)
        for path in expand(sources.sites, "input.sites", folder):
            names, coordinates = read_sites(path)
            unlisted -= set(names)
            for name, by_site in coordinates.items():
                known.setdefault(name, {}).update(by_site)
        if unlisted:
            warnings.warn(f"input.sites does not list {listed(sorted(unlisted))}", InputWarning, stacklevel=4)
    columns = {name: np.array([by_site.get(site, np.nan) for site in sites]) for name, by_site in known.items()}
    return {
        name: xr.Variable("site", values, COORDINATES[name])
        for name, values in columns.items()
        if np.isfinite(values).any()
    }
