"""The source days' values, moved from their own place in the seasonal cycle to that of their new dates."""

from dataclasses import dataclass, replace
from typing import Self

from weathergen.core.variables import Arrays
from weathergen.generator.record.pool import Field, Pool
from weathergen.generator.stages.stage import Days, Description, Fitting, Stage


@dataclass(frozen=True)
class Rescaling(Stage):
    """Minimum and maximum temperature come out as distances from the mean."""

    name = "rescaling"
    fields: dict[str, Field]
    without_sites: frozenset[str]

    @property
    def changes(self) -> tuple[str, ...]:
        return tuple(self.fields)

    @classmethod
    def fitted(cls, fitting: Fitting) -> Self:
        return cls.for_record({}, fitting.pool)

    @classmethod
    def for_record(cls, summary: Description, pool: Pool) -> Self:
        return cls(pool.fields, pool.record.without_sites)

    def apply(self, days: Days, weather: Arrays, state: Arrays) -> None:
        for name, field in self.fields.items():
            if name in weather and name in days.given:
                weather[name][:, 0] = days.given[name]
            elif name in weather:
                field.cycle.fill(weather[name], field.standardised, days.sources, days.axis.positions)

    def at_sites(self, sites: slice) -> Self:
        fields = {name: own if name in self.without_sites else own.at_sites(sites) for name, own in self.fields.items()}
        return replace(self, fields=fields)
