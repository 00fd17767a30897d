"""Gauges for Raven."""

from pathlib import Path

from weathergen.core.dates import GREGORIAN
from weathergen.io.exports.common import Block, Format, append, file_names, rows_text

_PARAMETERS = {
    "pr": ("PRECIP", "mm/d"),
    "tas": ("TEMP_DAILY_AVE", "C"),
    "tasmin": ("TEMP_DAILY_MIN", "C"),
    "tasmax": ("TEMP_DAILY_MAX", "C"),
    "pet": ("PET", "mm/d"),
}
_CALENDARS = {GREGORIAN: "PROLEPTIC_GREGORIAN", "noleap": "NOLEAP"}


def _write(block: Block, folder: Path) -> None:
    forcing, start = block.forcing, f"{block.axis.text(0)} 00:00:00"
    used = [name for name in _PARAMETERS if name in forcing.names]
    (folder / "gauges").mkdir()
    paths = [folder / "gauges" / f"{name}.rvt" for name in file_names(forcing.sites)]
    places = zip(*(forcing.places[name].values for name in FORMAT.places), strict=True)
    for path, (lat, lon, elevation) in zip(paths, places, strict=True):
        place = f"  :Latitude {lat:z.5f}\n  :Longitude {(lon + 180) % 360 - 180:z.5f}\n  :Elevation {elevation:z.1f}\n"
        append(folder / "forcing.rvt", f":Gauge {path.stem}\n{place}  :RedirectToFile gauges/{path.name}\n:EndGauge\n")
        names, units = (" ".join(words) for words in zip(*(_PARAMETERS[name] for name in used), strict=True))
        append(path, f":MultiData\n{start} 1.0 {block.axis.length}\n:Parameters {names}\n:Units {units}\n")
    for _, arrays in block.stretches():
        for site, path in enumerate(paths):
            append(path, rows_text(" ".join(["%.3f"] * len(used)), *(arrays[name][:, site] for name in used)))
    for path in paths:
        append(path, ":EndMultiData\n")
    settings = [f":Calendar {_CALENDARS[block.axis.calendar]}", f":StartDate {start}", f":Duration {block.axis.length}"]
    settings += [":TimeStep 1.0", *[":Evaporation PET_DATA"] * ("pet" in used)]
    append(folder / "period.rvi", "".join(f"{line}\n" for line in settings))


FORMAT = Format(
    "Raven",
    _write,
    "Use forcing.rvt as the model's .rvt, and put the lines of period.rvi into its .rvi, in that order. Raven exits "
    "with 0 even after a fatal error, so read Raven_errors.txt. Its output names a day by its end.",
    needs=("pr", "tas"),
    takes=("tasmin", "tasmax", "pet"),
    places=("lat", "lon", "elevation"),
    calendars=tuple(_CALENDARS),
    always_has_snow=False,
)
