import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import genextreme

from weathergen import InputError
from weathergen.io.readers.annual_maxima import read_annual_maxima
from weathergen.io.sources import Sources


@pytest.fixture
def read(tmp_path):
    def of_text(text, **settings):
        (tmp_path / "table.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return read_annual_maxima(
            Sources.checked({"precipitation": {"file": "table.csv", **settings}}), tmp_path, "key"
        )

    return of_text


@pytest.mark.parametrize(
    ("text", "durations", "sites"),
    [
        ("year,max_1day_mm|1961,10|1962,20.5|1964,30", ["1-day"], ["site"]),
        ("Jahr;Aachen;Köln|1961;10;1|1962;20,5;2|1963;-999;|1964;30;3|Mittel;20;2", [""], ["Aachen", "Köln"]),
        ("Water year,date,rain (cm)|1960/61,1961-02-03,1|1961/62,1962-05-01,2.05|1963/64,1964-01-01,3", [""], ["site"]),
        ("year,1 h (mm/h),30min (mm/h)|1961,12,20|1962,30,41|1964,40,60", ["30-minute", "1-hour"], ["site"]),
        ("year,A_1d,A_5d,B_1d|1961,10,50,1|1962,20.5,60,2|1964,30,70,3", ["1-day", "5-day"], ["A", "B"]),
        (
            "station,year,duration (h),depth|A,1961,6,10|A,1962,6,20.5|A,1964,6,30|A,1961,24,40",
            ["6-hour", "24-hour"],
            ["A"],
        ),
    ],
)
def test_tables_by_site_or_by_duration_give_millimetres(read, text, durations, sites):
    found = read(text)
    assert (found.duration.values.tolist(), found.site.values.tolist()) == (durations, sites)
    assert found.year.values.tolist() == [1961, 1962, 1963, 1964]
    np.testing.assert_allclose(found[0, :, 0], [10, 20.5, np.nan, 30])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,a|1961,10|1962,20|1962,21|1963,5", "line 4: the year 1962 is listed twice"),
        ("year,a|1961,10|1962,2O|1963,5", "line 3, column 'a': '2O' is not a number"),
        ("year,a|1961,10|1962,-1|1963,5", "name it in 'missing'"),
        ("year,a|1961,10|19622,1|1963,5", "'19622' is not a year"),
        ("year,1h,6h|1961,10,3|1962,20,4|1963,5,2", "set units = 'mm/h'"),
        ("year,max (mm/h)|1961,10|1962,20|1963,5", "needs its duration"),
        ("year,1d,total|1961,10,800|1962,20,900|1963,5,700", "only some of"),
    ],
)
def test_a_bad_table_gets_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_tables_of_days_or_months_are_no_annual_maxima(read):
    days = pd.date_range("2001-01-01", periods=800)
    assert read("year,month,day,pr|" + "|".join(f"{day.year},{day.month},{day.day},1" for day in days)) is None
    assert read("year,doy,pr|2001,1,0|2001,2,1|2001,3,4") is None
    rows = "|".join(f"{year}" + ",50" * 12 for year in range(1961, 1990))
    assert read("year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec|" + rows) is None


def test_a_study_fits_each_duration_as_scipy_does(cli):
    values = genextreme(-0.1, 30, 9).rvs(50, random_state=0).round(1)
    pd.DataFrame({"1h": values, "24h": 3 * values}, pd.RangeIndex(1961, 2011, name="year")).to_csv("maxima.csv")
    Path("study.toml").write_text('[input]\nprecipitation = "maxima.csv"\n[extremes]\nsamples = 20')
    assert cli("extremes", "study.toml").exit_code == 0
    levels = pd.read_csv("out/return_levels.csv").query("return_period == 50").dropna(subset="site")
    expected = genextreme.isf(1 / 50, *genextreme.fit(values, -0.1, loc=30, scale=9))
    assert dict(zip(levels.duration, levels.level, strict=True)) == pytest.approx(
        {"1-hour": expected, "24-hour": 3 * expected}, rel=1e-3
    )
    assert "rest on a normal prior" in Path("out/report.html").read_text(encoding="utf-8")
    for setting, message in (("model=pot", "needs every day"), ("durations=[5]", "no 5-day ones")):
        assert message in cli("extremes", "study.toml", "-o", "other", "--set", f"extremes.{setting}").stderr
    summary = json.loads(cli("inspect", "maxima.csv", "--json").stdout)
    assert (summary["first"], summary["last"], summary["sites"]["site"]["pr, 1-hour"]["valid"]) == ("1961", "2010", 50)
