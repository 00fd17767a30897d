"""synthetic.nc: written block by block, and opened without reading it whole."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from weathergen.dates import Axis, dates_of
from weathergen.io.netcdf import decode_days, open_undecoded
from weathergen.variables import SOURCE_DATE

_VALUES_A_CHUNK = 2**18


@dataclass(frozen=True)
class SyntheticFile:
    """An open file that takes a run's blocks in any order."""

    _file: netCDF4.Dataset
    _axis: Axis

    def write(self, member: int, block: Axis, arrays: Mapping[str, np.ndarray]) -> None:
        """`arrays` are over (day, site), with one column where there is no site; `source` indexes the record."""
        days = slice(block.first - self._axis.first, block.first - self._axis.first + block.length)
        at = (member, days) if "member" in self._file.dimensions else (days,)
        for name, values in arrays.items():
            variable = self._file["source_date" if name == "source" else name]
            variable[at] = values if "site" in variable.dimensions else values.ravel()


@contextmanager
def create_synthetic(path: Path, outline: xr.Dataset, axis: Axis, record_axis: Axis) -> Iterator[SyntheticFile]:
    """Start a CF file for the variables, coordinates and attributes of `outline`, which has no time axis yet."""
    with as_disk_error(path), netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()
        file.setncatts(outline.attrs)
        leading = ("member", "time") if "member" in outline.dims else ("time",)
        # CF wants time to come last, unless it is the unlimited dimension.
        for dimension, size in {**outline.sizes, "time": None}.items():
            file.createDimension(str(dimension), size)

        def add(name: str, kind: str | type, dims: tuple[str, ...], attrs: Mapping[str, object]) -> netCDF4.Variable:
            width = outline.sizes["site"] if "site" in dims else 1
            sizes = {"member": 1, "time": min(axis.length, max(1, _VALUES_A_CHUNK // width)), "site": width}
            variable = file.createVariable(
                name, kind, dims, chunksizes=[sizes[dim] for dim in dims] if "time" in dims else None
            )
            variable.setncatts(dict(attrs))
            return variable

        time_attrs = {"standard_name": "time", "long_name": "time", "axis": "T", **_since(axis)}
        add("time", "i4", ("time",), time_attrs)[:] = np.arange(axis.length, dtype=np.int32)
        # CF wants a variable that is named after its dimension to be numeric.
        add("site_name", str, ("site",), {"long_name": "site"})[:] = outline.site.values.astype(object)
        by_site = ["site_name"]
        for name, coordinate in outline.drop_vars("site").coords.items():
            kind = "i4" if name == "member" else "f8"
            add(str(name), kind, tuple(map(str, coordinate.dims)), coordinate.attrs)[:] = coordinate.values
            by_site += [str(name)] if "site" in coordinate.dims else []
        for name, variable in outline.data_vars.items():
            located = {"coordinates": " ".join(by_site)} if variable.dims else {}
            add(str(name), "f4", (*leading, *map(str, variable.dims)), variable.attrs | located)
        add("source_date", "i4", leading, SOURCE_DATE | _since(record_axis))
        yield SyntheticFile(file, axis)


def is_synthetic(path: Path) -> bool:
    """Whether weathergen wrote this NetCDF file, and it still has the layout that it was given."""
    with open_undecoded(path) as dataset:
        return "weathergen_version" in dataset.attrs and {"source_date", "pr", "time"} <= set(dataset.variables)


def open_synthetic(path: Path) -> xr.Dataset:
    """The series as `Model.simulate` gives it. The weather stays on disk until it is used."""
    dataset = open_undecoded(path)
    time = dates_of(*decode_days(dataset.time, path))
    source_days, calendar = decode_days(dataset.source_date, path)
    record = Axis.spanning(source_days, calendar)
    source = xr.Variable(dataset.source_date.dims, record.dates()[source_days - record.first], SOURCE_DATE)
    series = dataset.assign(source_date=source).assign_coords(time=time)
    if "site_name" in series.variables:
        series = series.assign_coords(site=series.site_name.values.astype(str)).drop_vars("site_name")
    for variable in series.data_vars.values():
        variable.encoding.pop("coordinates", None)
    series.set_close(dataset.close)
    return series


@contextmanager
def as_disk_error(path: Path) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if "NetCDF" not in str(error):
            raise
        raise OSError(f"{path.name} could not be written; the disk may be full ({error})") from None


def _since(axis: Axis) -> dict[str, str]:
    return {"units": f"days since {axis.text(0)}", "calendar": axis.calendar}
