import numpy as np
import pandas as pd
import pytest
import xarray as xr

import weathergen


def pressure(field, lon=None):
    lat, lon = np.arange(90, -90.1, -2.5), np.arange(0, 360, 2.5) if lon is None else lon
    values = 1010 + field(lat[:, None], (lon + 180) % 360 - 180) + np.zeros((2, len(lat), len(lon)))
    coords = {"time": pd.date_range("2001-01-01", periods=2), "lat": lat, "lon": lon}
    return xr.DataArray(100 * values, coords, attrs={"units": "Pa"})


@pytest.mark.parametrize("latitude", [55, 50])
def test_the_indices_match_jcclass(shared, latitude):
    folder = shared / "data" / "pressure"
    expected = pd.read_csv(folder / "jcclass_WSZ_ncep_2001-2010.csv").query("lat == @latitude")
    found = weathergen.read(pressure=folder / "ncep_slp_daily_2001-2010.nc", centre=[latitude, -5])
    np.testing.assert_array_equal(found.time, pd.to_datetime(expected.date))
    for index in "ZWS":
        np.testing.assert_allclose(found[index], expected[index], rtol=0, atol=1e-4)


@pytest.mark.parametrize(("latitude", "longitude"), [(50, 10), (51.3, -1.2), (-35, 21)])
def test_a_tilted_field_gives_its_geostrophic_flow_at_any_centre(latitude, longitude):
    found = weathergen.airflow_indices(
        pressure(lambda lat, lon: -0.5 * abs(lat) + 0.2 * lon), latitude=latitude, longitude=longitude
    )
    np.testing.assert_allclose(found.W, 5)
    np.testing.assert_allclose(found.S, np.sign(latitude) * 2 / np.cos(np.radians(latitude)))


@pytest.mark.parametrize("latitude", [50, -50])
def test_a_low_is_cyclonic(latitude):
    low = pressure(lambda lat, lon: -20 * np.exp(-((lat - latitude) ** 2 + lon**2) / 200))
    assert (weathergen.airflow_indices(low, latitude=latitude, longitude=0).Z > 20).all()


def test_a_grid_that_is_too_small_or_in_unknown_units_is_refused():
    field = pressure(lambda lat, lon: 0, lon=np.arange(-70, 10.1, 2.5))
    with pytest.raises(weathergen.InputError, match="does not reach longitude 15"):
        weathergen.airflow_indices(field, latitude=50, longitude=10)
    with pytest.raises(weathergen.InputError, match="not sea-level pressures in hPa"):
        weathergen.airflow_indices(field.assign_attrs(units="hPa"), latitude=50, longitude=-20)
