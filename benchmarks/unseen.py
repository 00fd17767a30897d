"""Rare rain and floods on real records: in years that the fit has not seen, and over groups of neighbouring sites.

Usage: unseen.py [years|neighbours]. The measures are those of tools/unseen.py, beside the real data.
"""

import runpy
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from common import SHARED, on_processes, print_table, station_folder, stations

import weathergen

TOOL = runpy.run_path(str(SHARED / "tools" / "unseen.py"))
DURATIONS, CENTRES, YEARS = (1, 4, 10), 15, 7900
RATIOS = ["mean", "top_tenth", "largest"]


def region_scores(folder: Path) -> pd.DataFrame:
    """The tool's table for one region, with the logarithms of its ratios."""
    table = TOOL["score"]([folder])
    return table.assign(**np.log1p(table[RATIOS] / 100))


def years() -> None:
    folders = sorted((SHARED / "data" / "century").iterdir())
    regions = pd.concat(on_processes(region_scores, folders)).groupby("index", sort=False)
    table = regions.mean().assign(**100 * np.expm1(regions[RATIOS].mean()), se=100 * regions.largest.sem())
    rows = (
        [
            row.Index,
            *(f"{value:+.1f}%" for value in (row.mean, row.top_tenth)),
            f"{row.largest:+.1f}% ± {row.se:.1f}",
            *(f"{value:.2f}" for value in (row.over_100, row.over_1000)),
        ]
        for row in table.itertuples()
    )
    print_table(["Index", "Mean", "Top tenth", "Largest", "Over 100", "Over 1000"], rows)


def groups_of(places: pd.DataFrame, size: int) -> Iterator[list[str]]:
    """Some sites, each with its nearest neighbours."""
    east, north = places.lon * np.cos(np.radians(places.lat.mean())), places.lat
    for centre in places.index[:: len(places) // CENTRES][:CENTRES]:
        yield list(np.hypot(east - east[centre], north - north[centre]).nsmallest(size).index)


def areal_maxima(pr: xr.DataArray, sites: list[str]) -> list[np.ndarray]:
    """For each duration, over (year)."""
    areal = pd.Series(pr.sel(site=sites).mean("site").values.astype(float))
    return [areal.rolling(days).sum().groupby(pr.time.dt.year.values).max().to_numpy() for days in DURATIONS]


def group_cells(record: xr.DataArray, series: xr.DataArray, groups: Iterator[list[str]]) -> list[str]:
    scores = []
    for sites in groups:
        for observed, made in zip(areal_maxima(record, sites), areal_maxima(series, sites), strict=True):
            errors = TOOL["compared"](observed, made)
            growth = np.log(np.quantile(made, 1 - 1 / 1000) / np.quantile(made, 1 - 1 / 30))
            scores.append([errors["mean"], errors["top_tenth"], growth])
    means = np.exp(np.reshape(scores, (-1, len(DURATIONS), 3)).mean(axis=0))
    return [f"{mean - 1:+.1%}, {top - 1:+.1%}, {growth:.2f}" for mean, top, growth in means]


def neighbours() -> None:
    grid = SHARED / "data" / "grid"
    # The file ends with 1 January 2020, which is no year.
    south = weathergen.read(grid / "south_germany_daily_2000-2019.csv.gz").sel(time=slice("2000", "2019"))
    # With many gaps, a group's observed mean would be that of fewer sites, and so more extreme.
    south = south.isel(site=south.pr.notnull().mean("time") >= 0.8)
    cases = {
        "rhine15": (stations("rhine15_1979_2008"), station_folder("rhine15_1979_2008") / "sites.csv", (3, 6)),
        f"{south.sizes['site']} gauges": (south, grid / "south_germany_stations.csv", (5, 20, 80)),
    }
    rows = []
    for name, (record, file, sizes) in cases.items():
        places = pd.read_csv(file, index_col=0).loc[record.site.values]
        for storms in (True, False):
            series = weathergen.fit(record, storms=storms).simulate(YEARS).pr
            label = name if storms else f"{name} without `storms`"
            rows += [[label, size, *group_cells(record.pr, series, groups_of(places, size))] for size in sizes]
    print_table(["Record", "Sites", *(f"{days}-day: mean, top tenth, growth" for days in DURATIONS)], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", weathergen.InputWarning)
    for part in sys.argv[1:] or ("years", "neighbours"):
        {"years": years, "neighbours": neighbours}[part]()
