"""Rare levels from 30-year records of two artificial climates, against 100,000 true years of each.

Usage: truth.py [levels|members|jackknife]. The ten indices are those of tools/unseen.py, beside the real data.
"""

import runpy
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
import xarray as xr
from common import SHARED, print_table
from storms import storm_record

import evaluation
import weathergen

PERIODS, RECORD_YEARS, RUN_YEARS = np.array([100, 1000]), 30, 4000
RECORDS = range(1, 73)
MEMBERS, MEMBER_YEARS, MEMBER_RECORDS = 100, 500, range(1, 33)
JACKKNIFE_RECORDS = range(1, 25)
CLIMATES: dict[str, Callable[[int, int], xr.Dataset]] = {
    "demonstration": lambda years, seed: weathergen.demonstration_record(years=years, seed=seed)[["pr", "tas"]],
    "storms": storm_record,
}
TOOL = runpy.run_path(str(SHARED / "tools" / "unseen.py"))

Maxima = dict[str, np.ndarray]
"""By index, over (year, site)."""


def maxima(series: xr.Dataset) -> Maxima:
    if "tas" not in series:
        # The catchments need evaporation, so a climate without temperature gets seasons without frost.
        seasons = 10 + 8 * np.cos(2 * np.pi * (series.time.dt.dayofyear - 200) / 365)
        series = series.assign(tas=seasons.broadcast_like(series.pr))
    return {index: table.to_numpy() for index, table in TOOL["annual_maxima"](series).items()}


def counted(parts: Iterable[Maxima]) -> np.ndarray:
    """Levels over (index, period), averaged over the sites."""
    by_index = zip(*(part.values() for part in parts), strict=True)
    return np.array([np.quantile(np.vstack(own), 1 - 1 / PERIODS, axis=0).mean(axis=1) for own in by_index])


@cache
def truth(climate: str) -> tuple[list[str], np.ndarray]:
    parts = [maxima(CLIMATES[climate](2000, 1000 + part)) for part in range(50)]
    return list(parts[0]), counted(parts)


def generated(record: xr.Dataset, seed: int) -> np.ndarray:
    return counted([maxima(weathergen.fit(record).simulate(RUN_YEARS, seed=seed))])


def fitted_directly(record: xr.Dataset) -> np.ndarray:
    """By the regional GEV, which for one series is the ordinary one."""
    tables = (xr.DataArray(own, {"year": range(len(own))}, ("year", "site")) for own in maxima(record).values())
    return np.array([evaluation.fit_regional_gev(own).return_level(PERIODS).mean("site") for own in tables])


def levels(climate: str) -> None:
    indices, true = truth(climate)
    records = {seed: CLIMATES[climate](RECORD_YEARS, seed) for seed in RECORDS}
    ours = np.array([generated(record, seed) for seed, record in records.items()]) / true - 1
    direct = np.array([fitted_directly(record) for record in records.values()]) / true - 1
    bias, rms, rms_direct = ours.mean(axis=0), *(np.sqrt((own**2).mean(axis=0)) for own in (ours, direct))
    rows = [
        [index, *(f"{bias[n, p]:+.1%}, {rms[n, p]:.0%} ({rms_direct[n, p]:.0%})" for p in range(len(PERIODS)))]
        for n, index in enumerate(indices)
    ]
    print_table([climate.title(), *(f"{period} years: bias, rms (of a GEV)" for period in PERIODS)], rows)


def members_range(record: xr.Dataset, seed: int) -> np.ndarray:
    """The 5th and 95th percentile of the members' 100-year levels, over (2, index)."""
    series = weathergen.fit(record).simulate(MEMBER_YEARS, members=MEMBERS, seed=seed, uncertainty=True)
    own = [counted([maxima(series.isel(member=member))])[:, 0] for member in range(MEMBERS)]
    return np.quantile(own, [0.05, 0.95], axis=0)


def coverage(low: np.ndarray, high: np.ndarray) -> list[str]:
    """From limits over (record, case), as shares of the truth."""
    covered, widths = ((low <= 1) & (high >= 1)).sum(axis=0), np.median(np.sqrt(high / low) - 1, axis=0)
    return [f"{count} of {len(low)} (±{width:.0%})" for count, width in zip(covered, widths, strict=True)]


def members(climate: str) -> None:
    indices, true = truth(climate)
    ranges = np.array([members_range(CLIMATES[climate](RECORD_YEARS, seed), seed) for seed in MEMBER_RECORDS])
    cells = coverage(*(ranges / true[:, 0]).transpose(1, 0, 2))
    print_table([climate.title(), "The 90% range holds the 100-year level"], zip(indices, cells, strict=True))


def jackknife(climate: str) -> None:
    indices, true = truth(climate)
    cases = {"site 1-day": ("regional", 1), "areal 10-day": ("areal", 10)}
    options = {"durations": [1, 10], "seasons": ["year"], "return_periods": PERIODS.tolist(), "years": 10_000}
    tables = [
        weathergen.jackknife(weathergen.fit(CLIMATES[climate](RECORD_YEARS, seed)), seed=10 * seed, **options)
        .set_index(["scope", "duration"])
        .sort_index()
        for seed in JACKKNIFE_RECORDS
    ]

    def limits(column: str) -> np.ndarray:
        found = [[table.loc[case, column] for case in cases.values()] for table in tables]
        return (found / true[[indices.index(index) for index in cases]]).reshape(len(tables), -1)

    rows = [[kind, *coverage(limits(f"{kind}_low"), limits(f"{kind}_high"))] for kind in ("jackknife", "simulation")]
    print_table([climate.title(), *(f"{index}, {period} years" for index in cases for period in PERIODS)], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", evaluation.FitWarning)
    for part in sys.argv[1:] or ("levels", "members", "jackknife"):
        for name in CLIMATES:
            {"levels": levels, "members": members, "jackknife": jackknife}[part](name)
