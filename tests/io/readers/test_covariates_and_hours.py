import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import weathergen
from weathergen import InputError

MONTHS = [(year, month) for year in (2000, 2001, 2002) for month in range(1, 13)]
FORMS = {
    "months": "Time,Anomaly,Lower limit\n" + "".join(f"{y}-{m:02},{y - 2000 + m / 100},0\n" for y, m in MONTHS),
    "dates": "date;x\n" + "".join(f"{y}-{m:02}-15;{y - 2000},{m:02}\n" for y, m in reversed(MONTHS)),
    "two columns": "year,month,x\n" + "".join(f"{y},{m},{y - 2000 + m / 100}\n" for y, m in MONTHS),
    "wide": "A title\nYear,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,J-D\n"
    + "".join(f"{y}," + "".join(f"{y - 2000 + m / 100}," for m in range(1, 13)) + "9\n" for y in (2000, 2001, 2002))
    + "2003,3.01" + ",***" * 12,
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_monthly_covariate(tmp_path, form):
    (tmp_path / "c.csv").write_text(FORMS[form])
    annual, winter = (
        weathergen.read_covariate(tmp_path / "c.csv", season=season).to_series() for season in (None, "DJF")
    )
    assert annual.to_dict() == pytest.approx({2000: 0.065, 2001: 1.065, 2002: 2.065})
    assert winter.to_dict() == pytest.approx({2001: (0.12 + 1.01 + 1.02) / 3, 2002: (1.12 + 2.01 + 2.02) / 3})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,a,b\n2000,1,2\n2001,1,2\n", "choose one of a, b"),
        ("2000,1\n2001,2\n", "should name the columns"),
        ("year,a\n2000,1\n2000,2\n2001,2\n", "two values of the covariate for one time in 2000"),
        ("year,a\n2000,1\nmean,2\n", "line 3: 'mean' is not a year"),
        ("year,a\n2000,1\n2001,warm\n", "line 3, column 'a'"),
    ],
)
def test_a_bad_covariate_is_named(tmp_path, text, message):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        weathergen.read_covariate(tmp_path / "c.csv")


def test_a_scenario_is_joined_to_its_history(tmp_path):
    coords = {"run": ["past", "high"], "time": pd.date_range("2000", periods=3, freq="YE")}
    xr.DataArray([[1, np.nan, np.nan], [np.nan, 2, 3]], coords, name="tas").to_netcdf(tmp_path / "c.nc")
    found = weathergen.read_covariate(tmp_path / "c.nc", season="JJA", select={"run": ["past", "high"]})
    assert found.to_series().to_dict() == {2000: 1, 2001: 2, 2002: 3}
    with pytest.raises(InputError, match="should choose along 'run'"):
        weathergen.read_covariate(tmp_path / "c.nc")


def test_two_published_global_temperatures_agree(shared):
    files = (next((shared / "data" / "covariates").glob(pattern)) for pattern in ("HadCRUT*", "GLB*"))
    hadcrut, gistemp = (weathergen.read_covariate(file, season="DJF") for file in files)
    assert xr.corr(hadcrut, gistemp) > 0.97
    # The file's own DJF column.
    assert gistemp.sel(year=2016) == pytest.approx(1.23, abs=0.011)


def test_hours_from_a_packed_table_and_from_a_flux(tmp_path):
    (tmp_path / "h.csv.gz").write_bytes(
        gzip.compress(b"time,a\n2001-01-01T23:00,1.5\n2001-01-01 24:00,\n2001-01-02T01:00,3\n")
    )
    time = ("time", [23.5, 24.5, 25.5], {"units": "hours since 2001-01-01", "calendar": "360_day"})
    xr.Dataset({"pr": ("time", np.array([1.5, np.nan, 3]) / 3600, {"units": "kg m-2 s-1"})}, {"time": time}).to_netcdf(
        tmp_path / "h.nc"
    )
    for name in ("h.csv.gz", "h.nc"):
        pr = weathergen.read_hourly(tmp_path / name).pr[:, 0]
        assert pr.size == 48
        np.testing.assert_allclose(pr.dropna("time"), [1.5, 3])
        assert list(pr.dropna("time").time.dt.strftime("%d %H").values) == ["01 23", "02 01"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2001-01-01,1\n2001-01-02,2\n2001-01-03,0\n", "24 hours apart, but should be hourly"),
        ("2001-01-01 00:00,1\n2001-01-01 00:00,2\n", "two values for 2001-01-01 00:00"),
        ("2001-01-01 00:00,1\n2001-01-01 01:00,999\n", "'a' has 999 at 2001-01-01 01:00"),
    ],
)
def test_bad_hours_are_named(tmp_path, rows, message):
    (tmp_path / "h.csv").write_text("time,a\n" + rows)
    with pytest.raises(InputError, match=message):
        weathergen.read_hourly(tmp_path / "h.csv")


def test_a_grid_is_averaged_by_area(tmp_path):
    lat = np.arange(-87.5, 90, 5)
    # The mean of sin(lat) squared over a sphere is a third, and over the latitudes a half.
    field = np.arange(3.0)[:, None, None] * np.sin(np.radians(lat))[:, None] ** 2 * np.ones(4)
    coords = {"year": [2001, 2002, 2003], "lat": lat, "lon": [0, 90, 180, 270]}
    xr.DataArray(field, coords, name="tas").to_netcdf(tmp_path / "grid.nc")
    np.testing.assert_allclose(
        weathergen.read_covariate(tmp_path / "grid.nc", average=True), [0, 1 / 3, 2 / 3], atol=1e-3
    )


def test_a_month_of_one_day_is_not_complete(tmp_path):
    days = pd.date_range("2001-01-01", "2003-12-01")
    pd.Series(days.month, days.rename("date"), name="tas").to_csv(tmp_path / "daily.csv")
    assert weathergen.read_covariate(tmp_path / "daily.csv").to_series().to_dict() == {2001: 6.5, 2002: 6.5}
