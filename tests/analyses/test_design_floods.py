"""The design flood: its size, its range, its events, a user's own river model, and mistakes in the inputs."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter
from scipy.stats import genextreme, lmoment
from support import write_record

import weathergen
from evaluation.floods.adjustment import Adjustment
from evaluation.floods.record_fits import fitted_floods
from weathergen import InputError, InputWarning, flood_frequency
from weathergen.config.floods import RiverOptions
from weathergen.core.dates import Axis, day_numbers
from weathergen.floods.checks import WaterBalance, doubt_of_the_dates
from weathergen.floods.gauges import matched_gauges
from weathergen.generator.tuning import climates
from weathergen.hydrology.river_models.gr4j import GR4J
from weathergen.hydrology.snow import SnowOptions
from weathergen.jobs.kept_calls import KeptCalls

SITE, AREA, TRUTH = "demo_hills", 432.0, [250, -0.5, 60, 1.8]
QUICK = {"years": 200, "events": 0, "durations": [1], "return_periods": [10]}


def river(weather):
    return GR4J(TRUTH).whole_run(weather.water.values, weather.pet.values) * weather.attrs["area_km2"] / 86.4


@pytest.fixture(scope="module")
def record():
    weather = weathergen.demonstration_record()[["pr", "tas"]].sel(site=[SITE])
    return weather.assign_coords(area_km2=("site", [AREA]))


@pytest.fixture(scope="module")
def plain(record):
    return weathergen.fit(record, "multisite")


@pytest.fixture(scope="module")
def gauge(record):
    water, pet = weathergen.rain_plus_melt(record), weathergen.potential_evapotranspiration(record)
    flow = river(xr.Dataset({"water": water[:, 0], "pet": pet[:, 0]}, attrs={"area_km2": AREA}))
    return xr.DataArray(flow[:, None], {"time": record.time.values, "site": [SITE]}, attrs={"units": "m3 s-1"})


@pytest.fixture(scope="module")
def floods(record, gauge):
    """From uncertain members, through a river model whose floods are a tenth too low."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(climates, "_SHARES", (0.8,))
        options = {
            "years": 3200,
            "event_periods": [10, 75],
            "save_discharge": True,
            "low_flows": True,
            "distribution": "gumbel",
        }
        return flood_frequency(weathergen.fit(record), gauge, river_model=lambda days: 0.9 * river(days), **options)


def test_the_design_flood_has_the_gauges_size_and_the_weathers_growth(floods, gauge):
    levels = floods.levels.set_index("return_period")
    assert floods.calibration.gauge_factor.item() == pytest.approx(1 / 0.9, rel=1e-3)
    assert levels.design[2] == pytest.approx(levels.synthetic[2] / 0.9, rel=0.02)
    assert levels.gauge_low[10] < levels.design[10] < levels.gauge_high[10]
    assert levels.design[1000] > 1.03 * levels.synthetic[1000] / 0.9  # for the errors of gauge and model
    assert (levels.design_high / levels.design_low > levels.synthetic_high / levels.synthetic_low).all()
    assert levels[["design", "design_low", "design_high"]].diff().dropna().gt(0).all(axis=None)
    volumes = floods.volumes.set_index(["duration", "return_period"])
    assert volumes.design[10, 2] == pytest.approx(volumes.synthetic[10, 2] / 0.9, rel=0.02)
    assert (floods.verdict.tone, floods.frequency.uncertain) == ("good", True)


def test_the_saved_discharge_passes_the_synthetic_level_as_often_as_it_says(floods, tmp_path):
    floods.save(tmp_path)
    with xr.open_dataarray(tmp_path / "discharge.nc", decode_times=False) as saved:
        np.testing.assert_array_equal(saved, floods.discharge)
    level = floods.levels.set_index("return_period").synthetic[10]
    assert float((floods.discharge.groupby("time.year").max() > level).mean()) == pytest.approx(0.1, abs=0.01)


def test_low_flows_are_reached_as_often_as_they_say(floods):
    table = floods.low_flows.set_index(["duration", "return_period"])
    for days in (7, 30):
        means = uniform_filter1d(floods.discharge.values[..., 0], days, axis=1) / 0.9
        lowest = means[:, 90 : 90 + 100 * 365].reshape(32, 100, 365).min(axis=2)
        assert (lowest < table.flow[days, 10]).mean() == pytest.approx(0.1, abs=0.02)
    assert table.eval("0 < low < flow < high").all()
    assert (table.flow[7] < table.flow[30]).all()
    np.testing.assert_allclose(table.error_percent, -10, atol=0.5)


