import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import weathergen
from weathergen import InputError, InputWarning

CLEAN = "date,Liège,007\n2000-02-28,1.5,0\n2000-02-29,,12.25\n2000-03-02,0.1,3\n"
VALUES = [[1.5, 0], [np.nan, 12.25], [np.nan, np.nan], [0.1, 3]]


@pytest.fixture
def table(tmp_path):
    def write(text, name="p.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace("\n", "\r"), "utf-8"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        (CLEAN.replace(",", "\t"), "utf-8"),
        (CLEAN.replace(",,", ",-999,"), "utf-8"),
        (CLEAN.replace(",,", ", NA ,").replace("\n", ",\n\n"), "utf-8"),
        (
            "# gauges\nLiège,007,Date\n0.1,3,02.03.2000\n1.5,0,20000228\n,12.25,2000-02-29 00:00:00\n1.5,0,2000/2/28\n",
            "utf-8",
        ),
        (
            "site,date,value\nLiège,2000-02-28,1.5\nLiège,2000-03-02,.1\n007,2000-02-28,0\n007,2000-02-29,12.25\n007,2000-03-02,3",
            "utf-8",
        ),
    ],
)
def test_forms_of_one_table(table, text, encoding):
    record = weathergen.read(precipitation=table(text, encoding=encoding))
    assert list(record.site.values) == ["Liège", "007"]
    np.testing.assert_array_equal(record.pr, VALUES)
    np.testing.assert_array_equal(record.time, np.arange("2000-02-28", "2000-03-03", dtype="datetime64[D]"))


def test_a_legacy_code_page_is_announced(table):
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert weathergen.read(table(CLEAN, encoding="cp1252")).site[0] == "Liège"


@given(
    st.lists(st.one_of(st.just(np.nan), st.floats(-60, 60)), min_size=3, max_size=40),
    st.randoms(),
    st.sampled_from([1, 1961, 15000]),
)
def test_any_series_in_any_order_and_era_comes_back(tmp_path_factory, values, random, year):
    dates = np.datetime64(f"{year:04}-12-20") + np.arange(len(values) + 1).astype("timedelta64[D]")
    rows = [f"{date},{value!r}\n" for date, value in zip(dates, [1.0, *values], strict=True)]
    random.shuffle(rows)
    path = tmp_path_factory.mktemp("table") / "t.csv"
    path.write_text("date,a\n" + "".join(rows))
    record = weathergen.read(temperature=path)
    np.testing.assert_array_equal(record.tas[1:, 0], values)
    np.testing.assert_array_equal(record.time, dates)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("date,a\n", "no rows"),
        ("2000-01-01,1\n2000-01-02,2\n", "should name the columns"),
        ("date,a,a\n2000-01-01,1,2\n", "two columns are named 'a'"),
        ("date,a\n2000-01-01,1\n2000-01-02,wet\n", "line 3, column 'a': 'wet' is not a number"),
        ("date,a\n2001-02-29,1\n", "line 2: there is no date 2001-02-29"),
        ("date,a\n01/02/2000,1\n", "set date_order"),
        ("date,a,b\n2000-01-01,1,2\n2000-01-02,1", "line 3: 2 cells.*cut short"),
        ("date,a\n2000-01-01,1,5\n", "line 2: 3 cells"),
        ("date,a\n2000-01-01,1\n2000-01-01,2\n", "'a' has two values for 2000-01-01"),
        ("date,a\n2000-01-01,-1\n", "'a' has -1 on 2000-01-01"),
        ("date,a\n2000-01-01,999.9\n", "leave the cell empty"),
        ("date,a\n2000-01-01,inf\n", "no real precipitation"),
        ("date,a\n2000-01-01,1\n2000-02-01,1\n2000-03-01,1\n", "should be daily"),
        ("date,,a\n2000-01-01,0.5,1\n", "column 2 has no name"),
        ("date,temperature\n2000-01-01,1\n", "no single column is named 'pr'"),
        ("date,a\n2000-01-01,\n", "has no values"),
    ],
)
def test_a_bad_table_is_named_with_place_and_cause(table, text, message):
    with pytest.raises(InputError, match=message) as error:
        weathergen.read(precipitation=table(text))
    assert "p.csv" in str(error.value)


def test_wrong_units_are_caught(demo, tmp_path):
    def read(**series):
        for key, values in series.items():
            values.to_pandas().to_csv(tmp_path / f"{key}.csv")
        return weathergen.read(**{key: tmp_path / f"{key}.csv" for key in series})

    with pytest.raises(InputError, match="not in kelvin"):
        read(temperature=demo.tas + 273.15)
    with pytest.raises(InputError, match="should be in mm per day"):
        read(precipitation=demo.pr / 86400)
    with pytest.warns(InputWarning, match="tenths of a mm"):
        read(precipitation=demo.pr * 10)
    with pytest.warns(InputWarning, match="has 0 for 73. days from 1989-12-..; if they are missing"):
        read(
            precipitation=demo.pr[:, :1]
            .where(~demo.time.dt.year.isin([1990, 1991]), 0)
            .where(demo.time != np.datetime64("1989-12-31"), 0)
        )
    with pytest.raises(InputError, match="set units = 'inches'"):
        read(precipitation=demo.pr / 25.4)


def test_variables_are_joined_by_name_and_date(table):
    temperature = table("date,007,Liège\n2000-02-27,9,9\n2000-02-28,1,2\n2000-02-29,3,4\n", "t.csv")
    flow = table("date,s,w,z\n2000-02-29,1,2,3\n", "c.csv")
    sites = table("Site,Latitude,lon,note\n007,50,7,x\nLiège,51,,y\n", "s.csv")
    record = weathergen.read(precipitation=table(CLEAN), temperature=temperature, circulation=flow, sites=sites)
    np.testing.assert_array_equal(record.tas[:3], [[2, 1], [4, 3], [np.nan, np.nan]])
    np.testing.assert_array_equal(record.Z, [np.nan, 3, np.nan, np.nan])
    np.testing.assert_array_equal(record.lat, [51, 50])
    with pytest.raises(InputError, match="has none of the sites"):
        weathergen.read(precipitation=table(CLEAN), temperature=table("date,x,y\n2000-02-28,1,2\n", "u.csv"))


def test_one_table_with_a_column_for_each_variable(table):
    path = table("date,precip,tmin,tmax\n2000-01-01,3,-2,6\n")
    with pytest.warns(InputWarning, match="halfway"):
        record = weathergen.read(precipitation=path, minimum_temperature=path, maximum_temperature=path)
    assert (record.pr.item(), record.tas.item()) == (3, 2)


def test_globs_lists_selections_and_periods(table, tmp_path):
    parts = [table("date,a\n1999-12-31,1\n", "a1.csv"), table("date,a,b\n2000-01-01,2,3\n", "a2.csv")]
    record = weathergen.read(precipitation=str(tmp_path / "a*.csv"))
    np.testing.assert_array_equal(record.pr, [[1, np.nan], [2, 3]])
    xr.testing.assert_identical(weathergen.read(precipitation=parts), record)
    assert weathergen.read(precipitation=parts, select="b", period=[2000, 2000]).pr.item() == 3
    for options, message in (({"select": ["A"]}, "did you mean 'a'"), ({"period": [1950, 1960]}, "holds no data")):
        with pytest.raises(InputError, match=message):
            weathergen.read(precipitation=parts, **options)
    with pytest.raises(InputError, match=r"input\.precipitation: there is no file"):
        weathergen.read(precipitation=tmp_path / "none.csv")
