import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import evaluation
from weathergen.core.dates import Axis
from weathergen.core.day_index import time_coordinate

USES = {
    "select a year": lambda own, _: own.sel(time="0003"),
    "select a period": lambda own, _: own.sel(time=slice("0002-02", "0004-01-15")),
    "select the nearest": lambda own, plain: own.sel(time=plain.time.values[9], method="nearest"),
    "one day": lambda own, _: own.isel(time=-1),
    "a stretch": lambda own, _: own.isel(time=slice(400, 900)).isel(time=slice(-5, None)),
    "nothing": lambda own, _: own.isel(time=slice(5, 5)),
    "backward": lambda own, _: own.isel(time=slice(None, None, -3)).sortby("time"),
    "some days": lambda own, _: own.isel(time=[7, 2]),
    "months": lambda own, _: own.groupby("time.month").mean(),
    "years": lambda own, _: own.resample(time="YS").max(),
    "subtract": lambda own, plain: own - plain,
    "subtract from": lambda own, plain: plain[3:] - own[:-3],
    "overlap": lambda own, _: own[10:] + own[:-10],
    "outer join": lambda own, plain: xr.align(own[:50], plain[20:], join="outer")[0],
    "concatenate": lambda own, _: xr.concat([own[:50], own[50:]], "time"),
    "rename": lambda own, _: own.rename(time="day"),
    "shift": lambda own, _: own.assign_coords(time=own.indexes["time"].shift(1, "D")),
    "convert": lambda own, _: own.convert_calendar("all_leap", align_on="year"),
    "pandas": lambda own, _: own.to_dataframe("x").to_xarray().x,
    "pickle": lambda own, _: pickle.loads(pickle.dumps(own)),
    "copy": lambda own, _: copy.deepcopy(own),
    "lengths": lambda own, _: own.time.dt.days_in_month,
    "where": lambda own, _: own.where(own.time.dt.year > 2, drop=True),
    "largest": lambda own, _: own.idxmax(),
}


def both(calendar):
    axis = Axis.of_years(1, 6, calendar)
    values = np.random.default_rng(1).random(axis.length)
    return [
        xr.DataArray(values, {"time": time}, "time") for time in (time_coordinate(axis.days, calendar), axis.dates())
    ]


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "julian"])
def test_it_behaves_as_an_index_of_real_dates(calendar):
    for use in USES.values():
        own, plain = both(calendar)
        xr.testing.assert_identical(use(own, plain), use(plain, plain))
    own, plain = both(calendar)
    assert repr(own) == repr(plain)
    pd.testing.assert_index_equal(own.indexes["time"], plain.indexes["time"], exact=False)


def test_it_is_written_as_real_dates_are(tmp_path):
    own, plain = both("noleap")
    own.to_netcdf(tmp_path / "own.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "own.nc"), plain)


@pytest.mark.parametrize("calendar", ["noleap", "all_leap", "360_day"])
def test_an_evaluation_makes_no_dates(calendar, monkeypatch):
    own, plain = both(calendar)
    monkeypatch.delattr(Axis, "dates")
    found, wanted = (evaluation.block_maxima(one, duration=3, season="Oct-Mar") for one in (own, plain))
    xr.testing.assert_identical(found, wanted)
    winter = plain.rolling(time=3).sum().shift(time=-2).sel(time=slice("0001-10", "0002-03"))
    assert found.sel(year=2) == pytest.approx(float(winter.max()))
