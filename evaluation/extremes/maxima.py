"""The largest N-day total of each year or season."""

import re

import numpy as np
import xarray as xr

from evaluation.daily import Daily
from evaluation.errors import DataError, require_count
from evaluation.extremes.windows import largest_totals
from evaluation.seasons import WHOLE_YEAR, Season

MOST_MISSING = 0.1
MILLIMETRES_A_DAY = r"mm(( ?/ ?| per | )d(ay)?(-1)?)?"


def block_maxima(
    data: xr.DataArray, *, duration: int = 1, season: str | None = None, max_missing: float = MOST_MISSING
) -> xr.DataArray:
    """Maxima of sliding `duration`-day totals over (year, site), in the data's units times days.

    A window belongs to the block that it starts in, and a season across New Year to the year that it ends in.
    Blocks that the time axis does not cover from end to end are not listed. A window with a missing day is not used.
    A block is NaN if more than `max_missing` of its days are missing, or if the observed days of some window
    with a gap already exceed every complete one, so that the maximum is hidden.
    The attribute `left_out` counts those blocks.
    """
    require_count("duration", duration)
    if not 0 <= max_missing < 1:
        raise DataError(f"max_missing = {max_missing}: should be a share from 0 to below 1")
    members = Daily.members(data)
    blocks = members[0].blocks(Season.named(season))
    values = np.empty((len(members), len(blocks), len(members[0].sites)))
    for member, daily in enumerate(members):
        for batch in daily.batches(blocks):
            days = daily.read(batch.starts[0], batch.ends[-1] + duration - 1)
            edges = (batch.starts - batch.starts[0], batch.ends - batch.starts[0])
            largest, at_least, missing = largest_totals(days, *edges, duration)
            hidden = (at_least > largest * (1 + 1e-9)) & (largest >= 0)
            largest[(missing > max_missing * (batch.ends - batch.starts)[:, None]) | hidden | (largest == -np.inf)] = (
                np.nan
            )
            values[member, batch.years - blocks.years[0]] = largest
    attrs = {"duration": duration, "season": season or WHOLE_YEAR, "left_out": int(np.isnan(values).sum())}
    if "units" in data.attrs:
        attrs["units"] = total_units(data.attrs["units"], duration)
    maxima = xr.DataArray(values, {"year": blocks.years}, ("member", "year", "site"), data.name, attrs)
    maxima = maxima.squeeze([name for name in ("member", "site") if name not in data.dims])
    return maxima.assign_coords({name: coord for name, coord in data.coords.items() if "time" not in coord.dims})


def total_units(units: str, duration: int) -> str:
    """The units of a total of daily values."""
    if re.fullmatch(MILLIMETRES_A_DAY, units):
        return "mm"
    return units if duration == 1 else f"{units} day"


def years_by_site(maxima: xr.DataArray) -> np.ndarray:
    """Maxima as a plain (year, site) array, with the members' years one after another."""
    if (
        not isinstance(maxima, xr.DataArray)
        or "year" not in maxima.dims
        or set(maxima.dims) - {"member", "year", "site"}
    ):
        raise DataError("the maxima should be an xarray.DataArray over year, and perhaps site and member")
    values = maxima.transpose("member", "year", "site", missing_dims="ignore").values.astype(np.float64)
    if np.isinf(values).any():
        raise DataError("the maxima hold an infinite value")
    return values.reshape(-1, maxima.sizes.get("site", 1))