def test_the_report_names_the_distribution_and_writes_large_low_flows_in_full(floods):
    page = replace(floods, low_flows=floods.low_flows.assign(flow=1234.0, low=1000.0, high=1500.0)).html()
    assert "(1000 to 1500)" in page
    assert "Cross-check: the Gumbel distribution" in page


def test_a_model_that_is_poor_at_low_flows_gives_none(plain, gauge):
    floods = flood_frequency(plain, gauge, river_model=lambda days: river(days) + 2, low_flows=True, **QUICK)
    assert (floods.low_flows.poor.all(), floods.low_flows[["flow", "low", "high"]].count().sum()) == (True, 0)
    assert "the model is poor at low flows" in floods.html()


def test_the_cross_check_is_the_chosen_distribution_of_the_gauge(floods):
    maxima = floods.frequency.floods["gauge"].peaks[:, 0]
    scale = lmoment(maxima, 2) / np.log(2)
    row = floods.cross_check.set_index("return_period").loc[100]
    assert row.fitted == pytest.approx(maxima.mean() + scale * (4.6001 - np.euler_gamma), rel=1e-3)
    assert row.design == floods.levels.set_index("return_period").design[100]


@pytest.mark.filterwarnings("ignore::evaluation.FitWarning")
@pytest.mark.parametrize(("times", "tone"), [([1.3], "good"), ([3, 3.5, 4, 5, 3.2, 4.4], "care")])
def test_historical_floods_check_the_design_flood(plain, gauge, times, tone):
    peaks = 1.2 * gauge.groupby("time.year").max()
    old = xr.DataArray(
        np.multiply(times, peaks.max().item())[:, None], {"year": 1890 + np.arange(len(times)), "site": [SITE]}
    )
    peaks = xr.concat([old, peaks], "year")
    peaks = peaks.assign_coords(historical=(peaks.year < 1950).broadcast_like(peaks))
    floods = flood_frequency(plain, gauge, river_model=river, peaks=peaks, historical_period=[1880, 1980], **QUICK)
    assert floods.verdict.tone == tone
    assert ("point to a higher 100-year peak" in floods.html()) == (tone == "care")


def test_events_lie_on_the_curve_with_its_volumes(floods):
    levels = floods.levels.set_index("return_period").design
    events = floods.events.set_index("return_period")
    np.testing.assert_allclose(events.peak[10], levels[10], rtol=1e-5)
    assert events.peak[75].between(levels[50], levels[100]).all()
    volumes = floods.volumes.query("return_period == 10").set_index("duration").design
    for days in (3, 10):
        np.testing.assert_allclose(events[f"volume_{days}d"][10], volumes[days], rtol=0.05)
    np.testing.assert_allclose(events.factor, 1 / 0.9, rtol=0.15)
    for event in floods.design_events.values():
        kept = floods.discharge.isel(member=event.chosen.member, site=0).sel(time=event.weather.time)
        np.testing.assert_allclose(event.hydrograph.modelled, kept, rtol=1e-5)


def test_the_report_leads_with_the_table_of_the_file(floods):
    text = " ".join(re.sub("<[^>]*>", " ", floods.html().partition("<body>")[2]).split())
    row = " ".join(f"{r.design:.0f} ({r.design_low:.0f} to {r.design_high:.0f})" for r in floods.levels.itertuples())
    assert text.index(row) < text.index("The evidence")


def test_members_of_discharge_keep_their_range_in_evaluate(floods, cli):
    floods.discharge.to_netcdf("members.nc")
    floods.rivers.modelled.to_pandas().add_suffix(" (m3/s)").to_csv("record.csv", index_label="date")
    done = cli("evaluate", "record.csv", "members.nc", "--set=evaluation.durations=[1]", "--set=evaluation.samples=20")
    assert done.exit_code == 0, done.stderr
    columns = ["synthetic", "synthetic_low", "synthetic_high"]
    np.testing.assert_allclose(pd.read_csv("out/floods.csv")[columns], floods.levels[columns], rtol=1e-4)
    assert pd.read_csv("out/return_levels.csv").synthetic_high.isna().all()


