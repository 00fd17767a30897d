"""The ensemble behind design rainfall, and the three tables that come from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from evaluation.arrays import ratio
from evaluation.comparison.matching import AREAL, CATCHMENT, SITE
from evaluation.design.durations import carried_curves
from evaluation.design.levels import DesignCurves
from evaluation.design.storms import alternating_block, unlike_storms
from evaluation.design.table import Place, design_table
from evaluation.hours.observed_maxima import days_within, observed_reduction
from evaluation.progress import Progress, no_progress
from evaluation.seasons import WHOLE_YEAR
from weathergen.analyses.design import DesignEnsemble, design_places, require_uncertain_members
from weathergen.errors import InputError, suggestion
from weathergen.generator.model import Model, record_of
from weathergen.generator.settings import RunOptions
from weathergen.hourly.disaggregation import Disaggregation
from weathergen.hourly.observed import ObservedHours
from weathergen.hourly.settings import USUAL_HOURS, HourOptions
from weathergen.hourly.uncertainty import errors_of_hours, nearest_gauges_km
from weathergen.hydrology.catchments import Weights
from weathergen.io.exports.common import file_names
from weathergen.runs.ensemble_hours import EnsembleHours
from weathergen.runs.results import STORM_FILES

_STATION = "design"  # the name, in a rain file, of the place that a storm is made for
_MOST_CANDIDATES = 30  # for the synthetic storms; judgement: each takes a tenth of a second to make again
_BLOCK, *_SYNTHETIC = STORM_FILES


@dataclass(frozen=True, eq=False)
class RainfallEnsemble:
    """By duration in hours: the design `curves`, and the `maxima` (member, year, column) of the years with hours."""

    places: list[Place]
    observed: ObservedHours
    made: EnsembleHours
    maxima: dict[int, np.ndarray]
    curves: dict[int, DesignCurves]

    @classmethod
    def of(
        cls,
        model: Model,
        hourly: xr.Dataset,
        hours: Sequence[int],
        *,
        catchments: Weights | None = None,
        day_start: int = 0,
        years: int | None = None,
        seed: int = 1,
        scenario: Mapping[str, Any] | None = None,
        circulation: xr.Dataset | None = None,
        progress: Progress = no_progress,
        daily: DesignEnsemble | None = None,
    ) -> Self:
        """Take the arguments of `design_rainfall`, and their `daily` ensemble if that is at hand with `days_for`."""
        require_uncertain_members(model)
        _, means = design_places(model, catchments)
        options = HourOptions.checked({"day_start": day_start})
        RunOptions.checked({"seed": seed})
        record = record_of(model)[["pr"]]
        fitted = Disaggregation.of(record, hourly, options, seed)
        rain = fitted.rain
        observed = ObservedHours.of(hourly, "pr", day_start)
        assert rain
        assert observed
        km = nearest_gauges_km(record, observed, rain.neighbours)
        if fitted.other_climate:  # which has drawn a warning already, and is as bad as any distance
            km = np.full(len(km), np.inf)
        durations = _with_usual(hours)
        errors = [errors_of_hours(observed, km, means, duration) for duration in durations]

        if daily is None:
            run: dict[str, Any] = {"years": years, "seed": seed, "scenario": scenario, "circulation": circulation}
            daily = DesignEnsemble.of(
                model, days_for(hours), [WHOLE_YEAR], catchments=catchments, progress=progress, **run
            )
        made = EnsembleHours(daily.finder.run, rain, means, daily.maxima.shape[3])
        maxima = dict(zip(durations, made.maxima(durations, progress), strict=True))
        curves = {}
        for duration, error in zip(durations, errors, strict=True):
            of_days = daily.maxima_of(WHOLE_YEAR, days_within(duration))
            curves[duration] = carried_curves(of_days, maxima[duration], duration >= 24, error)
        return cls(daily.places, observed, made, maxima, curves)

    def depths(self, hours: Sequence[int], periods: np.ndarray) -> pd.DataFrame:
        """Give the table of `design_rainfall`."""
        levels = np.stack([curves.at(periods).mT for curves in self.curves.values()], axis=2)
        table = design_table(levels[:, :, None], self.places, [WHOLE_YEAR], list(self.curves), periods)
        table = table[table.duration.isin(hours)].rename(columns={"duration": "hours"}).reset_index(drop=True)
        for name, column in (("intensity", "level"), ("intensity_low", "low"), ("intensity_high", "high")):
            table[name] = table[column] / table.hours
        table = table.assign(method="ensemble")
        members = self.made.run.members
        table.attrs = {"members": members, "years": members * self.made.years}
        table.attrs["years_with_hours"] = members * self.made.years_with_hours
        return table

    def reduction(self, hours: Sequence[int], periods: np.ndarray) -> pd.DataFrame:
        """Give the table of `areal_reduction`."""
        hours, depths = sorted(set(hours)), self.depths(hours, periods)
        sites = [name for scope, name in self.places if scope == SITE]
        at_sites = depths.level[depths.scope == SITE].to_numpy().reshape(len(sites), -1)
        table = depths.loc[depths.scope != SITE, ["scope", "site", "hours", "return_period"]]
        table["factor"] = ratio(depths.level[table.index].to_numpy(), (self.made.means @ at_sites).ravel())
        is_own = np.equal.outer(np.array(sites), self.observed.places["site"].values.astype(str))
        observed = np.full((3, self.made.means.shape[0], len(hours), len(periods)), np.nan)
        for area, weights in enumerate(self.made.means.toarray()):
            # The mean of other gauges, or of fewer, is that of another area.
            if is_own[weights > 0].any(axis=1).all():
                for number, duration in enumerate(hours):
                    of_gauges = observed_reduction(self.observed.values, weights @ is_own, duration, periods)
                    observed[:, area, number] = of_gauges
        table[["observed", "observed_low", "observed_high"]] = observed.reshape(3, -1).T
        return table.reset_index(drop=True)

    def storms(self, place: Place, hours: int, period: float) -> pd.DataFrame:
        """Give the table of `design_storms`."""
        column = self.places.index(place)
        curve = self.depths([duration for duration in self.curves if duration <= hours], np.array([period]))
        curve = curve[(curve.scope == place[0]) & (curve.site == place[1])]
        depth, maxima = curve.level.iloc[-1], self.maxima[hours][..., column]
        if not curve.level.min() > 0 or np.count_nonzero(maxima) < len(_SYNTHETIC):
            raise InputError(f"there is no {period:g}-year storm: so many years are dry that its depth is 0 mm")
        wet_years = np.argwhere(maxima > 0)
        nearest = wet_years[np.argsort(np.abs(maxima[maxima > 0] - depth), kind="stable")[:_MOST_CANDIDATES]]
        candidates = (self.made.largest_storm(member, year, column, hours) for member, year in nearest.tolist())
        made = unlike_storms(candidates, len(_SYNTHETIC))

        sites = [other for other in self.places if other[0] == SITE]
        stations = pd.DataFrame([place, *sites], columns=["scope", "site"])
        stations.insert(0, "station", file_names([_STATION, *stations.site[1:]]))
        storms = {_BLOCK: (alternating_block(curve.hours.to_numpy(), curve.level.to_numpy())[:, None], np.nan)}
        for name, values in zip(_SYNTHETIC, made, strict=True):
            scale = depth / values[:, column].sum(dtype=float)
            storms[name] = (scale * values[:, [column, *range(len(sites))]], scale)
        tables = []
        for name, (values, scale) in storms.items():
            rows = stations[: values.shape[1]].merge(pd.DataFrame({"hour": range(hours)}), how="cross")
            rows.insert(0, "storm", name)
            tables.append(rows.assign(depth=values.T.ravel(), scale=scale, hours=hours, return_period=period))
        return pd.concat(tables, ignore_index=True)


def _with_usual(hours: Sequence[int]) -> list[int]:
    """The usual durations below always take part, so that a depth does not depend on which of them are asked for."""
    return sorted({*hours, *(usual for usual in USUAL_HOURS if usual < max(hours))})


def days_for(hours: Sequence[int]) -> set[int]:
    """Give the daily durations that the depths of so many `hours` rest on."""
    return {days_within(duration) for duration in _with_usual(hours)}


def place_named(name: str | None, sites: Sequence[str], catchments: Sequence[str]) -> Place:
    """Find the place of a design storm. Without a `name` it is the first site, since an area's rain is lighter."""
    # Where a name is used twice, the later entry counts.
    places = {AREAL: (AREAL, "")} | {each: (CATCHMENT, each) for each in catchments}
    places |= {each: (SITE, each) for each in sites}
    places |= {f"{CATCHMENT}:{each}": (CATCHMENT, each) for each in catchments}
    if name is not None and (not isinstance(name, str) or name not in places):
        raise InputError(
            f"there is no site or catchment '{name}' for the storms; {suggestion(str(name), list(places))}"
        )
    return places[sites[0] if name is None else name]
