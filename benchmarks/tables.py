"""The time and memory that a long table takes to read, against the same values with a column for each site."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import pandas as pd
from common import cpu_seconds, print_table

import weathergen

rain = pd.concat([weathergen.demonstration_record(seed=seed).pr.to_pandas().round(1) for seed in range(15)], axis=1)
rain = rain.set_axis([f"gauge_{number:03}" for number in range(rain.shape[1])], axis=1).rename_axis("date")
with tempfile.TemporaryDirectory() as folder:
    paths = {name: Path(folder, f"{name}.csv") for name in ("wide", "long")}
    rain.to_csv(paths["wide"])
    rain.melt(var_name="station", value_name="rain", ignore_index=False).to_csv(paths["long"])
    work = {name: partial(weathergen.read, precipitation=path) for name, path in paths.items()}
    seconds, rows = cpu_seconds(work, 3), []
    for name, path in paths.items():
        tracemalloc.start()
        work[name]()
        peak, size = tracemalloc.get_traced_memory()[1], path.stat().st_size
        tracemalloc.stop()
        rows.append([name, f"{size / 1e6:.0f}", f"{seconds[name] / seconds['wide']:.1f}", f"{peak / size:.1f}"])
print_table([f"{rain.shape[1]} sites, 30 years", "MB", "Time over the wide table's", "Peak memory over its size"], rows)
