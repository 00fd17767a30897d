"""Each kind of table holds the same two years, and must give them as it is or with the setting that its error names."""

import gzip
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

import weathergen
from weathergen import InputError, InputWarning
from weathergen.io.readers.inspection import inspect
from weathergen.io.sources import File

pytestmark = pytest.mark.filterwarnings("ignore::weathergen.InputWarning")
RECORD = weathergen.demonstration_record(years=3, seed=4).sel(time=slice("1982", "1983"))
RAIN, WARMTH = (RECORD[name][:, 4].to_pandas().round(1) for name in ("pr", "tas"))
DAYS = RAIN.index
FLOW = (2 + RAIN.ewm(span=15).mean()).round(2)
SNOW = RAIN.where(WARMTH < 0, 0)
EVAPORATION = (2.5 + np.sin(DAYS.day_of_year.to_series(DAYS) / 58) + WARMTH / 40).round(1)


def text_of(columns, **options):
    return pd.DataFrame(columns, DAYS).to_csv(index=False, **options)


def matrix(rows, across):
    table = pd.DataFrame({"Year": DAYS.year, "Month": DAYS.month, "Day": DAYS.day, "value": RAIN.values})
    return table.pivot(index=rows, columns=across, values="value")


@pytest.fixture
def read(tmp_path):
    def of_text(text, key="precipitation", **settings):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        record = weathergen.read(**{key: {"file": tmp_path / "table.csv", **settings}})
        return next(iter(record.data_vars.values())).to_pandas()

    return of_text


PARTS = {"år": DAYS.year, "månad": DAYS.month, "dygn": DAYS.day}
AS_THEY_ARE = {
    "unknown names": text_of({"Pvm": DAYS, "Virtaama": FLOW, "Sade": RAIN, "Haihdunta": EVAPORATION, "Asema": 101_004}),
    "units tell": text_of({"Dátum": DAYS, "Hó (cm)": SNOW, "Csapadék (mm)": RAIN, "Hőm (°C)": WARMTH}),
    "total before rain": text_of({"date": DAYS, "rain": RAIN - SNOW, "snow": SNOW, "Total Precip (mm)": RAIN}),
    "dates in unknown parts": text_of(PARTS | {"regn": RAIN}),
    "year and day": text_of({"year": DAYS.year, "day": DAYS.day_of_year, "rain": RAIN}, sep=" "),
    "yyyyddd": text_of({"date": DAYS.strftime("%Y%j"), "rain": RAIN}),
    "yyddd": text_of({"@DATE": DAYS.strftime("%y%j"), "RAIN": RAIN}),
    "days across": matrix(["Year", "Month"], "Day").add_prefix("d").fillna(0).to_csv(),
    "months across": matrix(["Year", "Day"], "Month")
    .rename(columns=lambda m: DAYS[31 * m - 15].strftime("%b"))
    .to_csv(),
    "years across": matrix(["Month", "Day"], "Year").to_csv(sep=";", decimal=","),
    "dates across": RAIN.rename("Aach").to_frame().T.rename_axis(index="gauge", columns=None).to_csv(),
    "metadata and legend": "From;To\n1982-01-01;1983-12-31\n\n"
    + text_of({"Päivä": DAYS, "Sade": RAIN}, sep=";")
    + "\n8888: not measured;\n",
    "a false date left empty": text_of({"date": DAYS, "rain": RAIN}) + "1983-02-29,\n",
    "two rows a day": text_of({"date": DAYS, "hora": 1200, "rain": RAIN})
    + text_of({"date": DAYS, "hora": 0, "rain": np.nan}, header=False),
    "tiny negatives": text_of({"date": DAYS, "rain": RAIN.where(RAIN > 0, -0.001)}),
    "inches with their code": text_of({"date": DAYS, "rain (in)": RAIN / 25.4}) + "1984-01-01,99.99\n",
}


