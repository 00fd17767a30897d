"""Opening a stored series without reading it whole."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from weathergen.core.dates import GREGORIAN, Axis, times_of
from weathergen.core.day_index import time_coordinate
from weathergen.core.variables import IN_ORDER, SOURCE, SOURCE_DATE, STEP, VARIABLES
from weathergen.errors import InputError
from weathergen.io.netcdf_files import decode_days, is_netcdf, is_zarr, open_undecoded
from weathergen.io.stores.checksums import checked
from weathergen.io.stores.series_layout import SITE_NAMES, SITE_NUMBER

_DAYS_AT_ONCE = 2**20


def is_synthetic(path: Path) -> bool:
    """Whether weathergen wrote this as NetCDF or Zarr, and it still has its dates, source dates and units."""
    if not (is_zarr(path) if path.is_dir() else is_netcdf(path)):
        return False
    with open_undecoded(path, indexed=False) as dataset:
        if {"weathergen_version", STEP} <= dataset.attrs.keys():
            return "time" in dataset.variables and str(dataset.time.attrs.get("units")).startswith("hours since")
        usual = {name: own.units for name, own in VARIABLES.items() if name in dataset}
        converted = any(dataset[name].attrs.get("units", units) != units for name, units in usual.items())
        return "weathergen_version" in dataset.attrs and {SOURCE, "time"} <= set(dataset.variables) and not converted


def open_synthetic(path: Path, indexed: bool = True) -> xr.Dataset:
    """The series as `Model.simulate` gives it. All but its time axis stays on disk until it is used.

    One that is not `indexed` stays there too, so that any length takes the same memory. It is marked `IN_ORDER`.
    """
    stored = open_undecoded(path, indexed)
    _require_every_day(stored, path)
    dataset = (
        checked(stored, path).drop_vars(SITE_NUMBER, errors="ignore").transpose("member", ..., missing_dims="ignore")
    )
    names = dataset.attrs.pop(SITE_NAMES, None)
    series = dataset.assign_coords(_time_axis(dataset, path, indexed))
    if STEP not in dataset.attrs:
        source = indexing.LazilyIndexedArray(_Dates(dataset.source_date.variable, path))
        series = series.assign(source_date=xr.Variable(dataset.source_date.dims, source, SOURCE_DATE))
    if "site_name" in series.variables:
        series = series.assign_coords(site=np.array(series.site_name.values.tolist(), dtype=str)).drop_vars("site_name")
    elif "site" not in series.variables and names and len(json.loads(names)) == series.sizes.get("site"):
        series = series.assign_coords(site=json.loads(names))
    if "member" in series.variables:
        series.member.attrs.pop("axis", None)
    series = series.set_coords([name for name, own in series.data_vars.items() if own.dims == ("site",)])
    for variable in series.data_vars.values():
        variable.encoding.pop("coordinates", None)
    series.encoding.pop("coordinates", None)
    # What closes the file stays alive, and would keep a second time axis in memory.
    del stored["time"]
    series.set_close(stored.close)
    return series


def _time_axis(stored: xr.Dataset, path: Path, indexed: bool) -> xr.Coordinates:
    if indexed and STEP not in stored.attrs:
        return xr.Coordinates({"time": time_coordinate(*decode_days(stored.time, path))})
    times = indexing.LazilyIndexedArray((_Hours if STEP in stored.attrs else _Dates)(stored.time.variable, path))
    if indexed:
        return xr.Coordinates({"time": np.asarray(times)})
    return xr.Coordinates({"time": xr.Variable("time", times, encoding={IN_ORDER: True})}, indexes={})


def _require_every_day(stored: xr.Dataset, path: Path) -> None:
    """A part of the axis that is lost reads as zeros."""
    try:
        time = stored.time.variable
        parts = (time[first : first + _DAYS_AT_ONCE + 1].values for first in range(0, time.size, _DAYS_AT_ONCE))
        ordered = all((np.diff(part) > 0).all() for part in parts)
    except (OSError, RuntimeError, ValueError):
        ordered = False
    if not ordered:
        raise InputError(f"{path} is damaged: its dates are not in order")


class _Dates(BackendArray):
    """Stored day numbers, which become dates as they are read."""

    def __init__(self, numbers: xr.Variable, path: Path) -> None:
        self._numbers, self._path, self.shape = numbers, path, numbers.shape
        self._units = xr.DataArray(0, name="source_date", attrs=numbers.attrs)
        self.dtype = np.dtype("datetime64[s]" if decode_days(self._units, path)[1] == GREGORIAN else object)

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        numbers = self._numbers[key].values
        if not numbers.size:
            return np.empty(numbers.shape, self.dtype)
        days, calendar = decode_days(self._units, self._path, numbers.ravel())
        record = Axis.spanning(days, calendar)
        return record.dates()[days - record.first].reshape(numbers.shape)


class _Hours(_Dates):
    """The same for hours since a midnight."""

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        (first,), calendar = decode_days(self._units, self._path, np.zeros(1, int))
        numbers = self._numbers[key].values
        if not numbers.size:
            return np.empty(numbers.shape, self.dtype)
        return times_of(np.add(numbers.ravel(), 24 * first, dtype=np.int64), calendar).reshape(numbers.shape)
