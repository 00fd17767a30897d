"""Weighted years and reservoirs, against runs of all years, by a function and by files."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter
from support import write_record

import weathergen
from weathergen import InputError, InputWarning, flood_frequency
from weathergen.core.dates import Axis

SITE, AREA = "demo_hills", 432.0
TABLE = pd.DataFrame(
    {"level_m": [100, 110, 112, 120.0], "storage_m3": [0, 3e7, 4e7, 1e8], "outflow_m3s": [0, 20, 60, 460.0]}
)
LAKE = {"lake": {"table": TABLE, "start_level": 108, "levels": {"spillway": 112, "crest": 119}}}
SETTINGS = {"years": 4000, "return_periods": [10, 100, 500], "event_periods": [100], "events": 1, "warm_up": 200}


def runoff(water, pet):
    """What the evaporation of the last weeks leaves goes through two stores."""
    wetness = 1 / (1 + np.exp(-lfilter([0.03], [1, -0.97], water - 1.3 * pet)))
    return lfilter([0.36], [1, -0.8, 0.16], water * wetness) * AREA / 86.4


def river(weather):
    return runoff(weather.water.values, weather.pet.values)


@pytest.fixture(scope="module")
def record():
    weather = weathergen.demonstration_record()[["pr", "tas"]].sel(site=[SITE])
    return weather.assign_coords(area_km2=("site", [AREA]))


@pytest.fixture(scope="module")
def model(record):
    return weathergen.fit(record, "multisite")


@pytest.fixture(scope="module")
def gauge(record):
    water, pet = weathergen.rain_plus_melt(record), weathergen.potential_evapotranspiration(record)
    flow = 1.1 * runoff(water.values[:, 0], pet.values[:, 0])
    return xr.DataArray(flow[:, None], {"time": record.time.values, "site": [SITE]}, attrs={"units": "m3 s-1"})


@pytest.fixture(scope="module")
def whole(model, gauge):
    return flood_frequency(model, gauge, river_model=river, reservoirs=LAKE, save_discharge=True, **SETTINGS)


@pytest.fixture(scope="module")
def calls():
    return []


@pytest.fixture(scope="module")
def sampled(model, gauge, calls):
    def counted(weather):
        calls.append(weather.sizes["time"])
        return river(weather)

    return flood_frequency(model, gauge, river_model=counted, reservoirs=LAKE, sample=150, **SETTINGS)


def test_weighted_years_give_what_all_years_do(whole, sampled, calls):
    assert sum(calls) < 320 * 365
    assert sampled.sample.weight.sum() == pytest.approx(4000, abs=3)
    for name in ("levels", "volumes"):
        ours, theirs = (getattr(floods, name).query("return_period > 2") for floods in (sampled, whole))
        errors = (ours[["synthetic", "design"]] / theirs[["synthetic", "design"]] - 1).to_numpy()
        assert np.sqrt(np.mean(errors**2)) < 0.04
    widths = [(floods.levels.synthetic_high / floods.levels.synthetic_low)[:2] for floods in (sampled, whole)]
    assert (widths[0] > widths[1]).all()
    # The rarest level rests on eight years, for which it takes a sample of the usual size.
    np.testing.assert_allclose(sampled.with_sample(300).reservoirs.level, whole.reservoirs.level, atol=0.15)
    assert sampled.events.peak.item() == pytest.approx(sampled.levels.set_index("return_period").design[100], rel=1e-5)


def test_more_years_run_only_those_that_are_new(sampled, calls):
    before = len(calls)
    larger = sampled.with_sample(170)
    assert len(calls) - before == 20
    assert larger.sample.synthetic_year[:150].tolist() == sampled.sample.synthetic_year.tolist()
    np.testing.assert_allclose(larger.levels.design, sampled.levels.design, rtol=0.04)


def test_a_model_that_ranks_the_years_otherwise_is_told_that_its_sample_is_weak(model):
    def of_warmth(weather):
        return np.exp(weather.tas / 5)

    with pytest.warns(InputWarning, match=f"the sample is weak for {SITE}"):
        floods = flood_frequency(model, river_model=of_warmth, years=600, sample=60, events=0)
    assert "the sample is weak" in floods.verdict.headline


def test_a_model_that_has_not_forgotten_its_start_is_told(model):
    def aquifer(weather):
        return lfilter([0.001], [1, -0.999], weather.water.values)

    with pytest.warns(InputWarning, match="has not forgotten its start after 730 days"):
        flood_frequency(model, river_model=aquifer, years=40, events=0)


def test_the_reservoirs_years_are_those_of_route_reservoir(whole):
    """The rule only holds the lake up, so from its highest level back to the rule's, the routing is a free one."""
    days = whole.reservoir_events.query("event == 1 and -4 <= day <= 0")
    level_before = whole.reservoir_events.query("event == 1 and day == -5").level.item()
    hours = pd.Series(days.inflow.repeat(240).to_numpy(), pd.date_range("2001", periods=1200, freq="6min"))
    routed = weathergen.route_reservoir(hours, TABLE, start_level=level_before)
    assert routed.level_m.max() == pytest.approx(days.level.max(), abs=0.02)


