"""Design rainfall against real gauges, unseen years, a known truth and brute force.

Usage: rainfall.py [gauges|unseen|truth|areal|networks|far|share|study].
"""

import sys
import warnings
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr
from common import SHARED, on_processes, print_table
from hours import FOLDER, RECORDS, observed, totals

import evaluation
import weathergen
from evaluation.extremes.distributions.gev import Gev
from evaluation.extremes.durations import joint_levels
from evaluation.extremes.maxima.lmoments import l_moments

HOURS = [1, 2, 3, 6, 12, 24]
SHORT_YEARS = 8
TRUTH_RECORDS, TRUTH_YEARS = range(1, 41), 8000


@cache
def hourly(name: str) -> xr.Dataset:
    if name == "braunschweig":
        return observed(name).assign_coords(lat=("site", [52.3]), lon=("site", [10.4]))
    if name != "upper_main":
        return observed(name)
    places = pd.read_csv(FOLDER / "upper_main_stations.csv").set_index("Name").loc[observed(name).site.values]
    return observed(name).assign_coords(lat=("site", places.Latitude.values), lon=("site", places.Longitude.values))


@cache
def model(name: str) -> weathergen.Model:
    return weathergen.fit(totals(hourly(name)))


def maxima(pr: xr.DataArray, hours: list[int]) -> xr.DataArray:
    """Over (hours, year, site)."""
    return xr.concat([evaluation.block_maxima(pr, duration=f"{each}h") for each in hours], "hours")


def gev_levels(values: np.ndarray, periods: list[int]) -> np.ndarray:
    """Over (site, period), from the L-moments of each column of (year, site)."""
    fits = [Gev.from_l_moments(mean, scale, third / scale) for mean, scale, third in l_moments(values.T, 3)]
    return np.array([fit.in_scipy().isf(1 / np.array(periods)) for fit in fits])


def at_sites(table: pd.DataFrame, column: str = "level") -> np.ndarray:
    """Over (hours, site, period)."""
    values = table[table.scope == "site"][column].to_numpy()
    return values.reshape(-1, table.hours.nunique(), table.return_period.nunique()).swapaxes(0, 1)


@cache
def depths(name: str, donors: str) -> pd.DataFrame:
    return weathergen.design_rainfall(model(name), hourly(donors), hours=HOURS, return_periods=[2, 10, 100])


def rms(errors: np.ndarray) -> str:
    return f"{np.sqrt(np.mean(errors**2)):.1%}"


def span(errors: np.ndarray) -> str:
    return f"{errors.min():+.0%} to {errors.max():+.0%}"


def gauges() -> None:
    rows = []
    for name in RECORDS:
        theirs = np.array([gev_levels(values, [2, 10]) for values in maxima(hourly(name).pr, HOURS).values])
        ours = at_sites(depths(name, name))[..., :2]
        errors = ours.mean(axis=1) / theirs.mean(axis=1) - 1
        rows.append([name, rms(errors), span(errors[:, 0]), span(errors[:, 1]), rms(ours / theirs - 1)])
    print_table(["Record", "rms at the mean gauge", "2 years", "10 years", "rms gauge by gauge"], rows)


def losses(case: tuple[str, int]) -> np.ndarray:
    """Ours and the GEV's, over (2, hours, period), each as a share of the mean maximum."""
    (name, first), periods = case, [2, 10, 100]
    all_years = maxima(hourly(name).pr, HOURS)
    is_seen = all_years.year.isin(range(first, first + SHORT_YEARS)).values
    seen = hourly(name).sel(time=slice(str(first), str(first + SHORT_YEARS - 1)))
    ours = at_sites(weathergen.design_rainfall(model(name), seen, hours=HOURS, return_periods=periods))
    theirs = [gev_levels(values, periods) for values in all_years.values[:, is_seen]]
    others = all_years.values[:, ~is_seen]
    above = others[..., None] - np.array([ours, theirs])[:, :, None]
    loss = above * ((above > 0) - 1 / np.array(periods))
    return np.nanmean(loss, axis=(2, 3)) / np.nanmean(others, axis=(1, 2))[:, None]


def unseen() -> None:
    rows = []
    for name in RECORDS:
        years = np.unique(hourly(name).time.dt.year)
        firsts = years[: len(years) - SHORT_YEARS + 1 : SHORT_YEARS].tolist()
        ours, theirs = np.swapaxes([losses((name, first)) for first in firsts], 0, 1)
        by_period = ours.sum(axis=(0, 1)) / theirs.sum(axis=(0, 1))
        by_set = ours.sum(axis=(1, 2)) / theirs.sum(axis=(1, 2))
        cells = [*by_period, ours[:, 0].sum() / theirs[:, 0].sum()]
        rows.append([name, *(f"{cell:.2f}" for cell in cells), ", ".join(f"{cell:.2f}" for cell in by_set)])
    print_table(["Loss over the GEV's", "2 years", "10 years", "100 years", "The hour alone", "Each set"], rows)


