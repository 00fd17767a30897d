import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from swmm.toolkit import solver

import evaluation
import weathergen
from evaluation.design.curve import VARIATES
from evaluation.design.durations import carried_curves
from evaluation.design.storms import alternating_block, unlike_storms
from evaluation.hours.observed_maxima import observed_reduction, ratio_errors
from weathergen import InputError, InputWarning
from weathergen.analyses.rainfall import DesignStorms
from weathergen.analyses.rainfall_ensemble import RainfallEnsemble, place_named
from weathergen.generator.tuning import climates
from weathergen.hourly.uncertainty import errors_of_hours
from weathergen.runs import ensemble_hours

HOURS, PERIODS = [1, 3, 24, 48], np.array([2.0, 10, 100])
NAMES = ["=coast; <b>", "Design"]
CATCHMENTS = {"town": {NAMES[0]: 3, NAMES[1]: 1}}
RUN = {"years": 3200, "seed": 5, "catchments": CATCHMENTS}


@pytest.fixture(scope="module", autouse=True)
def _members_that_are_quick_to_set_up():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(climates, "_SHARES", (0.8,))
        patch.setattr("weathergen.hourly.rain._SAMPLE_VALUES", 20_000)
        patch.setattr("weathergen.hourly.rain._TUNING_GAUGE_YEARS", 100)
        yield


def two_sites(**record):
    return weathergen.demonstration_record(**record)[["pr"]].isel(site=[0, 1]).assign_coords(site=NAMES)


@pytest.fixture(scope="module")
def model():
    return weathergen.fit(two_sites())


@pytest.fixture(scope="module")
def hourly():
    return two_sites(hourly=True)


@pytest.fixture(scope="module")
def ensemble(model, hourly):
    return RainfallEnsemble.of(model, hourly, HOURS, **RUN)


def cube(table, column="level"):
    """Over (place, duration, period)."""
    return table[column].to_numpy().reshape(len(table.groupby(["scope", "site"])), -1, table.return_period.nunique())


def test_the_depths_are_in_order_and_their_range_holds_a_known_truth(ensemble):
    table = ensemble.depths(HOURS, PERIODS)
    for column in ("level", "low", "high"):
        assert (np.diff(cube(table, column), axis=1) > 0).all()
        assert (np.diff(cube(table, column), axis=2) > 0).all()
    np.testing.assert_allclose(table.intensity_high * table.hours, table.high)
    long = two_sites(years=300, seed=9, hourly=True).pr
    for number, hours in enumerate(HOURS):
        true = np.quantile(evaluation.block_maxima(long, duration=f"{hours}h").values, [0.5, 0.9], axis=0).T
        assert (cube(table, "low")[:2, number, :2] < true).all()
        assert (true < cube(table, "high")[:2, number, :2]).all()


def test_whole_days_agree_with_the_design_levels_but_for_the_window_factor(model, hourly, ensemble):
    days = weathergen.design_levels(model, durations=[1, 2], return_periods=PERIODS, seasons=["year"], **RUN)
    ratios = cube(ensemble.depths([24, 48], PERIODS)) / cube(days)
    assert (ratios >= 1).all()
    by_hours = [evaluation.block_maxima(hourly.pr, duration=text).mean() for text in ("24h", "48h")]
    factors = np.divide(by_hours, [evaluation.block_maxima(two_sites().pr, duration=days).mean() for days in (1, 2)])
    np.testing.assert_allclose(ratios[:2].mean(axis=(0, 2)), factors, atol=0.05)


def test_a_depth_does_not_depend_on_what_else_is_asked(model, hourly, ensemble):
    alone = weathergen.design_rainfall(model, hourly, hours=[3], return_periods=[10], years=3200, seed=5)
    among = ensemble.depths([3], PERIODS).query("return_period == 10 and scope != 'catchment'")
    pd.testing.assert_frame_equal(alone, among.reset_index(drop=True))


def test_the_maxima_are_those_of_a_member_made_whole(ensemble, monkeypatch):
    made = ensemble.made
    ((axis, weather),) = made.run.only(["pr"]).blocks(3, made.run.years)
    # Blocks break ties between donors differently, so the hours are made once here and handed out in parts.
    whole = made.rain.hours(weather["pr"].astype(float), axis, (5, 3))

    def part(_, totals, days, key):
        rows = slice(days.first - axis.first, days.end - axis.first)
        np.testing.assert_array_equal(totals, weather["pr"][rows])
        return whole[rows]

    monkeypatch.setattr(type(made.rain), "hours", part)
    monkeypatch.setattr(ensemble_hours, "_VALUES_A_BLOCK", 7 * 2 * 8760)
    monkeypatch.setattr(ensemble_hours, "in_kept_parts", lambda work, *_, **__: [work(3)])
    maxima = made.maxima([1, 240], evaluation.progress.no_progress)[:, 0]
    at_sites = whole.reshape(-1, 2).astype(float)
    frame = pd.DataFrame(np.column_stack([at_sites, at_sites.mean(axis=1), at_sites @ [0.75, 0.25]]))
    for hours, ours in zip([1, 240], maxima, strict=True):
        totals = frame.rolling(hours).sum().shift(1 - hours).to_numpy()
        np.testing.assert_allclose(ours, totals.reshape(-1, 8760, 4).max(axis=1)[1:-1], rtol=1e-5)


