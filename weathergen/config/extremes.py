"""The [extremes] section: a study by one of the three models of extremes."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from evaluation.extremes.covariates import years_of
from evaluation.extremes.gev.design import PARTS
from evaluation.extremes.maxima.blocks import hours_of
from evaluation.extremes.pot.fit import DEFAULT_TRENDS, checked_trends
from evaluation.extremes.pot.model import TRENDS
from evaluation.seasons import WHOLE_YEAR, Season
from weathergen.core.options import WHOLE, Options
from weathergen.io.sources import Box, CovariateSource, Files, Sources, Texts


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
Probability = Annotated[float, Field(gt=0, lt=1)]
Regional = Literal["location_trend", "dispersion", "dispersion_trend", "shape", "shape_trend"]

_TRENDS = {"gev": PARTS, "pot": TRENDS, "point_process": ("location",)}
_KEYS_OF = {
    ("gev",): "windows shared test level drop_failing resolution factor ensemble common_location",
    ("pot",): "separation drop_insignificant correction correct_to design_lives risks slice_years",
    ("point_process",): "harmonics posterior steps max_distance",
    ("gev", "pot"): "durations trends future warming samples",
    ("pot", "point_process"): "quantile show",
}
_MODELS_OF = {key: models for models, keys in _KEYS_OF.items() for key in keys.split()}


class Treatment(Options):
    """What a data set may choose for itself, or else takes from the study."""

    durations: Durations = (1,)
    windows: Literal["sliding", "fixed"] = "sliding"
    covariate: Covariate | None = None
    trends: tuple[Literal[Trend, "threshold", "site_thresholds"], ...] | None = None
    regions: dict[str, Texts] | None = None
    area_average: bool = False
    common_location: bool = False
    quantile: Probability | None = None
    separation: Annotated[int, WHOLE, Field(ge=0, le=90)] | None = None


class DataSet(Treatment):
    name: str = Field(min_length=1)
    precipitation: Files | None = None
    discharge: Files | None = None
    box: Box | None = None
    mask: Files | None = None
    sites: Texts | None = None
    select: Texts | None = None
    period: Period | None = None
    resolution: Literal["daily", "hourly", "daily_maximum_of_hourly"] = "daily"
    factor: float = Field(1.0, gt=0)
    ensemble: bool = False
    warming: float | None = Field(None, gt=0)
    correct_to: str | None = None

    @model_validator(mode="after")
    def _one_variable(self) -> Self:
        if (self.precipitation is None) == (self.discharge is None):
            raise ValueError(
                "'precipitation' is missing" if self.discharge is None else "give precipitation or discharge"
            )
        if self.discharge and (self.resolution != "daily" or self.box or self.mask or self.area_average):
            raise ValueError("discharge is daily, and takes no box, mask or area average")
        return self

    @property
    def sources(self) -> Sources:
        return Sources.checked(
            self.model_dump(include={"precipitation", "box", "mask", "sites", "select", "period"}, exclude_none=True)
        )


class ExtremesOptions(Treatment):
    model: Literal["gev", "pot", "point_process"] = "gev"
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
    drop_insignificant: bool = False
    correction: Literal["parameters", "change_factor"] = "parameters"
    design_lives: tuple[Period, ...] = Field((), max_length=10)
    risks: tuple[Probability, ...] = Field((0.1, 0.05), min_length=1, max_length=10)
    slice_years: Annotated[int, WHOLE] = Field(30, ge=5)
    harmonics: Annotated[int, WHOLE] = Field(2, ge=0, le=6)
    posterior: Literal["shown", "all", "none"] = "shown"
    steps: Annotated[int, WHOLE] = Field(26_000, ge=2000, le=1_000_000)
    max_distance: float | None = Field(None, gt=0)
    show: Annotated[Texts, Field(max_length=8)] | None = None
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
        if len({data.discharge is None for data in self.data}) > 1:
            raise ValueError("the data sets of one study are all of precipitation, or all of discharge")
        if self.shared and not any(self.treatment_of(data).regions for data in self.data or (self,)):
            raise ValueError("'shared' needs 'regions' to share between")
        observed = [data.name for data in self.data if not data.correct_to]
        for data in (data for data in self.data if data.correct_to and data.correct_to not in observed):
            raise ValueError(f"correct_to = '{data.correct_to}' should name a data set of observations")
        for data in (data for data in self.data if data.resolution == "hourly" and (data.box or data.mask)):
            raise ValueError(f"the hourly data set '{data.name}' takes 'select', and no box or mask")
        return self

    @model_validator(mode="after")
    def _for_this_model(self) -> Self:
        for own in list[Treatment]((self, *self.data)):
            for key in sorted(own.model_fields_set & _MODELS_OF.keys()):
                if self.model not in _MODELS_OF[key]:
                    raise ValueError(f"'{key}' is for model = '{_MODELS_OF[key][0]}', and not for '{self.model}'")
            for trend in set(own.trends or ()) - set(_TRENDS[self.model]):
                raise ValueError(f"model = '{self.model}' has trends in {', '.join(_TRENDS[self.model])}, not {trend}")
            if self.model == "pot":
                checked_trends(own.trends or ())
                for duration in (duration for duration in own.durations if hours_of(duration) % 24):
                    raise ValueError(f"the POT model takes whole days, not '{duration}'")
        return self

    def treatment_of(self, data: Treatment) -> Treatment:
        own = {key: getattr(data if key in data.model_fields_set else self, key) for key in Treatment.model_fields}
        if own["trends"] is None:
            own["trends"] = DEFAULT_TRENDS if self.model == "pot" else _TRENDS[self.model]
        return Treatment.model_construct(**own)
