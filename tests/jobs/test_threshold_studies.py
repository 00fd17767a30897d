from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import peaky

import evaluation
import weathergen

NAMES = ["=cmd()", "<script>", "s2", "s3"]


def save(name, data):
    data.assign_attrs(units="mm day-1").to_dataset(name="pr").to_netcdf(name)


def test_a_pot_study_corrects_a_model_and_finds_its_known_change(cli):
    places = {"site": NAMES, "lat": ("site", [50, 50.5, 51, 51]), "lon": ("site", [179.5, -179.5, 179, 180])}
    model, covariate = peaky(0, years=80, sites=4, trends=(0.1, 0, 0))
    observed = peaky(1, years=30, sites=4, trends=(0, 0, 0), size=0.8)[0]
    observed[:, 3] = 0
    save("model.nc", model.assign_coords(places))
    save("observed.nc", observed.assign_coords(places))
    covariate.to_series().to_csv("warming.csv")
    Path("study.toml").write_text("""
        [extremes]
        model = "pot"
        quantile = 0.98
        control = [1951, 1980]
        future = [2001, 2030]
        design_lives = [[1951, 1980], [2001, 2030], [2101, 2150]]
        drop_insignificant = true
        show = "<script>"
        samples = 60
        data = [
            { name = "observed", precipitation = "observed.nc" },
            { name = "model", precipitation = "model.nc", covariate = "warming.csv", correct_to = "observed" },
        ]
    """)
    assert cli("extremes", "study.toml").exit_code == 0
    levels = pd.read_csv("out/return_levels.csv").pivot_table("level", ["site", "return_period"], "name")
    np.testing.assert_allclose(levels["model, corrected"], levels["observed"], rtol=1e-4)
    assert (levels["model"] / levels["observed"]).xs(2, level=1).mean() == pytest.approx(1.036 / 0.8, rel=0.05)
    tests = pd.read_csv("out/trend_tests.csv").set_index("parameter")
    assert tests.kept.to_dict() == {"threshold_trend": True, "dispersion_trend": False}
    truth = 100 * (1 + 0.1 * covariate[50:].mean().item()) / (1 + 0.1 * covariate[:30].mean().item()) - 100
    lives = pd.read_csv("out/design_lives.csv").query("name == 'model, corrected' and life == '2001-2030'").dropna()
    assert len(lives) == 6
    assert ((lives.change_low < truth) & (truth < lives.change_high)).all()
    changes = pd.read_csv("out/changes.csv").query("not per_degree")
    np.testing.assert_allclose(changes.query("quantity == 'threshold'").change, truth, atol=3)
    # The dispersion's trend was dropped from the levels, but its uncertainty stays in the changes.
    assert (changes.query("quantity == 'dispersion'").eval("low < 0 < high")).all()
    assert changes.query("return_period == 50").eval(f"low < {truth} < high").all()
    halves = pd.read_csv("out/split_sample.csv")
    assert (len(halves), halves.eval("low < corrected < high").all()) == (2, True)
    means, days = pd.read_csv("out/seasonal_means.csv").set_index("name"), model.mean("site")
    assert means.future["model"] == pytest.approx(days[365 * 50 :].mean().item(), rel=1e-4)
    assert means.p_value["model"] < 0.01
    assert "no positive threshold" in pd.read_csv("out/site_checks.csv").left_out[3]
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert ("<script>" in page, "no design life level is given for 2101 to 2150" in page) == (False, True)
    assert ",=cmd" not in "".join(table.read_text() for table in Path("out").glob("*.csv"))

    assert cli("extremes", "study.toml", "--overwrite", "--set", "extremes.correction=change_factor").exit_code == 0
    assert "model, corrected" not in set(pd.read_csv("out/parameters.csv").name)


