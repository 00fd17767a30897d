"""What a stored series holds, and how that is cut into chunks."""

import json
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from weathergen.core.dates import Axis
from weathergen.core.variables import DAY_START, SOURCE, SOURCE_DATE, STEP

SERIES = {"netcdf": "synthetic.nc", "zarr": "synthetic.zarr"}
HOURLY_SERIES = {"netcdf": "synthetic_hourly.nc", "zarr": "synthetic_hourly.zarr"}
SITE_NUMBER, SITE_NAMES = "site_number", "site_names"
_VALUES_A_BLOCK, _NETCDF_CHUNKS_A_BLOCK = 2**20, 4
_SITES_A_GROUP = 256  # each group chooses the days anew, which costs as much as the weather of so many sites


class Stored(NamedTuple):
    """One variable of a store. Those without `values` are over time, and are written later."""

    dtype: Any
    dims: tuple[str, ...]
    attrs: dict[str, Any]
    values: np.ndarray | None = None


@dataclass(frozen=True)
class Layout:
    """The variables, coordinates and attributes of `outline`, which has no time axis yet, on the `axis`.

    A block is whole chunks, so none is written twice, and two writers never meet in one.
    """

    outline: xr.Dataset
    axis: Axis
    record_axis: Axis
    zarr: bool
    compress: bool
    all_sites: bool = False
    """Whether no site can be made without the others."""

    @property
    def sizes(self) -> dict[str, int]:
        return {**{str(dim): size for dim, size in self.outline.sizes.items()}, "time": self.axis.length}

    def stamps(self, rows: slice) -> np.ndarray:
        """The stored times."""
        return np.arange(rows.start, rows.stop, dtype=np.int32)

    @property
    def chunks(self) -> dict[str, int]:
        sites = _evenly(self.sizes["site"], _SITES_A_GROUP) if self.zarr and not self.all_sites else self.sizes["site"]
        days = _evenly(self.axis.length, max(1, _VALUES_A_BLOCK // (self._chunks_a_block * max(sites, 4))))
        return {"member": 1, "time": days, "site": sites}

    @property
    def block_days(self) -> int:
        return self.chunks["time"] * self._chunks_a_block

    @property
    def site_groups(self) -> list[slice]:
        """The runs of sites that can be written apart."""
        sites, width = self.sizes["site"], self.chunks["site"]
        return [slice(first, min(first + width, sites)) for first in range(0, sites, width)]

    @property
    def variables(self) -> dict[str, Stored]:
        # CDO wants time first, and takes members as levels.
        outline, leading = self.outline, ("time", "member") if "member" in self.sizes else ("time",)
        time = {"standard_name": "time", "long_name": "time", "axis": "T", **_since(self.axis)}
        # CF wants a variable that is named after its dimension to be numeric.
        found = {
            "time": Stored("i4", ("time",), time),
            "site_name": Stored(str, ("site",), {"long_name": "site"}, outline.site.values),
        }
        for name, own in outline.drop_vars("site").coords.items():
            kind = "i4" if name == "member" else "f8" if own.dtype.kind in "biuf" else str
            attrs = own.attrs | ({"axis": "Z"} if name == "member" else {})
            found[str(name)] = Stored(kind, tuple(map(str, own.dims)), attrs, own.values)
        by_site = " ".join(name for name, own in found.items() if own.dims == ("site",))
        if {"lat", "lon"} <= found.keys():
            # CDO keeps either a variable's places or its names, so this one has the names alone.
            numbers = np.arange(1, self.sizes["site"] + 1)
            found[SITE_NUMBER] = Stored(
                "i4", ("site",), {"long_name": "site number", "coordinates": "site_name"}, numbers
            )
        for name, own in outline.data_vars.items():
            located = {"coordinates": by_site} if own.dims else {}
            found[str(name)] = Stored("f4", (*leading, *map(str, own.dims)), own.attrs | located)
        return found | {SOURCE: Stored("i4", leading, SOURCE_DATE | _since(self.record_axis))}

    @property
    def attributes(self) -> dict[str, Any]:
        """The sites' names stand here too, where every program keeps them."""
        named = {SITE_NAMES: json.dumps(list(map(str, self.outline.site.values)), ensure_ascii=False)}
        return self.outline.attrs | named | ({"coordinates": SITE_NUMBER} if SITE_NUMBER in self.variables else {})

    @property
    def _chunks_a_block(self) -> int:
        # Zarr makes a file of each chunk, and clusters dislike small files.
        return 1 if self.zarr else _NETCDF_CHUNKS_A_BLOCK


@dataclass(frozen=True)
class HourlyLayout(Layout):
    """For steps within the day, written in pieces of `piece_days`. It has no source dates."""

    piece_days: int = 1

    @property
    def _step(self) -> int:
        return int(self.outline.attrs[STEP])

    @property
    def sizes(self) -> dict[str, int]:
        return super().sizes | {"time": self.axis.length * 24 // self._step}

    def stamps(self, rows: slice) -> np.ndarray:
        return (self.outline.attrs[DAY_START] + self._step * np.arange(rows.start, rows.stop)).astype(np.int32)

    @property
    def chunks(self) -> dict[str, int]:
        steps = min(self.piece_days, self.axis.length) * 24 // self._step
        return {"member": 1, "time": steps, "site": self.sizes["site"]}

    @property
    def variables(self) -> dict[str, Stored]:
        found = {name: own for name, own in super().variables.items() if name != SOURCE}
        found["time"].attrs["units"] = f"hours since {self.axis.text(0)} 00:00:00"
        return found


def _evenly(length: int, most: int) -> int:
    """The size of the fewest like parts of at most `most`; a last chunk takes its full room however empty it is."""
    return math.ceil(length / math.ceil(length / most))


def _since(axis: Axis) -> dict[str, str]:
    return {"units": f"days since {axis.text(0)}", "calendar": axis.calendar}