def test_a_share_of_the_years_gives_the_levels_that_all_would():
    rng = np.random.default_rng(0)
    daily = rng.gumbel(40, 10, (32, 1000, 20)).clip(1)
    hourly = 2.5 * daily**0.5 * rng.lognormal(0, 0.3, daily.shape)
    curves = carried_curves(daily, hourly[:, :125], False, np.zeros((len(VARIATES), 20)))
    level, low, high = curves.at(np.array([10, 100, 1000.0]))
    counted = np.quantile(hourly, [0.9, 0.99, 0.999])[:, None]
    np.testing.assert_allclose(level.mean(axis=1), counted[:, 0], rtol=0.025)
    assert ((low < counted) & (counted < high)).mean() > 0.85


def test_dry_years_stay_dry():
    daily = np.random.default_rng(0).exponential(10, (32, 100, 2)).clip(12) - 12
    daily[..., 1] = 0
    level, _, high = carried_curves(daily, daily / 2, False, np.full((len(VARIATES), 2), 0.01)).at(PERIODS)
    assert level[0, 0] == 0 == high[:, 1].max()
    assert level[2, 0] == pytest.approx(np.quantile(daily[..., 0], 0.99) / 2, rel=0.05)


def test_the_error_of_a_short_record_is_the_scatter_between_such_records():
    years = two_sites(years=320, seed=3, hourly=True).pr.values[: 320 * 8760, 0].reshape(40, 8, 365, 24)
    hours, days = years.max(axis=(2, 3)), years.sum(axis=3).max(axis=2)
    scatter = np.log(hours.mean(axis=1) / days.mean(axis=1)).std()
    errors = [ratio_errors(record.reshape(1, -1, 24), 1)[0] for record in years]
    assert 0.9 * scatter < np.mean(errors) < 1.5 * scatter


def test_fewer_hours_and_a_far_gauge_widen_the_range(model, hourly):
    def widths(gauges):
        table = weathergen.design_rainfall(model, gauges, hours=[1], return_periods=[2], years=1000)
        return (table.high / table.low).to_numpy()

    near = widths(hourly)
    assert (widths(hourly.sel(time=slice("1981", "1984"))) > near).all()
    with pytest.warns(InputWarning, match="no hourly gauge is within 50 km of .*wider range"):
        assert (widths(hourly.assign_coords(lat=hourly.lat + 4)) > 1.3 * near).all()
    with pytest.warns(InputWarning, match="distance .* is not known"):
        assert (widths(hourly.drop_vars(["lat", "lon"]).assign_coords(site=["a", "b"])) > near).all()


def test_a_gap_in_every_week_still_gives_an_error_for_ten_days(ensemble):
    values = ensemble.observed.values.copy()
    values[:, ::7, 3] = np.nan
    gappy, others = replace(ensemble.observed, values=values), (np.zeros(2), ensemble.made.means)
    assert errors_of_hours(gappy, *others, 240).mean() > errors_of_hours(ensemble.observed, *others, 240).mean()


def test_areal_factors_follow_from_the_depths_and_agree_with_the_gauges(ensemble):
    table, levels = ensemble.reduction(HOURS, PERIODS), cube(ensemble.depths(HOURS, PERIODS))
    np.testing.assert_allclose(cube(table, "factor")[1], levels[3] / (0.75 * levels[0] + 0.25 * levels[1]))
    assert table.observed.isna().tolist() == (table.return_period == 100).tolist()
    assert (table.factor - table.observed).abs().mean() < 0.04


def test_observed_factors_of_gauges_that_never_or_always_share_their_rain():
    alone = np.random.default_rng(1).exponential(1, (3650, 24)) * (np.arange(24) == 3)
    apart, together = np.array([alone, np.roll(alone, 12, axis=1)]), np.array([alone, 2 * alone])
    apart[1, 100:200] = np.nan
    for gauges, hours, factor in ((apart, 1, 0.5), (together, 1, 1), (together, 6, 1)):
        np.testing.assert_allclose(observed_reduction(gauges, np.ones(2), hours, PERIODS[:2]), factor)


