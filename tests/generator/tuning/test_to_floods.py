import runpy

import numpy as np
import pytest
import xarray as xr
from support import ROOT

import evaluation
import weathergen
from weathergen.generator.model import without_years
from weathergen.generator.stages.storm_tail import STRENGTH_LIMITS
from weathergen.generator.tuning.controls import STORM_STRENGTH, Controls
from weathergen.generator.tuning.floods import FloodTarget
from weathergen.generator.tuning.knobs import Knob
from weathergen.generator.tuning.to_floods import SLIGHT_TURN, Trials
from weathergen.generator.tuning.trial_runs import trial_run
from weathergen.hydrology.snow import SnowOptions

storm_record = runpy.run_path(str(ROOT / "benchmarks" / "storms.py"))["storm_record"]


@pytest.fixture(scope="module")
def model():
    return weathergen.fit(storm_record(20, 3), balance=False)


@pytest.fixture(scope="module")
def controls(model):
    return Controls.of(model.resampler, model.calibration.stages)


@pytest.mark.parametrize(
    "knob",
    [
        Knob("persistence", "extent", 1),
        Knob("persistence", "extent", 4),
        Knob("slow_component", "extent", 20),
        Knob("persistence", "drought", 4),
    ],
)
def test_one_trial_run_tells_what_turning_a_knob_does(model, controls, knob):
    wet = (model.resampler.pool.values("pr") >= 1).mean(axis=1)

    def run(turn, stream):
        steering = controls.knobs.turned(dict.fromkeys(controls.leeway, 0) | {knob: turn})
        return trial_run(model.resampler, steering, 3000, stream)

    def persistence_by_year(trial):
        return ((wet[trial.days.sources] - wet.mean()).reshape(-1, 73, 5).sum(axis=2) ** 2).mean(axis=1)

    up, down = (persistence_by_year(run(turn, 1)).mean() for turn in (0.1, -0.1))
    neutral = run(0, 2)
    weights = Trials(model.resampler, controls, model.snow).year_weights(neutral)[
        list(controls.knobs.places).index(knob)
    ]
    slope = ((weights - 1) * persistence_by_year(neutral)).mean() / SLIGHT_TURN
    assert slope == pytest.approx((up - down) / 0.2, rel=0.25)


def test_knobs_take_over_from_storms_that_are_at_their_weakest(controls):
    def step_for(misfit, *moving):
        slopes = np.array([[100.0 if knob in moving else 0.0 for knob in turns]])
        return controls.step(turns, np.array([misfit]), slopes)

    turns = dict.fromkeys(controls.leeway, 0.0)
    for _ in range(8):
        turns = {knob: turns[knob] + turn for knob, turn in step_for(200.0, STORM_STRENGTH).items()}
    (storms,) = (stage for stage in controls.turned_stages(turns) if stage.name == "storms")
    assert storms.strength == pytest.approx(STRENGTH_LIMITS[0])
    gain = Knob("persistence", "extent", 1)
    step = step_for(10.0, STORM_STRENGTH, gain)
    assert 100 * (step[STORM_STRENGTH] + step[gain]) == pytest.approx(-10, rel=0.05)
    assert step[STORM_STRENGTH] >= 0


def test_the_made_up_catchments_get_their_water_by_the_rule_of_snow(small):
    def mean_maxima(tas, **snow):
        record = small[["pr"]].assign(tas=xr.full_like(small.tas, tas))
        return FloodTarget.of(weathergen.fit(record, "multisite").resampler.pool, SnowOptions(**snow)).means

    # Below -5 degC nothing evaporates, so only the rule tells these climates apart.
    assert (mean_maxima(-6)[..., -3:] == 0).all()
    all_rain = mean_maxima(-6, threshold=-7)
    assert (all_rain[..., -3:] > 1).all()
    by_site = {site: {"threshold": -10} for site in small.site.values.tolist()}
    np.testing.assert_array_equal(mean_maxima(-9, sites=by_site), all_rain)


def test_a_fit_and_a_refit_are_tuned_with_the_users_rule_of_snow(small):
    usual, quick = (weathergen.fit(small, snow={"factor": factor}) for factor in (4, 12))
    assert (quick.calibration.steering.gains != usual.calibration.steering.gains).any()
    again = without_years(quick, np.array([], dtype=int))
    np.testing.assert_array_equal(again.calibration.steering.gains, quick.calibration.steering.gains)


def test_long_dry_spells_are_those_of_a_climate_with_blocking_weather():
    def longest(truth, preset="calibrated"):
        series = weathergen.fit(truth, preset).simulate(500)
        scores = evaluation.scorecard(truth, series, durations=[1], seasons=["year"]).set_index("statistic")
        return scores.synthetic["longest dry spell of a year"] / scores.record["longest dry spell of a year"]

    truths = [storm_record(100, seed) for seed in range(1, 5)]  # one of them alone is 0.016 off by chance
    assert np.mean(list(map(longest, truths))) == pytest.approx(1, abs=0.04)
    assert longest(truths[-1], "multisite") < 0.9