def test_the_reservoirs_levels_are_passed_as_often_as_the_design_floods_are(whole):
    """By brute force in hourly steps, from the saved discharge."""
    factor = whole.calibration.gauge_factor.item()
    flow = factor * whole.discharge.values[0, :, 0]
    starts, _ = whole.rivers.days_of(np.arange(2003, 5999), Axis.of_years(2001, 4000, "proleptic_gregorian"))
    inflows = flow[starts[:, None] + np.arange(365)]
    floor = storage = highest = np.full(len(starts), 2.4e7)
    for inflow in np.repeat(inflows.T, 24, axis=0):
        storage = np.maximum(storage + 3600 * (inflow - np.interp(storage, TABLE.storage_m3, TABLE.outflow_m3s)), floor)
        highest = np.maximum(highest, storage)
    levels = np.interp(highest, TABLE.storage_m3, TABLE.level_m)
    rows = whole.reservoirs[whole.reservoirs.named_level.isna()].set_index("return_period")
    floods = whole.volumes.query(f"duration == {rows.duration[10]}").set_index("return_period")
    volumes = factor * whole.frequency.floods["synthetic"].means(rows.duration[10])[:, 0] * rows.duration[10] * 0.0864
    for period in (10, 100):
        assert (levels > rows.level[period]).mean() == pytest.approx((volumes > floods.design[period]).mean(), rel=0.15)
    assert rows.eval("level_low < level < level_high and outflow_low < outflow < outflow_high").all()
    spillway = whole.reservoirs.set_index("named_level").loc["spillway"]
    assert spillway.chance_low < (levels > 112).mean() < spillway.chance_high


def test_a_lower_rule_in_the_flood_season_lowers_the_levels_and_a_short_table_is_counted(model):
    short = TABLE.assign(level_m=[100, 110, 112, 112.2], storage_m3=[0, 3e7, 4e7, 4.15e7], outflow_m3s=[0, 20, 60, 70])
    lakes = {"full": {"table": TABLE, "start_level": 111}, "short": {"table": short, "start_level": 111}}
    lakes["drawn"] = {"table": TABLE, "start_level": [102] * 10 + [111, 102]}
    with pytest.warns(InputWarning, match=r"'short' rises above its table's top of 112.2 m in \d+ of"):
        table = flood_frequency(model, river_model=river, reservoirs=lakes, years=300, events=0).reservoirs
    levels = table.pivot(index="return_period", columns="reservoir", values="level")
    assert (levels.drawn < levels.full).loc[:50].all()
    np.testing.assert_allclose(levels.short, levels.full, atol=1e-3)
    assert table.beyond_table.tolist() == ((table.reservoir == "short") & (table.level > 112.2)).tolist()


