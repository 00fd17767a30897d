"""What the benchmarks share: real records, timing, and tables in Markdown."""

import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import xarray as xr

import weathergen

SHARED = Path(os.environ.get("WEATHERGEN_SHARED", Path(__file__).parents[2] / "shared"))


def station_folder(name: str) -> Path:
    folder = SHARED / "data" / "stations" / name
    if not folder.is_dir():
        raise SystemExit(f"there is no {folder}; WEATHERGEN_SHARED can name another folder of real data")
    return folder


def stations(name: str) -> xr.Dataset:
    return weathergen.read(station_folder(name))


def cpu_seconds(work: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """The least CPU time of each piece of work. They take turns, so that a busy spell slows all alike."""
    least = dict.fromkeys(work, float("inf"))
    for _ in range(rounds):
        for name, run in work.items():
            start = time.process_time()
            run()
            least[name] = min(least[name], time.process_time() - start)
    return least


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header)):
        print("| " + " | ".join(row) + " |")
    for cells in rows:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print()
