"""What every stage provides, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from weathergen.core.dates import Axis
from weathergen.core.variables import Arrays
from weathergen.generator.record.pool import Pool
from weathergen.generator.settings import GeneratorOptions

Description = dict[str, Any]
"""Plain values, as JSON can hold them."""
Streams = Callable[..., np.random.Generator]
"""Gives a new random stream for a few whole numbers that name it. The same numbers give the same stream."""


def streams_of(seed: int, member: int) -> Streams:
    return lambda *name: np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(member, *name)))


class Days(NamedTuple):
    """Consecutive days of a run, which are `elapsed` days into it. `sources` are their rows in the record."""

    axis: Axis
    sources: np.ndarray
    elapsed: int
    streams: Streams
    given: Mapping[str, np.ndarray] = {}
    """The circulation that a conditional run follows, over (day)."""


class Fitting(NamedTuple):
    """What a stage is fitted to. A `rough` fit is only for the pilots that tune the draw."""

    pool: Pool
    options: GeneratorOptions
    pilot: Callable[[], Days]
    """The days of a trial run."""
    earlier: tuple["Stage", ...] = ()
    rough: bool = False

    @property
    def skips_temperature(self) -> bool:
        """Whether the pilots look at precipitation alone."""
        return self.rough and not self.options.flood_tuning


class Saved(NamedTuple):
    """One stage's part of a saved model."""

    description: Description
    arrays: Mapping[str, np.ndarray]

    def array(self, name: str, *shape: int) -> np.ndarray:
        # The kernels check no bounds.
        if (values := self.arrays[name]).shape != shape:
            raise ValueError(f"{name} has the shape {values.shape}, not {shape}")
        return np.ascontiguousarray(values, dtype=np.float64)


@dataclass(frozen=True)
class Stage(ABC):
    """One thing that is done to drawn days. Its numbers must not depend on how a run is cut into blocks or sites."""

    name: ClassVar[str]
    """Its key in saved models and in a series' attributes."""
    reads: ClassVar[tuple[str, ...]] = ()
    """The variables that `weather` must hold whenever the stage runs."""
    needs_all_sites: ClassVar[bool] = False

    @property
    def reach(self) -> int:
        """The days that `weather` must hold before and after those that it changes. Only one stage may need any."""
        return 0

    @property
    @abstractmethod
    def changes(self) -> tuple[str, ...]:
        """The variables that it writes."""

    @abstractmethod
    def apply(self, days: Days, weather: Arrays, state: Arrays) -> None:
        """Change `weather` (day, site) in place, and carry `state` on to the days after these."""

    def start(self) -> Arrays:
        """The state before the first day. A stopped run saves it, and resumes from it."""
        return {}

    def at_sites(self, sites: slice) -> Self:
        """The stage for these sites alone."""
        return self

    @classmethod
    def fitted(cls, fitting: Fitting) -> Self | None:
        """None if the settings or the record leave it nothing to do."""
        return None

    def saved(self) -> Saved:
        return Saved({}, {})

    @classmethod
    def restored(cls, saved: Saved, pool: Pool) -> Self | None:
        """The inverse of `saved`."""
        return cls.for_record(saved.description, pool)

    def summary(self) -> Description:
        """What a series notes of it, which is all that `for_record` gets."""
        return {}

    @classmethod
    def for_record(cls, summary: Description, pool: Pool) -> Self | None:
        """The stage for another record, whose days come in the order of a series' source dates."""
        return None

    def for_climate(self, pool: Pool, weights: np.ndarray, rng: np.random.Generator) -> Self:
        """The stage for a climate that the record could have come from, in which its days have these `weights`."""
        return self


def weather_of(stages: Iterable[Stage], days: Days, names: Iterable[str], sites: int) -> Arrays:
    """Some variables (day, site) of a run that starts with these days."""
    weather: Arrays = {name: np.empty((days.axis.length, sites), dtype=np.float32) for name in names}
    for stage in stages:
        if weather.keys() & set(stage.changes):
            stage.apply(days, weather, stage.start())
    return weather
