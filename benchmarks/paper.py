"""Tables 3 to 7 of Brandsma & Buishand (1998) for Essen and Stuttgart, beside the paper's figures."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from common import print_table, station_folder

import evaluation
import weathergen

DURATIONS = (1, 4, 10, 20)
PERSISTENCE = {
    ("stuttgart", "record"): "0.205 0.066 0.032 30.4 0.789 0.571 0.434 1.74",
    ("stuttgart", "method1"): "0.043 0.025 0.018 25.3 0.288 0.190 0.146 1.02",
    ("stuttgart", "method2"): "0.102 0.045 0.022 26.7 0.307 0.183 0.136 1.01",
    ("stuttgart", "method3"): "0.181 0.062 0.024 28.9 0.721 0.506 0.368 1.45",
    ("stuttgart", "method4"): "0.187 0.061 0.018 27.8 0.750 0.531 0.373 1.51",
    ("essen", "record"): "0.222 0.113 0.074 36.9 0.796 0.580 0.443 1.76",
    ("essen", "method3"): "0.193 0.090 0.059 35.3 0.718 0.501 0.360 1.44",
    ("essen", "method4"): "0.216 0.122 0.069 35.0 0.753 0.533 0.376 1.47",
}
PRECIPITATION = {
    ("stuttgart", "record"): "68.3 119.2 149.7 209.1 56.3 94.2 121.5 161.2 36.2 59.6 73.4 111.5",
    ("stuttgart", "method1"): "63.3 92.5 133.2 183.3 53.3 78.3 109.9 154.0 35.1 53.8 76.6 109.7",
    ("stuttgart", "method2"): "65.4 93.9 130.2 175.1 56.0 77.3 107.9 146.8 36.1 51.3 74.3 107.3",
    ("stuttgart", "method3"): "62.5 110.8 158.4 216.8 55.7 87.9 123.3 163.9 37.1 57.1 78.9 112.2",
    ("stuttgart", "method4"): "62.8 108.9 151.0 194.5 53.8 86.0 116.1 158.8 37.3 56.2 78.9 109.6",
    ("essen", "record"): "81.7 133.5 159.8 192.7 51.5 88.3 125.6 178.2 30.4 56.9 84.8 128.4",
    ("essen", "method3"): "65.0 113.2 151.5 202.3 48.9 84.8 120.4 166.6 33.2 56.1 86.8 125.9",
    ("essen", "method4"): "51.9 95.7 137.0 194.1 44.1 80.1 117.8 167.5 33.2 56.6 85.2 125.7",
}
SNOWMELT = {
    ("stuttgart", "record"): "26.4 42.7 42.7 51.8 20.6 32.6 35.4 38.9 10.8 16.6 19.8 21.8",
    ("stuttgart", "method4"): "28.1 47.8 51.3 56.8 20.7 32.8 36.8 42.6 10.7 14.8 16.6 20.0",
    ("essen", "record"): "20.4 30.6 32.2 38.7 17.0 22.1 25.3 28.7 6.9 8.7 10.1 12.3",
    ("essen", "method4"): "20.9 32.7 37.8 43.3 15.4 22.3 25.8 30.7 8.4 11.1 12.5 13.9",
}


def as_in_the_paper(record: xr.Dataset) -> xr.Dataset:
    """Its precipitation is dated one day later up to the end of 1970."""
    early = record.time <= np.datetime64("1970-12-31")
    return record.assign(pr=record.pr.shift(time=1, fill_value=0).where(early, record.pr))


def winters(melt: xr.DataArray) -> xr.DataArray:
    """The paper counts October to December 1990 as a whole winter."""
    time = np.arange(melt.time.values[0], np.datetime64("1991-12-31"), np.timedelta64(1, "D"))
    return melt.reindex(time=time, fill_value=0) if melt.time.dt.year[-1] == 1990 else melt


def runs(site: str, method: str, circulation: str = "circulation.csv") -> list[xr.Dataset]:
    folder = station_folder("dwd14_1961_1990")
    files = {name: folder / f"{name}.csv" for name in ("precipitation", "temperature")}
    record = weathergen.read(**files, circulation=folder / circulation)
    record = as_in_the_paper(record.sel(site=[site]))
    if method == "record":
        return [weathergen.add_snow(record)]
    ensemble = weathergen.fit(record, method).simulate(30, members=10, seed=1)
    return [ensemble.isel(member=member) for member in range(10)]


def persistence(series: xr.Dataset) -> Iterator[float]:
    for name in ("pr", "tas"):
        yield from evaluation.autocorrelation(series[name]).estimate.values.ravel()
        yield evaluation.monthly_standard_deviation(series[name], totals=name == "pr").estimate.item()


def maxima(data: xr.DataArray, season: str | None = None) -> np.ndarray:
    by_duration = [evaluation.block_maxima(data, duration=days, season=season) for days in DURATIONS]
    return np.hstack([evaluation.maxima_statistics(values).estimate for values in by_duration]).ravel()


if __name__ == "__main__":
    lags = [f"{name} {what}" for name in "PT" for what in ("r1", "r2", "r3", "s")]
    sizes = [f"{what} {days}" for what in ("max", "QM5", "median") for days in DURATIONS]
    for header, printed, measure in (
        (lags, PERSISTENCE, lambda series: list(persistence(series))),
        (sizes, PRECIPITATION, lambda series: maxima(series.pr)),
        (sizes, SNOWMELT, lambda series: maxima(winters(series.snowmelt), "Oct-Mar")),
    ):
        rows = []
        for (site, method), figures in printed.items():
            ours = np.mean([measure(series) for series in runs(site, method)], axis=0)
            alike = [f"{value:.{len(text.split('.')[1])}f}" for value, text in zip(ours, figures.split(), strict=True)]
            rows += [(f"{site.title()}, {method}", *alike), ("*paper*", *(f"*{text}*" for text in figures.split()))]
        print_table(["", *header], rows)
    for circulation in ("circulation.csv", "circulation_lamb_uk.csv"):
        ratios = [
            np.mean([maxima(series.snowmelt, "Oct-Mar") for series in runs(site, "method4", circulation)], axis=0)
            / np.array(SNOWMELT[site, "method4"].split(), dtype=float)
            for site in ("essen", "stuttgart")
        ]
        print(f"With {circulation}, method 4's melt is on average {np.mean(ratios) - 1:+.1%} from the paper's.")
