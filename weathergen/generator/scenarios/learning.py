"""A scenario from the control run and the future run of a climate model."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from evaluation.arrays import mean_of_known
from evaluation.errors import DataError, FitError
from evaluation.extremes.gev.fit import fit_gev, unfit_sites
from evaluation.extremes.maxima.blocks import block_maxima
from evaluation.seasons import MONTHS
from weathergen.errors import InputError, InputWarning, listed
from weathergen.generator.record.observations import Record
from weathergen.generator.scenario_settings import USUAL_DURATIONS, Scenario

_PERCENTILES, _RETURN_PERIOD, _WET_MM = (5, 25, 50, 75, 95), 10.0, 1.0
_FEWEST_YEARS, _BLOCKS, _DRY_MONTH = 15, 10, 0.01
_HALVES, _YEAR = ("Oct-Mar", "Apr-Sep"), "year"


class LearntScenario(dict[str, Any]):
    """The keys of a scenario. `intervals` has a row for each change, with its 95% interval."""

    intervals: pd.DataFrame


def learn_scenario(
    control: xr.Dataset, future: xr.Dataset, *, level: float | None = None, model_warming: float | None = None
) -> LearntScenario:
    """The changes between two runs of `pr`, and of `tas` if they have it, pooled over their sites and members.

    With a `level` in K, all changes are scaled by it over the `model_warming`. That is the warming between the runs
    on the same scale, such as the global mean's; by default it is that of the sites.
    """
    runs = _ModelRun.of(control, "control"), _ModelRun.of(future, "future")
    if control.site.values.tolist() != future.site.values.tolist():
        raise InputError("the control run and the future run should have the same sites, in the same order")
    if (runs[0].tas is None) != (runs[1].tas is None):
        raise InputError("only one of the control run and the future run has temperature")
    seasons = _seasons_with_a_fit(runs)
    (before, first), (after, second) = (run.jackknifed(seasons) for run in runs)
    change, error = after - before, np.sqrt(first + second)
    for key in ("precipitation", "wet_days"):
        # A ratio of next to nothing says nothing.
        for month in MONTHS:
            if np.exp(min(own[key, "", month] - own[key, "", _YEAR] for own in (before, after))) < 12 * _DRY_MONTH:
                change[key, "", month], error[key, "", month] = change[key, "", _YEAR], error[key, "", _YEAR]
    scale, reach = _scale(change, level, model_warming), stdtrit(_BLOCKS - 1, 0.975) * error
    ends = np.sort([scale * (change - reach), scale * (change + reach)], axis=0)
    table = pd.DataFrame({"change": scale * change, "low": ends[0], "high": ends[1]})
    ratios = ~table.index.get_level_values(0).str.startswith("warming")
    table[ratios] = 100 * np.expm1(table[ratios])
    table = table.round(2).assign(units=np.where(ratios, "%", "K"), noisy=change.abs() < reach)
    learnt = LearntScenario(_keys_of(table.change, seasons))
    learnt.intervals = table.rename_axis(["key", "of", "part"]).reset_index()
    Scenario.checked(learnt, "the learnt scenario")
    _warn_of_noise(learnt.intervals)
    return learnt


@dataclass(frozen=True, eq=False)
class _ModelRun:
    """Members stand side by side as columns. Each day's or year's block says when it is left out."""

    pr: np.ndarray
    tas: np.ndarray | None
    months: np.ndarray
    years: np.ndarray
    maxima: dict[tuple[int, str], xr.DataArray]

    @classmethod
    def of(cls, run: xr.Dataset, name: str) -> Self:
        if not isinstance(run, xr.Dataset) or "pr" not in run:
            raise InputError(f"the {name} run should be a Dataset with 'pr', as weathergen.read gives it")
        run = run[[one for one in ("pr", "tas") if one in run]]
        members = (
            [run.isel(member=at, drop=True) for at in range(run.sizes["member"])] if "member" in run.dims else [run]
        )
        records = [Record.of(member) for member in members]
        axis = records[0].axis
        if len(axis.years) < _FEWEST_YEARS:
            raise InputError(f"the {name} run has {len(axis.years)} years, and a scenario needs {_FEWEST_YEARS}")
        values = {key: np.hstack([record.values[key] for record in records]) for key in records[0].values}
        pr = xr.DataArray(values["pr"], {"time": axis.dates(), "site": np.arange(values["pr"].shape[1]).astype(str)})
        maxima = {
            (days, season): block_maxima(pr, duration=days, season=season)
            for days in USUAL_DURATIONS
            for season in (*_HALVES, _YEAR)
        }
        return cls(values["pr"], values.get("tas"), axis.parts[1] - 1, axis.parts[0], maxima)

    def jackknifed(self, seasons: Sequence[str]) -> tuple[pd.Series, pd.Series]:
        """The statistics and their variances. Whole years are left out, since the sites share their weather."""
        others = pd.DataFrame([self.statistics(seasons, block) for block in range(_BLOCKS)])
        return self.statistics(seasons, -1), others.var(ddof=0) * (_BLOCKS - 1)

    def statistics(self, seasons: Sequence[str], left_out: int) -> pd.Series:
        """Temperatures as they are, and all else as logarithms."""
        kept, found = self.years % _BLOCKS != left_out, {}
        for part, rows in {_YEAR: kept, **{own: kept & (self.months == at) for at, own in enumerate(MONTHS)}}.items():
            amounts = self.pr[rows][np.isfinite(self.pr[rows])]
            if not amounts.size:
                raise InputError(f"a climate model's run has too few values in {part}")
            found["precipitation", "", part] = np.log(max(amounts.mean(), 1e-9))
            found["wet_days", "", part] = np.log(max((amounts >= _WET_MM).mean(), 1e-9))
            if self.tas is not None:
                found["warming", "", part] = np.nanmean(mean_of_known(self.tas[rows].T))
            if self.tas is not None and part != _YEAR:
                levels = np.nanmean(np.nanpercentile(self.tas[rows], _PERCENTILES, axis=0), axis=1)
                found |= {("warming_quantiles", str(p), part): one for p, one in zip(_PERCENTILES, levels, strict=True)}
        for days in USUAL_DURATIONS:
            found |= {("extremes", str(days), season): self.log_level(days, season, left_out) for season in seasons}
        return pd.Series(found).sort_index(level=0, sort_remaining=False)

    def log_level(self, days: int, season: str, left_out: int) -> float:
        maxima = self.maxima[days, season]
        if unfit := unfit_sites(maxima.values, maxima.site.values):
            raise DataError(f"{len(unfit)} of the columns have too few or too equal maxima")
        fitted = fit_gev(maxima.values[maxima.year.values % _BLOCKS != left_out], maxima.site.values)
        return float(np.log(fitted.return_level(_RETURN_PERIOD)).mean())


def _seasons_with_a_fit(runs: Sequence[_ModelRun]) -> Sequence[str]:
    """The halves of the year, unless one of them is too dry for a GEV."""
    for seasons in (_HALVES, (_YEAR,)):
        try:
            levels = [run.log_level(days, one, -1) for run in runs for days in USUAL_DURATIONS for one in seasons]
            cause = "a season is dry in most years"
        except (DataError, FitError) as error:
            levels, cause = [np.nan], str(error)
        if np.isfinite(levels).all():
            return seasons
        if seasons is _HALVES:
            message = f"the extremes get one change for the whole year, since its halves cannot be fitted: {cause}"
            warnings.warn(message, InputWarning, stacklevel=3)
    raise InputError(f"the extremes of the climate model cannot be fitted: {cause}")


def _scale(change: pd.Series, level: float | None, model_warming: float | None) -> float:
    if level is None:
        if model_warming is not None:
            raise InputError("model_warming serves only to scale to a level, so it needs one")
        return 1.0
    warming = change.get(("warming", "", _YEAR)) if model_warming is None else model_warming
    if warming is None or not warming >= 0.5:
        raise InputError(
            "to scale to a level, the runs should differ by 0.5 K or more, in temperature or model_warming"
        )
    if level > 1.5 * warming:
        message = f"a level of {level:g} K lies far beyond the model's own {warming:.1f} K"
        warnings.warn(message, InputWarning, stacklevel=3)
    return level / warming


def _keys_of(change: pd.Series, seasons: Sequence[str]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for (key, of), own in change.groupby(level=[0, 1], sort=False):
        parts = own.droplevel([0, 1])
        value = parts[list(seasons)].to_dict() if key == "extremes" else parts[list(MONTHS)].tolist()
        keys[key] = keys.get(key, {}) | {of: value} if of else value
    return keys


def _warn_of_noise(intervals: pd.DataFrame) -> None:
    noisy = intervals[intervals.noisy & (intervals.key != "warming_quantiles")]
    names = [
        f"{f'{of}-day ' if of else ''}{key} ({listed(rows.part)})"
        for (key, of), rows in noisy.groupby(["key", "of"], sort=False)
    ]
    if names:
        message = f"these changes are mostly noise, since their intervals hold 0: {'; '.join(names)}"
        warnings.warn(f"{message}. More members or boxes would help", InputWarning, stacklevel=3)
