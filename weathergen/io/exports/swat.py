"""Weather stations for SWAT+."""

from pathlib import Path

from weathergen.core.dates import new_year
from weathergen.io.exports.common import Block, Format, append, file_names, rows_text

_FILES = {"pcp": ("pr",), "tmp": ("tasmax", "tasmin")}


def _write(block: Block, folder: Path) -> None:
    names, years = file_names(block.forcing.sites), len(block.axis.years)
    places = zip(*(block.forcing.places[name].values for name in FORMAT.places), strict=True)
    for name, (lat, lon, elevation) in zip(names, places, strict=True):
        place = f"{years} 0 {lat:z.5f} {(lon + 180) % 360 - 180:z.5f} {elevation:z.1f}"
        for kind in _FILES:
            append(
                folder / f"{name}.{kind}", f"{name}.{kind}: written by weathergen\nnbyr tstep lat lon elev\n{place}\n"
            )
    for kind in _FILES:
        # SWAT+ finds a file by bisection, so the list has to be sorted.
        files = "".join(sorted(f"{name}.{kind}\n" for name in names))
        append(folder / f"{kind}.cli", f"{kind}.cli: written by weathergen\nfilename\n{files}")
    for axis, arrays in block.stretches():
        year = axis.parts[0]
        day = axis.days - new_year(year, axis.calendar) + 1
        for site, name in enumerate(names):
            for kind, variables in _FILES.items():
                own = (arrays[variable][:, site] for variable in variables)
                append(folder / f"{name}.{kind}", rows_text("%d %d" + " %.3f" * len(variables), year, day, *own))


FORMAT = Format(
    "SWAT+",
    _write,
    "Name the .pcp and .tmp files in the project's weather-sta.cli, or import them with the SWAT+ Editor, and set the "
    "years in time.sim. SWAT+ takes the mean temperature halfway between maximum and minimum, and finds its own PET.",
    needs=("pr", "tasmin", "tasmax"),
    takes=(),
    places=("lat", "lon", "elevation"),
)
