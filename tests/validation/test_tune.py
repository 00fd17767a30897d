import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import weathergen
from weathergen import InputError
from weathergen.config.tune import TuneOptions
from weathergen.validation.proposals import proposals
from weathergen.validation.tune import Search

QUICK = {"durations": [10], "seasons": ["Oct-Mar"]}


@pytest.fixture
def record(demo):
    return demo[["pr", "tas"]].isel(site=[0, 4])


@pytest.mark.filterwarnings("ignore:only .* days with data")
def test_no_fold_is_fitted_to_a_day_that_scores_it(record):
    search = Search.of(
        record, weathergen.fit(record, "multisite"), TuneOptions(statistics=["Areal 10-day oct-mar"]), **QUICK
    )
    for training, left_out in search.folds:
        assert (training.pr.notnull() != left_out.pr.notnull()).all()
        sources = weathergen.fit(training, "multisite").simulate(50).source_date
        assert left_out.pr.sel(time=np.unique(sources)).isnull().all()
    assert (sum(left_out.pr.notnull() for _, left_out in search.folds) == 1).all()
    assert list(search.scale.index[search.chosen]) == [
        ("Areal precipitation maxima", "10-day maxima, Oct-Mar: upper quintile mean")
    ]


def test_the_search_finds_the_feature_that_a_statistic_needs(record):
    start = weathergen.fit(record, "multisite", features=[{"variable": "pr"}], neighbours=7)
    tuning = weathergen.tune(
        record, start, statistics=["temperature autocorrelation"], trials=20, folds=2, years=60, **QUICK
    )
    assert tuning.improved
    assert tuning.after < tuning.before / 3
    assert "tas" in [feature["variable"] for feature in tuning.settings["features"]]


def test_a_lead_that_chance_explains_keeps_the_start(record, monkeypatch):
    scores = iter([[1.0], [0.9], [1.0, 1.1, 0.9, 1.0], [1.1, 0.9, 0.9, 1.0]])
    monkeypatch.setattr(Search, "_scores", lambda *_: np.array(next(scores)))
    start = weathergen.fit(record, "multisite")
    tuning = weathergen.tune(record, start, trials=1, **QUICK)
    assert (tuning.improved, tuning.settings) == (False, start.settings)
    assert "no better than chance" in str(tuning)


def test_every_proposal_can_be_fitted(small):
    found = proposals(weathergen.fit(small, "method2").settings, list(small), 3)
    assert all(found.values())
    for _, settings in (one for kind in found.values() for one in kind):
        assert weathergen.fit(small, **settings).settings == settings


def test_unknown_statistics_and_short_records_are_named(record):
    with pytest.raises(InputError, match=r"the nearest is 'Areal precipitation maxima: 10-day"):
        weathergen.tune(record, weathergen.fit(record, "multisite"), statistics="areal 10-day winter", **QUICK)
    with pytest.raises(InputError, match="needs 36 whole years"):
        weathergen.tune(record, weathergen.fit(record, "multisite"), folds=6)


def test_the_command_writes_a_configuration_that_runs(cli):
    Path("c.toml").write_text(
        '[input]\ndemonstration = true\nselect = ["demo_coast"]\n[generator]\npreset = "multisite"\n'
        "[simulation]\nyears = 3\n[tune]\ntrials = 2\nfolds = 2\nyears = 60\n"
    )
    assert cli("tune", "c.toml", "-o", "tuned").exit_code == 0
    assert len(pd.read_csv("tuned/trials.csv")) == 3
    assert "neighbours" in tomllib.loads(Path("tuned/tuned.toml").read_text())["generator"]
    assert cli("generate", "tuned/tuned.toml").exit_code == 0
