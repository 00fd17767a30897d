"""Which time a NetCDF value belongs to: by its bounds, or by the ways of ECMWF's reanalyses."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from weathergen.errors import InputError, InputWarning
from weathergen.io.netcdf_files import decode_days
from weathergen.io.readers.parsing.series import MINUTES, Series, Timing
from weathergen.io.sources import File

_LEAST_OF_A_STEP = 0.9
_WETTEST_HOUR_MM, _MEAN_HOUR_MM = 15.0, 0.4
"""Daily totals pass one of these, and means of hourly amounts neither."""


class Times(NamedTuple):
    """Steps that are not `kept` are stubs, as at the ends of what CDO has summed."""

    minutes: np.ndarray
    calendar: str
    kept: np.ndarray | slice
    timing: Timing


def times_of(
    dataset: xr.Dataset, time: xr.DataArray, field: xr.DataArray, variable: str, options: File, path: Path
) -> Times:
    bounds = time.attrs.get("bounds")
    if bounds in dataset and not options.stamps:
        edges = np.sort(dataset[bounds].transpose(time.name, ...).values, axis=1)
        (starts, calendar), (ends, _) = (decode_days(time, path, edges[:, side], MINUTES) for side in (0, -1))
        spans = ends - starts
        whole = spans >= _LEAST_OF_A_STEP * np.median(spans)
        # A day from 23:00 to 23:00 is the one that holds most of it.
        minutes = (starts + spans // 2 - 1) // MINUTES * MINUTES if np.median(spans) > MINUTES / 2 else starts
        return Times(minutes, calendar, slice(None) if whole.all() else whole, Timing("start"))
    minutes, calendar = decode_days(time, path, steps=MINUTES)
    from_grib = field.attrs.get("GRIB_stepType") == "accum" or "grib_to_netcdf" in str(dataset.attrs.get("history"))
    by_name = field.name == "tp" and str(field.attrs.get("long_name")).lower() == "total precipitation"
    # What a user or ECMWF has already made daily counts its time in days, or says so.
    summed = str(time.attrs["units"]).startswith("day") or "time_shift" in time.attrs or "cell_methods" in field.attrs
    summed |= any(word in str(dataset.attrs.get("history")) for word in ("daysum", "daymean", "shifttime"))
    raw = variable == "pr" and (from_grib or by_name)
    finer = len(minutes) > 1 and np.median(np.diff(minutes)) < MINUTES
    ends_steps = raw and (not summed or finer) and "shifttime" not in str(dataset.attrs.get("history"))
    return Times(minutes, calendar, slice(None), Timing("end" if ends_steps else None, reanalysis=bool(raw)))


def settled_reanalysis(series: Series, options: File) -> Series:
    """ERA5's precipitation at one time a day. It is a day's total only in ERA5-Land at 00 UTC, or if it was summed."""
    if not series.timing.reanalysis:
        return series
    as_downloaded, hours = series.timing.stamps == "end", np.unique(series.days % MINUTES)
    if as_downloaded and hours.any() and not options.stamps:
        raise InputError(
            f"{series.origin} has ERA5's precipitation at {hours.max() // 60:02}:00 only, which is no day's total; "
            "download all 24 hours"
        )
    known = series.values[np.isfinite(series.values)]
    slight = len(known) and known.max() < _WETTEST_HOUR_MM and known.mean() < _MEAN_HOUR_MM
    if slight and len(series.days) >= 300 and np.mean(known > 0) > 0.15 and not options.units:
        raise InputError(
            f"{series.origin} gives only {365 * known.mean():.0f} mm a year. If it holds daily means of ERA5's hourly "
            "amounts, set units = 'm h-1'; one hour of each day cannot give daily totals"
        )
    if series.timing.rate:
        return replace(series, timing=series.timing._replace(stamps=None))
    if as_downloaded and not options.stamps:
        message = f"{series.origin} is read as ERA5-Land, whose value at 00 UTC is the total of the day before"
        warnings.warn(f"{message}; stamps = 'end' confirms it, and 'start' keeps the dates", InputWarning, stacklevel=2)
    return series
