import cftime
import numpy as np
import pytest
import xarray as xr

import weathergen
from weathergen import InputError


@pytest.fixture
def saved(tmp_path):
    def save(variables, time=(0, 1, 2), units="days since 2000-02-28", calendar="standard", **coords):
        time = (
            "time",
            list(time),
            {"units": units, "calendar": calendar} | ({"bounds": "bnds"} if "bnds" in variables else {}),
        )
        xr.Dataset(variables, {"time": time, **coords}).to_netcdf(tmp_path / "f.nc")
        return tmp_path / "f.nc"

    return save


def rain(units="mm"):
    return {"pr": ("time", [1.0, 2, 3], {"units": units})}


def dates(record):
    return list(record.time.dt.strftime("%m-%d").values)


@pytest.mark.parametrize(
    ("units", "factor"), [("mm/day", 1), ("kg m-2 s-1", 86400), ("kg m**-2", 1), ("mm h-1", 24), ("inches", 25.4)]
)
def test_units_are_converted(saved, units, factor):
    path = saved(
        {
            "pr": ("time", np.array([1, 2, 3]) / factor, {"units": units}),
            "t2m": ("time", [273.15, 283.15, np.nan], {"units": "K"}),
        }
    )
    record = weathergen.read(path)
    np.testing.assert_allclose(record.pr[:, 0], [1, 2, 3])
    np.testing.assert_allclose(record.tas[:, 0], [0, 10, np.nan], atol=1e-9)


@pytest.mark.parametrize(
    ("calendar", "expected"),
    [
        ("standard", ["02-28", "02-29", "03-01"]),
        ("365_day", ["02-28", "03-01", "03-02"]),
        ("360_day", ["02-28", "02-29", "02-30"]),
    ],
)
def test_calendars_and_stamps_at_noon(saved, calendar, expected):
    assert dates(weathergen.read(saved(rain(), (12, 36, 60), "hours since 2000-02-28", calendar))) == expected


@pytest.mark.parametrize("calendar", ["standard", "noleap", "366_day", "360_day", "julian"])
def test_every_day_of_every_calendar_matches_cftime(saved, calendar):
    days = np.arange(4000)
    record = weathergen.read(
        saved({"pr": ("time", 7 * days % 19.0, {"units": "mm"})}, days, "days since 1895-03-05", calendar)
    )
    expected = cftime.num2date(days, "days since 1895-03-05", calendar)
    assert list(record.time.dt.strftime("%Y-%m-%d").values) == [date.strftime("%Y-%m-%d") for date in expected]
    assert np.isfinite(weathergen.fit(record, "multisite").simulate(2).pr).all()


def test_a_total_stamped_at_its_end_belongs_to_the_day_that_it_starts_in(saved):
    path = saved(rain() | {"bnds": (("time", "two"), [[0, 1], [1, 2], [2, 3]])}, time=(1, 2, 3))
    assert dates(weathergen.read(path))[0] == "02-28"


def test_stations_in_any_order_of_dimensions(saved):
    variables = {
        "rr": (("station", "time"), [[1.0, 2, 3], [4, 5, 6]], {"units": "mm"}),
        "name": ("station", [b"a", b"b"]),
    }
    record = weathergen.read(saved(variables, lat=("station", [50.0, 51])))
    np.testing.assert_array_equal(record.pr.sel(site="b"), [4, 5, 6])
    assert record.lat.sel(site="b") == 51


def test_a_grid_gives_its_boxes_with_data(saved):
    values = np.arange(12.0).reshape(2, 2, 3)
    values[0, 0] = np.nan
    record = weathergen.read(
        saved({"pr": (("lon", "lat", "time"), values, {"units": "mm"})}, lon=[6.0, 7], lat=[50.0, 50.5])
    )
    assert list(record.site.values) == ["50.5_6", "50_7", "50.5_7"]
    np.testing.assert_array_equal(record.pr.sel(site="50_7"), [6, 7, 8])


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        ({"pr": ("time", [1.0, 2, 3])}, {}, "has no units attribute"),
        (rain("K"), {}, "not a known unit of precipitation"),
        (rain(), {"units": "months since 2000-01-01"}, "should hold dates"),
        (rain(), {"calendar": "lunar"}, "not supported"),
        ({"tasmax": ("time", [1.0, 2, 3], {"units": "degC"})}, {}, "no single variable is 'pr'"),
    ],
)
def test_a_bad_file_is_named(saved, variables, options, message):
    with pytest.raises(InputError, match=message) as error:
        weathergen.read(precipitation=saved(variables, **options))
    assert "f.nc" in str(error.value)


def test_a_file_cut_short_is_named(saved):
    path = saved(rain())
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(InputError, match="cut short"):
        weathergen.read(path)


def test_a_real_no_leap_model_keeps_its_seasons(shared):
    path = shared / "data" / "models" / "CanESM2_1950-2100.nc"
    record = weathergen.read(path)
    with xr.open_dataset(path) as plain:
        np.testing.assert_array_equal(record.time.dt.dayofyear, plain.time.dt.dayofyear)
        np.testing.assert_allclose(record.pr, plain.pr.transpose("time", ...) * 86400, atol=1e-3, rtol=1e-6)


def test_a_box_or_a_mask_picks_the_sites(saved, tmp_path):
    grid = {"lon": [358.0, 359, 0, 1], "lat": [52.0, 51, 50]}
    path = saved({"pr": (("lat", "time", "lon"), np.arange(36.0).reshape(3, 3, 4), {"units": "mm"})}, **grid)
    record = weathergen.read(path, box={"lat": [50.5, 51], "lon": [-1, 0]})
    np.testing.assert_array_equal(record.pr.sel(site=["51_359", "51_0"]), [[13, 14], [17, 18], [21, 22]])
    mask = xr.DataArray([[0, 1], [np.nan, 1]], {"lat": [50.0, 51], "lon": [-1.0, 0]}, name="basin")
    mask.to_netcdf(tmp_path / "mask.nc")
    assert list(weathergen.read(path, mask=tmp_path / "mask.nc").site.values) == ["51_0", "50_0"]
    (tmp_path / "p.csv").write_text("site,lat,lon,date,pr\nin,50.3,0.4,2000-01-01,1\nout,50.3,-0.6,2000-01-01,1\n")
    assert list(weathergen.read(tmp_path / "p.csv", mask=tmp_path / "mask.nc").site.values) == ["in"]
    with pytest.raises(InputError, match="no site in the box; its sites lie from 50 to 52 north"):
        weathergen.read(path, box={"lat": [0, 1], "lon": [50, 52]})


def test_settings_name_what_a_file_leaves_open(saved):
    values = np.append(np.ones(47), 9.96921e36)
    path = saved({"a": ("time", values), "b": ("time", values)}, range(48), "hours since 2000-01-01")
    record = weathergen.read(precipitation={"file": path, "column": "b", "units": "mm h-1", "hourly": True})
    np.testing.assert_allclose(record.pr[:, 0], [24, np.nan])
    with pytest.raises(InputError, match="is NetCDF, for which 'decimal' has no use"):
        weathergen.read(precipitation={"file": path, "decimal": ","})


def test_julian_days_of_the_standard_calendar_become_gregorian_ones(saved):
    with pytest.warns(weathergen.InputWarning, match="Julian before 1583"):
        assert dates(weathergen.read(saved(rain(), units="days since 1582-10-03"))) == ["10-13", "10-14", "10-15"]