def test_a_function_gives_what_the_same_built_in_model_does_across_blocks(plain, gauge, monkeypatch):
    monkeypatch.setattr("weathergen.floods.synthetic._LONGEST_BLOCK", 5000)
    calls = []

    def watched(weather):
        calls.append(weather)
        return river(weather)

    ours = flood_frequency(plain, gauge, parameters={SITE: TRUTH}, **QUICK)
    theirs = flood_frequency(plain, gauge, river_model=watched, **QUICK)
    pd.testing.assert_frame_equal(ours.levels, theirs.levels, rtol=2e-3)
    for weather in calls:
        assert (set(weather), weather.attrs) == ({"pr", "tas", "pet", "water"}, {"catchment": SITE, "area_km2": AREA})
        assert (np.diff(weather.time) == np.timedelta64(1, "D")).all()


def test_without_a_gauge_the_range_is_wider_and_the_report_says_why(plain, gauge):
    gauged, ungauged = (flood_frequency(plain, flow, river_model=river, **QUICK) for flow in (gauge, None))
    assert (ungauged.levels.design_high > 1.3 * gauged.levels.design_high).all()
    np.testing.assert_allclose(ungauged.levels.design, gauged.levels.design, rtol=0.01)
    assert ("No gauge fixes" in ungauged.html(), "No gauge fixes" in gauged.html()) == (True, False)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda weather: 1 / 0, "raised ZeroDivisionError"),
        (lambda weather: None, "gave nothing"),
        (lambda weather: weather.water[1:], "should give one for each of the"),
        (lambda weather: weather.water.where(weather.time != np.datetime64("1990-03-04")), "gave NaN on 1990-03-04"),
        (lambda weather: weather.water - 1, "gave a negative flow"),
        (lambda weather: np.ma.masked_greater(weather.water.values, 30), "gave NaN"),
    ],
)
def test_a_model_that_fails_is_named_with_its_stretch(plain, function, message):
    with pytest.raises(InputError, match=rf"for '{SITE}' from \d+-.* to .*, the river model <lambda> .*{message}"):
        flood_frequency(plain, river_model=function, **QUICK)


def test_a_configuration_names_the_function_and_only_floods_runs_it(record, cli):
    write_record(record, Path("study/data"))
    Path("study/data/sites.csv").write_text(f"site,lat,area_km2\n{SITE},50,{AREA}\n")
    Path("study/mine.py").write_text("open('ran', 'w').close()\ndef half(weather):\n    return weather.water / 2\n")
    Path("study/c.toml").write_text("""
        input.precipitation = "data/precipitation.csv"
        input.temperature = "data/temperature.csv"
        input.sites = "data/sites.csv"
        generator.preset = "multisite"
        simulation.years = 40
        floods = { river_model = "mine.py:half", events = 0 }
    """)
    assert (cli("generate", "study/c.toml", "-o", "series").exit_code, Path("ran").exists()) == (0, False)
    done = cli("floods", "study/c.toml")
    assert done.exit_code == 0, done.stderr
    row = pd.read_csv("out/floods.csv").set_index("return_period").loc[100]
    assert f"{row.design:.0f} ({row.design_low:.0f} to {row.design_high:.0f})" in done.stdout
    assert cli("floods", "out/config.toml", "-o", "again").exit_code == 0
    assert Path("again/floods.csv").read_text() == Path("out/floods.csv").read_text()
    assert (
        "did you mean 'half'"
        in cli("floods", "study/c.toml", "-o", "x", "--set=floods.river_model=study/mine.py:halv").stderr
    )


def test_a_stopped_job_keeps_what_the_model_gave_unless_that_has_changed(record, tmp_path):
    calls, factor = [], [1]

    def counted(weather):
        calls.append(weather)
        return factor[0] * weather.pr

    years = [record.isel(site=0, time=slice(start, start + 9)).assign_attrs(catchment="a") for start in (0, 9, 18)]
    folder = tmp_path / "hidden" / "job"
    list(map(KeptCalls(counted, folder, print), years[:2]))
    for times, new_calls in ((1, 2), (3, 3)):
        calls.clear()
        factor[0] = times
        np.testing.assert_array_equal(
            list(map(KeptCalls(counted, folder, print), years)), [times * days.pr for days in years]
        )
        assert len(calls) == new_calls


