"""The [extremes] section: a regional study of block maxima."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from evaluation.extremes.covariates import years_of
from evaluation.extremes.maxima.blocks import hours_of
from evaluation.seasons import WHOLE_YEAR, Season
from weathergen.io.covariate import CovariateSource
from weathergen.io.sources import Sources, Texts
from weathergen.options import WHOLE, Options


def _checked_by(check: Any) -> AfterValidator:
    def passed(value: Any) -> Any:
        check(value)
        return value

    return AfterValidator(passed)


SeasonName = Annotated[str, _checked_by(Season.named)]
Period = Annotated[tuple[Annotated[int, WHOLE, Field(ge=1, le=2_000_000)], ...], _checked_by(years_of)]
Durations = Annotated[tuple[Annotated[Any, _checked_by(hours_of)], ...], Field(min_length=1, max_length=24)]
Covariate = Annotated[
    CovariateSource, BeforeValidator(lambda value: {"file": value} if isinstance(value, str) else value)
]
Trend = Literal["location", "dispersion", "shape"]
Regional = Literal["location_trend", "dispersion", "dispersion_trend", "shape", "shape_trend"]


class Treatment(Options):
    """What a data set may choose for itself, or else takes from the study."""

    durations: Durations = (1,)
    windows: Literal["sliding", "fixed"] = "sliding"
    covariate: Covariate | None = None
    trends: tuple[Trend, ...] = ("location", "dispersion", "shape")
    regions: dict[str, Texts] | None = None
    area_average: bool = False


class DataSet(Treatment):
    name: str = Field(min_length=1)
    precipitation: Texts
    sites: Texts | None = None
    select: Texts | None = None
    period: Period | None = None
    resolution: Literal["daily", "hourly", "daily_maximum_of_hourly"] = "daily"
    factor: float = Field(1.0, gt=0)
    ensemble: bool = False
    warming: float | None = Field(None, gt=0)

    @property
    def sources(self) -> Sources:
        return Sources.checked(
            self.model_dump(include={"precipitation", "sites", "select", "period"}, exclude_none=True)
        )


class ExtremesOptions(Treatment):
    seasons: tuple[SeasonName, ...] = Field((WHOLE_YEAR,), min_length=1, max_length=13)
    shared: Annotated[
        dict[Regional, Texts | None],
        BeforeValidator(lambda value: dict.fromkeys(value) if isinstance(value, list) else value),
    ] = Field(default_factory=dict)
    return_periods: tuple[Annotated[float, Field(gt=1, le=1e6)], ...] = Field(
        (2, 5, 10, 20, 50, 100, 200), min_length=1
    )
    control: Period | None = None
    future: Period | None = None
    samples: Annotated[int, WHOLE] = Field(1000, ge=20, le=100_000)
    seed: Annotated[int, WHOLE] = Field(1, ge=0, lt=2**63)
    test: Literal["mvn", "ht"] = "mvn"
    level: float = Field(0.1, gt=0, lt=1)
    drop_failing: bool = False
    data: tuple[DataSet, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.future and not self.control:
            raise ValueError("'future' needs a 'control' period to be compared with")
        if self.samples < 1 / self.level:
            raise ValueError(f"a test at level {self.level} needs at least {1 / self.level:.0f} samples")
        names = [data.name for data in self.data]
        if len(set(names)) < len(names):
            raise ValueError(f"two data sets are named '{max(names, key=names.count)}'")
        if self.shared and not any(self.treatment_of(data).regions for data in self.data or (self,)):
            raise ValueError("'shared' needs 'regions' to share between")
        return self

    def treatment_of(self, data: Treatment) -> Treatment:
        own = {key: getattr(data if key in data.model_fields_set else self, key) for key in Treatment.model_fields}
        return Treatment.model_construct(**own)
