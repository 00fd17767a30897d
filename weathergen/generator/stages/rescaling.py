"""The source days' values, moved from their own place in the seasonal cycle to that of their new dates."""

from dataclasses import dataclass, replace
from typing import Self

from weathergen.core.variables import Arrays
from weathergen.generator.record.pool import Field, Pool
from weathergen.generator.stages.stage import Days, Description, Fitting, Stage


@dataclass(frozen=True)
class Rescaling(Stage):
    """Fills every variable. Minimum and maximum temperature come out as distances from the mean."""

    name = "rescaling"
    fields: dict[str, Field]
    without_sites: set[str]

    @property
    def changes(self) -> tuple[str, ...]:
        """All variables of the record."""
        return tuple(self.fields)

    @classmethod
    def fitted(cls, fitting: Fitting) -> Self:
        """Make the stage, which has nothing to fit."""
        return cls.for_record({}, fitting.pool)

    @classmethod
    def for_record(cls, summary: Description, pool: Pool) -> Self:
        """Take the record's standardised values and seasonal cycles."""
        return cls(pool.fields, pool.record.without_sites)

    def apply(self, days: Days, weather: Arrays, state: Arrays) -> None:
        """Fill the weather. A circulation that the run follows is taken as it is given."""
        for name, field in self.fields.items():
            if name in weather and name in days.given:
                weather[name][:, 0] = days.given[name]
            elif name in weather:
                field.cycle.fill(weather[name], field.standardised, days.sources, days.axis.positions)

    def at_sites(self, sites: slice) -> Self:
        """Keep the values and cycles of these sites."""
        cut = {name: field.at_sites(sites) for name, field in self.fields.items() if name not in self.without_sites}
        return replace(self, fields=self.fields | cut)
