"""One variable from the files that a setting names, whatever their kinds."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from weathergen.errors import InputError, InputWarning, LacksVariable, listed
from weathergen.io.netcdf_files import is_netcdf
from weathergen.io.readers.netcdf import read_netcdf, variables_in
from weathergen.io.readers.parsing.area import Area
from weathergen.io.readers.parsing.series import ONLY_SITE, Series
from weathergen.io.readers.providers import read_station_list, read_stations
from weathergen.io.readers.providers.stations import Stations
from weathergen.io.readers.tables.table import Table
from weathergen.io.sources import File, matching_files

_FOR_ALL = {"file", "name", "shift", "duplicates", "hourly"}
_SETTINGS = {"NetCDF": _FOR_ALL | {"column", "units", "missing"}, "a provider's file": _FOR_ALL | {"flagged"}}


@dataclass(frozen=True)
class FileReader:
    """Paths are relative to `folder`, and grids are cut to the `area`. A provider's file is parsed once."""

    folder: Path | None = None
    area: Area | None = None
    _stations: dict[Path, Stations | None] = field(default_factory=dict)

    def variables(self, path: Path, options: File) -> list[str]:
        """Those that the file says it has."""
        if is_netcdf(path):
            return variables_in(path)
        return (self._provided(path) or Table(path, options)).variables()

    def series(self, files: Sequence[File], variable: str, key: str, hourly: bool = False) -> Series:
        """`key` is the setting, for messages. Among several files, those without the variable are passed over."""
        parts, lacking = [], {}
        for options in files:
            for path in matching_files(options.file, key, self.folder):
                try:
                    parts += self._parts(path, variable, options, hourly)
                except LacksVariable as error:
                    lacking[path.name] = error
        if not parts:
            raise next(iter(lacking.values()))
        if lacking:
            warnings.warn(f"{key}: these files have no {variable}: {listed(lacking, 4)}", InputWarning, stacklevel=2)
        return Series.merged(_named_after_files(parts))

    def _parts(self, path: Path, variable: str, options: File, hourly: bool) -> list[Series]:
        stations = None if (netcdf := is_netcdf(path)) else self._provided(path)
        kind = "NetCDF" if netcdf else "a provider's file" if stations else None
        for key in sorted(
            options.model_fields_set - _SETTINGS[kind] if kind else options.model_fields_set & {"flagged"}
        ):
            raise InputError(f"{path} is {kind or 'a table'}, for which '{key}' has no use")
        if stations:
            if hourly and not stations.hourly:
                raise InputError(f"{path} ({stations.kind}) has no hourly values")
            parts = stations.read(variable, options)
        elif netcdf:
            parts = [read_netcdf(path, variable, options, self.area, hourly=hourly or bool(options.hourly))]
        elif read_station_list(path):
            raise LacksVariable(f"{path} is a list of stations; it belongs under 'sites'")
        else:
            parts = Table(path, options, variable).read(variable, hourly or bool(options.hourly))
        parts = [replace(part, duplicates=options.duplicates) for part in parts]
        parts = [part.by_day(variable) if part.hourly and not hourly else part for part in parts]
        if options.name:
            if (count := sum(len(part.sites) for part in parts)) > 1:
                raise InputError(f"{path} has {count} sites, so 'name' cannot be theirs")
            parts = [parts[0].named(options.name)]
        return [part.shifted(options.shift) for part in parts] if options.shift else parts

    def _provided(self, path: Path) -> Stations | None:
        if path not in self._stations:
            self._stations[path] = read_stations(path)
        return self._stations[path]


def _named_after_files(parts: list[Series]) -> list[Series]:
    """Files that name no site are pieces of one series; but if they cover the same days, each is a station."""
    unnamed = [part for part in parts if part.sites == [ONLY_SITE]]

    def rivals(one: Series, other: Series) -> bool:
        common, ours, theirs = np.intersect1d(one.days, other.days, return_indices=True)
        differ = np.abs(one.values[ours] - other.values[theirs]) > 0
        return 2 * len(common) > min(len(one.days), len(other.days)) and differ.mean() > 0.1

    if not any(one.origin != other.origin and rivals(one, other) for one, other in combinations(unnamed, 2)):
        return parts
    # What all the paths have in common, such as a folder or a variable's name, is no part of a station's.
    words = [re.split(r"([\\/_. -])", part.origin) for part in unnamed]
    before, after = (_in_common([own[::way] for own in words]) for way in (1, -1))
    names = {
        id(part): "".join(own[before : len(own) - after]) or Path(part.origin).stem
        for part, own in zip(unnamed, words, strict=True)
    }
    return [part.named(names[id(part)]) if id(part) in names else part for part in parts]


def _in_common(lists: list[list[str]]) -> int:
    """How many items they all start with."""
    return next((at for at, items in enumerate(zip(*lists, strict=False)) if len(set(items)) > 1), 0)
