from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import write_record

import evaluation
import weathergen

pytestmark = pytest.mark.filterwarnings("default::UserWarning")
WARMING = xr.DataArray(np.linspace(0, 3, 80), {"year": np.arange(1981, 2061)})


def warming_record(seed):
    """Eighty years in which all precipitation grows by 10% for each degree."""
    record = weathergen.demonstration_record(years=80, seed=seed)[["pr"]]
    return (record * 1.1 ** WARMING.sel(year=record.time.dt.year).drop_vars("year")).round(2)


@pytest.fixture
def warming(tmp_path):
    WARMING.to_series().to_csv(tmp_path / "warming.csv", header=["degrees"])


def test_a_study_of_an_ensemble_recovers_a_known_change(cli, warming):
    text = """
        [extremes]
        covariate = "warming.csv"
        trends = ["location"]
        shared = ["location_trend"]
        control = [1981, 2000]
        future = [2041, 2060]
        samples = 100
        regions.low = ["demo_coast", "demo_delta", "demo_plain", "demo_valley"]
        regions."<high>" = ["demo_hills", "demo_ridge", "demo_summit"]
    """
    for seed in (1, 2):
        write_record(warming_record(seed).isel(time=slice(365 * (seed - 1), None)), Path(f"run{seed}"))
        text += (
            f'[[extremes.data]]\nname = "=run{seed}"\nprecipitation = "run{seed}/precipitation.csv"\nensemble = true\n'
        )
    Path("study.toml").write_text(text)
    done = cli("extremes", "study.toml")
    assert (done.exit_code, "cut to the years that all its members have, 1982 to 2060" in done.stderr) == (0, True)
    changes = pd.read_csv("out/changes.csv").query("quantity == 'location' and region == 'low' and not per_degree")
    assert list(changes.name) == ["'=run1", "'=run2", "ensemble mean"]
    assert changes["p2.5"].iloc[-1] < 100 * (1.1 ** (3 * 60 / 79) - 1) < changes["p97.5"].iloc[-1]

    regions = {"low": list(warming_record(1).site.values[:4]), "high": list(warming_record(1).site.values[4:])}
    maxima = evaluation.block_maxima(warming_record(1).pr)[1:]
    fit = evaluation.fit_regional_gev(
        maxima, covariate=WARMING, trends=["location"], regions=regions, shared=["location_trend"]
    )
    level = pd.read_csv("out/return_levels.csv").query("site == 'demo_ridge' and return_period == 100").level.iloc[0]
    assert level == pytest.approx(
        fit.return_level(100, covariate=WARMING[:20].mean()).sel(site="demo_ridge").item(), rel=1e-5
    )
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert ("<high>" not in page, "the location rises in low" in page) == (True, True)


def test_hours_their_daily_maxima_and_a_hopeless_set_side_by_side(cli):
    time = pd.date_range("2001", "2021", freq="h", inclusive="left")
    rng = np.random.default_rng(0)
    hours = pd.DataFrame(
        (rng.exponential(2, (len(time), 2)) * (rng.random((len(time), 2)) < 0.1)).round(2), time, ["a", "b"]
    )
    hours.to_csv("hours.csv")
    hours.resample("D").max().to_csv("peaks.csv")
    hours[:"2002"].resample("D").sum().to_csv("short.csv")
    Path("study.toml").write_text("""
        [extremes]
        durations = ["1h"]
        samples = 40
        data = [
            { name = "hours", precipitation = "hours.csv", resolution = "hourly" },
            { name = "peaks", precipitation = "peaks.csv", resolution = "daily_maximum_of_hourly", factor = 2 },
            { name = "short", precipitation = "short.csv", durations = [1] },
        ]
    """)
    done = cli("extremes", "study.toml")
    assert "Not fitted. short, 1-day, year: no site can be fitted" in done.stdout
    found = pd.read_csv("out/parameters.csv").pivot(index="parameter", columns="name", values="estimate")
    np.testing.assert_allclose(found.peaks / found.hours, [1, 2, 1], rtol=1e-4)


def test_an_ordinary_configuration_is_a_study_of_its_record_and_failing_sites_can_be_dropped(cli, demo):
    demo.pr[:, 2] = demo.pr[:, 2].clip(max=20) + demo.pr[:, 2] / 50
    write_record(demo, Path())
    Path("c.toml").write_text(
        '[input]\nprecipitation = "precipitation.csv"\n[extremes]\nsamples = 100\ndrop_failing = true\n'
    )
    assert cli("extremes", "c.toml").exit_code == 0
    assert pd.read_csv("out/site_checks.csv").set_index("site").dropped["demo_plain"]
    assert "demo_plain" not in set(pd.read_csv("out/return_levels.csv").site)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("durations = ['6h']", "no whole number of the series' steps"),
        ("durations = ['week']", "extremes.durations[1]"),
        ("future = [2000, 2010]", "needs a 'control' period"),
        ("covariate = 'warming.csv'\ncontrol = [1961, 1990]", "no value for 20 years from 1961 to 1980"),
        ("regions.a = ['demo_cost']", "did you mean 'demo_coast'"),
        ("shared = ['shape']", "needs 'regions'"),
        ("trends = ['scale']", "extremes.trends[1]"),
    ],
)
def test_a_bad_study_gets_one_message(cli, warming, setting, message):
    Path("c.toml").write_text(f"[input]\ndemonstration = true\n[extremes]\n{setting}\n")
    done = cli("extremes", "c.toml")
    assert (done.exit_code, len(done.stderr.splitlines()), Path("out").exists()) == (2, 1, False)
    assert message in done.stderr