def test_every_storm_has_the_design_depth_and_its_sites_add_up_to_it(ensemble):
    table = ensemble.storms(("catchment", "town"), 3, 10)
    depths = ensemble.depths([1, 3], PERIODS).query("site == 'town' and return_period == 10").level
    hours = table.pivot(index=["storm", "hour"], columns="site", values="depth")
    np.testing.assert_allclose(hours.town.groupby("storm").sum(), [depths.iloc[1]] * 11, rtol=1e-6)
    assert hours.town["block"].tolist().index(pytest.approx(depths.iloc[0])) == 1
    synthetic = hours.drop("block")
    np.testing.assert_allclose(synthetic[NAMES] @ [0.75, 0.25], synthetic.town, rtol=1e-5)
    assert table.scale.dropna().between(0.97, 1.03).all()
    assert not synthetic[NAMES].unstack().round().duplicated().any()


@given(st.integers(1, 48), st.floats(0.05, 1))
def test_each_window_of_the_block_storm_holds_its_depth(length, power):
    hours = np.unique([1, (length + 1) // 2, length])
    storm = alternating_block(hours, 20 * hours**power)
    largest = [np.convolve(storm, np.ones(window), "valid").max() for window in range(1, length + 1)]
    np.testing.assert_allclose(largest, 20 * np.arange(1, length + 1) ** power)


def test_a_pattern_is_repeated_only_for_want_of_others():
    early, late = np.array([9.0, 1]), np.array([1.0, 9])
    np.testing.assert_array_equal(unlike_storms([early, 2 * early, late, 2 * late], 3), [early, late, 2 * early])


def test_swmm_reads_the_rain_that_was_written(ensemble, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    storms = DesignStorms(ensemble.storms(("site", NAMES[0]), 48, 100))
    storms.save(".")
    assert pd.read_csv("design_storms.csv").site[0] == f"'{NAMES[0]}"
    assert storms.table.station.unique().tolist() == ["design", "coast_b", "Design_2"]
    for storm, station in (("block", "design"), ("storm_10", "design"), ("storm_01", "Design_2")):
        (tmp_path / "town.inp").write_text(
            "[OPTIONS]\nFLOW_UNITS CMS\nSTART_DATE 01/01/2001\nEND_DATE 01/04/2001\nDRY_STEP 00:05:00\n"
            f'[RAINGAGES]\nrain VOLUME 1:00 1.0 FILE "swmm_{storm}.dat" {station} MM\n'
            "[SUBCATCHMENTS]\nroofs rain outfall 1 100 100 1 0\n[SUBAREAS]\nroofs 0.01 0.1 0 0 100 OUTLET\n"
            "[INFILTRATION]\nroofs 3 0.5 4 7 0\n[OUTFALLS]\noutfall 0 FREE\n"
        )
        solver.swmm_open(*(os.fspath(tmp_path / f"town.{suffix}") for suffix in ("inp", "rpt", "out")))
        solver.swmm_start(False)
        fallen = []
        for _ in range(48):
            solver.swmm_stride(1800)
            fallen.append(solver.raingage_get_precipitation(0, 0))
            solver.swmm_stride(1800)
        total = solver.system_get_runoff_totals().rainfall
        solver.swmm_end()
        solver.swmm_close()
        written = storms.table.depth[(storms.table.storm == storm) & (storms.table.station == station)]
        np.testing.assert_allclose(fallen, written, atol=1e-3)
        assert total == pytest.approx(written.sum(), abs=0.01)
    with pytest.raises(InputError, match="already has"):
        storms.save(".")


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"hours": [0.5]}, "under an hour .* within the hour"),
        ({"hours": [1.5]}, "integer"),
        ({"hours": [241]}, "240"),
        ({"hours": []}, "at least 1"),
        ({"hours": 6}, "should be a list"),
        ({"return_periods": [1]}, "longer than 1 year"),
        ({"day_start": 30}, "day_start"),
        ({"catchments": {"town": {"elsewhere": 1}}}, "elsewhere"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(model, hourly, keywords, cause):
    with pytest.raises(InputError, match=cause):
        weathergen.design_rainfall(model, hourly, **keywords)


def test_records_and_places_that_cannot_serve_are_refused(model, hourly):
    with pytest.raises(InputError, match="a row for each hour"):
        weathergen.design_rainfall(model, two_sites())
    with pytest.raises(InputError, match="3 years"):
        weathergen.areal_reduction(model, hourly.sel(time="1981"))
    with pytest.raises(InputError, match="preset 'calibrated'"):
        weathergen.design_rainfall(weathergen.fit(two_sites(), "multisite"), hourly)
    with pytest.raises(InputError, match=r"no site or catchment 'twon'.*'town'"):
        weathergen.design_storms(model, hourly, place="twon", catchments=CATCHMENTS)
    scopes = [place_named(name, ["a"], ["a"])[0] for name in (None, "a", "catchment:a", "areal")]
    assert scopes == ["site", "site", "catchment", "areal"]


def test_a_notebook_shows_the_storms_as_a_table_with_names_as_text():
    storms = DesignStorms(pd.DataFrame({"site": ["<town>"], "depth": [1.5]}))
    assert "<td>&lt;town&gt;</td>" in storms._repr_html_()
