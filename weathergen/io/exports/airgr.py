"""A table for each catchment, for the R package airGR."""

from pathlib import Path

from weathergen.io.exports.common import ISO_DATE, Block, Format, append, file_names, rows_text

_COLUMNS = {"P": "pr", "T": "tas", "E": "pet", "Qmm": "discharge"}


def _write(block: Block, folder: Path) -> None:
    columns = {label: name for label, name in _COLUMNS.items() if name in block.forcing.names}
    paths = [folder / f"{name}_airgr.csv" for name in file_names(block.forcing.sites)]
    for path in paths:
        append(path, ",".join(["DatesR", *columns]) + "\n")
    for axis, arrays in block.stretches():
        for site, path in enumerate(paths):
            own = (arrays[name][:, site] for name in columns.values())
            append(path, rows_text(ISO_DATE + ",%.3f" * len(columns), *axis.parts, *own))


FORMAT = Format(
    "airGR",
    _write,
    'In R: read.csv the file, and give CreateInputsModel DatesR = as.POSIXct(DatesR, tz = "UTC"), Precip = P and '
    "PotEvap = E. GR4J alone has no snow routine; with CemaNeige, add TempMean = T.",
    needs=("pr", "pet"),
    takes=("tas",),
    always_has_snow=False,
    takes_discharge=True,
)
