"""Hours against real records and a known truth, and their speed.

Usage: hours.py [rain|truth|temperature|speed]. `speed` needs MELODIST.
"""

import runpy
import sys
import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from common import SHARED, print_table, wall_seconds

import evaluation
import weathergen

FOLDER, YEARS, SEEDS = SHARED / "data" / "hourly", 300, (1, 2, 3)


@cache
def observed(name: str) -> xr.Dataset:
    return weathergen.read_hourly(next(FOLDER.glob(f"{name}_hourly*")))


def daily(hours: xr.DataArray) -> np.ndarray:
    return hours.values.reshape(-1, 24, hours.sizes["site"])


def totals(hourly: xr.Dataset) -> xr.Dataset:
    return xr.Dataset({"pr": hourly.pr[::24].copy(data=daily(hourly.pr).sum(axis=1)).drop_attrs()})


def cases() -> Iterator[tuple[str, xr.Dataset, xr.Dataset]]:
    yield from ((name, observed(name), observed(name)) for name in ("braunschweig", "lower_weather", "upper_main"))
    for gauges, years in (([0, 7, 12], ("2014", "2021")), ([1, 6, 10], ("2007", "2014"))):
        few = observed("upper_main").isel(site=gauges).sel(time=slice(*years))
        yield f"upper_main from 3 gauges, {'-'.join(years)}", observed("upper_main"), few


def starts_at_midnight(pr: xr.DataArray) -> float:
    last, first = daily(pr)[:-1, 23], daily(pr)[1:, 0]
    return ((last < 0.05) & (first >= 0.05)).sum() / np.isfinite(last + first).sum()


@cache
def generator(name: str) -> weathergen.Model:
    return weathergen.fit(totals(observed(name)))


def rain() -> None:
    judge, rows = runpy.run_path(str(SHARED / "tools" / "hourly.py")), []
    for name, record, donors in cases():
        found = []
        for seed in SEEDS:
            hours = weathergen.disaggregate(generator(name.split()[0]).simulate(YEARS, seed=seed), donors, seed=seed)
            table = judge["score"](record.pr.to_pandas(), hours.pr.to_pandas())
            found.append((*judge["summary"](table), starts_at_midnight(hours.pr) / starts_at_midnight(record.pr)))
        spans = [
            f"{min(own):.{digits}f} to {max(own):.{digits}f}"
            for own, digits in zip(np.transpose(found), (0, 2, 2), strict=True)
        ]
        rows.append([name, *spans, f"{(worst := table.z.abs().idxmax())}, {table.z[worst]:+.1f}"])
    print_table(["Record", "Outside 2 se", "rms z", "Starts at midnight", "Worst z of the last seed"], rows)


def truth() -> None:
    """From 30 daily years, of which 10 have hours at three of the seven sites."""

    def levels(pr: xr.DataArray) -> np.ndarray:
        return np.array(
            [np.quantile(evaluation.block_maxima(pr, duration=one), 0.99, axis=0).mean() for one in ("1h", "6h")]
        )

    true = np.mean(
        [levels(weathergen.demonstration_record(years=500, seed=100 + seed, hourly=True).pr) for seed in range(4)],
        axis=0,
    )
    errors = []
    for seed in range(8):
        hourly = weathergen.demonstration_record(seed=seed, hourly=True)[["pr"]]
        series = weathergen.fit(totals(hourly)).simulate(1000)
        few = hourly.isel(site=[0, 3, 5], time=slice(24 * 3652))
        errors.append([100 * (levels(weathergen.disaggregate(series, own).pr) / true - 1) for own in (hourly, few)])
    rows = [
        [name, *(f"{own.mean():+.1f}% ({own.min():+.0f} to {own.max():+.0f})" for own in np.array(errors)[:, at].T)]
        for at, name in enumerate(("7 gauges, 30 years", "3 gauges, 10 years"))
    ]
    print_table(["Hours of", "100-year level of 1 hour", "Of 6 hours"], rows)


def temperature() -> None:
    """Donors are of 1996 to 2006, and the days of 2007 to 2017."""
    hourly = weathergen.read_hourly(temperature=next(FOLDER.glob("knmi6*")))
    donors, judged = hourly.sel(time=slice("1996", "2006")), hourly.tas.sel(time=slice("2007", "2017"))
    days, rows = judged[::24].assign_coords(lat=("site", [52.1, 52.9, 53.1, 52.3, 51.4, 50.9])), []
    every = xr.Dataset(
        {
            name: days.copy(data=how(daily(judged), axis=1))
            for name, how in (("tas", np.mean), ("tasmin", np.min), ("tasmax", np.max))
        }
    )
    for name, series, source in (
        ("the mean", every[["tas"]], donors),
        ("the mean and extremes", every, donors),
        ("the same, by the sun", every, donors.where(False)),
    ):
        ours, theirs = daily(weathergen.disaggregate(series, source).tas), daily(judged)
        ranges = np.divide(*(np.nanmean(np.ptp(own, axis=1), axis=0) for own in (ours, theirs))) - 1
        steps = np.divide(*(np.nanmean(np.abs(own[1:, 0] - own[:-1, 23])) for own in (ours, theirs)))
        rows.append(
            [
                name,
                f"{ranges.min():+.1%} to {ranges.max():+.1%}",
                f"{steps:.2f}",
                f"{np.sqrt(np.nanmean((ours - theirs) ** 2)):.2f} K",
            ]
        )
    print_table(["From", "Daily range, by station", "Step at midnight, over the observed", "Error of an hour"], rows)


def speed() -> None:
    """Both learn from Braunschweig's hours, and then make 100 years."""
    import melodist

    record, series = observed("braunschweig"), generator("braunschweig").simulate(100)
    hours, days = (
        pd.DataFrame({"precip": one.pr.values[:, 0].astype(float)}, one.indexes["time"].as_unit("ns"))
        for one in (record, series)
    )

    def cascade() -> None:
        learnt = melodist.build_casc(hours.asfreq("h"))[0]
        melodist.disagg_prec(days.asfreq("D").precip, method="cascade", cascade_options=learnt)

    seconds = wall_seconds({"ours": lambda: weathergen.disaggregate(series, record), "cascade": cascade}, 2)
    print(f"{seconds['cascade'] / seconds['ours']:.0f} times as fast as MELODIST's cascade")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("rain", "truth", "temperature", "speed"):
        {"rain": rain, "truth": truth, "temperature": temperature, "speed": speed}[part]()
