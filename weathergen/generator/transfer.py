"""A run's choice of days, applied to another record of the same period."""

import tomllib
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from weathergen.dates import Axis, date_text, day_numbers
from weathergen.errors import InputError
from weathergen.generator.pool import Field, field_of
from weathergen.generator.record import Record
from weathergen.generator.settings import GeneratorOptions
from weathergen.snow import noted_rule, own_rule, with_rule
from weathergen.variables import attributes_of

_OF_THE_CYCLE = ("standardisation", "smoothing", "wet_threshold")


def apply_source_dates(series: xr.Dataset, record: xr.Dataset) -> xr.Dataset:
    """The weather of `record` on the days that `series` was resampled from, at the record's own sites.

    Each value is rescaled from its own season to that of its new date, as the generator does, and gaps are filled
    from other sites. Repairs that act through the choice of days carry over; the fitted tail and the corrections
    of temperature do not, so no day is much wetter than the record's.
    """
    transfer = Transfer.of(series, record)
    days, calendar = day_numbers(series.time.values)
    axis, source = Axis.spanning(days, calendar), series.source_date.transpose(..., "time")
    positions = np.tile(axis.positions[days - axis.first], source.size // len(days))
    variables = {
        name: ((*source.dims, "site"), values.reshape(*source.shape, -1), attributes_of(name) | record[name].attrs)
        for name, values in transfer.arrays(source.values.ravel(), positions).items()
    }
    places = with_rule_of_run(record, series).coords
    coords = {name: own for name, own in places.variables.items() if own.dims == ("site",)}
    return xr.Dataset({**variables, "source_date": source.variable}, {**source.coords, **coords})


def with_rule_of_run(record: xr.Dataset, series: xr.Dataset) -> xr.Dataset:
    """The record with its own rule of snow, or else with that of the run whose source dates it takes."""
    return with_rule(record, own_rule(record) or noted_rule(series)) if "tas" in record else record


@dataclass(frozen=True)
class Transfer:
    record: Record
    fields: dict[str, Field]

    @classmethod
    def of(cls, series: xr.Dataset, record: xr.Dataset) -> Self:
        if "source_date" not in series:
            raise InputError("the series has no source_date, so it is not known which days it was made of")
        observed = Record.of(record, "the other record")
        settings = tomllib.loads(str(series.attrs.get("configuration", ""))).get("generator", {})
        options = GeneratorOptions.checked(
            {"preset": "multisite"} | {key: settings[key] for key in _OF_THE_CYCLE if key in settings}
        )
        names = sorted(observed.values.keys() - observed.without_sites, key=lambda name: (name != "tas", name))
        if not names:
            raise InputError("the other record has no variable over time and site")
        return cls(observed, {name: field_of(observed, name, options.resolved(["pr", *names])) for name in names})

    def arrays(self, source_dates: np.ndarray, positions: np.ndarray) -> dict[str, np.ndarray]:
        """Over (day, site), for these source dates at these `positions` in the year."""
        axis = self.record.axis
        days, calendar = day_numbers(source_dates)
        if calendar != axis.calendar:
            raise InputError(f"the source dates are {calendar}, but the other record has a {axis.calendar} calendar")
        rows = days - axis.first
        for day in days[(rows < 0) | (rows >= axis.length)][:1]:
            raise InputError(
                f"the series draws on {date_text(day, calendar)}, but the other record runs from {axis.text(0)} to "
                f"{axis.text(axis.length - 1)}; generate with an input.period that both cover"
            )
        found: dict[str, np.ndarray] = {}
        for name, field in self.fields.items():
            values = field.cycle.restore(field.standardised[rows], positions).astype(np.float32)
            for row, column in np.argwhere(np.isnan(values))[:1]:
                raise InputError(
                    f"the other record has no {self.record.place(name, column)} on {axis.text(rows[row])}, which the "
                    "series draws on, and no site that could fill it"
                )
            found[name] = found["tas"] + field.side * values if field.side else values
        return found
