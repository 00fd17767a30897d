"""The circulation that a conditional run follows: a given series, or one simulated from it."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np

from weathergen.core.dates import Axis, new_year, year_of
from weathergen.core.interpolation import LONGEST_GAP
from weathergen.core.variables import CIRCULATION
from weathergen.errors import InputError, InputWarning
from weathergen.generator.record.observations import Record
from weathergen.generator.record.pool import Pool, build_pool
from weathergen.generator.record.seasonal import Cycle
from weathergen.generator.settings import Feature, GeneratorOptions

_WIDEST_SPREAD_RATIO = 3.0  # to the record's; judgement: other climates differ by less, and other units by more


@dataclass(frozen=True)
class Circulation:
    """A series of the indices `names`, in its own calendar, with the cycle of the record that it will steer."""

    pool: Pool
    options: GeneratorOptions  # of the first stage, which simulates the circulation for runs longer than the series
    names: tuple[str, ...]
    record_cycle: Cycle

    @classmethod
    def of(cls, series: Record, steered: Pool, options: GeneratorOptions) -> Self:
        """Check a `series` against the record that it is to steer, and cut off its empty ends."""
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
        pool = build_pool(Record(axis, [], values, set(names)), first_stage)
        cycles = [steered.fields[name].cycle for name in names]
        joint = Cycle(np.hstack([cycle.offset for cycle in cycles]), np.hstack([cycle.scale for cycle in cycles]))
        return cls(pool, first_stage, names, joint)

    @property
    def axis(self) -> Axis:
        """The days of the series."""
        return self.pool.record.axis

    def year_to_follow_from(self, years: int, start_year: int | None) -> int | None:
        """Choose the series' year in which a run of so many `years` starts. It is None if the run outlasts it."""
        available = self.axis.whole_years
        if years > len(available):
            return None
        year = available.start
        if start_year and start_year in available:
            if start_year + years <= available.stop:
                year = start_year
            else:
                message = f"{years} years from {start_year} outlast the circulation series, so the run follows it "
                warnings.warn(f"{message}from {year}, under other dates", InputWarning, stacklevel=4)
        start, end = new_year(np.array([year, year + years]), self.axis.calendar) - self.axis.first
        if len(gaps := np.flatnonzero(~self.pool.usable[start:end])):
            raise InputError(
                f"the circulation series has a gap of more than {LONGEST_GAP} days at "
                f"{self.axis.text(start + gaps[0])}, and a conditional run cannot follow it there; fill the gap, "
                "or ask for more years than the series has, which simulates the circulation"
            )
        return year

    def given(self, first_year: int, axis: Axis) -> np.ndarray:
        """Return the series' values (day, index) for the days of `axis`, whose first year is the series' `first_year`.

        Years of unlike length are matched by calendar day, so the seasons never drift.
        """
        run_years = Axis.of_years(axis.years.start, len(axis.years), axis.calendar)
        series_years = Axis.of_years(first_year, len(axis.years), self.axis.calendar)
        wanted = _keys(run_years)[axis.first - run_years.first :][: axis.length]
        rows = np.maximum(np.searchsorted(_keys(series_years), wanted, side="right") - 1, 0)
        days = series_years.first - self.axis.first + rows
        return np.hstack([self.pool.values(name)[days] for name in self.names])

    def simulated(self, sources: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Return the values (day, index) of the days that the first stage drew, at their `positions` in the year."""
        fields = [self.pool.fields[name] for name in self.names]
        return np.hstack([field.cycle.restore(field.standardised.take(sources, axis=0), positions) for field in fields])

    def standardise(self, values: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Give Z, W and S (day, 3) on the record's scale, so that a shift in the flow shifts the weather."""
        flow = np.zeros((len(values), len(CIRCULATION)))
        flow[:, [CIRCULATION.index(name) for name in self.names]] = self.record_cycle.standardise(values, positions)
        return flow


def _keys(axis: Axis) -> np.ndarray:
    """Give the days rising numbers, which are equal for the same calendar day of the same year of a run."""
    years = year_of(axis.days, axis.calendar)
    leap_day = np.diff(axis.positions, prepend=-1) == 0
    return (years - years[0]) * 1000 + 2 * axis.positions + leap_day
