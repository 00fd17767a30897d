"""Daily series from CF NetCDF."""

import re
from pathlib import Path

import cftime
import numpy as np
import xarray as xr

from weathergen.dates import calendar_named, dates_of, day_numbers
from weathergen.errors import InputError, listed
from weathergen.io.series import ONLY_SITE, Series, variable_named
from weathergen.io.sites import coordinate_named
from weathergen.io.units import convert
from weathergen.variables import CIRCULATION, VARIABLES

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_SECONDS = {"d": 86400, "h": 3600, "mi": 60, "s": 1}
_PRECIPITATION = re.compile(r"(lwe_)?(thickness_of_)?(precipitation|rainfall)_(flux|rate|amount)")
_ENSEMBLE = ("member", "realization", "realisation", "ensemble", "number")
_ROUNDING_MM = 1e-3


def is_netcdf(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in _SIGNATURES
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def open_undecoded(path: Path) -> xr.Dataset:
    """The file, lazily, with its times as the numbers that are stored."""
    try:
        return xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False, cache=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as NetCDF; it may be cut short ({error})") from None


def decode_days(
    time: xr.DataArray, path: Path, values: np.ndarray | None = None, hourly: bool = False
) -> tuple[np.ndarray, str]:
    """Day numbers and calendar of a CF time variable, or of `values` in its units. Only one date is ever built.

    If `hourly`, the numbers count hours.
    """
    units, calendar = str(time.attrs.get("units", "")), str(time.attrs.get("calendar", "standard")).lower()
    numbers = time.values if values is None else values
    step = re.match(r"(d(?=ay| )|h|mi(?=n)|s(?=ec| ))\w* since ", units.lower())
    if not step or not numbers.size or not np.isfinite(numbers).all():
        raise InputError(
            f"{path}: '{time.name}' should hold dates, in units like 'days since 1961-01-01', not '{units}'"
        )
    try:
        calendar_named(calendar)
        first = cftime.num2date(numbers.min(), units, calendar)
    except ValueError as error:
        raise InputError(f"{path}: the dates of '{time.name}' cannot be read: {error}") from None
    if calendar in ("standard", "gregorian") and first.year <= 1582:
        raise InputError(f"{path}: the standard calendar is Julian before 1583; declare it as proleptic_gregorian")
    (first_day,), calendar = day_numbers(np.array([first]))
    seconds = (numbers.astype(np.float64) - float(numbers.min())) * _SECONDS[step[1]]
    seconds += first.hour * 3600 + first.minute * 60 + first.second + 0.5
    steps = 24 if hourly else 1
    return first_day * steps + (seconds * steps / 86400).astype(np.int64), calendar


def variables_in(path: Path) -> list[str]:
    """The variables of a file that weathergen knows."""
    with open_undecoded(path) as dataset:
        meanings = {_meaning(dataset[name]) for name in dataset.data_vars}
    # A lone z, w or s is far more often a height or a wind than an air-flow index.
    unlikely = set() if meanings >= set(CIRCULATION) else set(CIRCULATION)
    return [name for name in VARIABLES if name in meanings - unlikely]


def read_netcdf(path: Path, variable: str, *, hourly: bool = False) -> list[Series]:
    """One variable at a file's stations, or at those of its grid boxes that have data."""
    with open_undecoded(path) as dataset:
        field, days, calendar = _daily_field(dataset, path, variable, hourly)
        for dimension in set(field.dims) & set(_ENSEMBLE):
            raise InputError(f"{path}: '{field.name}' has several members along '{dimension}'; save one of them alone")
        places = field.isel({field.dims[0]: 0}, drop=True)
        values = field.values.reshape(len(days), -1).astype(np.float64)
        values = convert(values, variable, field.attrs.get("units"), f"{path}: '{field.name}'", hourly)
        if variable == "pr":
            # Models and packed files round a dry day to just below zero.
            values[(values < 0) & (values > -_ROUNDING_MM)] = 0
        sites = [variable] if variable in CIRCULATION else _site_names(dataset, places)
        if len(sites) != values.shape[1] or len(set(sites)) < len(sites):
            raise InputError(f"{path}: the {values.shape[1]} series of '{field.name}' have no distinct names")
        coordinates = {
            coordinate: dict(zip(sites, _flat(dataset[name], places).astype(float).tolist(), strict=True))
            for name in dataset.variables
            if (coordinate := coordinate_named(str(name))) and set(dataset[name].dims) <= set(places.dims)
        }
        if "lat" not in coordinates and (true := _unrotated(dataset, places)):
            coordinates |= {name: dict(zip(sites, own.tolist(), strict=True)) for name, own in true.items()}
    kept = np.flatnonzero(~np.isnan(values).all(axis=0) | (places.ndim < 2))
    return [Series(str(path), days, calendar, [sites[column] for column in kept], values[:, kept], coordinates, hourly)]


def read_pressure(path: Path) -> xr.DataArray:
    """Sea-level pressure over (time, lat, lon), still on disk, in the file's own units."""
    field, days, calendar = _daily_field(open_undecoded(path), path, "psl")
    return field.rename({field.dims[0]: "time"}).assign_coords(time=dates_of(days, calendar))


def _meaning(field: xr.DataArray) -> str | None:
    standard_name = str(field.attrs.get("standard_name", ""))
    return variable_named(str(field.name)) or ("pr" if _PRECIPITATION.fullmatch(standard_name) else None)


def _daily_field(
    dataset: xr.Dataset, path: Path, variable: str, hourly: bool = False
) -> tuple[xr.DataArray, np.ndarray, str]:
    """The variable with time first, its day numbers and its calendar."""
    times = [name for name in dataset.dims if name in dataset and " since " in str(dataset[name].attrs.get("units"))]
    if len(times) != 1:
        raise InputError(f"{path} should have one time coordinate, with units like 'days since 1961-01-01'")
    time = dataset[times[0]]
    bounds = time.attrs.get("bounds")
    fields = [field for name, field in dataset.data_vars.items() if time.name in field.dims and name != bounds]
    named = [field for field in fields if field.name == variable] or [f for f in fields if _meaning(f) == variable]
    if not named and len(fields) == 1 and _meaning(fields[0]) is None:
        named = fields
    if len(named) != 1:
        raise InputError(f"{path}: no single variable is '{variable}'; it has {listed(field.name for field in fields)}")
    # A total stamped at the end of its day belongs to the day that its bounds start in.
    starts = dataset[bounds].transpose(time.name, ...).values.min(axis=1) if bounds in dataset else None
    field = named[0].transpose(time.name, ...)
    single = [name for name in field.dims[1:] if field.sizes[name] == 1 and field.ndim > 2]
    return field.squeeze(single), *decode_days(time, path, starts, hourly)


def _flat(coordinate: xr.DataArray, places: xr.DataArray) -> np.ndarray:
    return coordinate.variable.set_dims(dict(places.sizes)).transpose(*places.dims).values.ravel()


def _unrotated(dataset: xr.Dataset, places: xr.DataArray) -> dict[str, np.ndarray]:
    """True latitude and longitude of a rotated grid that gives only its pole."""
    pole = next((one.attrs for one in dataset.variables.values() if "grid_north_pole_latitude" in one.attrs), None)
    axes = {dataset[name].attrs.get("standard_name", name): name for name in dataset.variables}
    names = [axes.get(standard, short) for standard, short in (("grid_latitude", "rlat"), ("grid_longitude", "rlon"))]
    if pole is None or not all(name in dataset for name in names):
        return {}
    north, east = (np.radians(_flat(dataset[name], places).astype(float)) for name in names)
    east -= np.radians(float(pole.get("north_pole_grid_longitude", 0)))
    tilt = np.radians(float(pole["grid_north_pole_latitude"]))
    x, y, z = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    lon = np.degrees(np.arctan2(y, x * np.sin(tilt) - z * np.cos(tilt))) + float(pole["grid_north_pole_longitude"])
    return {"lat": np.degrees(np.arcsin(x * np.cos(tilt) + z * np.sin(tilt))), "lon": lon % 360 - 180}


def _site_names(dataset: xr.Dataset, places: xr.DataArray) -> list[str]:
    along = [dataset[name] for name in dataset.variables if set(dataset[name].dims) <= set(places.dims)]
    labels = [label for label in along if label.dims == places.dims and label.attrs.get("cf_role") == "timeseries_id"]
    labels += [label for label in along if label.dims == places.dims and places.ndim and label.dtype.kind in "OSU"]
    if labels:
        return [_text(name) for name in labels[0].values.ravel()]
    if not places.ndim:
        return [ONLY_SITE]
    # Latitude first, so that files with their dimensions in either order name a box alike.
    dims = sorted(places.dims, key=lambda name: "lat" not in str(name).lower() and name != "y")
    axes = [_flat(dataset[name], places) for name in dims]
    return ["_".join(_text(value) for value in place) for place in zip(*axes, strict=True)]


def _text(label: object) -> str:
    if isinstance(label, bytes):
        return label.decode("utf-8", errors="replace").strip()
    return f"{round(float(label), 4):.12g}" if isinstance(label, np.floating) else str(label).strip()
