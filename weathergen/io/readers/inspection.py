"""How a file is read, with its gaps and suspect values."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from weathergen.core.dates import GREGORIAN, Axis, day_numbers
from weathergen.core.variables import CIRCULATION, VARIABLES
from weathergen.errors import InputError, InputWarning, suggestion
from weathergen.io.readers.annual_maxima import read_annual_maxima
from weathergen.io.readers.checks.plausibility import check_kind, impossible
from weathergen.io.readers.checks.shifted_days import warn_of_shifted_days
from weathergen.io.readers.daily import file_meant
from weathergen.io.readers.file_reader import FileReader
from weathergen.io.readers.parsing.names import variable_named
from weathergen.io.readers.parsing.series import Series
from weathergen.io.sources import File, Sources, matching_files
from weathergen.io.stores.series_reading import is_synthetic, open_synthetic

Summary = dict[str, Any]
_TOTALLED = ("pr", "pet", "snowmelt")
_MOST_LISTED, _REPEATS, _DRY_DAYS = 5, 6, 365
_VALUES_AT_ONCE = 4_000_000


def inspect(options: File, variable: str | None = None) -> Summary:
    """The `first` and `last` day, `notes` by variable, and `sites`: for each variable its counts, gaps and suspects."""
    if variable and not (variable := variable_named(given := variable)):
        raise InputError(f"--variable {given}: {suggestion(given, VARIABLES)}")
    path, reader = matching_files(options.file, "FILE")[0], FileReader()
    if path.suffix == ".toml":
        raise InputError(f"{path} is a configuration; inspect takes the files of data that it names")
    path = file_meant(path)
    if is_synthetic(path):
        return _of_synthetic(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file in it")
    if (maxima := read_annual_maxima(Sources(precipitation=(options,)), None, "FILE")) is not None:
        return _of_annual_maxima(maxima)
    names = [variable] if variable else reader.variables(path, options)
    if len(names) > 1 and (options.column or options.units):
        raise InputError(f"{path} has {', '.join(names)}; say with --variable which one the settings are for")
    guess = not names
    names = names or [next(filter(None, map(variable_named, re.split(r"[^a-z]+", path.name.lower()))), "pr")]
    series = {}
    for name in names:
        try:
            series[name] = reader.series([options], name, "FILE")
        except InputError as error:
            # A further column may hold anything; what the file is for must be readable.
            if not series:
                raise
            warnings.warn(f"{name} is not read: {error}", InputWarning, stacklevel=2)
    series = {name: one for name, one in series.items() if np.isfinite(one.values).any()}
    if not series:
        raise InputError(f"{path} has no values of {names[0]}")
    if guess and names == ["pr"] and len(np.unique(series["pr"].values[series["pr"].values < 0])) > 3:
        raise InputError(f"{path} does not say what it holds, and it is not precipitation; add --variable tas")
    calendar = next(iter(series.values())).calendar
    axis = Axis.spanning(np.concatenate([one.days for one in series.values()]), calendar)
    sites: dict[str, Summary] = {}
    for name, one in series.items():
        _add_variable(sites, name, replace(one, sites=["circulation"]) if name in CIRCULATION else one, axis)
    notes = {name: [*one.notes, *["the file does not name its variable"] * guess] for name, one in series.items()}
    places = {name: by_site for one in series.values() for name, by_site in one.coordinates.items()}
    places = {
        site: {name: own[site] for name, own in places.items() if np.isfinite(own.get(site, np.nan))} for site in sites
    }
    return {**_span(axis), "notes": notes, "sites": sites, "coordinates": places}


def _span(axis: Axis) -> Summary:
    return {"first": axis.text(0), "last": axis.text(axis.length - 1), "calendar": axis.calendar}


def _add_variable(sites: dict[str, Summary], name: str, series: Series, axis: Axis) -> None:
    values = np.full((axis.length, len(series.sites)), np.nan)
    values[series.days - axis.first] = series.values
    check_kind(name, values, series.sites, series)
    wrong = impossible(name, values)
    if wrong.any():
        message = f"{series.origin}: {wrong.sum()} values of {name} are impossible, and a run would refuse them"
        warnings.warn(f"{message}; they are left out here", InputWarning, stacklevel=3)
    clean = np.where(wrong, np.nan, values)
    if name == "pr" and not series.gridded:
        warn_of_shifted_days(clean, series.sites, series.origin)
    for column, site in enumerate(series.sites):
        own = clean[:, column]
        suspect = [(day, "impossible") for day in np.flatnonzero(wrong[:, column]).tolist()]
        suspect += [(day - axis.first, "flagged by the provider") for day in series.flagged.get(site, ())]
        suspect += _doubtful(name, own)
        listed = [
            {"date": axis.text(day), "value": float(values[day, column]), "why": why}
            for day, why in suspect[:_MOST_LISTED]
        ]
        sites.setdefault(site, {})[name] = _counts(name, own, axis) | {"suspect": len(suspect), "suspects": listed}


def _counts(name: str, values: np.ndarray, axis: Axis) -> Summary:
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return {"valid": 0, "missing": len(values)}
    starts, lengths = _runs(np.isnan(values[: known[-1]]) & (np.arange(known[-1]) > known[0]))
    longest = np.argsort(-lengths, kind="stable")[:_MOST_LISTED]
    return _totals(name, len(known), len(values), values[known].sum(), values[known].min(), values[known].max()) | {
        "max_date": axis.text(int(np.nanargmax(values))),
        "first_valid": axis.text(known[0]),
        "last_valid": axis.text(known[-1]),
        "gaps": len(starts),
        "longest_gaps": [{"first": axis.text(starts[at]), "days": int(lengths[at])} for at in longest],
    }


def _totals(name: str, valid: int, days: int, total: float, low: float, high: float) -> Summary:
    numbers = ({"total": total} if name in _TOTALLED else {}) | {"mean": total / valid, "min": low, "max": high}
    return {"valid": valid, "missing": days - valid} | {key: round(float(one), 6) for key, one in numbers.items()}


def _runs(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    edges = np.diff(marked.astype(np.int8), prepend=0, append=0)
    return np.flatnonzero(edges > 0), np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0)


def _doubtful(name: str, values: np.ndarray) -> Iterator[tuple[int, str]]:
    known = np.sort(values[np.isfinite(values)])
    for start, length in zip(*_runs((values[1:] == values[:-1]) & (np.abs(values[1:]) > 0.5)), strict=True):
        if length + 1 >= _REPEATS and name != "pet":
            yield start, f"the same on {length + 1} days in a row"
    if name == "pr" and len(known) > _DRY_DAYS:
        for start, length in zip(*_runs(values == 0), strict=True):
            if length > _DRY_DAYS:
                yield start, f"zero on {length} days in a row"
        if known[-10] > 0:
            yield from (
                (day, "over four times the tenth wettest day")
                for day in np.flatnonzero(values > 4 * known[-10]).tolist()
            )
    elif name in ("tas", "tasmin", "tasmax") and len(values) > 2:
        jumps = np.stack([values[1:-1] - values[:-2], values[1:-1] - values[2:]])
        spikes = np.flatnonzero((jumps > 20).all(axis=0) | (jumps < -20).all(axis=0)) + 1
        yield from ((day, "over 20 degC from both neighbouring days") for day in spikes.tolist())


def _of_annual_maxima(maxima: xr.DataArray) -> Summary:
    durations, years = maxima.duration.values.tolist(), maxima.year.values
    sites: dict[str, Summary] = {str(site): {} for site in maxima.site.values}
    for duration, by_site in zip(durations, maxima.values.swapaxes(1, 2), strict=True):
        for own, values in zip(sites.values(), by_site, strict=True):
            if len(known := values[np.isfinite(values)]):
                counts = _totals("", len(known), len(years), known.sum(), known.min(), known.max())
                own[f"pr, {duration}" if len(durations) > 1 else "pr"] = counts
    notes = ["annual maxima in mm, which only `weathergen extremes` takes", *filter(None, [", ".join(durations)])]
    span = {"first": str(years[0]), "last": str(years[-1]), "calendar": GREGORIAN}
    return {**span, "notes": {"pr": notes}, "sites": sites, "coordinates": {}}


def _of_synthetic(path: Path) -> Summary:
    """A stretch at a time, since it may not fit in memory."""
    with open_synthetic(path) as series:
        sites: dict[str, Summary] = {str(site): {} for site in series.site.values}
        step = max(1, _VALUES_AT_ONCE // (len(sites) * series.sizes.get("member", 1)))
        for name in (name for name in VARIABLES if name in series and name not in CIRCULATION):
            parts = []
            for first in range(0, series.sizes["time"], step):
                values = series[name].variable.isel(time=slice(first, first + step)).values.reshape(-1, len(sites))
                sums = np.isfinite(values).sum(axis=0), np.nansum(values, axis=0, dtype=float)
                parts.append((*sums, np.fmin.reduce(values), np.fmax.reduce(values)))
            counts, totals, lows, highs = np.array(parts).swapaxes(0, 1)
            columns = zip(counts.sum(axis=0), totals.sum(axis=0), lows.min(axis=0), highs.max(axis=0), strict=True)
            for own, (valid, *numbers) in zip(sites.values(), columns, strict=True):
                own[name] = _totals(name, int(valid), series[name].size // len(sites), *numbers)
        axis = Axis.spanning(*day_numbers(series.time.values[[0, -1]]))
        notes = {
            "series": [f"written by weathergen {series.attrs['weathergen_version']} with seed {series.attrs['seed']}"]
        }
    return {**_span(axis), "notes": notes, "sites": sites, "coordinates": {}}
