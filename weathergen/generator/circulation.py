"""The circulation that a conditional run follows: a given series, or one simulated from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from weathergen.core.dates import Axis, new_year, year_of
from weathergen.core.interpolation import LONGEST_GAP
from weathergen.core.variables import CIRCULATION
from weathergen.errors import InputError
from weathergen.generator.record.observations import Record
from weathergen.generator.record.pool import Pool, build_pool
from weathergen.generator.record.seasonal import Cycle
from weathergen.generator.search.resampler import Resampler
from weathergen.generator.settings import Feature, GeneratorOptions

_WIDEST_SPREAD_RATIO = 3.0


@dataclass(frozen=True)
class Circulation:
    """A series of the indices `names`, in its own calendar, with the cycle of the record that it will steer."""

    pool: Pool
    options: GeneratorOptions
    names: tuple[str, ...]
    record_cycle: Cycle

    @classmethod
    def of(cls, series: Record, steered: Pool, options: GeneratorOptions) -> Self:
        names = tuple(name for name in CIRCULATION if name in steered.fields)
        for name in names:
            if name not in series.values:
                raise InputError(f"the circulation series has no {name}")
            if np.isnan(series.values[name]).all():
                raise InputError(f"the circulation series has no values of {name}")
            ratio = np.nanstd(series.values[name]) / np.nanstd(steered.record.values[name])
            if not 1 / _WIDEST_SPREAD_RATIO <= ratio <= _WIDEST_SPREAD_RATIO:
                raise InputError(
                    f"{name} of the circulation series varies {ratio:.2g} times as much as the record's; "
                    "both need the same units and definition"
                )
        known = np.flatnonzero(np.all([np.isfinite(series.values[name][:, 0]) for name in names], axis=0))
        axis = Axis(series.axis.first + int(known[0]), int(known[-1] - known[0]) + 1, series.axis.calendar)
        values = {name: series.values[name][known[0] : known[-1] + 1] for name in names}
        first_stage = GeneratorOptions(
            features=tuple(Feature(variable=name) for name in names),
            window=options.window,
            standardisation=options.standardisation,
            smoothing=options.smoothing,
        )
        pool = build_pool(Record(axis, [], values, frozenset(names)), first_stage)
        return cls(pool, first_stage, names, _joint_cycle(steered, names))

    @property
    def axis(self) -> Axis:
        return self.pool.record.axis

    @cached_property
    def first_stage(self) -> Resampler:
        """The unconditional generator of circulation, for runs longer than the series."""
        return Resampler.of(self.pool, self.options)

    def require_complete(self, first_year: int, years: int) -> None:
        start, end = new_year(np.array([first_year, first_year + years]), self.axis.calendar) - self.axis.first
        for day in np.flatnonzero(~self.pool.usable[start:end])[:1]:
            raise InputError(
                f"the circulation series has a gap of more than {LONGEST_GAP} days at "
                f"{self.axis.text(start + day)}, and a conditional run cannot follow it there; fill the gap, "
                "or ask for more years than the series has, which simulates the circulation"
            )

    def given(self, first_year: int, axis: Axis) -> np.ndarray:
        """The series' own values (day, index) for the whole years of `axis`, from its `first_year` on.

        Years of unlike length are matched by calendar day, so the seasons never drift.
        """
        own = Axis.of_years(first_year, len(axis.whole_years), self.axis.calendar)
        own_keys, keys = (_keys(part) for part in (own, axis))
        days = own.first - self.axis.first + np.maximum(np.searchsorted(own_keys, keys, side="right") - 1, 0)
        return np.hstack([self.pool.values(name)[days] for name in self.names])

    def simulated(self, sources: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Values (day, index) of the days that the first stage drew."""
        fields = [self.pool.fields[name] for name in self.names]
        return np.hstack([field.cycle.restore(field.standardised.take(sources, axis=0), positions) for field in fields])

    def standardise(self, values: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Z, W and S (day, 3) on the record's scale, so that a shift in the flow shifts the weather."""
        flow = np.zeros((len(values), len(CIRCULATION)))
        flow[:, [CIRCULATION.index(name) for name in self.names]] = self.record_cycle.standardise(values, positions)
        return flow


def _joint_cycle(pool: Pool, names: tuple[str, ...]) -> Cycle:
    cycles = [pool.fields[name].cycle for name in names]
    return Cycle(np.hstack([cycle.offset for cycle in cycles]), np.hstack([cycle.scale for cycle in cycles]))


def _keys(axis: Axis) -> np.ndarray:
    """Rising numbers that are equal for the same calendar day of the same year of a run."""
    years = year_of(axis.days, axis.calendar)
    leap_day = np.diff(axis.positions, prepend=-1) == 0
    return (years - years[0]) * 1000 + 2 * axis.positions + leap_day
