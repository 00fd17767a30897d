"""One variable from the files that a setting names, whatever their kinds."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from weathergen.errors import InputError, InputWarning, LacksVariable, listed
from weathergen.io.netcdf_files import is_netcdf
from weathergen.io.readers.netcdf import read_netcdf, variables_in
from weathergen.io.readers.netcdf_times import settled_reanalysis
from weathergen.io.readers.parsing.area import Area
from weathergen.io.readers.parsing.series import DAYS, HOURS, Series, names_no_site
from weathergen.io.readers.parsing.steps import daily_as_days, finer_as, in_minutes, is_finer_than_days
from weathergen.io.readers.providers import read_station_list, read_stations
from weathergen.io.readers.providers.stations import Stations
from weathergen.io.readers.tables.table import Table
from weathergen.io.sources import File, matching_files

_FOR_ALL = {"file", "name", "shift", "duplicates", "hourly", "day_start", "utc_offset"}
_SETTINGS = {
    "NetCDF": _FOR_ALL | {"column", "units", "missing", "zero", "plus", "stamps", "accumulated"},
    "a provider's file": _FOR_ALL | {"flagged"},
}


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
        parts, settings, lacking = list[Series](), list[File](), {}
        for options in files:
            for path in matching_files(options.file, key, self.folder):
                try:
                    parts += (found := self._parts(path, variable, options, hourly))
                    settings += [options] * len(found)
                except LacksVariable as error:
                    lacking[path.name] = error
        if not parts:
            raise next(iter(lacking.values()))
        if lacking:
            warnings.warn(f"{key}: these files have no {variable}: {listed(lacking, 4)}", InputWarning, stacklevel=2)
        return Series.merged(list(_in_whole_steps(_named_after_files(parts), settings, variable, hourly)))

    def _parts(self, path: Path, variable: str, options: File, hourly: bool) -> list[Series]:
        stations = None if (netcdf := is_netcdf(path)) else self._provided(path)
        kind = "NetCDF" if netcdf else "a provider's file" if stations else None
        for key in sorted(options.model_fields_set - _SETTINGS[kind] if kind else ()):
            raise InputError(f"{path} is {kind}, for which '{key}' has no use")
        if stations:
            if hourly and not stations.hourly and stations.readings:
                raise InputError(f"{path} ({stations.kind}) has no hourly values")
            parts = stations.read(variable, options)
        elif netcdf:
            parts = [read_netcdf(path, variable, options, self.area)]
        elif read_station_list(path):
            raise LacksVariable(f"{path} is a list of stations; it belongs under 'sites'")
        else:
            parts = Table(path, options, variable).read(variable)
        parts = [replace(in_minutes(part), duplicates=options.duplicates) for part in parts]
        if options.name and (count := sum(len(part.sites) for part in parts)) > 1:
            raise InputError(f"{path} has {count} sites, so 'name' cannot be theirs")
        return [parts[0].named(options.name)] if options.name else parts

    def _provided(self, path: Path) -> Stations | None:
        if path not in self._stations:
            self._stations[path] = read_stations(path)
        return self._stations[path]


def _in_whole_steps(parts: list[Series], settings: list[File], variable: str, hourly: bool) -> Iterator[Series]:
    """Pieces of a finer series are joined first, since a day's last hour may stand in the next file."""
    groups: dict[object, list[tuple[Series, File]]] = {}
    for part, options in zip(parts, settings, strict=True):
        joined = hourly or part.timing.reanalysis or is_finer_than_days(part)
        key = (tuple(part.sites), part.timing, options.model_dump_json(exclude={"file"}))
        groups.setdefault(key if joined or (key in groups and len(part.days) == 1) else id(part), []).append(
            (part, options)
        )
    for group, ((whole, options), *rest) in groups.items():
        whole = Series.merged([whole, *(part for part, _ in rest)]) if isinstance(group, tuple) else whole
        if hourly or is_finer_than_days(whole):
            found = finer_as(HOURS if hourly else DAYS, whole, variable, options)
        else:
            found = daily_as_days(settled_reanalysis(whole, options), variable, options)
        yield found.shifted(options.shift) if options.shift else found


def _named_after_files(parts: list[Series]) -> list[Series]:
    """Files that name no site are pieces of one series; but if they cover the same days, each is a station."""
    unnamed = [part for part in parts if names_no_site(part.sites)]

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
