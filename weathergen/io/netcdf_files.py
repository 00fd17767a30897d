"""Opening NetCDF files and Zarr stores, and decoding their dates."""

import gzip
import re
import shutil
import uuid
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import cftime
import numpy as np
import xarray as xr

from weathergen.core.dates import GREGORIAN, calendar_named, day_numbers
from weathergen.errors import InputError, InputWarning, require_extra
from weathergen.io.ascii_paths import ascii_path, scratch_folder

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_SECONDS = {"d": 86400, "h": 3600, "mi": 60, "s": 1}


def is_netcdf(path: Path) -> bool:
    try:
        with (gzip.open if _is_packed(path) else open)(path, "rb") as file:
            return file.read(4) in _SIGNATURES
    except (gzip.BadGzipFile, EOFError, zlib.error):
        return False
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def is_zarr(path: Path) -> bool:
    return any((path / mark).is_file() for mark in (".zgroup", "zarr.json"))


def open_undecoded(path: Path, indexed: bool = True) -> xr.Dataset:
    """The file or Zarr store, lazily, with its times as the numbers that are stored. An index is held in memory."""
    kind, options = (
        ("Zarr", {"engine": "zarr", "consolidated": (path / ".zmetadata").is_file()})
        if path.is_dir()
        else ("NetCDF", {"engine": "netcdf4"})
    )
    if kind == "Zarr":
        require_extra("zarr", str(path))
    try:
        source = path if kind == "Zarr" else ascii_path(_unpacked(path, path.stat().st_mtime_ns))
        return xr.open_dataset(
            source, decode_times=False, decode_timedelta=False, cache=False, create_default_indexes=indexed, **options
        )
    except (OSError, ValueError, RuntimeError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read as {kind}; it may be cut short ({error})") from None


@cache
def _unpacked(path: Path, _changed: int) -> Path:
    """The library cannot read gzip, so such a file is copied out for as long as the process lasts."""
    if not _is_packed(path):
        return path
    copy = scratch_folder() / f"{uuid.uuid4().hex}.nc"
    with gzip.open(path) as packed, copy.open("wb") as file:
        while piece := packed.read(2**24):
            if shutil.disk_usage(copy.parent).free < 2**28:
                raise OSError(f"{copy.parent} has no room to unpack it")
            file.write(piece)
    return copy


def decode_days(
    time: xr.DataArray, path: Path, values: np.ndarray | None = None, steps: int = 1
) -> tuple[np.ndarray, str]:
    """Day numbers and calendar of a CF time variable, or of `values` in its units. Only one date is ever built.

    The numbers count so many `steps` a day.
    """
    units, calendar = str(time.attrs.get("units", "")), str(time.attrs.get("calendar", "standard")).lower()
    # A day is that of the file's own time zone.
    units = re.sub(r"(:\d\d(?:\.\d*)?) ?[+-]\d\d?(:?\d\d)?$", r"\1", units.strip())
    numbers = time.values if values is None else values
    step = re.match(r"(d(?=ay| )|h|mi(?=n)|s(?=ec| ))\w* since ", units.lower())
    if step and not np.isfinite(numbers).all():
        raise InputError(f"{path}: some dates of '{time.name}' are missing")
    if not step or not numbers.size:
        raise InputError(
            f"{path}: '{time.name}' should hold dates, in units like 'days since 1961-01-01', not '{units}'"
        )
    try:
        calendar_named(calendar)
        first = cftime.num2date(numbers.min(), units, calendar)
    except ValueError as error:
        raise InputError(f"{path}: the dates of '{time.name}' cannot be read: {error}") from None
    if calendar in ("standard", "gregorian") and (first.year, first.month, first.day) < (1582, 10, 15):
        written, first = first, first.change_calendar(GREGORIAN, has_year_zero=True)
        message = (
            f"{path}: the standard calendar is Julian before 1583, so its first day, {written.strftime('%F')}, is read"
        )
        warnings.warn(f"{message} as the Gregorian {first.strftime('%F')}", InputWarning, stacklevel=2)
    (first_day,), calendar = day_numbers(np.array([first]))
    if step[1] == "d" and numbers.dtype.kind == "i" and steps == 1 and first.hour < 23:
        # Whole days, as in a long synthetic series, need no copy in seconds.
        return np.add(numbers, first_day - int(numbers.min()), dtype=np.int64), calendar
    seconds = (numbers.astype(np.float64) - float(numbers.min())) * _SECONDS[step[1]]
    seconds += first.hour * 3600 + first.minute * 60 + first.second + 0.5
    return first_day * steps + (seconds * steps / 86400).astype(np.int64), calendar


@contextmanager
def as_disk_error(path: Path) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if "NetCDF" not in str(error) and "space" not in str(error):
            raise
        raise OSError(f"{path} could not be written; its disk may be full ({error})") from None
