"""A table for each catchment, for the R package airGR."""

from pathlib import Path

from weathergen.io.exports.common import Block, Format, append, append_rows, file_names

_COLUMNS = {"P": "pr", "T": "tas", "E": "pet", "Qmm": "discharge"}


def _write(block: Block, folder: Path) -> None:
    columns = {label: name for label, name in _COLUMNS.items() if name in block.forcing.names}
    paths = [folder / f"{name}_airgr.csv" for name in file_names(block.forcing.sites)]
    for path in paths:
        append(path, ",".join(["DatesR", *columns]) + "\n")
    for axis, arrays in block.stretches():
        stamp, parts = block.stamps(axis, " ", ends=True)
        append_rows(
            (path, stamp + ",%.3f" * len(columns), [*parts, *(arrays[name][:, site] for name in columns.values())])
            for site, path in enumerate(paths)
        )


FORMAT = Format(
    "airGR",
    _write,
    'In R: read.csv the file, and give CreateInputsModel DatesR = as.POSIXct(DatesR, tz = "UTC"), Precip = P and '
    "PotEvap = E. GR4J alone has no snow routine; with CemaNeige, add TempMean = T.",
    needs=("pr", "pet"),
    takes=("tas",),
    always_has_snow=False,
    takes_discharge=True,
    advice_for_hours='In R: read.csv the file, and give CreateInputsModel DatesR = as.POSIXct(DatesR, tz = "UTC"), '
    "Precip = P and PotEvap = E. GR4H and GR5H need steps of one hour. A step is named by its end.",
)
