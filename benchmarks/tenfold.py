"""The time and memory of the design jobs, at one size and at ten times that. Each runs in a process of its own."""

import resource
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import xarray as xr
from common import print_table, stations
from speed import south

import weathergen

YEARS, SITES, CATCHMENTS = 10_000, 13, 4
FEWEST_YEARS = 1000  # of a first call, which loads the compiled code


def gauges(sites: int) -> weathergen.Model:
    """So many gauges, spread over southern Germany."""
    record = south()
    return weathergen.fit(record.isel(site=np.linspace(0, record.sizes["site"] - 1, sites).astype(int)))


def design_levels(sites: int) -> Callable[..., object]:
    return partial(weathergen.design_levels, gauges(sites))


def droughts(sites: int) -> Callable[..., object]:
    return partial(weathergen.drought_levels, gauges(sites))


def design_rainfall(sites: int) -> Callable[..., object]:
    return partial(weathergen.design_rainfall, gauges(sites), weathergen.demonstration_record(years=8, hourly=True))


def stress(sites: int) -> Callable[..., object]:
    return partial(weathergen.stress_test, gauges(sites), precipitation=[-10, 10, 20], return_periods=[100])


def floods(catchments: int, sample: int | None = None) -> Callable[..., object]:
    """Mixtures of the Lahn's four sites, with given parameters."""
    model = weathergen.fit(stations("lahn4_1989_2020"))
    mixtures = np.random.default_rng(1).dirichlet(np.ones(4), catchments)
    names = [f"river {number}" for number in range(catchments)]
    weights = xr.DataArray(mixtures, {"catchment": names, "site": model.sites})
    weights["area_km2"] = "catchment", np.full(catchments, 700.0)
    rivers = {"catchments": weights, "parameters": dict.fromkeys(names, (300, 0, 60, 1.5)), "latitude": 50.7}
    return partial(weathergen.flood_frequency, model, **rivers, sample=sample)


def screening(catchments: int) -> Callable[..., object]:
    return floods(catchments, sample=300)


def measured(job: Callable[..., Callable[..., object]], places: int, years: int) -> tuple[float, float]:
    """The seconds of the call, and the most MB that its process has held."""
    warnings.simplefilter("ignore")
    work = job(places)
    work(years=FEWEST_YEARS)
    start = time.perf_counter()
    work(years=years)
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def in_a_new_process(*arguments: object) -> tuple[float, float]:
    with ProcessPoolExecutor(1) as process:
        return process.submit(measured, *arguments).result()


if __name__ == "__main__":
    rows = []
    jobs = {design_levels: SITES, droughts: SITES, design_rainfall: 3, stress: SITES}
    for job, places in (jobs | {floods: CATCHMENTS, screening: CATCHMENTS}).items():
        seconds, memory = in_a_new_process(job, places, YEARS)
        rows.append([f"{job.__name__}, {places} places", f"{seconds:.1f} s, {memory:.0f} MB"])
        for larger in ((places, 10 * YEARS), (10 * places, YEARS)):
            more_seconds, more_memory = in_a_new_process(job, *larger)
            rows[-1].append(f"{more_seconds / seconds:.1f} times, {more_memory:.0f} MB")
    print_table(["Job", f"{YEARS:,} years", "Ten times the years", "Ten times the places"], rows)