def test_a_lake_that_fills_over_months_is_sampled_for_that_and_says_what_it_carries_over(model, gauge):
    table = pd.DataFrame(
        {"level_m": [300, 318, 330, 334], "storage_m3": [0, 5e8, 9e8, 1e9], "outflow_m3s": [0, 1, 2, 600]}
    )
    options = SETTINGS | {"reservoirs": {"lake": {"table": table, "start_level": 318}}, "events": 0, "years": 1500}
    with pytest.warns(InputWarning, match="often ends a year of floods well above its start_level"):
        whole, sampled = (
            flood_frequency(model, gauge, river_model=river, sample=size, **options) for size in (None, 100)
        )
    np.testing.assert_allclose(sampled.reservoirs.level - 318, whole.reservoirs.level - 318, rtol=0.08)
    assert (whole.reservoirs.duration[0], whole.verdict.tone) == (90, "care")
    assert sampled.reservoir_events.notna().all(axis=None)


def test_gates_that_hold_the_level_give_out_no_more_than_comes_in(model):
    gated = {"lake": {"table": TABLE.assign(outflow_m3s=[0, 400, 420, 460]), "start_level": 110}}
    floods = flood_frequency(model, river_model=river, reservoirs=gated, years=100, events=0)
    np.testing.assert_allclose(floods.reservoirs[["level", "outflow"]][:3], np.c_[[110] * 3, floods.levels.design[:3]])


@pytest.mark.filterwarnings("ignore::weathergen.InputWarning")
def test_a_sample_comes_in_hours_too(model, tmp_path):
    hours = weathergen.demonstration_record(years=6, hourly=True)[["pr"]].sel(site=[SITE])
    flood_frequency(model, hourly=hours, years=60, sample=30, warm_up=30, events=0).save_sample(tmp_path)
    for year in ("year_0001", "year_0030"):
        days, steps = (
            pd.read_csv(tmp_path / year / part / "precipitation.csv", index_col=0) for part in ("", "hourly")
        )
        np.testing.assert_allclose(steps.to_numpy().reshape(-1, 24).sum(axis=1), days[SITE], atol=0.02)


def test_a_warning_on_a_sample_goes_when_a_better_one_replaces_it(model):
    def of_warmth(weather):
        return np.exp(weather.tas / 5)

    with pytest.warns(InputWarning, match="the sample is weak"):
        weak = flood_frequency(model, river_model=of_warmth, years=300, sample=30, events=0)
    like_the_screening = weak.sample[["year"]].assign(peak=1000 / (weak.sample["rank"] + 20) ** 0.8)
    assert (len(weak.warnings), weak.collect(like_the_screening).warnings) == (1, ())


def run_outside(sample, results):
    """As a user's own program would."""
    results.mkdir()
    for folder in (path for path in sample.iterdir() if path.is_dir()):
        forcing = pd.read_csv(folder / f"{SITE}_airgr.csv", index_col=0)
        flow = pd.Series(runoff(forcing.P.values, forcing.E.values), forcing.index, name=SITE)
        flow.to_csv(results / f"{folder.name}.csv", index_label="date")


