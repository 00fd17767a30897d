"""A record and a synthetic series, matched by site, with what several comparisons need of both."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from evaluation.climate.areal import areal_mean
from evaluation.daily import Daily
from evaluation.errors import DataError, require_count
from evaluation.extremes.maxima import block_maxima, years_by_site
from evaluation.seasons import Season

DURATIONS = (1, 4, 10, 20)
SEASONS = ("year", "Oct-Mar", "Apr-Sep")
AREAL = "areal"
FEWEST_YEARS = 3
MOST_PIECES = 200
_COMPARED = ("pr", "tas", "snowmelt", "swe")


@dataclass(frozen=True, eq=False)
class Side:
    """One of the two series. The variable "areal" is the mean of its precipitation over the sites."""

    dataset: xr.Dataset
    _maxima: dict[tuple[str, int, str], np.ndarray] = field(default_factory=dict)

    @cached_property
    def areal(self) -> xr.DataArray:
        return areal_mean(self.dataset.pr)

    @cached_property
    def years(self) -> int:
        """Whole calendar years, of all members together."""
        members = Daily.members(self.dataset.pr)
        return len(members) * len(members[0].blocks(Season()))

    def variable(self, name: str) -> xr.DataArray:
        return self.areal if name == AREAL else self.dataset[name]

    def maxima(self, name: str, duration: int, season: str) -> np.ndarray:
        """Block maxima over (year, site)."""
        if (name, duration, season) not in self._maxima:
            found = block_maxima(self.variable(name), duration=duration, season=season)
            self._maxima[name, duration, season] = years_by_site(found)
        return self._maxima[name, duration, season]


@dataclass(frozen=True, eq=False)
class Pair:
    record: Side
    synthetic: Side
    durations: tuple[int, ...]
    seasons: tuple[str, ...]

    @classmethod
    def of(
        cls,
        record: xr.Dataset,
        series: xr.Dataset,
        durations: Sequence[int] = DURATIONS,
        seasons: Sequence[str] = SEASONS,
    ) -> Self:
        """The variables and the sites that both have, in the record's order."""
        seasons = [seasons] if isinstance(seasons, str) else seasons
        if not len(durations) or not len(seasons):
            raise DataError("give at least one duration and one season")
        for duration in durations:
            require_count("duration", duration)
        for season in seasons:
            Season.named(season)
        record, series = _checked(record, "record"), _checked(series, "synthetic series")
        names = [name for name in _COMPARED if name in record and name in series]
        observed, made = ([str(site) for site in side.site.values] for side in (record, series))
        if len(observed) == len(made) == 1 and "site" in (*observed, *made):
            made = observed
        sites = [site for site in observed if site in made]
        if not sites:
            raise DataError(
                f"the record and the synthetic series share no site: "
                f"{', '.join(observed[:4])} against {', '.join(made[:4])}"
            )
        record, series = record[names].assign_coords(site=observed), series.assign_coords(site=made)
        unknown = [site for site in made if site not in observed]
        if unknown:
            warnings.warn(
                f"the record lacks {len(unknown)} of the synthetic sites, such as '{unknown[0]}'", stacklevel=3
            )
        series = series[names + ["source_date"] * ("source_date" in series)]
        sides = [Side(side if list(side.site.values) == sites else side.sel(site=sites)) for side in (record, series)]
        if sides[0].years < FEWEST_YEARS or not sides[1].years:
            raise DataError(
                f"the record has {sides[0].years} whole calendar years and the synthetic series {sides[1].years}; "
                f"a comparison needs at least {FEWEST_YEARS} and 1"
            )
        return cls(sides[0], sides[1], tuple(dict.fromkeys(map(int, durations))), tuple(dict.fromkeys(seasons)))

    @property
    def sites(self) -> np.ndarray:
        return self.record.dataset.site.values

    def has(self, name: str) -> bool:
        return len(self.sites) > 1 if name == AREAL else name in self.record.dataset


def pieces_like(record: np.ndarray, synthetic: np.ndarray) -> np.ndarray:
    """Synthetic maxima (year, site) cut to (piece, year, site), each with the record's length and its missing years."""
    count = min(len(synthetic) // max(len(record), 1), MOST_PIECES)
    pieces = synthetic[: count * len(record)].reshape(count, *record.shape)
    return np.where(np.isnan(record), np.nan, pieces)


def _checked(dataset: xr.Dataset, what: str) -> xr.Dataset:
    if not isinstance(dataset, xr.Dataset) or "pr" not in dataset:
        raise DataError(f"the {what} should be an xarray.Dataset with precipitation, named pr")
    for name, fits, wanted in (
        ("pr", ("mm",), "mm per day"),
        ("tas", ("degc", "deg_c", "celsius", "°c", "degrees_c", "degree_c", "c"), "degC"),
    ):
        units = str(dataset[name].attrs.get("units", fits[0])) if name in dataset else fits[0]
        if not units.lower().startswith(fits):
            raise DataError(f"{name} of the {what} is in {units}, but should be in {wanted}")
    if "site" in dataset.dims:
        return dataset
    site = [str(dataset.site.item())] if "site" in dataset.coords else ["site"]
    dataset = dataset.drop_vars("site", errors="ignore")
    return dataset.assign(
        {name: dataset[name].expand_dims(site=site, axis=-1) for name in _COMPARED if name in dataset}
    )
