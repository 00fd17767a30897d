"""A run's choice of days, and its stages, applied to another record of the same period."""

import json
import tomllib
import warnings
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from weathergen.core.dates import Axis, date_text, day_numbers, new_year
from weathergen.core.variables import Arrays, attributes_of
from weathergen.errors import InputError, InputWarning
from weathergen.generator.record.observations import Record
from weathergen.generator.record.pool import Pool, field_of
from weathergen.generator.scenarios.period import moved_to_period, period_of
from weathergen.generator.settings import GeneratorOptions
from weathergen.generator.stages import STAGES, Stages
from weathergen.generator.stages.stage import Days, streams_of
from weathergen.generator.tuning.climates import drawn_stages
from weathergen.hydrology.snow import noted_rule, own_rule, with_rule

_OF_THE_CYCLE = ("standardisation", "smoothing", "wet_threshold")
_PLAIN_STAGES: dict[str, Any] = {"rescaling": {}, "daily_range": {}}


def apply_source_dates(series: xr.Dataset, record: xr.Dataset) -> xr.Dataset:
    """The weather of `record` on the days that `series` was resampled from, at the record's own sites.

    Gaps are filled from other sites, and the days pass the same stages as the series did. The tails are fitted to
    this record, and its storms grow and shrink on the same days as those of the series.
    """
    other = OtherRecord.of(series, record)
    days, calendar = day_numbers(series.time.values)
    source = series.source_date.transpose(..., "time")
    shape = (*source.shape, len(other.pool.record.sites))
    made = {name: np.empty(shape, dtype=np.float32) for name in other.pool.fields}
    edges = [0, *(np.flatnonzero(np.diff(days) != 1) + 1).tolist(), len(days)]
    for member in np.ndindex(source.shape[:-1]):
        reader = other.reader(source[member])
        for start, end in pairwise(edges):
            axis = Axis(int(days[start]), end - start, calendar)
            for name, values in reader.next_days(axis, source.values[member][start:end]).items():
                made[name][member][start:end] = values
    variables = {
        name: ((*source.dims, "site"), values, attributes_of(name) | record[name].attrs)
        for name, values in made.items()
    }
    places = with_rule_of_run(record, series).coords
    coords = {name: own for name, own in places.variables.items() if own.dims == ("site",)}
    return xr.Dataset({**variables, "source_date": source.variable}, {**source.coords, **coords})


def with_rule_of_run(record: xr.Dataset, series: xr.Dataset) -> xr.Dataset:
    """The record with its own rule of snow, or else with that of the run whose source dates it takes."""
    return with_rule(record, own_rule(record) or noted_rule(series)) if "tas" in record else record