def test_a_point_process_study_maps_a_known_gradient_of_trends(cli):
    data = peaky(0, years=30, sites=16, trends=(0, 0, 0), dependence=0.1)[0]
    north, east = np.divmod(np.arange(16), 4)
    trends = 0.01 * (east - 1.5)
    data = data * np.exp(np.arange(len(data))[:, None] / 365 * trends)
    data[400:, 5] = np.nan
    save(
        "grid.nc",
        data.assign_coords(lat=("site", 50.0 + north), lon=("site", 8.0 + east), elevation=("site", 9.0 * east)),
    )
    settings = 'model = "point_process"\nharmonics = 0\nquantile = 0.975\nsteps = 3000\nposterior = "all"'
    Path("study.toml").write_text(f'[input]\nprecipitation = "grid.nc"\n[extremes]\n{settings}\n')
    assert cli("extremes", "study.toml").exit_code == 0
    sites = pd.read_csv("out/site_checks.csv")
    assert sites.left_out.notna().tolist() == [site == 5 for site in range(16)]
    assert (sites.trend - trends).abs().max() < 4 * sites.se.max()
    assert (sites.smoothed_trend - trends).std() <= (sites.trend - trends).std()
    np.testing.assert_allclose(sites.monthly_precipitation, data.mean("time") * 365.25 / 12, rtol=1e-5)
    posterior = pd.read_csv("out/posterior.csv").query("parameter == 'location_trend'")
    assert ((posterior["mean"] - posterior.estimate).abs() < 0.6 * posterior.se).all()
    assert len(pd.read_csv("out/matern.csv")) == 2
    levels = pd.read_csv("out/return_levels.csv").dropna()
    assert ((levels.low < levels.level) & (levels.level < levels.high)).all()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("quantile = 0.9", "'quantile' is for model = 'pot'"),
        ("model = 'pot'\ntrends = ['location']", "has trends in threshold"),
        ("model = 'pot'\ndurations = ['36h']", "whole days"),
        ("model = 'pot'\nshow = 'demo_cost'", "did you mean 'demo_coast'"),
        ("model = 'point_process'\nfuture = [1, 2]\ncontrol = [1, 2]", "'future' is for"),
        ("model = 'pot'\ndata = [{name = 'a', precipitation = 'a', correct_to = 'a'}]", "data set of observations"),
        ("covariate = { time = true, monotone = true }", "takes no other key"),
    ],
)
def test_a_setting_for_another_model_gets_one_message(cli, setting, message):
    Path("c.toml").write_text(f"[input]\ndemonstration = true\n[extremes]\n{setting}\n")
    done = cli("extremes", "c.toml")
    assert (done.exit_code, len(done.stderr.splitlines()), Path("out").exists()) == (2, 1, False)
    assert message in done.stderr


def test_the_correction_of_a_real_model_matches_the_observed_levels(cli, shared):
    models = (shared.absolute() / "data" / "models").as_posix()
    Path("study.toml").write_text(f"""
        [extremes]
        model = "pot"
        control = [1979, 2014]
        [[extremes.data]]
        name = "observed"
        precipitation = "{models}/basd_pr_obs-hist_coarse_1979-2014.nc"
        [[extremes.data]]
        name = "model"
        precipitation = "{models}/basd_pr_sim-*.nc"
        covariate.time = true
        correct_to = "observed"
    """)
    assert cli("extremes", "study.toml", "--set=extremes.samples=30", "--set=extremes.seasons=[JJA]").exit_code == 0
    levels = pd.read_csv("out/return_levels.csv").pivot_table("level", ["site", "return_period"], "name")
    np.testing.assert_allclose(levels["model, corrected"], levels["observed"], rtol=1e-3)


def test_a_rotated_grid_without_true_coordinates_gets_them(shared, tmp_path):
    path = shared / "data" / "models" / "RACMO22E_EUR-44_Iberia_pr_DJF_1983-2002.nc"
    with xr.open_dataset(path) as grid:
        grid = grid.isel(time=slice(30), rlat=slice(None, None, 4), rlon=slice(None, None, 4))
        grid.to_netcdf(tmp_path / "whole.nc")
        grid.drop_vars(["lat", "lon"]).drop_encoding().to_netcdf(tmp_path / "bare.nc")
    whole, bare = (weathergen.read(tmp_path / name).pr.mean("time") for name in ("whole.nc", "bare.nc"))
    np.testing.assert_allclose([bare.lat, bare.lon], [whole.lat, whole.lon], atol=1e-3)
    turned = grid.pr.mean("time").drop_vars(["lat", "lon"])
    classes = [evaluation.semivariogram(field, edges=[0, 250, 500, 1100]) for field in (whole, turned)]
    xr.testing.assert_allclose(*(one.drop_vars("distance") for one in classes), rtol=1e-4)


def test_a_gap_at_a_cold_site_is_no_warm_year(tmp_path):
    table = pd.DataFrame({"year": range(1961, 1981), "valley": 10.0, "peak": -2.0})
    table.loc[5, "peak"] = np.nan
    table.to_csv(tmp_path / "t.csv", index=False)
    np.testing.assert_allclose(weathergen.read_covariate(tmp_path / "t.csv", average=True), 4)
