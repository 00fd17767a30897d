"""The [scenario] section: what is to change, month by month."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from evaluation.seasons import Season
from weathergen.core.options import Options

USUAL_DURATIONS, LONGEST_DURATION = (1, 10), 30


def by_month(value: Any) -> np.ndarray:
    """Twelve values from one, from twelve, or from a table of seasons. A month in no season has 0."""
    if not isinstance(value, Mapping):
        months = np.asarray(0 if value is None else value)
        if months.dtype.kind not in "fiu" or months.shape not in ((), (12,)) or not np.isfinite(months).all():
            raise ValueError("should be a number, twelve monthly ones, or a table of seasons")
        return months + np.zeros(12)
    months, taken = np.zeros(12), np.zeros(12, dtype=bool)
    for name, own in value.items():
        season = Season.named(str(name))
        inside = (season.months_from_new_year + np.arange(season.months)) % 12
        if taken[inside].any():
            raise ValueError(f"the season '{name}' overlaps another")
        months[inside], taken[inside] = by_month(own)[inside], True
    return months


def _plain(value: Any) -> Any:
    """As TOML can hold it."""
    if isinstance(value, Mapping):
        return {str(key): _plain(own) for key, own in value.items()}
    return np.asarray(value).tolist() if isinstance(value, np.ndarray | np.generic | tuple) else value


def _within(low: float, high: float) -> AfterValidator:
    def check(value: Any) -> Any:
        for own in value.values() if _is_numbered(value) else [value]:
            if not low <= by_month(own).min() <= by_month(own).max() <= high:
                raise ValueError(f"should lie from {low:g} to {high:g}")
        return value

    return AfterValidator(check)


def _is_numbered(value: Any) -> bool:
    return isinstance(value, Mapping) and bool(value) and all(key.replace(".", "", 1).isdecimal() for key in value)


def _keys(low: float, high: float, what: str, needed: bool = True) -> AfterValidator:
    def check(value: Any) -> Any:
        numbered = _is_numbered(value)
        if (needed and not numbered) or (numbered and not all(low <= float(key) <= high for key in value)):
            raise ValueError(what)
        return value

    return AfterValidator(check)


_PLAIN, _MONTHLY = BeforeValidator(_plain), _keys(1, 0, "takes months as a list of twelve, or by their names", False)
_PERCENTILES = _keys(0.1, 99.9, "should be a table from percentiles, 0.1 to 99.9, to changes")
_DAYS = _keys(1, LONGEST_DURATION, f"takes durations of 1 to {LONGEST_DURATION} days", False)
_KELVIN, _PERCENT = _within(-15, 20), _within(-90, 300)


class Warming(Options):
    """In K. With both keys, the quantiles give the shape of the change, and `warming` its mean."""

    warming: Annotated[Any, _PLAIN, _MONTHLY, _KELVIN] = None
    warming_quantiles: Annotated[Any, _PLAIN, _PERCENTILES, _KELVIN] = None

    @property
    def mean_warming(self) -> np.ndarray:
        """By month."""
        if self.warming is not None or not self.warming_quantiles:
            return by_month(self.warming)
        quantiles, shares = numbered(self.warming_quantiles), np.linspace(0.05, 99.95, 1000)
        return np.array([np.interp(shares, list(quantiles), own).mean() for own in np.transpose([*quantiles.values()])])


class Region(Warming):
    sites: tuple[str, ...] = Field(min_length=1)


class Scenario(Warming):
    """Changes of precipitation are in percent."""

    precipitation: Annotated[Any, _PLAIN, _MONTHLY, _PERCENT] = None
    wet_days: Annotated[Any, _PLAIN, _MONTHLY, _PERCENT] = None
    wet_quantiles: Annotated[Any, _PLAIN, _PERCENTILES, _PERCENT] = None
    wet_threshold: float = Field(1.0, ge=0.1, le=5)
    extremes: Annotated[Any, _PLAIN, _DAYS, _PERCENT] = None
    extremes_per_degree: Annotated[Any, _PLAIN, _DAYS, _within(-20, 30)] = None
    regions: dict[str, Region] | None = None
    path: Annotated[dict[str, float] | None, _PLAIN, _keys(1, 2e6, "should be a table from years to warming")] = None
    level: float | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.extremes is not None and self.extremes_per_degree is not None:
            raise ValueError("give 'extremes' or 'extremes_per_degree', not both")
        for own in (self.extremes, self.extremes_per_degree):
            if _is_numbered(own) and not all(key.isdecimal() for key in own):
                raise ValueError("the durations of extremes are whole days")
        if self.level is not None and not self.path:
            raise ValueError("'level' is a warming on the scale of a 'path', so it needs one")
        if self.path and abs(self.full_level) < 1e-6:
            raise ValueError("a 'path' scales the changes by its warming over their 'level', which cannot be 0")
        return self

    @property
    def states_warming(self) -> bool:
        return self.warming is not None or self.warming_quantiles is not None

    @property
    def mean_warming(self) -> np.ndarray:
        """A path alone warms all months alike."""
        return np.full(12, self.full_level) if self.path and not self.states_warming else super().mean_warming

    @property
    def full_level(self) -> float:
        """The warming along the `path` at which the changes are as they are stated."""
        if self.level is not None or not self.path:
            return self.level or 0.0
        return float(super().mean_warming.mean()) if self.states_warming else max(self.path.values(), key=abs)

    def strengths(self, years: np.ndarray) -> np.ndarray:
        """The share of the stated changes that holds in these years."""
        if not self.path:
            return np.ones(len(years))
        known = sorted((float(year), warming) for year, warming in self.path.items())
        return np.interp(years, *np.transpose(known)) / self.full_level

    @property
    def extreme_factors(self) -> dict[int, np.ndarray]:
        """By duration and month; empty if no change of extremes is asked."""
        given = self.extremes if self.extremes_per_degree is None else self.extremes_per_degree
        if given is None:
            return {}
        percents = numbered(given) if _is_numbered(given) else dict.fromkeys(USUAL_DURATIONS, by_month(given))
        degrees = 1 if self.extremes_per_degree is None else self.mean_warming
        return {int(days): (1 + own / 100) ** degrees for days, own in percents.items()}

    def given(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True, exclude_defaults=True)


def numbered(table: Mapping[str, Any] | None) -> dict[float, np.ndarray]:
    """A table by percentile or duration, in rising order, with twelve values for each."""
    return {float(key): by_month(table[key]) for key in sorted(table, key=float)} if table else {}
