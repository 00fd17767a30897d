import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import weathergen
from weathergen import InputError
from weathergen.io.exports.common import file_names


@pytest.fixture
def record(small):
    return small[["pr", "tas"]].sel(time=slice("1983-03-01", "1984")).assign_coords(area_km2=("site", [86.4, 10, 10]))


def test_swat_gets_its_period_pet_and_radiation(record, tmp_path):
    weathergen.export(record.assign(rsds=0 * record.pr + 200), "swat+", tmp_path, pet="oudin", daily_range=8)
    assert (tmp_path / "time.sim").read_text().splitlines()[2] == "60 1983 366 1984 0"
    pet, sun = (np.loadtxt(tmp_path / f"demo_coast.{kind}", skiprows=3)[:, 2] for kind in ("pet", "slr"))
    np.testing.assert_allclose(pet, weathergen.potential_evapotranspiration(record)[:, 0], atol=6e-4)
    np.testing.assert_allclose(sun, 17.28)


def test_hbv_light_and_airgr_take_the_observed_discharge_in_millimetres(record, tmp_path):
    (tmp_path / "q.csv").write_text("date,demo_coast\n1983-03-02,2.5\n1983-03-03,\n1983-03-04,3\n")
    for name in ("airgr", "hbv-light"):
        weathergen.export(record, name, tmp_path / name, discharge=tmp_path / "q.csv")
    np.testing.assert_array_equal(
        pd.read_csv(tmp_path / "airgr/demo_coast_airgr.csv").Qmm[:4], [np.nan, 2.5, np.nan, 3]
    )
    assert np.loadtxt(tmp_path / "hbv-light/demo_coast/Data/PTQ.txt", skiprows=2)[:4, 3].tolist() == [
        -9999,
        2.5,
        -9999,
        3,
    ]
    with pytest.raises(InputError, match="area_km2 of 'demo_coast'"):
        weathergen.export(record.drop_vars("area_km2"), "airgr", tmp_path / "other", discharge=tmp_path / "q.csv")


def test_a_csv_states_its_calendar(record, tmp_path):
    weathergen.export(record.convert_calendar("noleap"), "csv", tmp_path)
    back = weathergen.read(tmp_path)
    assert (back.time.dt.calendar, int(back.pr.isnull().sum())) == ("noleap", 0)


def test_names_in_any_script_stay_told_apart():
    assert file_names(["北京", "上海", "Москва", "Łódź", "Straße"]) == [
        "BeiJing",
        "ShangHai",
        "Moskva",
        "Lodz",
        "Strasse",
    ]


@pytest.mark.parametrize("water", ["precipitation", "rain-plus-melt"])
def test_wflow_keeps_the_sources_axes_and_is_told_of_snow(small, tmp_path, water):
    axes = {"lat": [50.2, 50.1, 50.0], "lon": [7.0, 7.1, 7.2]}
    grid = xr.Dataset(coords={"time": small.time.values, **axes})
    for name, units in (("pr", "mm"), ("tas", "degC")):
        values = np.full((small.sizes["time"], 3, 3), np.nan)
        values[:, 1, :2] = small[name][:, :2]
        grid[name] = (("time", "lat", "lon"), values, {"units": units})
    grid.to_netcdf(tmp_path / "grid.nc")
    weathergen.save_model(weathergen.fit(weathergen.read(tmp_path / "grid.nc"), "multisite"), tmp_path / "m.npz")
    weathergen.generate(weathergen.load_model(tmp_path / "m.npz"), tmp_path / "s.nc", years=1)
    weathergen.export(weathergen.read(tmp_path / "s.nc"), "wflow", tmp_path / "w", water=water)
    with xr.open_dataset(tmp_path / "w/forcing.nc") as forcing:
        assert {name: forcing[name].values.tolist() for name in axes} == axes
        np.testing.assert_array_equal(forcing.precip[0].notnull(), grid.pr[0].notnull())
    assert tomllib.loads((tmp_path / "w/forcing.toml").read_text())["model"] == {"snow__flag": water == "precipitation"}


def test_projected_static_maps_need_their_projection(record, tmp_path):
    # In UTM zone 32, the meridian of 9 degrees lies at 500 km, and 50 degrees north at 5539 km.
    record = record.assign_coords(lat=("site", [50.0, 50.0, 52]), lon=("site", [8.9, 9.1, 9]))
    axes = {"y": [5_540_000.0, 5_539_000.0], "x": [499_000.0, 501_000.0]}
    xr.Dataset(coords=axes).to_netcdf(tmp_path / "maps.nc")
    with pytest.raises(InputError, match="--crs"):
        weathergen.export(record, "wflow", tmp_path / "w", grid=tmp_path / "maps.nc")
    weathergen.export(record, "wflow", tmp_path / "w", grid=tmp_path / "maps.nc", crs="EPSG:32632")
    with xr.open_dataset(tmp_path / "w/forcing.nc") as forcing:
        assert {name: forcing[name].values.tolist() for name in axes} == axes
        np.testing.assert_allclose(forcing.precip[:, 1], record.pr[:, :2], rtol=1e-6)