@pytest.mark.parametrize("model", ["GEV", "POT"])
def test_a_record_with_a_trend_is_compared_at_a_reference_climate(model):
    record, cold = warming_record(3), weathergen.demonstration_record(years=500, seed=50)[["pr"]]
    cases = {"durations": [1], "seasons": ["year"], "return_periods": [10], "samples": 100}

    def row(**reference):
        levels = evaluation.compare_extremes(record, cold, **cases, **reference).return_levels
        return levels[levels.model == model].iloc[0]

    early, late = (row(covariate=WARMING, reference_period=period) for period in ([1981, 1981], [2060, 2060]))
    assert early.record_low < early.synthetic < early.record_high
    assert row().record_low > early.synthetic
    assert late.record / early.record == pytest.approx(1.1**3, rel=0.1)
    # At its end a trend is less sure than in its middle, in the pieces as in the record.
    middle = row(covariate=WARMING, reference_period=[1981, 2060])
    assert late.pieces_high / late.pieces_low > middle.pieces_high / middle.pieces_low


def test_run_reports_the_fit_and_keeps_its_reference_climate(cli, warming):
    settings = ["covariate=warming.csv", "reference_period=[2001,2010]", "durations=[1]", "seasons=[DJF]", "samples=30"]
    assert (
        cli(
            "run", "--years", 30, "--set=generator.preset=multisite", *(f"--set=evaluation.{one}" for one in settings)
        ).exit_code
        == 0
    )
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert ("Does the GEV fit the record?" in page, "climate of 2001 to 2010" in page) == (True, True)
    assert cli("evaluate", "out/config.toml", "out", "-o", "again").exit_code == 0
    assert Path("again/return_levels.csv").read_text() == Path("out/return_levels.csv").read_text()


@pytest.mark.parametrize(
    ("file", "settings"),
    [
        ("hourly/upper_main_hourly_2005-2021.csv.gz", 'resolution = "hourly"\ndurations = ["1h"]'),
        ("stations/dwd17_1961_2020/precipitation.csv", 'covariate = "{}/covariates/HadCRUT*monthly.csv"'),
    ],
)
def test_a_study_of_real_data_finds_their_median_maxima(cli, shared, file, settings):
    data = (shared.absolute() / "data").as_posix()
    Path("study.toml").write_text(
        f'[[extremes.data]]\nname = "real"\nprecipitation = "{data}/{file}"\n{settings.format(data)}'
    )
    done = cli("extremes", "study.toml", "--set=extremes.samples=20", "--set=extremes.seasons=[JJA]")
    assert (done.exit_code, "Not fitted" in done.stdout) == (0, False)
    levels = pd.read_csv("out/return_levels.csv").groupby("site")["level"]
    assert levels.is_monotonic_increasing.all()
    # The 2-year level is the median of the maxima.
    amounts = pd.read_csv(shared / "data" / file, index_col=0, parse_dates=True)
    summers = amounts[amounts.index.month.isin([6, 7, 8])]
    medians = summers.groupby(summers.index.year).max().median()
    assert (levels.first() / medians).mean() == pytest.approx(1, abs=0.05)


def test_gaps_cannot_pass_for_a_period_or_a_member(cli, warming):
    text = """
        [extremes]
        covariate = "warming.csv"
        trends = ["location"]
        shared.shape = ["coast", "hills"]
        control = [1981, 2000]
        future = [2041, 2060]
        samples = 20
        regions = { coast = ["demo_coast"], hills = ["demo_hills"] }
    """
    whole = warming_record(1).sel(site=["demo_coast", "demo_hills"])
    year = whole.time.dt.year
    records = {
        "whole": whole,
        "other": whole * 2,
        "no_hills": whole.where((whole.site == "demo_coast") | (year < 1983)),
        "early": whole.where(year < 2030),
        "late": whole.where(year > 2010),
        "winters": whole.where(whole.time.dt.month < 4),
    }
    for name, record in records.items():
        write_record(record, Path(name))
        text += f'[[extremes.data]]\nname = "{name}"\nprecipitation = "{name}/precipitation.csv"\n'
        text += "ensemble = true\n" * (name in ("whole", "other", "no_hills"))
    Path("study.toml").write_text(text)
    done = cli("extremes", "study.toml")
    said = " ".join(done.stderr.split()) + Path("out/report.html").read_text(encoding="utf-8")
    for message in (
        "the ensemble mean leaves out no_hills",
        "no changes are given for early",
        "late has maxima in under half of the control period",
        "has too many gaps",
        "1981 to 2029",
    ):
        assert message in said
    assert set(pd.read_csv("out/changes.csv").name) == {"whole", "other", "ensemble mean", "no_hills", "late"}
