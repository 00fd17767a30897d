"""The record moved to the climate of one period."""

import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from evaluation.arrays import mean_of_known
from evaluation.errors import DataError
from evaluation.extremes.gev.fit import fit_gev, unfit_sites
from evaluation.extremes.maxima.blocks import block_maxima
from weathergen.errors import InputError, InputWarning
from weathergen.generator.record.observations import Record
from weathergen.generator.settings import GeneratorOptions
from weathergen.meteorology.borrowing import TEMPERATURES

_SMOOTHING_YEARS, _FEWEST_YEARS = 15, 15
"""The reach of the local line that smooths, either way; and the years that a trend needs."""
_HALVES = {"Oct-Mar": (10, 11, 12, 1, 2, 3), "Apr-Sep": (4, 5, 6, 7, 8, 9)}


def moved_to_period(record: Record, options: GeneratorOptions) -> Record:
    """Each year loses its own trend, and gains that of the period. Gaps stay gaps."""
    if options.climate_period is None:
        return record
    if "tas" not in record.values and not (options.climate_covariate and options.climate_precipitation):
        raise InputError("climate_period moves the temperature, which the record lacks")
    years, months, _ = record.axis.parts
    if len(record.axis.years) < _FEWEST_YEARS:
        raise InputError(f"climate_period needs a trend, and so a record of {_FEWEST_YEARS} years or more")
    anomalies = _regional_anomalies(record) if "tas" in record.values else None
    distance = _distance_to_period(options, anomalies, record.axis.years)
    to_go, values = distance[years - years[0]], dict(record.values)
    if anomalies is not None:
        angle, known = 2 * np.pi * record.axis.positions / 365, anomalies.notna().to_numpy()
        waves = np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle)])
        design = np.hstack([-to_go[:, None] * waves, waves])
        slopes = np.linalg.lstsq(design[known], anomalies.to_numpy()[known])[0][:3]
        warming = (to_go * (waves @ slopes))[:, None]
        values |= {name: values[name] + warming for name in values.keys() & set(TEMPERATURES)}
        if "pet" in values:
            usual = pd.Series(mean_of_known(record.values["tas"])).groupby(months).transform("mean").to_numpy()[:, None]
            values["pet"] = values["pet"] * np.maximum(1 + warming / np.maximum(usual + 5, 5), 0)
    for season, inside in _HALVES.items() if options.climate_precipitation else ():
        growth = _growth_of_maxima(record, season, distance)
        values["pr"] = values["pr"] * np.exp(np.isin(months, inside) * growth * to_go)[:, None]
    return replace(record, values=values)


def period_of(series: xr.Dataset, record: xr.Dataset) -> GeneratorOptions:
    """The settings that move this `record` as that of the `series` was moved, as far as it has anything to move."""
    try:
        settings = tomllib.loads(str(series.attrs.get("configuration", ""))).get("generator", {})
    except tomllib.TOMLDecodeError:  # another program's attribute
        settings = {}
    moves = "weathergen_version" in series.attrs and ("tas" in record or settings.get("climate_precipitation"))
    return GeneratorOptions.checked({key: own for key, own in settings.items() if moves and key.startswith("climate_")})


def _regional_anomalies(record: Record) -> pd.Series:
    """By day, under its year: the mean departure of the sites from their own monthly means."""
    table = pd.DataFrame(record.values["tas"])
    return (table - table.groupby(record.axis.parts[1]).transform("mean")).mean(axis=1).set_axis(record.axis.parts[0])


def _distance_to_period(options: GeneratorOptions, anomalies: pd.Series | None, years: range) -> np.ndarray:
    """For each of the record's `years`: the smooth covariate's mean in the period, less its own value."""
    assert options.climate_period
    first, last = options.climate_period
    given = options.climate_covariate
    if isinstance(given, Mapping) and all(key.isdecimal() for key in given):
        yearly = pd.Series({int(year): float(value) for year, value in given.items()}).sort_index()
        for year in (year for year in (first, last, years[0] + 1, years[-1] - 1) if year not in yearly.index):
            raise InputError(f"climate_covariate has no value for {year}")
    elif given is not None or anomalies is None:
        raise InputError("climate_covariate should be a series over year, as weathergen.read_covariate gives it")
    else:
        by_year = anomalies.groupby(level=0)
        yearly = by_year.mean()[by_year.count() > 180]
        if len(yearly) < _FEWEST_YEARS or first < yearly.index[0] - 1 or last > yearly.index[-1] + 1:
            raise InputError(
                f"climate_period = [{first}, {last}] lies outside the record's temperatures of {years[0]} to "
                f"{years[-1]}; give a climate_covariate that covers both, or use a scenario"
            )
    if first > years[-1] + 30 or last < years[0] - 30:
        message = f"climate_period = [{first}, {last}] lies far from the record, whose trend may not hold there"
        warnings.warn(message, InputWarning, stacklevel=4)
    return _smoothed(yearly, np.arange(first, last + 1)).mean() - _smoothed(yearly, np.array(years))


def _smoothed(yearly: pd.Series, years: np.ndarray) -> np.ndarray:
    """By local lines with tricube weights, over as many years at the ends as in the middle."""
    found = []
    for year in years:
        away = yearly.index.to_numpy() - year
        reach = max(np.sort(np.abs(away))[: 2 * _SMOOTHING_YEARS][-1] + 1, _SMOOTHING_YEARS)
        weights = np.clip(1 - np.abs(away / reach) ** 3, 0, 1) ** 3
        found.append(np.polyfit(away, yearly.to_numpy(), 1, w=np.sqrt(weights))[1])
    return np.array(found)


def _growth_of_maxima(record: Record, season: str, distance: np.ndarray) -> float:
    """The regional GEV's trend in the location of the daily maxima, for each unit of the covariate."""
    pr = xr.DataArray(record.values["pr"], {"time": record.axis.dates(), "site": record.sites})
    maxima, sites = block_maxima(pr, season=season), np.array(record.sites)
    kept = ~np.isin(sites, list(unfit_sites(maxima.values, sites)))
    try:
        if not kept.any():
            raise DataError("no site has enough maxima")
        covariate = -distance[maxima.year.values - record.axis.years[0]]
        return float(fit_gev(maxima.values[:, kept], sites[kept], covariate, ["location"]).parameters.location_trend)
    except DataError as error:
        raise InputError(f"climate_precipitation: the trend of {season} cannot be fitted: {error}") from None
