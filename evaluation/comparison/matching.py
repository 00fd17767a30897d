"""A record and a synthetic series, matched by site, with what several comparisons need of both."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from evaluation.climate.areal import areal_mean, weighted_mean
from evaluation.daily import Daily, by_block
from evaluation.errors import DataError, require_count
from evaluation.extremes.covariates import covariate_in, years_of
from evaluation.extremes.maxima.blocks import MILLIMETRES_A_DAY, MOST_MISSING, maxima_of
from evaluation.seasons import MONTHS, WHOLE_YEAR, Season

DURATIONS = (1, 4, 10, 20)
SEASONS = ("year", "Oct-Mar", "Apr-Sep")
REGIONAL, AREAL, SITE, CATCHMENT = "regional", "areal", "site", "catchment"
CASE_KEY = ["scope", "season", "duration"]
CIRCULATION = ("Z", "W", "S")
FEWEST_YEARS = 3
MOST_PIECES = 200
_MANY_SITE_YEARS, MOST_SITE_YEARS = 1_000_000, 100_000_000
_SITES_FOR_THE_DAYS = 30  # the dates and the areal mean take as much memory as the extremes of so many sites
_UNITS = {"pr": (MILLIMETRES_A_DAY, "mm per day"), "tas": (r"(deg(rees?)?[ _]?|°)?c(elsius)?", "degC")}
_COMPARED = ("pr", "tas", "snowmelt", "swe")


class Case(NamedTuple):
    scope: str
    season: str
    duration: int
    catchment: str = ""

    @property
    def variable(self) -> str:
        return {AREAL: AREAL, CATCHMENT: f"{CATCHMENT} {self.catchment}"}.get(self.scope, "pr")

    def __str__(self) -> str:
        if self.scope == CATCHMENT:
            return f"{self.duration}-day maxima of {self.catchment} ({self.season})"
        return f"{self.duration}-day {'areal' if self.scope == AREAL else 'site'} maxima ({self.season})"


@dataclass(frozen=True, eq=False)
class Reference:
    """The climate at which a record with `trends` in a `covariate` is compared: its mean over `period`."""

    covariate: xr.DataArray
    period: Sequence[int]
    trends: Sequence[str]

    @property
    def anomaly(self) -> xr.DataArray:
        """The covariate, less its mean over the period; parameters at an anomaly of 0 are those of that climate."""
        return self.covariate - covariate_in(self.covariate, years_of(self.period)).mean()


@dataclass(frozen=True, eq=False)
class ComparedSeries:
    """One of the two series. The variable "areal" is the mean of its precipitation over the sites.

    "catchment NAME" is that by the weights `catchments` (catchment, site). `circulation` has its Z, W and S, if any.
    """

    dataset: xr.Dataset
    catchments: xr.DataArray | None = None
    circulation: Mapping[str, xr.DataArray] = field(default_factory=dict)
    _maxima: dict[tuple[str, int, str], np.ndarray] = field(default_factory=dict)
    _latest_catchment: dict[str, xr.DataArray] = field(default_factory=dict)

    @cached_property
    def areal(self) -> xr.DataArray:
        return areal_mean(self.dataset.pr)

    def _catchment_mean(self, name: str) -> xr.DataArray:
        """One is held at a time, since there may be hundreds."""
        if name not in self._latest_catchment:
            assert self.catchments is not None
            weights = self.catchments.sel(catchment=name).values
            used = np.flatnonzero(weights)
            self._latest_catchment.clear()
            self._latest_catchment[name] = weighted_mean(self.dataset.pr.isel(site=used), weights[used])
        return self._latest_catchment[name]

    @cached_property
    def years(self) -> int:
        """Whole calendar years, of all members together."""
        return len(self._daily) * len(self._daily[0].blocks(Season()))

    @cached_property
    def observed_years(self) -> int:
        """Those of the years in which some site has few enough gaps to count."""
        count = 0
        for daily in self._daily:
            for years in daily.batches(daily.blocks(Season())):
                missing = by_block(np.add, np.isnan(daily.read(years.starts[0], years.ends[-1])), years, dtype=int)
                count += int((missing.min(axis=1) <= MOST_MISSING * (years.ends - years.starts)).sum())
        return count

    def block_years(self, season: str) -> np.ndarray:
        """The year of each row of the maxima."""
        return np.tile(self._daily[0].blocks(Season.named(season)).years, len(self._daily))

    def members(self, name: str) -> list[Daily]:
        if name.startswith(CATCHMENT):
            data = self._catchment_mean(name.partition(" ")[2])
        else:
            data = self.areal if name == AREAL else self.dataset[name]
        # Numbering the days of a long series takes longer than reading many years of it.
        return self._daily[0].alike(data) if data.indexes["time"].is_monotonic_increasing else Daily.members(data)

    def maxima(self, name: str, duration: int, season: str) -> np.ndarray:
        """Block maxima over (year, site)."""
        return self.held_maxima(name, duration, season).astype(float, copy=False)

    def held_maxima(self, name: str, duration: int, season: str) -> np.ndarray:
        """The same as they are kept, which for a very long series is in single precision."""
        self.find_maxima(name, [duration], [season])
        return self._maxima[name, duration, season]

    def find_maxima(self, name: str, durations: Sequence[int], seasons: Sequence[str]) -> None:
        """Have these ready, from one reading of the variable."""
        if keys := [key for key in dict.fromkeys(product([name], durations, seasons)) if key not in self._maxima]:
            members = self.members(name)
            found = maxima_of(members, [(days, members[0].blocks(Season.named(season))) for _, days, season in keys])
            self.keep_maxima(dict(zip(keys, found, strict=True)))

    def keep_maxima(self, found: Mapping[tuple[str, int, str], np.ndarray]) -> None:
        """By variable, duration and season, over (member, year, site)."""
        for key, values in found.items():
            if np.isinf(values).any():
                raise DataError("the maxima hold an infinite value")
            self._maxima[key] = values.reshape(-1, values.shape[2]).astype(self.precision, copy=False)

    def keep_areal(self, means: np.ndarray) -> None:
        """Over (member, day), of a series without gaps whose days are in order."""
        pr = self.dataset.pr.isel(site=0, drop=True).transpose(..., "time")
        vars(self)["areal"] = pr.copy(deep=False, data=means.reshape(pr.shape))

    @property
    def very_long(self) -> bool:
        """Whether memory must be spared."""
        return self.years * self.dataset.sizes["site"] > _MANY_SITE_YEARS

    @property
    def precision(self) -> type:
        return np.float32 if self.very_long else np.float64

    @cached_property
    def _daily(self) -> list[Daily]:
        return Daily.members(self.dataset.pr)


@dataclass(frozen=True, eq=False)
class MatchedSeries:
    record: ComparedSeries
    synthetic: ComparedSeries
    durations: tuple[int, ...]
    seasons: tuple[str, ...]
    reference: Reference | None = None
    floods: bool = False
    """Whether discharge stands in the place of precipitation."""

    @classmethod
    def of(
        cls,
        record: xr.Dataset | xr.DataArray,
        series: xr.Dataset | xr.DataArray,
        durations: Sequence[int] = DURATIONS,
        seasons: Sequence[str] = SEASONS,
        reference: Reference | None = None,
        catchments: xr.DataArray | None = None,
    ) -> Self:
        """The variables and the sites that both have, in the record's order.

        `catchments` are weights over (catchment, site).
        """
        durations, seasons = checked_cases(durations, seasons)
        if all(isinstance(one, xr.Dataset) and "pr" not in one and "discharge" in one for one in (record, series)):
            record, series = record["discharge"], series["discharge"]
        floods = isinstance(record, xr.DataArray) and isinstance(series, xr.DataArray) and _of_discharge(record, series)
        record, series = _checked(record, "record", floods), _checked(series, "synthetic series", floods)
        if "snowmelt" in series and "snowmelt" not in record and "tas" in record:
            message = "snow is not compared, as the record has no snowmelt; weathergen.add_snow(record) adds it"
            warnings.warn(message, stacklevel=3)
        flows = [name for name in CIRCULATION if name in record and name in series]
        circulations = [{name: side[name] for name in flows} for side in (record, series)]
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
        weights = None if catchments is None else _weights_at(catchments, sites)
        sides = [
            ComparedSeries(side if list(side.site.values) == sites else side.sel(site=sites), weights, circulation)
            for side, circulation in zip((record, series), circulations, strict=True)
        ]
        if sides[0].observed_years < FEWEST_YEARS or not sides[1].years:
            raise DataError(
                f"the record has {sides[0].observed_years} whole calendar years with data, "
                f"and the synthetic series {sides[1].years}; "
                f"a comparison needs at least {FEWEST_YEARS} and 1"
            )
        require_comparable_size(sides[1].years, len(sites))
        for season in seasons:
            if reference:
                covariate_in(reference.anomaly, sides[0].block_years(season))
        return cls(sides[0], sides[1], durations, seasons, reference, floods)

    @property
    def sites(self) -> np.ndarray:
        return self.record.dataset.site.values

    @property
    def cases(self) -> list[Case]:
        scopes = (REGIONAL, AREAL) if self.has(AREAL) else (REGIONAL,)
        places = [*((scope, "") for scope in scopes), *((CATCHMENT, name) for name in self.catchments)]
        return [
            Case(scope, season, duration, name)
            for (scope, name), season, duration in product(places, self.seasons, self.durations)
        ]

    @property
    def catchments(self) -> list[str]:
        return [] if self.record.catchments is None else self.record.catchments.catchment.values.tolist()

    @cached_property
    def snow_year(self) -> str:
        """The twelve months after the record's warmest, which keep a winter in one block."""
        if not self.has("tas"):
            return WHOLE_YEAR
        warmest = int(self.record.dataset.tas.groupby("time.month").mean(...).fillna(-np.inf).idxmax())
        return f"{MONTHS[warmest % 12]}-{MONTHS[warmest - 1]}"

    def sites_of(self, case: Case) -> np.ndarray:
        return self.sites if case.scope == REGIONAL else np.array(["site"])

    def has(self, name: str) -> bool:
        return len(self.sites) > 1 and not self.floods if name == AREAL else name in self.record.dataset


