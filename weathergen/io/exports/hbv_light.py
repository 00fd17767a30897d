"""Catchment folders for HBV-light."""

from pathlib import Path

import numpy as np

from weathergen.errors import InputError
from weathergen.io.exports.common import Block, Format, append, append_rows, file_names
from weathergen.io.exports.number_text import rows_text

_ROW, _NO_FLOW = "%08d\t%.3f\t%.3f\t", "-9999"


def _write(block: Block, folder: Path) -> None:
    homes = [folder / name / "Data" for name in file_names(block.forcing.sites)]
    for home in homes:
        home.mkdir(parents=True)
        append(home / "PTQ.txt", f"{home.parent.name}\nDate\tP\tT\tQ\n")
    days, sums = np.zeros((12, 1)), {name: np.zeros((12, len(homes))) for name in ("pet", "tas")}
    for axis, arrays in block.stretches():
        dates, weather = np.dot((10_000, 100, 1), axis.parts), (arrays["pr"].T, arrays["tas"].T)
        if "discharge" in arrays:
            for home, *own in zip(homes, *weather, arrays["discharge"].T, strict=True):
                append(home / "PTQ.txt", rows_text(f"{_ROW}%.3f", dates, *own).replace("\t\n", f"\t{_NO_FLOW}\n"))
        else:
            append_rows(
                (home / "PTQ.txt", _ROW + _NO_FLOW, [dates, *own]) for home, *own in zip(homes, *weather, strict=True)
            )
        firsts = np.flatnonzero(np.diff(axis.parts[1], prepend=0))
        months = axis.parts[1][firsts] - 1
        np.add.at(days[:, 0], months, np.diff(firsts, append=axis.length))
        for name, total in sums.items():
            np.add.at(total, months, np.add.reduceat(arrays[name], firsts, dtype=float))
    if not days.all():
        raise InputError("HBV-light needs a mean for each of the twelve months, and a block lacks some")
    for site, home in enumerate(homes):
        append(home / "EVAP.txt", "Pot. evap\n" + rows_text("%.3f", (sums["pet"] / days)[:, site]))
        append(home / "T_mean.txt", "Mean temperature\n" + rows_text("%.3f", (sums["tas"] / days)[:, site]))


FORMAT = Format(
    "HBV-light",
    _write,
    "Each folder is a catchment. In PTQ.txt, -9999 stands for no discharge. EVAP.txt, in mm a day, and T_mean.txt "
    "are monthly means.",
    needs=("pr", "tas", "pet"),
    takes=(),
    takes_discharge=True,
)
