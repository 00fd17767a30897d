"""Rare levels from 30-year records of two artificial climates, against 100,000 true years of each.

Usage: truth.py [demonstration|storms]. Each takes about ten minutes.
"""

import sys
import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr
from common import print_table
from storms import storm_record

import evaluation
import weathergen

RECORDS, PERIODS, RUN_YEARS = 24, [100, 1000], 10_000
CASES = [("regional", 1), ("areal", 10)]
CLIMATES: dict[str, Callable[[int, int], xr.Dataset]] = {
    "demonstration": lambda years, seed: weathergen.demonstration_record(years=years, seed=seed)[["pr", "tas"]],
    "storms": storm_record,
}


def maxima(series: xr.Dataset) -> list[xr.DataArray]:
    areal = evaluation.areal_mean(series.pr).expand_dims(site=["areal"])
    return [evaluation.block_maxima(series.pr), evaluation.block_maxima(areal, duration=10)]


def counted(parts: list[list[xr.DataArray]]) -> np.ndarray:
    """Over (case, period), averaged over the sites."""
    chances = 1 - 1 / np.array(PERIODS)
    return np.array([np.quantile(np.vstack(case), chances, axis=0).mean(axis=1) for case in zip(*parts, strict=True)])


def estimates(record: xr.Dataset, seed: int) -> dict[str, np.ndarray]:
    options = {
        "durations": [1, 10],
        "seasons": ["year"],
        "return_periods": PERIODS,
        "years": RUN_YEARS,
        "seed": 10 * seed,
    }
    table = weathergen.jackknife(weathergen.fit(record), **options).set_index(["scope", "duration"]).sort_index()
    found = {name: np.array([table.loc[case, name] for case in CASES]) for name in table.columns[1:]}
    found["`calibrated`"] = found.pop("level")
    found["`multisite`"] = counted([maxima(weathergen.fit(record, "multisite").simulate(RUN_YEARS, seed=seed))])
    fits = map(evaluation.fit_regional_gev, maxima(record))
    return found | {"regional GEV": np.array([fit.return_level(PERIODS).mean("site") for fit in fits])}


def study(name: str) -> None:
    truth = counted([maxima(CLIMATES[name](2000, 1000 + part)) for part in range(50)])
    results = [estimates(CLIMATES[name](30, seed), seed) for seed in range(1, RECORDS + 1)]
    ratios = {key: np.array([result[key] / truth for result in results]).reshape(RECORDS, -1) for key in results[0]}
    rows = [["truth, mm", *(f"{level:.0f}" for level in truth.ravel())]]
    for method in ("`calibrated`", "`multisite`", "regional GEV"):
        rows.append([method, *(f"{errors.mean():+.1%} ± {errors.std(ddof=1):.1%}" for errors in ratios[method].T - 1)])
    for kind in ("jackknife", "simulation"):
        low, high = ratios[f"{kind}_low"], ratios[f"{kind}_high"]
        covered, widths = ((low <= 1) & (high >= 1)).sum(axis=0), np.median(np.sqrt(high / low) - 1, axis=0)
        rows.append(
            [f"{kind} interval covers", *(f"{n} of {RECORDS} (±{w:.0%})" for n, w in zip(covered, widths, strict=True))]
        )
    cases = [f"{case}, {period} years" for case in ("1-day site", "10-day areal") for period in PERIODS]
    print_table([name.title(), *cases], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", evaluation.FitWarning)
    for climate in sys.argv[1:] or CLIMATES:
        study(climate)