def true_maxima(seed: int) -> np.ndarray:
    """Of the hour, at the seven sites and in the mean of three."""
    pr = weathergen.demonstration_record(years=200, seed=seed, hourly=True).pr.values
    pr = np.column_stack([pr, pr[:, [0, 2, 5]].mean(axis=1)])
    return pr[: len(pr) // 8766 * 8766].reshape(-1, 8766, 8).max(axis=1)


def hours_of_a_record(seed: int) -> np.ndarray:
    """Level and limits (place, 3), from 30 years of days: at a lone site, and at three sites with two gauges."""
    record = weathergen.demonstration_record(seed=seed, hourly=True)[["pr"]]
    rows = []
    for sites, with_hours in (([4], [4]), ([0, 2, 5], [0, 5])):
        fitted = weathergen.fit(totals(record.isel(site=sites)))
        short = record.isel(site=with_hours, time=slice(8766 * SHORT_YEARS))
        table = weathergen.design_rainfall(fitted, short, hours=[1], return_periods=[100], years=TRUTH_YEARS, seed=seed)
        rows.append(table[["level", "low", "high"]].to_numpy())
    return np.vstack([rows[0][:1], rows[1]])


def truth() -> None:
    true = np.quantile(np.vstack(on_processes(true_maxima, range(100, 150))), 0.99, axis=0)[[4, 0, 2, 5, 7]]
    level, low, high = np.transpose(on_processes(hours_of_a_record, TRUTH_RECORDS), (2, 0, 1)) / true
    places = {"a lone site": [0], "two sites with gauges": [1, 3], "a site between them": [2], "their mean": [4]}
    rows = [
        [
            name,
            f"{((low <= 1) & (high >= 1))[:, columns].mean():.0%}",
            f"{(high < 1)[:, columns].mean():.0%}",
            f"{level[:, columns].mean() - 1:+.0%} ({span(level[:, columns] - 1)})",
            f"{np.median((high / low)[:, columns]):.1f}",
        ]
        for name, columns in places.items()
    ]
    print_table(["100-year hour", "In the range", "Above it", "Error of the level", "Width"], rows)


def reduction(values: np.ndarray) -> float:
    """The 100-year factor by a GEV, from maxima (year, place) with the area last."""
    levels = gev_levels(values, [100])[:, 0]
    return levels[-1] / levels[:-1].mean()


def with_area(pr: xr.DataArray, duration: int | str) -> np.ndarray:
    places = (pr, pr.mean("site").where(pr.count("site") >= 0.8 * pr.sizes["site"]).expand_dims(site=["area"], axis=1))
    return np.hstack([evaluation.block_maxima(place, duration=duration).values for place in places])


def among_segments(record: xr.DataArray, series: xr.DataArray, duration: int | str) -> tuple[float, np.ndarray]:
    """The record's factor, and those of synthetic stretches that are as long."""
    real, made = with_area(record, duration), with_area(series, duration)
    real = real[np.isfinite(real[:, -1])]
    real = real[:, np.isfinite(real).sum(axis=0) >= 5]
    made = made[: len(made) // len(real) * len(real)].reshape(-1, len(real), made.shape[1])
    return reduction(real), np.array([reduction(segment) for segment in made])


def areal() -> None:
    record, fitted = hourly("upper_main"), model("upper_main")
    days = fitted.simulate(1020)
    own_days = [weathergen.disaggregate(totals(record), record, seed=seed).pr for seed in range(10)]
    hours = weathergen.disaggregate(days, record).pr
    rows = []
    for duration in ("1h", "6h", "24h"):
        real, made = among_segments(record.pr, hours, duration)
        of_real_days = [reduction(with_area(pr, duration)) for pr in own_days]
        limits = "{:.2f} to {:.2f}".format(*np.quantile(made, [0.05, 0.95]))
        rows.append([duration, f"{real:.2f}", f"{made.mean():.2f} ({limits})", f"{(made <= real).mean():.0%}"])
        rows[-1].append(f"{np.mean(of_real_days):.2f} ({min(of_real_days):.2f} to {max(of_real_days):.2f})")
    print_table(["Upper Main", "Observed", "Synthetic (90%)", "As low as observed", "Hours from the real days"], rows)
    table = weathergen.areal_reduction(fitted, record, hours=[1, 6, 24], return_periods=[2, 10, 100])
    cell = "{0.factor:.2f} against {0.observed:.2f} ({0.observed_low:.2f} to {0.observed_high:.2f})".format
    rows = [[hours, *map(cell, of_hours.itertuples())] for hours, of_hours in table.groupby("hours")]
    print_table(["Design factor, hours", "2 years", "10 years", "100 years"], rows)


def top_tenth_factors(pr: xr.DataArray, years: int | None = None) -> tuple[int, np.ndarray]:
    """The years with data, and the factors of the top tenth of the 1-, 4- and 10-day maxima, in so many `years`."""
    days = pr.to_pandas().dropna().reindex(pr.time.values)
    has_data = days.iloc[:, 0].groupby(days.index.year).count() >= 320
    days["area"] = days.mean(axis=1)
    years, factors = years or has_data.sum(), []
    for duration in (1, 4, 10):
        largest = days.rolling(duration).sum().groupby(days.index.year).max()[has_data].to_numpy()
        stretches = np.sort(largest[: len(largest) // years * years].reshape(-1, years, days.shape[1]), axis=1)
        *sites, area = stretches[:, -round(years / 10) :].mean(axis=(0, 1))
        factors.append(area / np.mean(sites))
    return years, np.array(factors)


def excesses_of(folder: Path) -> np.ndarray | None:
    """Over (field, duration): by what share the factors of a fit to the middle 30 years pass those of all years."""
    record = weathergen.read(next(folder.glob("precipitation.csv*")))
    if record.sizes["site"] < 3:
        return None
    whole = record.pr.notnull().all("site").groupby("time.year").mean() > 0.9
    middle = whole.year.values[whole][int(whole.sum()) // 2 - 15 :][:30]
    seen, (years, real) = record.sel(time=slice(str(middle[0]), str(middle[-1]))), top_tenth_factors(record.pr)
    with patch("weathergen.generator.stages.storm_tail._REVISION", 2):
        smooth = weathergen.fit(seen)
    fits = smooth, weathergen.fit(seen), weathergen.fit(seen, storms=False)
    return np.array([top_tenth_factors(fit.simulate(4000).pr, years)[1] / real - 1 for fit in fits])


def networks() -> None:
    folders = [folder for name in ("world", "century") for folder in sorted((SHARED / "data" / name).iterdir())]
    excesses = np.array([found for found in on_processes(excesses_of, folders) if found is not None])
    means, errors = excesses.mean(axis=0), excesses.std(axis=0, ddof=1) / np.sqrt(len(excesses))
    rows = [
        [name, *(f"{mean:+.1%} ± {100 * error:.1f}" for mean, error in zip(*pair, strict=True))]
        for name, *pair in zip(
            ("A smooth field of storms", "The field in use", "No storms"), means, errors, strict=True
        )
    ]
    print_table([f"{len(excesses)} networks", "1 day", "4 days", "10 days"], rows)
    print(f"One network's day is from {span(excesses[:, 1, 0])} off.\n")


def far() -> None:
    rows = []
    for name, donors in (
        ("braunschweig", "upper_main"),
        ("upper_main", "braunschweig"),
        ("braunschweig", "lower_weather"),
        ("lower_weather", "braunschweig"),
    ):
        borrowed, with_its_gauges = depths(name, donors), at_sites(depths(name, name))
        change = at_sites(borrowed).mean(axis=1) / with_its_gauges.mean(axis=1) - 1
        held = (at_sites(borrowed, "low") <= with_its_gauges) & (with_its_gauges <= at_sites(borrowed, "high"))
        rows.append([f"{name} from {donors}", *(span(change[HOURS.index(each)]) for each in (1, 6, 24))])
        rows[-1].append(f"{held.mean():.0%}")
    print_table(["Change at 2 to 100 years", "1 hour", "6 hours", "24 hours", "Own depths in the range"], rows)


def share() -> None:
    """Against hours in every year of the same ensemble, at five gauges."""
    record = hourly("upper_main").isel(site=slice(5))
    arguments = {"model": weathergen.fit(totals(record)), "hourly": record, "hours": [1, 6, 24]}
    arguments["return_periods"] = [10, 100, 1000]
    usual = at_sites(weathergen.design_rainfall(**arguments))
    with patch("weathergen.runs.ensemble_hours._SHARE_WITH_HOURS", 1):
        errors = usual / at_sites(weathergen.design_rainfall(**arguments)) - 1
    rows = [
        [hours, *(f"{rms(error)} ({span(error)})" for error in by_site.T)]
        for hours, by_site in zip(arguments["hours"], errors, strict=True)
    ]
    print_table(["Hours", "10 years", "100 years", "1000 years"], rows)


def study() -> None:
    """The fit over all durations against a GEV for each, in records of 26 years at one artificial gauge."""
    long = (weathergen.demonstration_record(years=260, seed=seed, hourly=True).pr[:, [4]] for seed in range(20))
    values = np.concatenate([maxima(pr, HOURS).values for pr in long], axis=1)
    true, records = np.nanquantile(values[..., 0], 0.99, axis=1), np.split(values, 200, axis=1)
    fits = [joint_levels(record.mT, np.array(HOURS), np.array([100.0]), 200, 1)[:, :, 0, 0] for record in records]
    level, low, high = np.swapaxes(fits, 0, 1) / true
    alone = np.array([gev_levels(record[..., 0].T, [100])[:, 0] for record in records]) / true
    held = ((low <= 1) & (high >= 1)).mean(axis=0)
    crossing = (np.diff(alone * true, axis=1) < 0).any(axis=1).mean()
    row = [rms(level - 1), rms(alone - 1), f"{crossing:.0%}", f"{held.min():.0%} to {held.max():.0%}"]
    print_table(["100-year error, together", "Each alone", "Alone, curves cross", "Truth in the interval"], [row])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (gauges, unseen, truth, areal, networks, far, share, study)}
    for part in sys.argv[1:] or parts:
        parts[part]()
