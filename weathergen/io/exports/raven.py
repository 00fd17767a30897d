"""Gauges for Raven."""

from pathlib import Path

from weathergen.core.dates import GREGORIAN
from weathergen.io.exports.common import Block, Format, append, file_names
from weathergen.io.exports.number_text import rows_text

_PARAMETERS = {
    "pr": ("PRECIP", "mm/d"),
    "tas": ("TEMP_DAILY_AVE", "C"),
    "tasmin": ("TEMP_DAILY_MIN", "C"),
    "tasmax": ("TEMP_DAILY_MAX", "C"),
    "pet": ("PET", "mm/d"),
}
_CALENDARS = {GREGORIAN: "PROLEPTIC_GREGORIAN", "noleap": "NOLEAP"}


def _write(block: Block, folder: Path) -> None:
    forcing, start = block.forcing, block.moment(0, " ")
    parameters = _PARAMETERS | ({"tas": ("TEMP_AVE", "C")} if forcing.per_day > 1 else {})
    used, step = [name for name in parameters if name in forcing.names], 1 / forcing.per_day
    (folder / "gauges").mkdir()
    paths = [folder / "gauges" / f"{name}.rvt" for name in file_names(forcing.sites)]
    places = zip(*(forcing.places[name].values for name in FORMAT.places), strict=True)
    for path, (lat, lon, elevation) in zip(paths, places, strict=True):
        place = f"  :Latitude {lat:z.5f}\n  :Longitude {(lon + 180) % 360 - 180:z.5f}\n  :Elevation {elevation:z.1f}\n"
        append(folder / "forcing.rvt", f":Gauge {path.stem}\n{place}  :RedirectToFile gauges/{path.name}\n:EndGauge\n")
        names, units = (" ".join(words) for words in zip(*(parameters[name] for name in used), strict=True))
        rows = block.axis.length * forcing.per_day
        append(path, f":MultiData\n{start} {step} {rows}\n:Parameters {names}\n:Units {units}\n")
    for _, steps in block.stretches():
        # Raven takes rates a day, whatever the step.
        arrays = {name: steps[name] * (forcing.per_day if parameters[name][1] == "mm/d" else 1) for name in used}
        for site, path in enumerate(paths):
            append(path, rows_text(" ".join(["%.3f"] * len(used)), *(arrays[name][:, site] for name in used)))
    for path in paths:
        append(path, ":EndMultiData\n")
    settings = [f":Calendar {_CALENDARS[block.axis.calendar]}", f":StartDate {start}", f":Duration {block.axis.length}"]
    settings += [f":TimeStep {step}", *[":Evaporation PET_DATA"] * ("pet" in used)]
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
    advice_for_hours="Use forcing.rvt as the model's .rvt, and put the lines of period.rvi into its .rvi, in that "
    "order. Raven wants rates, so its files have water in mm a DAY at every step. A step is named by its start.",
)
