"""What the benchmarks share: real records, timing, and tables in Markdown."""

import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

import weathergen
from evaluation.workers import as_one_of_many, cores

SHARED = Path(os.environ.get("WEATHERGEN_SHARED", Path(__file__).parents[2] / "shared")).absolute()


def station_folder(name: str) -> Path:
    folder = SHARED / "data" / "stations" / name
    if not folder.is_dir():
        raise SystemExit(f"there is no {folder}; WEATHERGEN_SHARED can name another folder of real data")
    return folder


def stations(name: str) -> xr.Dataset:
    return weathergen.read(station_folder(name))


def least_seconds(
    clock: Callable[[], float],
    work: Mapping[str, Callable[[], object]],
    rounds: int = 5,
    tidy_up: Callable[[str], object] = str,
) -> dict[str, float]:
    """The least time of each piece of work. They take turns, so that a busy spell slows all alike."""
    least = dict.fromkeys(work, float("inf"))
    for _ in range(rounds):
        for name, run in work.items():
            start = clock()
            run()
            least[name] = min(least[name], clock() - start)
            tidy_up(name)
    return least


cpu_seconds, wall_seconds = partial(least_seconds, time.process_time), partial(least_seconds, time.perf_counter)


def on_processes(work: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """The results in order, with a process on each core."""
    with ProcessPoolExecutor(cores()) as processes:
        return list(processes.map(partial(as_one_of_many, work), items))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header)):
        print("| " + " | ".join(row) + " |")
    for cells in rows:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print()
