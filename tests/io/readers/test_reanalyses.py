import gzip
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import weathergen
from weathergen import InputError, InputWarning
from weathergen.io.readers.inspection import inspect
from weathergen.io.sources import File

RAIN = weathergen.demonstration_record(years=1, seed=2).pr[:, 1].to_pandas()
HOURS = np.random.default_rng(0).dirichlet(np.full(24, 0.3), len(RAIN)) * RAIN.values[:, None] / 1000
ENDS = pd.date_range(RAIN.index[0], periods=HOURS.size, freq="h") + pd.Timedelta(hours=1)


def era5(path, values, times):
    attrs = {"units": "m", "GRIB_stepType": "accum"}
    field = xr.DataArray(
        np.reshape(values, (-1, 1, 1)), {"valid_time": times.values, "latitude": [50.0], "longitude": [7.0]}
    )
    field.assign_attrs(attrs).to_dataset(name="tp").to_netcdf(
        path, encoding={"valid_time": {"units": "seconds since 1970-01-01"}}
    )
    return path


def assert_is_the_rain(files):
    found = weathergen.read(precipitation=files).pr[:, 0].to_pandas()
    assert found.index[0] == RAIN.index[0]
    np.testing.assert_allclose(found, RAIN, atol=1e-4)


@pytest.mark.parametrize("land", [False, True])
def test_hours_of_era5_and_era5_land_give_the_days_across_files(tmp_path, land):
    values = (HOURS.cumsum(axis=1) if land else HOURS).ravel()
    for month, rows in pd.Series(range(len(ENDS))).groupby(ENDS.strftime("%Y%m")):
        era5(tmp_path / f"{month}.nc", values[rows], ENDS[rows])
    assert_is_the_rain(str(tmp_path / "*.nc"))


def test_era5_at_one_time_a_day(tmp_path):
    with pytest.warns(InputWarning, match="total of the day before"):
        assert_is_the_rain(era5(tmp_path / "land.nc", HOURS.sum(axis=1), ENDS[23::24]))
    means = era5(tmp_path / "means.nc", HOURS.mean(axis=1), RAIN.index)
    with pytest.raises(InputError, match="set units = 'm h-1'"):
        weathergen.read(means)
    assert_is_the_rain({"file": means, "units": "m h-1"})
    with pytest.raises(InputError, match="at 12:00 only"):
        weathergen.read(era5(tmp_path / "noon.nc", HOURS[:, 11], ENDS[11::24]))
    with pytest.raises(InputError, match="4 times a day"):
        weathergen.read(era5(tmp_path / "four.nc", HOURS.ravel()[5::6], ENDS[5::6]))


def test_versions_snow_valid_ranges_numbered_stations_and_gzip(tmp_path):
    early = np.arange(len(RAIN))[:, None] < 200
    halves = np.stack(
        [np.where(early, RAIN.values[:, None] / 2, np.nan), np.where(early, np.nan, RAIN.values[:, None] / 2)], 1
    )
    attrs = {"units": "mm", "valid_range": [0.0, 900.0]}
    dataset = xr.Dataset(
        {
            name: (("time", "expver", "station"), halves, attrs | {"standard_name": standard})
            for name, standard in (("Rainf", "rainfall_amount"), ("Snowf", "snowfall_amount"))
        }
        | {"station_id": ("station", [1303])},
        {"time": RAIN.index, "expver": [1, 5]},
    )
    dataset.to_netcdf(tmp_path / "plain.nc")
    (tmp_path / "Müller.nc.gz").write_bytes(gzip.compress((tmp_path / "plain.nc").read_bytes()))
    assert_is_the_rain(tmp_path / "Müller.nc.gz")
    dataset.Rainf[5, 0] = 1500
    dataset.to_netcdf(tmp_path / "spike.nc")
    assert np.flatnonzero(weathergen.read(tmp_path / "spike.nc").pr.sel(site="1303").isnull()).tolist() == [5]


NEEDED = {
    "geosphere.csv": ("zero", [-1]),
    "headerless_climdex.txt": ("header", 0),
    "aemet_ip.csv": ("missing", "Acum"),
    "era5_daily_mean.nc": ("units", "m h-1"),
}


@pytest.mark.filterwarnings("ignore::weathergen.InputWarning")
def test_every_known_hard_file_gives_its_values(shared):
    folder = shared / "cases" / "records"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        given = {"file": str(folder / name)}
        if name in NEEDED or "valid" not in expected:
            with pytest.raises(InputError, match=NEEDED.get(name, ["no day's total"])[0]):
                inspect(File.checked(given))
        if "valid" in expected:
            found = inspect(File.checked(given | dict([NEEDED[name]] if name in NEEDED else [])))
            pr = next(iter(found["sites"].values()))["pr"]
            ours = {"sites": len(found["sites"]), "first": found["first"], "last": found["last"], **pr}
            ours |= {"total_mm": pytest.approx(pr.get("total"), abs=0.02), "max_mm": pytest.approx(pr["max"], abs=0.01)}
            assert {key: ours[key] for key in expected if key in ours} == {
                key: own for key, own in expected.items() if key in ours
            }, name
