"""The scorecard's statistics of ordinary weather, from the sums of any sample of years."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evaluation.arrays import mean_of_known, ratio
from evaluation.climate import moments
from evaluation.climate.sums import LAGS, Sums

_MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])[:, None]
_HALVES = {"Oct-Mar": [9, 10, 11, 0, 1, 2], "Apr-Sep": [3, 4, 5, 6, 7, 8]}
_FEWEST_WET_DAYS = 0.05

PRECIPITATION, TEMPERATURE, DEPENDENCE, SNOW = "Precipitation", "Temperature", "Dependence", "Snow"


class Statistic(NamedTuple):
    """`values` are over (sample, site), or over (sample, pair of sites) if not `by_site`."""

    group: str
    name: str
    units: str
    values: np.ndarray
    by_site: bool = True


def rainy_months(record: Sums) -> np.ndarray:
    """Over (month, site): whether it rains often enough in a record's total for correlations to mean anything."""
    return ratio(record["wet"][0, 0], record["pr days"][0, 0]) > _FEWEST_WET_DAYS


def weather_statistics(sums: Sums, rainy: np.ndarray) -> Iterator[Statistic]:
    # Means go month by month, so that gaps in one season do not tilt them.
    monthly_totals = moments.mean(sums["pr days"]) * _MONTH_DAYS
    yield Statistic(PRECIPITATION, "annual total", "mm", monthly_totals.sum(axis=1))
    for half, months in _HALVES.items():
        yield Statistic(PRECIPITATION, f"{half} total", "mm", monthly_totals[:, months].sum(axis=1))
    yield Statistic(PRECIPITATION, "amplitude of the annual cycle", "mm a month", _amplitude(monthly_totals))
    yield from _spread_and_persistence(sums, "pr", PRECIPITATION, "mm", "total", rainy)
    wet_share = ratio(sums["wet"][:, 0], sums["pr days"][:, 0])
    yield Statistic(PRECIPITATION, "share of wet days", "", (wet_share * _MONTH_DAYS).sum(axis=1) / _MONTH_DAYS.sum())
    for state in ("wet", "dry"):
        _, followed, continued = np.moveaxis(sums[state].sum(axis=2), 1, 0)
        yield Statistic(PRECIPITATION, f"mean {state} spell", "days", ratio(followed, followed - continued))
        yield Statistic(
            PRECIPITATION, f"longest {state} spell of a year", "days", moments.mean(sums[f"longest {state}"])
        )
    if "tas days" in sums:
        annual = (moments.mean(sums["tas days"]) * _MONTH_DAYS).sum(axis=1) / _MONTH_DAYS.sum()
        yield Statistic(TEMPERATURE, "mean", "degC", annual)
        yield Statistic(
            TEMPERATURE, "amplitude of the annual cycle", "degC", _amplitude(moments.mean(sums["tas days"]))
        )
        yield from _spread_and_persistence(sums, "tas", TEMPERATURE, "degC", "mean", np.ones_like(rainy))
        together = np.where(rainy, moments.correlation(sums["pr tas"]), np.nan)
        for half, months in _HALVES.items():
            name = f"correlation of precipitation and temperature, {half}"
            yield Statistic(DEPENDENCE, name, "", mean_of_known(together[:, months], axis=1))
    for days in (1, 10):
        if f"pairs {days}" in sums:
            name = f"correlation between sites of {days}-day precipitation"
            yield Statistic(DEPENDENCE, name, "", moments.correlation(sums[f"pairs {days}"]), by_site=False)


def seasonal_cycles(sums: Sums, rainy: np.ndarray) -> dict[str, np.ndarray]:
    """Site means over (sample, month) of what varies through the year."""
    cycles = {
        "pr total": moments.mean(sums["pr days"]) * _MONTH_DAYS,
        "wet share": ratio(sums["wet"][:, 0], sums["pr days"][:, 0]),
    }
    for name, defined in (("pr", rainy), ("tas", True)):
        if f"{name} days" in sums:
            days = sums[f"{name} days"]
            cycles[f"{name} daily sd"] = moments.standard_deviation(days)
            cycles[f"{name} monthly sd"] = moments.standard_deviation(sums[f"{name} months"])
            for lag in LAGS:
                cycles[f"{name} lag {lag}"] = np.where(
                    defined, moments.lagged_correlation(days, sums[f"{name} lag {lag}"]), np.nan
                )
    for name, label, factor in (
        ("tas", "tas mean", 1),
        ("snowmelt", "snowmelt total", _MONTH_DAYS),
        ("swe", "swe mean", 1),
    ):
        if f"{name} days" in sums:
            cycles[label] = moments.mean(sums[f"{name} days"]) * factor
    return {name: mean_of_known(values) for name, values in cycles.items()}


def _amplitude(monthly: np.ndarray) -> np.ndarray:
    """Of the first harmonic of values over (sample, month, site)."""
    return np.abs(np.einsum("kms,m->ks", monthly, np.exp(2j * np.pi * np.arange(12) / 12))) / 6


def _spread_and_persistence(
    sums: Sums, name: str, group: str, units: str, kind: str, defined: np.ndarray
) -> Iterator[Statistic]:
    own = {key.removeprefix(f"{name} "): values for key, values in sums.items() if key.startswith(f"{name} ")}
    labels = [(f"standard deviation of {what}", units) for what in ("days", f"monthly {kind}s", f"annual {kind}s")]
    labels += [(f"autocorrelation at lag {lag}", "") for lag in LAGS]
    for label, values in zip(labels, spread_and_persistence(own, defined).swapaxes(0, 1), strict=True):
        yield Statistic(group, *label, values)


def spread_and_persistence(sums: Sums, months: np.ndarray) -> np.ndarray:
    """Over (sample, 6, site), from one variable's moments: the spreads of days, months and years, and lags 1 to 3.

    The autocorrelations are averaged over those `months` (month, site) that are true.
    """
    spreads = [mean_of_known(moments.standard_deviation(sums[part]), axis=1) for part in ("days", "months")]
    lags = [np.where(months, moments.lagged_correlation(sums["days"], sums[f"lag {lag}"]), np.nan) for lag in LAGS]
    return np.stack(
        [*spreads, moments.standard_deviation(sums["years"]), *(mean_of_known(lag, axis=1) for lag in lags)], axis=1
    )
