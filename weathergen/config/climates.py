"""The sections [stress] and [climate_model]."""

from itertools import product
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from weathergen.config.floods import Period
from weathergen.core.options import WHOLE, Options
from weathergen.io.sources import Sources, Texts

AXES = ("warming", "precipitation", "extremes", "extremes_per_degree", "wet_days")
_USUAL_GRID = {"warming": (0.0, 1.0, 2.0, 3.0, 4.0), "precipitation": (-10.0, 0.0, 10.0, 20.0)}
_MOST_POINTS = 2000


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, int | float) else value


Steps = Annotated[tuple[float, ...], BeforeValidator(_listed), Field(min_length=1)]


class StressOptions(Options):
    warming: Steps | None = None
    precipitation: Steps | None = None
    extremes: Steps | None = None
    extremes_per_degree: Steps | None = None
    wet_days: Steps | None = None
    durations: tuple[Annotated[int, WHOLE, Field(ge=1, le=90)], ...] = Field((1, 10), min_length=1, max_length=6)
    return_periods: tuple[Period, ...] = Field((10, 100), min_length=1, max_length=6)
    models: Texts | None = None

    @model_validator(mode="after")
    def _not_endless(self) -> Self:
        if len(self.points) > _MOST_POINTS:
            raise ValueError(f"the grid has {len(self.points)} scenarios, and may have {_MOST_POINTS}")
        return self

    @property
    def axes(self) -> dict[str, list[float]]:
        given = {name: steps for name in AXES if (steps := getattr(self, name))}
        return {name: sorted(set(steps)) for name, steps in (given or _USUAL_GRID).items()}

    @property
    def points(self) -> list[dict[str, float]]:
        return [dict(zip(self.axes, values, strict=True)) for values in product(*self.axes.values())]


class ClimateModelOptions(Options):
    control: Sources
    future: Sources
    level: float | None = None
    model_warming: float | None = None
