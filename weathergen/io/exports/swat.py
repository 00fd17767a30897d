"""Weather stations for SWAT+."""

from pathlib import Path

from weathergen.core.dates import new_year
from weathergen.io.exports.common import Block, Format, append, append_rows, file_names

_FILES = {"pcp": ("pr",), "tmp": ("tasmax", "tasmin"), "pet": ("pet",), "slr": ("rsds",)}
_FACTORS = {"rsds": 86400 / 1e6}  # from W m-2 to MJ m-2 a day


def _write(block: Block, folder: Path) -> None:
    names, years = file_names(block.forcing.sites), len(block.axis.years)
    kinds = {kind: variables for kind, variables in _FILES.items() if variables[0] in block.forcing.names}
    places = zip(*(block.forcing.places[name].values for name in FORMAT.places), strict=True)
    for name, (lat, lon, elevation) in zip(names, places, strict=True):
        place = f"{years} 0 {lat:z.5f} {(lon + 180) % 360 - 180:z.5f} {elevation:z.1f}"
        for kind in kinds:
            append(
                folder / f"{name}.{kind}", f"{name}.{kind}: written by weathergen\nnbyr tstep lat lon elev\n{place}\n"
            )
    for kind in kinds:
        # SWAT+ finds a file by bisection, so the list has to be sorted.
        files = "".join(sorted(f"{name}.{kind}\n" for name in names))
        append(folder / f"{kind}.cli", f"{kind}.cli: written by weathergen\nfilename\n{files}")
    # Outside the files' period, SWAT+ would make up its own weather.
    ends = ((block.axis.years[0], block.axis.first), (block.axis.years[-1], block.axis.first + block.axis.length - 1))
    period = " ".join(f"{day - int(new_year(year, block.axis.calendar)) + 1} {year}" for year, day in ends)
    append(
        folder / "time.sim", f"time.sim: written by weathergen\nday_start yrc_start day_end yrc_end step\n{period} 0\n"
    )
    for axis, arrays in block.stretches():
        year = axis.parts[0]
        day = axis.days - new_year(year, axis.calendar) + 1
        for kind, variables in kinds.items():
            row, values = "%d %d" + " %.3f" * len(variables), [arrays[own] * _FACTORS.get(own, 1) for own in variables]
            append_rows(
                (folder / f"{name}.{kind}", row, [year, day, *(own[:, site] for own in values)])
                for site, name in enumerate(names)
            )


FORMAT = Format(
    "SWAT+",
    _write,
    "Name the stations' files in the project's weather-sta.cli, or import them with the SWAT+ Editor. Use this "
    "time.sim: outside its period SWAT+ makes up weather. It takes the mean temperature halfway between maximum and "
    "minimum. If there are .pet files, name pet.cli in file.cio and set pet to 3 in codes.bsn; else it finds its own.",
    needs=("pr", "tasmin", "tasmax"),
    takes=("pet", "rsds"),
    places=("lat", "lon", "elevation"),
)
