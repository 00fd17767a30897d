"""Gridded forcing for Wflow."""

from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from weathergen.core.variables import COORDINATES, GRID_AXIS, attributes_of
from weathergen.errors import InputError
from weathergen.io.ascii_paths import ascii_path
from weathergen.io.exports.common import Block, Format, append
from weathergen.io.netcdf_files import as_disk_error

_VARIABLES = {
    "pr": ("precip", "atmosphere_water__precipitation_volume_flux"),
    "tas": ("temp", "atmosphere_air__temperature"),
    "pet": ("pet", "land_surface_water__potential_evaporation_volume_flux"),
}
_LEAST_FILLED = 0.1


def _write(block: Block, folder: Path) -> None:
    (rows, columns), axes = _lattice(block.forcing.places)
    path, per_day = folder / "forcing.nc", block.forcing.per_day
    unit, step = ("days", 1) if per_day == 1 else ("hours", block.step)
    with as_disk_error(path), netCDF4.Dataset(ascii_path(path), "w") as file:
        file.setncatts({"Conventions": "CF-1.8", "title": "Forcing for Wflow", "history": "Written by weathergen"})
        for name, size in (
            ("time", block.axis.length * per_day),
            ("bounds", 2),
            *((name, len(own)) for name, own in axes.items()),
        ):
            file.createDimension(name, size)
        time, bounds = (
            file.createVariable("time", "i4", ("time",)),
            file.createVariable("time_bounds", "i4", ("time", "bounds")),
        )
        time.setncatts(
            {"standard_name": "time", "units": f"{unit} since {block.moment(0, ' ')}", "bounds": "time_bounds"}
        )
        time.calendar = block.axis.calendar
        for (name, values), letter in zip(axes.items(), "YX", strict=True):
            file.createVariable(name, "f8", (name,))[:] = values
            file[name].setncatts(COORDINATES.get(name, {"long_name": name}) | {"axis": letter})
        shape = tuple(map(len, axes.values()))
        # Wflow reads a day at a time; chunks of one small map would cost more than they hold.
        chunks = (min(block.axis.length, max(1, 4096 // (shape[0] * shape[1]))), *shape)
        for name, (label, _) in _VARIABLES.items():
            file.createVariable(label, "f4", ("time", *axes), fill_value=np.nan, chunksizes=chunks).setncatts(
                attributes_of(name) | ({"units": "mm"} if per_day > 1 and name != "tas" else {})
            )
        for axis, arrays in block.stretches():
            starts = (axis.first - block.axis.first) * per_day + np.arange(axis.length * per_day)
            days = slice(starts[0], starts[-1] + 1)
            time[days], bounds[days] = step * (starts + 1), step * np.column_stack([starts, starts + 1])
            for name, (label, _) in _VARIABLES.items():
                maps = np.full((len(starts), *shape), np.nan, dtype=np.float32)
                maps[:, rows, columns] = arrays[name]
                file[label][days] = maps
    first, last = (block.moment(days, "T") for days in (0, block.axis.length))
    settings = [
        "[time]",
        f'calendar = "{block.axis.calendar}"',
        f'starttime = "{first}"',
        f'endtime = "{last}"',
    ]
    settings += [
        f"timestepsecs = {3600 * block.step}",
        "",
        "[model]",
        f"snow__flag = {str(not block.rain_plus_melt).lower()}",
        "",
    ]
    settings += ["[input]", 'path_forcing = "forcing.nc"', "", "[input.forcing]"]
    settings += [f'{key} = "{label}"' for label, key in _VARIABLES.values()]
    append(folder / "forcing.toml", "".join(f"{line}\n" for line in settings))


def _lattice(places: xr.Dataset) -> tuple[list[np.ndarray], dict[str, np.ndarray]]:
    """Each site's row and column in its source's grid, or else in an even one that the sites lie on; and its axes."""
    names = {"y": "grid_y", "x": "grid_x"} if "grid_x" in places.coords else {"lat": "lat", "lon": "lon"}
    refusal = InputError(
        "Wflow needs a grid, and these sites form none; --grid names the model's static maps, whose cells then take "
        "their nearest site, and --onto names a gridded record to resample"
    )
    numbers, axes, own_axes = [], {}, 0
    for axis, name in names.items():
        values = places[name].values if name in places.coords else np.array([np.nan])
        whole = np.asarray(places[name].attrs.get(GRID_AXIS, []) if name in places.coords else [], dtype=float)
        if np.isin(values, whole).all():
            order = np.argsort(whole)
            numbers.append(order[np.searchsorted(whole, values, sorter=order)])
            axes[axis], own_axes = whole, own_axes + 1
            continue
        steps = np.diff(np.unique(values))
        if not np.isfinite(values).all() or not len(steps):
            raise refusal
        step = np.ptp(values) / np.round(steps / steps.min()).sum()
        own = (values - values.min()) / step
        if np.abs(own - own.round()).max() > 0.02 or own.max() > len(values) / _LEAST_FILLED:
            raise refusal
        numbers.append(own.round().astype(int))
        axes[axis] = values.min() + step * np.arange(numbers[-1].max() + 1)
        axes[axis][numbers[-1]] = values
    least = 0 if own_axes == 2 else _LEAST_FILLED * np.prod([len(own) for own in axes.values()])
    if not least <= len(set(zip(*numbers, strict=True))) == len(values):
        raise refusal
    return numbers, axes


FORMAT = Format(
    "Wflow",
    _write,
    "Put the keys of forcing.toml into the model's TOML. A day is stamped at its end, so starttime lies one day before "
    "the first stamp. Wflow matches cells by their place in the array, so the grid must be that of its static maps.",
    needs=tuple(_VARIABLES),
    takes=(),
    calendars=None,
    always_has_snow=False,
    advice_for_hours="Put the keys of forcing.toml into the model's TOML. A step is stamped at its end. Wflow matches "
    "cells by their place in the array, so the grid must be that of its static maps.",
)