@pytest.mark.parametrize("season", ["YS", "YS-OCT"])
def test_instantaneous_peaks_give_the_peak_within_the_day(plain, gauge, season):
    yearly = 1.3 * gauge.resample(time=season).max()
    peaks = yearly.assign_coords(time=yearly.time.dt.year.values + (season != "YS")).rename(time="year")
    levels = flood_frequency(plain, gauge, river_model=river, peaks=peaks, **QUICK).levels
    np.testing.assert_allclose(levels[["peak", "peak_high"]], 1.3 * levels[["design", "design_high"]], rtol=1e-6)
    with pytest.raises(InputError, match="times its daily floods"):
        flood_frequency(plain, gauge, river_model=river, peaks=35.3 * peaks, **QUICK)


@pytest.mark.parametrize(
    ("area", "shift", "latitude", "message"),
    [
        (0.5, 0, 50, "area of 216 km2 may be too small"),
        (10, 0, 50, "area of 4320 km2 may be too large"),
        (1, 3, 50, "dates may be shifted: are they too late"),
        (1, -3, 50, "dates may be shifted: are they too early"),
        (1, 0, -50, "contradict its latitude"),
    ],
)
def test_a_mistake_in_the_inputs_is_named(record, gauge, area, shift, latitude, message):
    model = weathergen.fit(record.assign_coords(area_km2=("site", [area * AREA])), "multisite")
    with pytest.warns(InputWarning, match=message):
        floods = flood_frequency(model, gauge.shift(time=shift), river_model=river, latitude=latitude, **QUICK)
    assert (floods.verdict.tone, "doubtful" in floods.verdict.headline) == ("care", True)


def test_the_inputs_of_real_basins_draw_no_doubt_until_they_are_spoilt(shared):
    for basin in sorted((shared / "data" / "rivers").iterdir()):
        files = {name: basin / f"{name}.csv.gz" for name in ("precipitation", "temperature")}
        weather = weathergen.read(**files, sites=basin / "sites.csv")
        flow = weathergen.read_discharge(basin / "discharge.csv.gz")
        basins, gauged = matched_gauges(weather, SnowOptions(), flow, None, RiverOptions())
        axis, days = Axis.spanning(*day_numbers(weather.time.values)), {name: weather[name].values for name in weather}
        supply = basins.supply(axis, days, basins.first_pack()).cut(np.s_[:, 0])
        runoff, area = gauged.values[:, 0] / basins.m3s_per_mm, weather.area_km2.item()
        doubts = [WaterBalance.of(supply, runoff / times).doubt_of_the_area("", area) for times in (1, 10)]
        doubts += [doubt_of_the_dates("", supply.water, np.roll(runoff, days), area) for days in (0, 3, -3)]
        assert list(map(bool, doubts)) == [False, True, False, True, True], basin.name


def test_a_gauge_with_far_wilder_floods_than_the_design_curve_is_said(plain, gauge):
    def damped(weather):
        return 10 * np.sqrt(lfilter([0.2], [1, -0.8], river(weather)) / 10)

    headline = flood_frequency(plain, gauge, river_model=damped, **QUICK).verdict.headline
    assert f"the design floods of {SITE} are lower than its gauge allows" in headline


def test_the_factors_error_is_as_large_as_its_scatter():
    rng = np.random.default_rng(1)
    modelled = rng.gumbel(100, 30, (25, 2000))
    adjustment = Adjustment.between(modelled, 1.2 * modelled * rng.lognormal(-0.02, 0.2, modelled.shape))
    assert adjustment.factors.mean() == pytest.approx(1.2, rel=0.005)
    assert adjustment.errors.mean() == pytest.approx(np.log(adjustment.factors).std(), rel=0.1)


def test_an_absurd_fit_is_left_out_and_noted():
    maxima = genextreme(-1.2, 100, 120).ppf((np.arange(50) + 0.5) / 50)
    (level, _, high), notes = fitted_floods(maxima, np.array([2.0, 10, 10_000]))
    assert (np.isnan(level).tolist(), np.isfinite(high[0])) == ([False, False, True], True)
    assert "from 10000 years on" in notes[-1]


def test_too_many_years_are_refused_at_once(plain):
    with pytest.raises(InputError, match="can take 10,000,000 years"):
        flood_frequency(plain, river_model=river, years=10**10, members=10_000)
