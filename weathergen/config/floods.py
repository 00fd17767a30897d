"""The [floods] section."""

from typing import Annotated

from pydantic import Field

from weathergen.core.options import WHOLE, Options
from weathergen.io.sources import Files

Period = Annotated[float, Field(gt=1, le=1e6)]
Gr4j = tuple[
    Annotated[float, Field(gt=0, le=20_000)],
    Annotated[float, Field(ge=-50, le=50)],
    Annotated[float, Field(gt=0, le=20_000)],
    Annotated[float, Field(ge=0.5, le=20)],
]


class FloodOptions(Options):
    discharge: Files | None = None
    catchments: str | None = Field(None, min_length=1)
    latitude: float | None = Field(None, ge=-90, le=90)
    bands: dict[str, Annotated[tuple[Annotated[float, Field(ge=-500, le=9000)], ...], Field(min_length=1)]] = Field(
        default_factory=dict
    )
    parameters: dict[str, Gr4j] = Field(default_factory=dict)
    durations: tuple[Annotated[int, WHOLE, Field(ge=1, le=90)], ...] = Field((1, 3, 10), max_length=12)
    return_periods: tuple[Period, ...] = (2, 5, 10, 20, 50, 100, 200, 500, 1000)
    event_periods: tuple[Period, ...] = Field((10, 100, 1000), max_length=10)
    events: Annotated[int, WHOLE] = Field(3, ge=0, le=50)
    lead_in: Annotated[int, WHOLE] = Field(365, ge=0, le=3650)
    format: str = "csv"

    @property
    def all_durations(self) -> list[int]:
        return sorted({1, *self.durations})

    @property
    def all_periods(self) -> list[float]:
        return sorted({2, 10, 100, *self.return_periods})