@pytest.mark.filterwarnings("default::weathergen.InputWarning")
def test_the_commands_take_a_sample_out_and_its_results_back(record, gauge, cli):
    write_record(record, Path("data"))
    Path("data/sites.csv").write_text(f"site,lat,area_km2\n{SITE},{record.lat.item()},{AREA}\n")
    gauge.to_pandas().to_csv("q.csv", index_label="date")
    TABLE.to_csv("lake.csv", index=False)
    Path("c.toml").write_text(f"""
        input.precipitation = "data/precipitation.csv"
        input.temperature = "data/temperature.csv"
        input.sites = "data/sites.csv"
        generator.preset = "multisite"
        simulation.years = 500
        [floods]
        discharge = "q.csv"
        parameters.{SITE} = [250, 0, 60, 2]
        sample = 30
        format = "airgr"
        events = 1
        event_periods = [20]
        reservoirs.lake = {{ table = "lake.csv", start_level = 108, levels = {{ "<crest>" = 110 }} }}
    """)
    done = cli("sample", "c.toml", "-o", "sample")
    assert done.exit_code == 0, done.stderr
    run_outside(Path("sample"), Path("results"))
    done = cli("collect", "sample", "results", "-o", "floods")
    assert done.exit_code == 0, done.stderr
    assert "<crest>, 110.00: a yearly chance of 1 in" in done.stdout
    assert "&lt;crest&gt;" in Path("floods/report.html").read_text(encoding="utf-8")
    assert pd.read_csv("floods/calibration.csv").gauge_factor.item() == pytest.approx(1.1, abs=0.1)

    def of_precipitation(weather):
        return runoff(weather.pr.values, weather.pet.values)

    options = {
        "reservoirs": {"lake": {"table": TABLE, "start_level": 108}},
        "years": 500,
        "sample": 30,
        "parameters": {SITE: [250, 0, 60, 2]},
        "events": 0,
    }
    model, flow = weathergen.load_model("sample/model.npz"), weathergen.read_discharge("q.csv")
    in_python = flood_frequency(model, flow, river_model=of_precipitation, **options)
    np.testing.assert_allclose(pd.read_csv("floods/floods.csv").synthetic, in_python.levels.synthetic, rtol=2e-3)

    screened = flood_frequency(model, flow, **options)
    peaks = in_python.frequency.floods["synthetic"].peaks[:, 0]
    maxima = pd.DataFrame({"Year": np.arange(1, 31), SITE: peaks, "Remarks": "fine"})[::-1]
    maxima.to_csv("maxima.csv", index=False, sep=";", decimal=",")
    of_maxima = screened.collect("maxima.csv")
    np.testing.assert_allclose(of_maxima.levels.synthetic, in_python.levels.synthetic, rtol=1e-5)
    np.testing.assert_allclose(of_maxima.levels.design, in_python.levels.design, rtol=0.15)
    assert "has not run the record" in of_maxima.html()

    year = Path("results/year_0007.csv")
    lines = year.read_text().splitlines(keepends=True)
    flow_of_a_year = pd.read_csv(year, index_col=0)
    faults = {
        "year_0007 is cut short: its discharge drops": lambda spoilt: flow_of_a_year.where(
            np.arange(len(flow_of_a_year))[:, None] <= 730 + flow_of_a_year[SITE][730:].argmax(), 0
        ).to_csv(spoilt),
        "the floods of the record": lambda spoilt: (35.3 * pd.read_csv("results/record.csv", index_col=0)).to_csv(
            spoilt.with_name("record.csv")
        ),
        "lack year_0007": lambda spoilt: spoilt.unlink(),
        "year_0007 is there twice": lambda spoilt: shutil.copy(spoilt, spoilt.with_name("year_0007 (copy).csv")),
        "year_0007 is cut short": lambda spoilt: spoilt.write_text("".join(lines[:-40])),
        "year_0006 and year_0007 have the same": lambda spoilt: shutil.copy(spoilt.with_name("year_0006.csv"), spoilt),
    }
    for message, spoil in faults.items():
        shutil.rmtree("spoilt", ignore_errors=True)
        spoil(shutil.copytree(Path("results"), Path("spoilt")) / year.name)
        with pytest.raises(InputError, match=re.escape(message)):
            screened.collect("spoilt")
    weights = pd.read_csv("sample/weights.csv")
    resorted = screened.collect("results", sample=weights.sort_values("weight"))
    np.testing.assert_allclose(resorted.levels.design, pd.read_csv("floods/floods.csv").design, rtol=1e-4)
    with pytest.raises(InputError, match="has lost or gained rows"):
        screened.collect("results", sample=weights[:-1])
    maxima = maxima.rename(columns={"Year": "year"})
    with pytest.raises(InputError, match="should have a flood"):
        screened.collect(maxima.replace(peaks.max(), 0))
    for wrong, message in ((maxima[1:], "lack year_0030"), (maxima.replace(peaks[2], np.nan), "year_0003 are empty")):
        with pytest.raises(InputError, match=message):
            screened.collect(wrong)
