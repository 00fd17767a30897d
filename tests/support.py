"""Small builders that many tests share."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("WEATHERGEN_SHARED", ROOT.parent / "shared"))


def daily(values, start="2001-01-01", sites=None, calendar=None):
    """A DataArray over (time, site) of consecutive days."""
    values = np.asarray(values, dtype=float).reshape(len(values), -1)
    if calendar:
        time = xr.date_range(start, periods=len(values), calendar=calendar, use_cftime=True)
    else:
        time = pd.date_range(start, periods=len(values), unit="s")
    sites = sites or [f"s{number}" for number in range(values.shape[1])]
    return xr.DataArray(values, {"time": time, "site": sites}, ("time", "site"))


def maxima_of(values):
    values = np.asarray(values, dtype=float).reshape(len(values), -1)
    coords = {"year": np.arange(len(values)) + 1951, "site": [f"s{number}" for number in range(values.shape[1])]}
    return xr.DataArray(values, coords, ("year", "site"))


def source_index(series, record):
    """The row of the record behind each synthetic day."""
    return record.indexes["time"].get_indexer(series.source_date.values.ravel()).reshape(series.source_date.shape)


def write_record(record, folder):
    """Save a record as the tables that a user would have."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, file in (("pr", "precipitation"), ("tas", "temperature")):
        if name in record:
            record[name].to_pandas().to_csv(folder / f"{file}.csv", index_label="date")
    if "Z" in record:
        record[["Z", "W", "S"]].to_dataframe().to_csv(folder / "circulation.csv", index_label="date")
    return folder
