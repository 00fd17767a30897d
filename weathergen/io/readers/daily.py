"""From files to a record."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from weathergen.core.dates import Axis, date_text, day_numbers, new_year
from weathergen.core.variables import CIRCULATION, COORDINATES, GRID_AXIS, attributes_of
from weathergen.errors import InputError, InputWarning, listed, suggestion
from weathergen.io.netcdf_files import is_netcdf, is_zarr
from weathergen.io.readers.checks.plausibility import check_values
from weathergen.io.readers.checks.shifted_days import warn_of_shifted_days
from weathergen.io.readers.file_reader import FileReader
from weathergen.io.readers.netcdf import MOST_VALUES, read_mask, read_pressure
from weathergen.io.readers.parsing.area import Area
from weathergen.io.readers.parsing.series import Series, names_no_site, require_same_order
from weathergen.io.readers.parsing.units import name_and_units
from weathergen.io.readers.sites import read_sites
from weathergen.io.sources import VARIABLE_KEYS, AnyPath, File, Sources, matching_files
from weathergen.io.stores.series_layout import SERIES
from weathergen.io.stores.series_reading import is_synthetic, open_synthetic
from weathergen.meteorology.airflow import airflow_indices
from weathergen.meteorology.borrowing import LENT, borrowed

Files = AnyPath | Mapping[str, Any] | Sequence[AnyPath | Mapping[str, Any]]


def read(
    path: AnyPath | None = None,
    *,
    precipitation: Files | None = None,
    temperature: Files | None = None,
    minimum_temperature: Files | None = None,
    maximum_temperature: Files | None = None,
    evapotranspiration: Files | None = None,
    radiation: Files | None = None,
    extra: Mapping[str, Files] | None = None,
    circulation: Files | None = None,
    pressure: AnyPath | Sequence[AnyPath] | None = None,
    centre: Sequence[float] | None = None,
    sites: AnyPath | Sequence[AnyPath] | None = None,
    box: Mapping[str, Sequence[float]] | None = None,
    mask: Files | None = None,
    select: str | Sequence[str] | None = None,
    period: Sequence[int] | None = None,
) -> xr.Dataset:
    """Read a record or a synthetic series, with one row for every day and NaN for what is missing.

    The keywords are those of the configuration's [input] section. `path` is short for several of them: a NetCDF
    or a provider's file, a folder with precipitation.csv, temperature.csv and so on, a folder of results, or a table.
    The result has `pr` (mm per day), `tas` (degC) and the like over (time, site), and `Z`, `W`, `S` over time.
    """
    given = {key: value for key, value in locals().items() if value is not None and key != "path"}
    if path is None:
        return read_sources(Sources.checked(given))
    file = file_meant(path)
    optional: Collection[str] = ()
    if is_synthetic(file) and given.keys() <= {"select", "period"}:
        return select_sites_and_period(open_synthetic(file), Sources.checked(given), str(file))
    if is_zarr(file):
        raise InputError(f"{file}: only weathergen's own Zarr stores are read, with no setting but select and period")
    if file.is_dir():
        keys = (*VARIABLE_KEYS.values(), "circulation", "sites")
        implied = {key: file / f"{key}.csv" for key in keys if (file / f"{key}.csv").exists()}
        if "precipitation" not in implied | given:
            raise InputError(f"the folder {file} has no precipitation.csv")
    else:
        found = FileReader().variables(file, File(file=(str(file),)))
        implied = {key: file for name, key in VARIABLE_KEYS.items() if name in found}
        implied |= {"circulation": file} if "Z" in found else {}
        implied = implied or {"precipitation": file}
        # A table's further columns may be empty, or in units that only a setting can name.
        optional = set() if is_netcdf(file) else implied.keys() - given.keys() - {next(iter(implied))}
    if "pressure" in given:
        implied.pop("circulation", None)
    return read_sources(Sources.checked(implied | given), optional=optional)


def file_meant(path: AnyPath) -> Path:
    """A folder of results stands for its series."""
    file = Path(path).expanduser()
    if not file.exists():
        raise InputError(f"there is no file {file}")
    return next((file / name for name in SERIES.values() if (file / name).exists()), file)


def read_sources(
    sources: Sources, folder: Path | None = None, section: str = "input", optional: Collection[str] = ()
) -> xr.Dataset:
    """The record that `sources` describe, with paths relative to `folder`. `section` is for messages.

    The keys that are `optional` are left out, with a warning, if they cannot be read.
    """
    area = area_of(sources, folder)
    series = _read_series(sources, FileReader(folder, area), section, optional)
    if not series:
        raise InputError("there is nothing to read; name a file, as in read(precipitation='precipitation.csv')")
    leading = next(iter(series.values()))
    axis = within_period(Axis.spanning(leading.days, leading.calendar), sources, leading.origin)
    sites = [] if next(iter(series)) in CIRCULATION else selected_sites(leading.sites, sources, leading.origin)
    places = site_coordinates(leading.coordinates, sites, sources, folder) if sites else {}
    if area and sites and not leading.gridded:
        kept = area.holds(sites, {name: own.values for name, own in places.items()}, leading.origin)
        sites, places = np.array(sites)[kept].tolist(), {name: own[kept] for name, own in places.items()}
    if axis.length * len(sites) > MOST_VALUES:
        raise InputError(f"{leading.origin}: {len(sites)} sites by {axis.length} days are over {MOST_VALUES:,} values")
    variables = {}
    for name, part in series.items():
        if part.calendar != axis.calendar:
            raise InputError(
                f"{part.origin} has a {part.calendar} calendar, but {leading.origin} a {axis.calendar} one"
            )
        columns = [name] if name in CIRCULATION else sites
        if name in LENT and sites and part is not leading:
            part = _with_nearest_thermometers(name, part, sites, places, sources, folder)
        values = _aligned(part, axis, columns, leading)
        try:
            check_values(name, values, axis, columns, part)
        except InputError as error:
            _left_out(VARIABLE_KEYS.get(name, "circulation"), error, optional)
            continue
        if name == "pr" and not part.gridded:
            warn_of_shifted_days(values, sites, part.origin)
        dims = ("time",) if name in CIRCULATION else ("time", "site")
        variables[name] = xr.Variable(dims, values[:, 0] if name in CIRCULATION else values, attributes_of(name))
    if "tas" not in variables and {"tasmin", "tasmax"} <= variables.keys():
        warnings.warn(
            "the mean temperature is taken as halfway between minimum and maximum", InputWarning, stacklevel=3
        )
        variables["tas"] = xr.Variable(
            ("time", "site"), (variables["tasmin"] + variables["tasmax"]).values / 2, attributes_of("tas")
        )
    for name in leading.grid.keys() & places.keys():
        places[name].attrs = places[name].attrs | {GRID_AXIS: leading.grid[name].tolist()}
    coords = {"site": sites, **places} if sites else {}
    return xr.Dataset(variables, {"time": axis.dates(), **coords})


def area_of(sources: Sources, folder: Path | None) -> Area | None:
    mask = sources.mask and read_mask(matching_files(sources.mask[0].file, "mask", folder)[0], sources.mask[0].column)
    return Area(sources.box, mask or None) if sources.box or mask else None


def select_sites_and_period(series: xr.Dataset, sources: Sources, origin: str) -> xr.Dataset:
    """A series, cut to the sites and the period that `sources` ask for."""
    if sources.select:
        series = series.sel(site=selected_sites([str(site) for site in series.site.values], sources, origin))
    if sources.period:
        days, calendar = day_numbers(series.time.values)
        axis = within_period(Axis.spanning(days, calendar), sources, origin)
        rows = np.flatnonzero((days >= axis.first) & (days < axis.first + axis.length))
        if not len(rows):
            raise InputError(f"input.period = {list(sources.period)} holds no day of {origin}")
        series = series.isel(time=slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows)
    return series


def _left_out(key: str, error: InputError, optional: Collection[str]) -> None:
    if key not in optional:
        raise error
    warnings.warn(f"{key} is not read: {error}", InputWarning, stacklevel=5)


def _read_series(sources: Sources, reader: FileReader, section: str, optional: Collection[str]) -> dict[str, Series]:
    wanted = {name: (getattr(sources, key), key) for name, key in VARIABLE_KEYS.items()}
    wanted |= {name: (files, f"extra.{name}") for name, files in (sources.extra or {}).items()}
    wanted |= dict.fromkeys(CIRCULATION, (sources.circulation, "circulation"))
    series: dict[str, Series] = {}
    for name, (files, key) in wanted.items():
        try:
            series |= {name: reader.series(files, name, f"{section}.{key}")} if files else {}
        except InputError as error:
            _left_out(key, error, optional)
    if sources.pressure and sources.centre:
        parts = [
            _indices(file, *sources.centre)
            for file in matching_files(sources.pressure, "input.pressure", reader.folder)
        ]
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
    wanted = [site if site in sites else name_and_units(site)[0] for site in sources.select or ()]
    for site in (site for site in wanted if site not in sites):
        raise InputError(f"input.select: {origin} has no site '{site}'; {suggestion(site, sites)}")
    return wanted or list(sites)


def match_spelling(names: list[str], sites: list[str]) -> list[str]:
    """The `names`, but as `sites` has them where they differ only in case."""
    exact, given = set(sites), set(names)
    lacking = {site.casefold(): site for site in sites if site not in given}
    return [name if name in exact else lacking.pop(name.casefold(), name) for name in names]


def _with_nearest_thermometers(
    name: str, part: Series, sites: list[str], places: Mapping[str, xr.Variable], sources: Sources, folder: Path | None
) -> Series:
    """Where thermometers stand apart from the gauges, each gauge that has none takes the nearest ones' values."""
    names = match_spelling(part.sites, sites)
    lacking = [at for at, site in enumerate(sites) if site not in names]
    if not lacking or not set(names) - set(sites) or not {"lat", "lon"} <= places.keys():
        return part
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # about thermometers that the table of sites does not list
        own = site_coordinates(part.coordinates, names, sources, folder)
    known = {
        key: np.append(own.get(key, np.full(len(names), np.nan)), places[key].values[lacking])
        for key in places.keys() & {"lat", "lon", "elevation"}
    }
    if np.isnan(known["lat"] + known["lon"]).any():
        return part
    names += [sites[at] for at in lacking]
    values = np.hstack([part.values, np.full((len(part.days), len(lacking)), np.nan)])
    takers = np.arange(len(part.sites), len(names))
    return replace(part, sites=names, values=borrowed(name, values, takers, names, known), coordinates={})