@pytest.mark.parametrize("kind", AS_THEY_ARE)
def test_a_table_gives_its_precipitation_as_it_is(read, kind):
    found = read(AS_THEY_ARE[kind]).dropna()
    assert (found.shape[1], found.index[0]) == (1, DAYS[0])
    np.testing.assert_allclose(found.iloc[:, 0], RAIN, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message", "settings"),
    [
        (text_of(PARTS | {"a": RAIN, "b": WARMTH}, header=False), "set header = 0", {"header": 0}),
        (text_of({"date": DAYS, "rr": RAIN.where(RAIN > 0, -1)}), r"set zero = \[-1\]", {"zero": [-1]}),
        (
            text_of({"date": DAYS, "rain": RAIN.groupby(DAYS.year).cumsum()}),
            "accumulated = true",
            {"accumulated": True},
        ),
        (text_of({"date": DAYS, "Rain (mm)": RAIN - SNOW, "Snow (cm)": SNOW}), "plus = 'Snow", {"plus": "Snow (cm)"}),
        (text_of({"date": DAYS, "Sade": RAIN, "Lumi": SNOW, "Q1": FLOW}), "'Sade', 'Lumi' with", {"column": "Sade"}),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_an_error_names_the_setting_that_gives_the_right_values(read, text, message, settings):
    with pytest.raises(InputError, match=message):
        read(text)
    np.testing.assert_allclose(read(text, **settings).iloc[:, 0], RAIN, atol=1e-9)


def test_positions_name_the_columns_of_a_table_without_a_header(read):
    text = text_of({"id": 7, **PARTS, "a": RAIN, "b": WARMTH}, header=False)
    found = read(text, "temperature", header=0, site=1, date=[2, 3, 4], column=6)
    np.testing.assert_allclose(found["7"], WARMTH)


@pytest.mark.parametrize("values", [FLOW, EVAPORATION, WARMTH, 0 * FLOW + 1303])
def test_what_is_no_precipitation_is_refused_even_in_millimetres(read, values):
    with pytest.raises(InputError, match="does not behave like precipitation"):
        read(text_of({"date": DAYS, "Asslar (mm)": values}))


def test_temperature_is_not_taken_from_other_weather(read):
    np.testing.assert_allclose(
        read(text_of({"d": DAYS, "Regen_mm": RAIN, "Tmittel": WARMTH}), "temperature").site, WARMTH
    )
    with pytest.raises(InputError, match="choose one of 'Lämpö', 'Virtaama' with"):
        read(text_of({"d": DAYS, "Sade": RAIN, "Lämpö": WARMTH, "Virtaama": FLOW}), "temperature")


def test_inspect_says_what_it_passed_over(tmp_path):
    (tmp_path / "t.csv").write_text(AS_THEY_ARE["unknown names"])
    assert (
        "passed over 'Virtaama', 'Haihdunta', 'Asema'" in inspect(File(file=(str(tmp_path / "t.csv"),)))["notes"]["pr"]
    )


def test_rows_of_grid_cells_and_of_an_unknown_column_are_sites(read):
    cells = [text_of({"time": DAYS, "lat": lat, "lon": 36, "precip": lat * RAIN}, header=lat == 1) for lat in (1, 2)]
    np.testing.assert_allclose(read("".join(cells))[["1_36", "2_36"]], np.outer(RAIN, [1, 2]))
    posts = "".join(text_of({"time": DAYS, "posto": one, "precip": one * RAIN}, header=one == 1) for one in (1, 2))
    with pytest.raises(InputError, match="set site = 'posto'"):
        read(posts)
    np.testing.assert_allclose(read(posts, site="posto")["2"], 2 * RAIN)


@pytest.mark.parametrize("minutes", [10, 60, 180, 360])
@pytest.mark.parametrize("kind", ["start", "end", "running sum", "from 07:00 in UTC+2"])
def test_finer_steps_make_the_same_days(read, minutes, kind):
    each, rain = 1440 // minutes, RAIN[:120]
    shares = np.random.default_rng(0).dirichlet(np.full(each, 0.3), len(rain)) * rain.values[:, None]
    times = pd.date_range(DAYS[0], periods=shares.size, freq=f"{minutes}min")
    settings = {"day_start": 7, "utc_offset": 2} if "UTC" in kind else {}
    times += pd.Timedelta(minutes=300 if settings else minutes * (kind != "start"))
    values = shares.cumsum(axis=1) if kind == "running sum" else shares
    found = read(pd.Series(values.ravel(), times.rename("time"), name="rain").to_csv(), **settings)
    assert found.index[0] == DAYS[0]
    np.testing.assert_allclose(found.site, rain, atol=1e-9)


PLACE = {"LATITUDE": 40.5, "LONGITUDE": -98.5}
SECOND = np.arange(len(DAYS)) == 1
PROVIDERS = {
    "GHCN-Daily": {"STATION": "USC00999001", "DATE": DAYS, **PLACE, "PRCP": (10 * RAIN).round().astype(int)}
    | {"PRCP_ATTRIBUTES": np.where(SECOND, "P,,0,", ",,0,0700")},
    "NOAA's GSOD": {"STATION": 99999099999, "DATE": DAYS, "TEMP": 1.8 * WARMTH + 32, "PRCP": RAIN / 25.4}
    | {"PRCP_ATTRIBUTES": np.where(SECOND, "I", "G"), "FRSHTT": 0},
    "Environment Canada": {"Climate ID": 5099990, "Date/Time": DAYS, "Total Rain (mm)": RAIN - SNOW}
    | {"Total Precip (mm)": RAIN, "Total Precip Flag": np.where(SECOND, "A", "")},
    "Australia's Bureau of Meteorology": {"Product code": "IDCJAC0009", "Bureau of Meteorology station number": 99871}
    | {"Year": DAYS.year, "Month": DAYS.month, "Day": DAYS.day, "Rainfall amount (millimetres)": RAIN.where(~SECOND)}
    | {"Period over which rainfall was measured (days)": 1},
}


@pytest.mark.parametrize("provider", PROVIDERS)
def test_a_providers_table_is_read_by_its_description(read, tmp_path, provider):
    np.testing.assert_allclose(read(text_of(PROVIDERS[provider])).iloc[:, 0], RAIN.where(~SECOND), atol=1e-9)
    assert inspect(File(file=(str(tmp_path / "table.csv"),)))["notes"]["pr"][0] == provider


def test_a_total_of_several_days_is_missing_with_the_days_that_it_covers(read):
    found = read(text_of({"date": DAYS, "rain": RAIN, "accumulation period": 1 + 2 * (np.arange(len(DAYS)) == 9)}))
    assert np.flatnonzero(found.site.isna()).tolist() == [7, 8, 9]


def test_ana_s_checked_months_replace_the_raw_ones(read):
    days = matrix(["Year", "Month"], "Day")
    start = {"EstacaoCodigo": 9990001, "NivelConsistencia": 2, "Data": [f"01/{m:02}/{y}" for y, m in days.index]}
    values = {f"Chuva{day:02}": days[day].values for day in days}
    checked = pd.DataFrame(start | values | {f"{name}Status": 1 for name in values})
    checked.loc[0, "Chuva02Status"] = 4
    table = pd.concat([checked.assign(NivelConsistencia=1, Chuva05=77), checked])
    np.testing.assert_allclose(read(table.to_csv(sep=";", decimal=",", index=False))["9990001"], RAIN.where(~SECOND))


def test_a_stray_spelling_of_a_site_draws_a_warning(read):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(InputWarning, match="is it 'Altdorf'"):
            read(text_of({"date": DAYS, "station": np.where(SECOND, "Altdorf.", "Altdorf"), "rain": RAIN}))


def peak_memory(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_long_table_takes_under_six_times_its_size(tmp_path, demo):
    rows = pd.concat({f"gauge_{copy}{site}": demo.pr[:, site].to_pandas() for copy in range(4) for site in range(7)})
    rows.round(1).rename_axis(["station", "date"]).rename("rain").to_csv(tmp_path / "long.csv")
    assert (
        peak_memory(lambda: weathergen.read(precipitation=tmp_path / "long.csv"))
        < 6 * (tmp_path / "long.csv").stat().st_size
    )


def test_an_oversized_gzip_is_refused_without_being_held(tmp_path, monkeypatch):
    monkeypatch.setattr("weathergen.io.readers.parsing.text.MOST_BYTES", 2**25)
    (tmp_path / "big.csv.gz").write_bytes(gzip.compress(b"date,a\n" + b"2000-01-01,0\n" * 2**22, 1))

    def refused():
        with pytest.raises(InputError, match="unpacks to more than"):
            weathergen.read(precipitation=tmp_path / "big.csv.gz")

    assert peak_memory(refused) < 2**23
