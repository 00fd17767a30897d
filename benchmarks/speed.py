"""The speed of `simulate` against one KDTree.query call a day, and the cost of a whole run."""

import resource
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
from common import cpu_seconds, print_table, station_folder, stations
from sklearn.neighbors import KDTree

import weathergen
from weathergen.generator.settings import PRESETS

YEARS, QUERIES = 1000, 5000
BASELINE = "one `KDTree.query` call a day"


def whole_run() -> None:
    folder = station_folder("rhine15_1979_2008")
    files = [f"--set=input.{name}={folder / name}.csv" for name in ("precipitation", "temperature")]
    rows = []
    with tempfile.TemporaryDirectory() as out:
        # The first of these fills the kernels' cache, if it was empty.
        for command in ("run", "generate", "run"):
            start = time.perf_counter()
            arguments = [sys.executable, "-m", "weathergen", command, "-o", out, "--overwrite", *files]
            subprocess.run(arguments, check=True, capture_output=True)
            rows.append((f"`{command}`", f"{time.perf_counter() - start:.1f}"))
    print_table(["1000 years of rhine15", "Seconds"], rows[1:])
    print(f"Most memory of any of these: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024:.0f} MB\n")


def simulation() -> None:
    record = stations("dwd14_1961_1990")
    # The baseline searches one ready tree of a 61-day window, and does nothing else.
    window = record.isel(time=record.time.dt.dayofyear <= 61)
    points = np.column_stack([window.pr.mean("site"), window.tas.mean("site"), (window.pr > 0).mean("site")])
    points /= points.std(axis=0)
    tree, queries = KDTree(points), points[np.random.default_rng(1).integers(len(points), size=QUERIES), None]
    work = {BASELINE: lambda: [tree.query(query, k=10) for query in queries]}
    work |= {f"`{preset}`": partial(weathergen.fit(record, preset).simulate, YEARS) for preset in PRESETS}
    daily = {
        name: spent / (QUERIES if name == BASELINE else 365.25 * YEARS) for name, spent in cpu_seconds(work).items()
    }
    rows = [(name, f"{1e6 * cost:.2f}", f"{daily[BASELINE] / cost:.0f}") for name, cost in daily.items()]
    print_table(["14 sites, with snow", "CPU µs a day", "Times as fast"], rows)


def fitting() -> None:
    record = stations("rhine15_1979_2008")
    rows = []
    for preset in ("calibrated", "multisite"):
        times = []
        for _ in range(4):
            start = time.perf_counter()
            weathergen.fit(record, preset)
            times.append(time.perf_counter() - start)
        rows.append((f"`{preset}`", f"{min(times):.1f}"))
    print_table(["`fit` to rhine15", "Seconds"], rows)


if __name__ == "__main__":
    whole_run()
    fitting()
    simulation()