def _aligned(part: Series, axis: Axis, sites: list[str], leading: Series) -> np.ndarray:
    """The values over (axis, sites), matched by date and by name."""
    names = match_spelling(part.sites, leading.sites)
    if len(names) == len(leading.sites) == 1 and (names_no_site(names) or names_no_site(leading.sites)):
        names = sites
    column_of = {site: column for column, site in enumerate(names)}
    absent = [site for site in sites if site not in column_of]
    if len(absent) == len(sites):
        raise InputError(
            f"{part.origin} has none of the sites of {leading.origin}: {listed(names, 4)} against {listed(sites, 4)}"
            "; if they are other places, 'sites' should give the latitude and longitude of all"
        )
    renamed = dict(zip(part.sites, names, strict=False))
    require_same_order(
        {renamed.get(site, site): at for site, at in part.places.items()}, part.origin, leading.places, leading.origin
    )
    if absent:
        warnings.warn(f"{part.origin} has no data for {listed(absent)}", InputWarning, stacklevel=4)
    inside = (part.days >= axis.first) & (part.days < axis.first + axis.length)
    if not inside.any():
        span = " to ".join(date_text(day, part.calendar) for day in part.days[[0, -1]])
        raise InputError(
            f"{part.origin} runs from {span}, outside the record's {axis.text(0)} to {axis.text(axis.length - 1)}"
        )
    if names == sites and inside.all() and len(inside) == axis.length:
        return part.values
    values = np.full((axis.length, len(sites)), np.nan)
    for column, site in enumerate(sites):
        if site in column_of:
            values[part.days[inside] - axis.first, column] = part.values[inside, column_of[site]]
    return values


def site_coordinates(
    given: Mapping[str, Mapping[str, float]], sites: list[str], sources: Sources, folder: Path | None
) -> dict[str, xr.Variable]:
    known = {name: dict(by_site) for name, by_site in given.items()}
    if sources.sites:
        unlisted = set(sites)
        for path in matching_files(sources.sites, "input.sites", folder):
            places = read_sites(path)
            for site, coordinates in zip(match_spelling(list(places), sites), places.values(), strict=True):
                unlisted.discard(site)
                for name, value in coordinates.items():
                    known.setdefault(name, {})[site] = value
        if unlisted:
            warnings.warn(f"input.sites does not list {listed(sorted(unlisted))}", InputWarning, stacklevel=4)
    columns = {name: np.array([by_site.get(site, np.nan) for site in sites]) for name, by_site in known.items()}
    return {
        name: xr.Variable("site", values, COORDINATES[name])
        for name, values in columns.items()
        if np.isfinite(values).any()
    }
