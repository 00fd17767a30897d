"""A record as the generator wants it: checked, on a gap-free axis, as plain arrays."""

import hashlib
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from evaluation.units import is_millimetres_per_step
from weathergen.core.dates import Axis, date_text, day_numbers, year_of
from weathergen.core.variables import CIRCULATION, SOURCE, VARIABLES
from weathergen.errors import InputError
from weathergen.generator.record.gaps import lacks_a_season
from weathergen.hydrology.snow import SNOW_VARIABLES
from weathergen.meteorology.borrowing import LENT, borrowed


@dataclass(frozen=True)
class Record:
    """The observations, with a row for every day."""

    axis: Axis
    sites: list[str]
    values: dict[str, np.ndarray]  # over (time, site), with NaN for missing
    without_sites: set[str]  # the variables that are one series, which have one column

    @classmethod
    def of(cls, dataset: xr.Dataset, what: str = "the record") -> Self:
        """Check a dataset and take its daily variables. Messages call it `what`."""
        if not isinstance(dataset, xr.Dataset) or not dataset.sizes.get("time"):
            raise InputError(f"{what} should be an xarray.Dataset over time, as weathergen.read returns")
        if "site" in dataset.coords and "site" not in dataset.dims:
            at_the_site = [name for name in dataset.data_vars if name not in CIRCULATION]
            dataset = dataset.drop_vars("site").assign(dataset[at_the_site].expand_dims("site").data_vars)
        days, calendar = day_numbers(dataset.time.values)
        distinct, counts = np.unique(days, return_counts=True)
        if counts.max() > 1:
            raise InputError(f"{what} should be daily, but has {date_text(distinct[counts.argmax()], calendar)} twice")
        axis = Axis.spanning(days, calendar)
        sites = [str(site) for site in dataset.site.values] if "site" in dataset.dims else []
        if len(set(sites)) < len(sites):
            raise InputError(f"{what} has two sites named '{max(sites, key=sites.count)}'")
        values = {}
        for name, variable in dataset.data_vars.items():
            if name in (*SNOW_VARIABLES, SOURCE) or "time" not in variable.dims:
                continue
            if not set(variable.dims) <= {"time", "site"}:
                raise InputError(f"{name} of {what} should be over time and site, not {variable.dims}")
            given = variable.transpose("time", ...).values.reshape(len(days), -1)
            values[str(name)] = np.full((axis.length, given.shape[1]), np.nan)
            values[str(name)][days - axis.first] = given
        record = cls(axis, sites, values, {name for name in values if "site" not in dataset[name].dims})
        for name in values.keys() & VARIABLES.keys():
            _check(record, name, dataset[name].attrs.get("units"), what)
        return record

    def place(self, name: str, column: int) -> str:
        """Name a variable and a site, for messages."""
        return name if name in self.without_sites else f"{name} at site '{self.sites[column]}'"

    def without(self, name: str, years: np.ndarray) -> Self:
        """Return the record with one variable missing in these years."""
        gone = np.isin(year_of(self.axis.days, self.axis.calendar), years)[:, None]
        return replace(self, values=self.values | {name: np.where(gone, np.nan, self.values[name])})

    def digest(self) -> str:
        """Compute the SHA-256 of the dates, names and values, whatever file they came from."""
        digest = hashlib.sha256(repr((self.axis.first, self.axis.calendar, self.sites)).encode())
        for name in sorted(self.values):
            values = self.values[name]
            digest.update(name.encode() + np.where(np.isnan(values), np.inf, values + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()


def with_borrowed_weather(record: Record, dataset: xr.Dataset) -> Record:
    """Give the sites that lack temperature or the like in some season that of the others.

    The `dataset` has the sites' coordinates, as far as they are known.
    """
    places = {key: np.atleast_1d(dataset[key].values) for key in ("lat", "lon", "elevation") if key in dataset.coords}
    values = dict(record.values)
    for name in LENT:
        if name in values:
            short = [lacks_a_season(record.axis.positions[seen]) for seen in np.isfinite(values[name]).T]
            values[name] = borrowed(name, values[name], np.flatnonzero(short), record.sites, places, values["pr"])
    return replace(record, values=values)


def _check(record: Record, name: str, units: object, what: str) -> None:
    """Refuse a known variable that has the wrong dimensions or units, or an impossible value."""
    variable, values = VARIABLES[name], record.values[name]
    if (name in CIRCULATION) != (name in record.without_sites):
        raise InputError(f"{name} of {what} should be over {'time' if name in CIRCULATION else 'time and site'}")
    if name in ("pr", "pet") and units is not None and not is_millimetres_per_step(str(units)):
        raise InputError(f"{name} of {what} is in {units}, but should be in {variable.units}")
    low, high = variable.limits
    impossible = (values < low) | (values > high)
    if impossible.any():
        day, column = np.argwhere(impossible)[0]
        raise InputError(
            f"{record.place(name, column)} is {values[day, column]:g} on {record.axis.text(day)}, "
            f"outside {low:g} to {high:g} {variable.units}"
        )
