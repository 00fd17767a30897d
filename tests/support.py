"""Small builders that many tests share."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr
from scipy.stats import genextreme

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


def trending(seed, years=60, sites=5, dependence=0.4, dispersion=0.3):
    """Maxima of a region with known trends of 0.07, 0.05 and 0.02, and their covariate, which rises from 0 to 2."""
    rng, x = np.random.default_rng(seed), np.linspace(0, 2, years)[:, None]
    normal = dependence**0.5 * rng.normal(size=(years, 1)) + (1 - dependence) ** 0.5 * rng.normal(size=(years, sites))
    location = np.linspace(25, 40, sites) * np.exp(0.07 * x)
    maxima = maxima_of(
        genextreme(-0.08 - 0.02 * x, location, location * dispersion * np.exp(0.05 * x)).ppf(ndtr(normal))
    )
    return maxima, xr.DataArray(x[:, 0], {"year": maxima.year})


def peaky(seed, years=60, sites=5, trends=(0.06, 0.04, 0.0), dependence=0.6, size=1.0, dispersion=0.4, shape=0.1):
    """Days whose 97.5% quantile and the GPD above it have known trends, and a covariate that rises from 0 to 2."""
    rng, x = np.random.default_rng(seed), np.linspace(0, 2, years)
    days, z = 365 * years, np.repeat(x, 365)[:, None]
    normal = dependence**0.5 * rng.normal(size=(days, 1)) + (1 - dependence) ** 0.5 * rng.normal(size=(days, sites))
    log_rarity, shapes = np.log(0.025 / ndtr(-normal)), shape + trends[2] * z
    excesses = (dispersion + trends[1] * z) * np.where(
        log_rarity > 0, np.expm1(shapes * log_rarity) / shapes, log_rarity
    )
    values = size * np.linspace(12, 18, sites) * (1 + trends[0] * z) * np.maximum(1 + excesses, 0)
    return daily(values, "1951-01-01", calendar="noleap"), xr.DataArray(x, {"year": 1951 + np.arange(years)})
