"""Forcing as plain tables: CSV, and the files of airGR and HBV-light."""

import csv
import io
from pathlib import Path

import numpy as np

from weathergen.errors import InputError
from weathergen.io.exports.common import Block, Format, append, file_names, rows_text
from weathergen.io.sources import VARIABLE_KEYS
from weathergen.io.tables.writing import as_text
from weathergen.variables import VARIABLES

_DATE = "%04d-%02d-%02d"


def _write_csv(block: Block, folder: Path) -> None:
    names = VARIABLE_KEYS | ({"pr": "rain_plus_melt"} if block.rain_plus_melt else {})
    stems = file_names([names.get(name, name) for name in block.forcing.names])
    paths = {name: folder / f"{stem}.csv" for name, stem in zip(block.forcing.names, stems, strict=True)}
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(["date", *map(as_text, block.forcing.sites)])
    for path in paths.values():
        append(path, header.getvalue())
    for axis, arrays in block.stretches():
        for name, path in paths.items():
            # Nothing is known of the size of a user's own variable.
            cell = ",%.3f" if name in VARIABLES else ",%.7g"
            append(path, rows_text(_DATE + cell * len(block.forcing.sites), *axis.parts, arrays[name]))


def _write_airgr(block: Block, folder: Path) -> None:
    columns = {label: name for label, name in (("P", "pr"), ("T", "tas"), ("E", "pet")) if name in block.forcing.names}
    paths = [folder / f"{name}_airgr.csv" for name in file_names(block.forcing.sites)]
    for path in paths:
        append(path, ",".join(["DatesR", *columns]) + "\n")
    for axis, arrays in block.stretches():
        for site, path in enumerate(paths):
            own = (arrays[name][:, site] for name in columns.values())
            append(path, rows_text(_DATE + ",%.3f" * len(columns), *axis.parts, *own))


def _write_hbv_light(block: Block, folder: Path) -> None:
    homes = [folder / name / "Data" for name in file_names(block.forcing.sites)]
    for home in homes:
        home.mkdir(parents=True)
        append(home / "PTQ.txt", f"{home.parent.name}\nDate\tP\tT\tQ\n")
    days, sums = np.zeros((12, 1)), {name: np.zeros((12, len(homes))) for name in ("pet", "tas")}
    for axis, arrays in block.stretches():
        for site, home in enumerate(homes):
            own = arrays["pr"][:, site], arrays["tas"][:, site]
            append(home / "PTQ.txt", rows_text("%04d%02d%02d\t%.3f\t%.3f\t-9999", *axis.parts, *own))
        in_month = axis.parts[1] == np.arange(1, 13)[:, None]
        days += in_month.sum(axis=1, keepdims=True)
        sums = {name: total + in_month @ arrays[name].astype(float) for name, total in sums.items()}
    if not days.all():
        raise InputError("HBV-light needs a mean for each of the twelve months, and a block lacks some")
    for site, home in enumerate(homes):
        append(home / "EVAP.txt", "Pot. evap\n" + rows_text("%.3f", (sums["pet"] / days)[:, site]))
        append(home / "T_mean.txt", "Mean temperature\n" + rows_text("%.3f", (sums["tas"] / days)[:, site]))


CSV = Format(
    "CSV",
    _write_csv,
    "Each variable has a table with a column for each site. A day is named by its start, and a gap is empty. "
    "A table does not say its calendar, so give `read` that of a series which is not Gregorian.",
    calendars=None,
    always_has_snow=False,
)
AIRGR = Format(
    "airGR",
    _write_airgr,
    'In R: read.csv the file, and give CreateInputsModel DatesR = as.POSIXct(DatesR, tz = "UTC"), Precip = P and '
    "PotEvap = E. GR4J alone has no snow routine; with CemaNeige, add TempMean = T.",
    needs=("pr", "pet"),
    takes=("tas",),
    always_has_snow=False,
)
HBV_LIGHT = Format(
    "HBV-light",
    _write_hbv_light,
    "Each folder is a catchment. PTQ.txt has no discharge. EVAP.txt, in mm a day, and T_mean.txt are monthly means.",
    needs=("pr", "tas", "pet"),
    takes=(),
)
