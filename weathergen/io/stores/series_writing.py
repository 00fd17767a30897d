"""Writing a series block by block, into a NetCDF file or a Zarr store, and going on with one that was left."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, Protocol

import netCDF4
import numpy as np

from weathergen.core.variables import SOURCE
from weathergen.io.ascii_paths import ascii_path
from weathergen.io.netcdf_files import as_disk_error
from weathergen.io.stores.checksums import CHECKSUMS
from weathergen.io.stores.series_layout import Layout

Place = Mapping[str, int | slice]
"""Where a block lies along "member", "time" and "site"."""
_DAYS_AT_ONCE = 2**20


class Store(Protocol):
    """Several threads may use one at once."""

    def write(self, name: str, place: Place, values: np.ndarray) -> None: ...

    def read(self, name: str, place: Place) -> np.ndarray: ...

    def flush(self) -> None:
        """Hand all that is written to the system, so that it outlasts this process."""


def create_store(path: Path, layout: Layout) -> None:
    """With its coordinates and attributes, and no weather yet."""
    (_create_zarr if layout.zarr else _create_netcdf)(path, layout)
    step = layout.chunks["time"] * -(-_DAYS_AT_ONCE // layout.chunks["time"])
    with opened_store(path, layout) as store:
        for first in range(0, layout.sizes["time"], step):
            rows = slice(first, min(first + step, layout.sizes["time"]))
            store.write("time", {"time": rows}, layout.stamps(rows))


def finish_store(path: Path, layout: Layout, checksums: str) -> None:
    """Give the store this job's attributes, though an earlier job may have begun it."""
    attributes = layout.attributes | {CHECKSUMS: checksums}
    if not layout.zarr:
        with as_disk_error(path), netCDF4.Dataset(ascii_path(path), "a") as file:
            file.setncatts(attributes)
        return
    import zarr

    group = zarr.open_group(path, mode="r+", zarr_format=2, use_consolidated=False).update_attributes(
        _plain(attributes)
    )
    texts = [name for name, own in layout.variables.items() if own.dtype is str]
    for name in texts:
        _create_array(group, name, layout)
    zarr.consolidate_metadata(path, zarr_format=2)
    # The NetCDF library fails on any array of text. It reads these files, while xarray reads the gathered metadata.
    for name, file_name in product(texts, (".zarray", ".zattrs")):
        (path / name / file_name).unlink()


@contextmanager
def opened_store(path: Path, layout: Layout) -> Iterator[Store]:
    if layout.zarr:
        yield ZarrStore(path.absolute(), {name: own.dims for name, own in layout.variables.items()})
        # What a killed worker was writing.
        for stub in path.rglob("*.partial"):
            stub.unlink(missing_ok=True)
        return
    with as_disk_error(path):
        store = NetcdfStore(netCDF4.Dataset(ascii_path(path), "a"))
        try:
            yield store
        finally:
            store.close()


class NetcdfStore:
    def __init__(self, file: netCDF4.Dataset) -> None:
        # Re-entrant, so that the file can be closed wherever an interrupt fell.
        self._file, self._lock = file, threading.RLock()
        file.set_auto_maskandscale(False)
        for variable in file.variables.values():
            if "time" in variable.dimensions:
                # Whole chunks gain nothing from being copied into a cache first.
                variable.set_var_chunk_cache(size=1)

    def write(self, name: str, place: Place, values: np.ndarray) -> None:
        with self._lock:
            at = self._at(name, place)
            self._file[name][at] = values

    def read(self, name: str, place: Place) -> np.ndarray:
        with self._lock:
            at = self._at(name, place)
            return np.asarray(self._file[name][at])

    def flush(self) -> None:
        with self._lock:
            self._require_open()
            self._file.sync()

    def close(self) -> None:
        with self._lock:
            self._file.close()

    def _at(self, name: str, place: Place) -> tuple[int | slice, ...]:
        self._require_open()
        return tuple(place[dim] for dim in self._file[name].dimensions)

    def _require_open(self) -> None:
        # A closed file's number passes to the next that is opened, which a late thread would then write into.
        if not self._file.isopen():
            raise OSError("the file is closed")


@dataclass(frozen=True)
class ZarrStore:
    """It can be sent to another machine that sees the same path."""

    path: Path
    dims: Mapping[str, tuple[str, ...]]
    _arrays: dict[str, Any] = field(default_factory=dict)

    def write(self, name: str, place: Place, values: np.ndarray) -> None:
        self._array(name)[tuple(place[dim] for dim in self.dims[name])] = values

    def read(self, name: str, place: Place) -> np.ndarray:
        return np.asarray(self._array(name)[tuple(place[dim] for dim in self.dims[name])])

    def flush(self) -> None:
        """Each chunk is a file, which is whole once it is written."""

    def _array(self, name: str) -> Any:
        import zarr

        if name not in self._arrays:
            self._arrays[name] = zarr.open_array(self.path / name, mode="r+", zarr_format=2)
        return self._arrays[name]


def _create_netcdf(path: Path, layout: Layout) -> None:
    with as_disk_error(path), netCDF4.Dataset(ascii_path(path), "w") as file:
        file.set_fill_off()
        # CF wants time to come last, unless it is the unlimited dimension.
        for dimension, size in {**layout.sizes, "time": None}.items():
            file.createDimension(dimension, size)
        for name, (kind, dims, attrs, values) in layout.variables.items():
            options: dict[str, Any] = {}
            if values is None:
                options["chunksizes"] = [layout.chunks[dim] for dim in dims]
                options |= {"compression": "zlib", "complevel": 1, "shuffle": kind == "i4"} if layout.compress else {}
            elif kind is str:
                # As characters: HDF5's strings of any length can crash a process that has the file open twice.
                values = np.array([str(text).encode() for text in values]).view("S1").reshape(len(values), -1)
                kind, dims = "S1", (*dims, file.createDimension(f"{name}_length", values.shape[1]).name)
                attrs = attrs | {"_Encoding": "utf-8"}
            variable = file.createVariable(name, kind, dims, **options)
            if values is not None:
                variable[:] = values
            variable.setncatts(attrs)


def _create_zarr(path: Path, layout: Layout) -> None:
    import zarr

    # Version 2 is what xarray, R and the NetCDF library all open.
    group = zarr.create_group(path, zarr_format=2)
    for name, own in layout.variables.items():
        if own.dtype is not str:
            _create_array(group, name, layout)


def _create_array(group: Any, name: str, layout: Layout) -> None:
    kind, dims, attrs, values = layout.variables[name]
    array = group.create_array(
        name,
        shape=[layout.sizes[dim] for dim in dims],
        chunks=tuple((layout.chunks if values is None else layout.sizes)[dim] for dim in dims),
        dtype=kind,
        # A chunk that is lost must read as missing, not as zero.
        fill_value=np.nan if kind in ("f4", "f8") else -1 if name == SOURCE else None,
        compressors={"id": "zstd", "level": 1} if layout.compress else None,
        attributes=_plain(attrs) | {"_ARRAY_DIMENSIONS": list(dims)},
        overwrite=True,
    )
    if values is not None:
        array[:] = values.astype(kind)


def _plain(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: value.tolist() if isinstance(value, np.generic | np.ndarray) else value for key, value in attrs.items()
    }