@dataclass(frozen=True)
class OtherRecord:
    """The other record with its `stages`, and the run's [simulation] section, which is empty if it is not known."""

    pool: Pool
    stages: Stages
    simulation: dict[str, Any]

    @classmethod
    def of(cls, series: xr.Dataset, record: xr.Dataset) -> Self:
        if "source_date" not in series:
            raise InputError("the series has no source_date, so it is not known which days it was made of")
        configuration = tomllib.loads(str(series.attrs.get("configuration", "")))
        if configuration.get("scenario"):
            raise InputError(
                "the series is of a scenario, which its source dates do not carry; fit the generator to the other "
                "record itself, or give its cells their nearest site with --grid"
            )
        observed = moved_to_period(Record.of(record, "the other record"), period_of(series, record))
        settings = configuration.get("generator", {})
        options = GeneratorOptions.checked(
            {"preset": "multisite"} | {key: settings[key] for key in _OF_THE_CYCLE if key in settings}
        )
        names = sorted(observed.values.keys() - observed.without_sites, key=lambda name: (name != "tas", name))
        if not names:
            raise InputError("the other record has no variable over time and site")
        fields = {name: field_of(observed, name, options.resolved(["pr", *names])) for name in names}
        usable = np.all([np.isfinite(field.standardised).all(axis=1) for field in fields.values()], axis=0)
        pool = Pool(observed, fields, usable, pd.DataFrame())
        return cls(pool, _stages(series, settings, pool), configuration.get("simulation", {}))

    def reader(self, member: xr.Dataset | xr.DataArray) -> "MemberWeather":
        """For one member of the series, which says by its coordinate which one it is."""
        if (
            "member" not in member.coords
            and self.simulation.get("members", 1) > 1
            and self.simulation.get("uncertainty")
        ):
            raise InputError("the series has lost its coordinate 'member', which says which climate it is of")
        return MemberWeather(self, int(member.coords["member"]) - 1 if "member" in member.coords else 0)

    def rows(self, source_dates: np.ndarray) -> np.ndarray:
        """Their rows in the other record."""
        record, (days, calendar) = self.pool.record, day_numbers(source_dates)
        axis, rows = record.axis, days - record.axis.first
        if calendar != axis.calendar:
            raise InputError(f"the source dates are {calendar}, but the other record has a {axis.calendar} calendar")
        for day in days[(rows < 0) | (rows >= axis.length)][:1]:
            raise InputError(
                f"the series draws on {date_text(day, calendar)}, but the other record runs from {axis.text(0)} to "
                f"{axis.text(axis.length - 1)}; generate with an input.period that both cover"
            )
        for row in rows[~self.pool.usable[rows]][:1]:
            for name, field in self.pool.fields.items():
                for column in np.flatnonzero(np.isnan(field.standardised[row]))[:1]:
                    raise InputError(
                        f"the other record has no {record.place(name, column)} on {axis.text(row)}, which the "
                        "series draws on, and no site that could fill it"
                    )
        return rows.astype(np.int32)


class MemberWeather:
    """One member's way through the other record."""

    def __init__(self, other: OtherRecord, member: int) -> None:
        self._other, self._streams = other, streams_of(other.simulation.get("seed", 0), member)
        self._stages = other.stages
        if other.simulation.get("uncertainty"):
            self._stages = drawn_stages(other.pool, other.stages, self._streams)
        self._states = [stage.start() for stage in self._stages]
        self._last: tuple[int, Arrays] | None = None

    def next_days(self, axis: Axis, source_dates: np.ndarray) -> Arrays:
        """Over (day, site). They may start with the last day of the call before, which stays as it was."""
        other, again = self._other, int(self._last is not None and self._last[0] == axis.first)
        shape = (axis.length, len(other.pool.record.sites))
        weather: Arrays = {name: np.empty(shape, dtype=np.float32) for name in other.pool.fields}
        if self._last and again:
            for name, values in weather.items():
                values[0] = self._last[1][name]
        if axis.length > again:
            fresh = Axis(axis.first + again, axis.length - again, axis.calendar)
            start = int(new_year(other.simulation.get("start_year", axis.years[0]), axis.calendar))
            days = Days(fresh, other.rows(source_dates[again:]), (fresh.first - start) % 2**32, self._streams)
            for stage, state in zip(self._stages, self._states, strict=True):
                stage.apply(days, {name: values[again:] for name, values in weather.items()}, state)
        self._last = axis.first + axis.length - 1, {name: values[-1].copy() for name, values in weather.items()}
        return weather


def _stages(series: xr.Dataset, settings: dict[str, Any], pool: Pool) -> Stages:
    if "stages" not in series.attrs and (settings.get("tail") or not settings):
        warnings.warn(
            "the series does not say which stages made it, so the other record gets no tail and no memory of "
            "temperature, and its rare levels are far too low; generate the series again, and keep its attributes",
            InputWarning,
            stacklevel=4,
        )
    try:
        summaries = _PLAIN_STAGES | json.loads(series.attrs.get("stages", "{}"))
        unknown = summaries.keys() - {kind.name for kind in STAGES}
        stages = [kind.for_record(summaries[kind.name], pool) for kind in STAGES if kind.name in summaries]
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"the attribute 'stages' of the series is damaged ({error!r})") from None
    for name in unknown:
        raise InputError(f"the series has a stage '{name}', which needs a later weathergen")
    return tuple(stage for stage in stages if stage)