def require_comparable_size(years: int, sites: int) -> None:
    """The days are read in stretches, but the maxima and peaks of all `years`, of all members together, are held."""
    if years * (sites + _SITES_FOR_THE_DAYS) > MOST_SITE_YEARS:
        raise DataError(
            f"{years:,} years at {sites} sites are more than a comparison can hold; it takes up to "
            f"{MOST_SITE_YEARS // (sites + _SITES_FOR_THE_DAYS):,}. Evaluate a shorter run, or fewer sites or members"
        )


def checked_cases(
    durations: Sequence[int] | int, seasons: Sequence[str] | str
) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """Each once, with one name for the whole year."""
    days, names = (
        np.atleast_1d(np.array(durations, dtype=object)).tolist(),
        [seasons] if isinstance(seasons, str) else seasons,
    )
    if not len(days) or not len(names):
        raise DataError("give at least one duration and one season")
    for duration in days:
        require_count("duration", duration)
    return tuple(dict.fromkeys(map(int, days))), tuple(
        dict.fromkeys(WHOLE_YEAR if Season.named(name) == Season() else name for name in names)
    )


def record_length_pieces(record: np.ndarray, synthetic: np.ndarray) -> np.ndarray:
    """Synthetic maxima (year, site) cut to (piece, year, site), each with the record's length and its missing years."""
    count = min(len(synthetic) // max(len(record), 1), MOST_PIECES)
    pieces = synthetic[: count * len(record)].reshape(count, *record.shape)
    return np.where(np.isnan(record), np.nan, pieces)


def side_by_side(pieces: np.ndarray) -> np.ndarray:
    """Pieces (piece, year, site) as one table (year, column), with the sites of one piece after another."""
    return pieces.swapaxes(0, 1).reshape(pieces.shape[1], pieces.shape[0] * pieces.shape[2])


def _weights_at(catchments: xr.DataArray, sites: list[str]) -> xr.DataArray:
    for site in catchments.site.values[catchments.any("catchment").values & ~np.isin(catchments.site, sites)][:1]:
        raise DataError(f"the catchments need the site '{site}', which the record or the synthetic series lacks")
    weights = catchments.reindex(site=sites, fill_value=0).transpose("catchment", "site")
    return (weights / weights.sum("site")).assign_coords(catchment=list(map(str, catchments.catchment.values)))


def _of_discharge(record: xr.DataArray, series: xr.DataArray) -> bool:
    """Two lone variables are precipitation only if they say so."""
    units = [
        re.sub(r"[ ^*]|³", lambda found: "3" * (found[0] == "³"), str(one.attrs.get("units", "")))
        for one in (record, series)
    ]
    units = [re.sub(r"/(s|d)(ay)?$", r"\1-1", one).replace("day-1", "d-1") for one in units]
    if all(units) and units[0] != units[1]:
        raise DataError(
            f"the record is in {record.attrs['units']}, but the synthetic series in {series.attrs['units']}"
        )
    return not record.name == series.name == "pr"


def _checked(dataset: xr.Dataset | xr.DataArray, what: str, floods: bool) -> xr.Dataset:
    if isinstance(dataset, xr.DataArray) and (floods or dataset.name == "pr"):
        dataset = (dataset.drop_attrs(deep=False) if floods else dataset).to_dataset(name="pr")
    if not isinstance(dataset, xr.Dataset) or "pr" not in dataset:
        raise DataError(f"the {what} should be an xarray.Dataset with precipitation, named pr")
    for name, (pattern, wanted) in _UNITS.items():
        units = str(dataset[name].attrs.get("units", "")) if name in dataset else ""
        if units and not re.fullmatch(pattern, units, re.IGNORECASE):
            raise DataError(f"{name} of the {what} is in {units}, but should be in {wanted}")
    if "site" in dataset.dims:
        return dataset
    site = [str(dataset.site.item())] if "site" in dataset.coords else ["site"]
    dataset = dataset.drop_vars("site", errors="ignore")
    return dataset.assign(
        {name: dataset[name].expand_dims(site=site, axis=-1) for name in _COMPARED if name in dataset}
    )
