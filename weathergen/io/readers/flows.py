"""Daily discharge, in m3/s or as a depth over the catchment."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from weathergen.core.dates import Axis
from weathergen.core.variables import DISCHARGE, RUNOFF, RUNOFF_NAME
from weathergen.errors import InputError, OtherKind
from weathergen.io.readers.daily import Files, selected_sites, site_coordinates, within_period
from weathergen.io.readers.file_reader import FileReader
from weathergen.io.sources import File, Sources


def read_discharge(
    files: Files, *, select: str | Sequence[str] | None = None, period: Sequence[int] | None = None
) -> xr.DataArray:
    """Daily discharge over (time, site), from files as `read` takes them.

    It is in m3 s-1, or in mm day-1 if the files state such units. The attribute `units` says which.
    """
    given = {key: value for key, value in (("select", select), ("period", period)) if value is not None}
    sources = Sources.checked({"extra": {"discharge": files}, **given})
    return read_flows((sources.extra or {})["discharge"], sources, None, "discharge")


def read_flows(files: Sequence[File], sources: Sources, folder: Path | None, key: str) -> xr.DataArray:
    """At the sites and in the period that `sources` choose. `key` is the setting, for messages."""
    try:
        series, kind = FileReader(folder).series(files, "discharge", key), DISCHARGE
    except OtherKind:
        series, kind = FileReader(folder).series(files, RUNOFF_NAME, key), RUNOFF
    axis = within_period(Axis.spanning(series.days, series.calendar), sources, series.origin)
    sites, rows = selected_sites(series.sites, sources, series.origin), series.days - axis.first
    inside, values = (rows >= 0) & (rows < axis.length), np.full((axis.length, len(sites)), np.nan)
    values[rows[inside]] = series.values[inside][:, [series.sites.index(site) for site in sites]]
    for day, site in np.argwhere((values < 0) | (values > kind.limits[1]))[:1]:
        raise InputError(
            f"{series.origin}: the discharge at '{sites[site]}' is {values[day, site]:g} on {axis.text(day)}, which is "
            f"{'negative' if values[day, site] < 0 else 'too large'}; if that marks a gap, name it in 'missing'"
        )
    if np.isnan(values).all():
        raise InputError(f"{series.origin} has no values of discharge")
    coords = {"time": axis.dates(), "site": sites, **site_coordinates(series.coordinates, sites, sources, folder)}
    flow = xr.DataArray(values, coords, ("time", "site"), "discharge", kind.attributes)
    flow.encoding["units_assumed"] = not series.units_known
    return flow


def units_of_flows(flow: xr.DataArray) -> str:
    """As a report writes them."""
    return "m³/s" if flow.attrs["units"] == DISCHARGE.units else "mm"
