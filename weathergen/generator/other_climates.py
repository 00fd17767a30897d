"""A run with a scenario: what it realises, and the record in its climate."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from weathergen.core.dates import day_numbers
from weathergen.core.variables import SOURCE
from weathergen.generator.record.observations import Record
from weathergen.generator.run import Run
from weathergen.generator.scenarios.outcome import outcome
from weathergen.generator.scenarios.period import moved_to_period
from weathergen.generator.scenarios.trial import Trial, padded
from weathergen.generator.settings import GeneratorOptions
from weathergen.generator.stages.scenario import ScenarioStage
from weathergen.generator.stages.snow_pack import SnowPack
from weathergen.hydrology.snow import SNOW_VARIABLES

_MOST_SITE_YEARS, _YEARS = 40_000, (300, 2000)


def scenario_stage(run: Run) -> ScenarioStage | None:
    return next((stage for stage in run.calibration.stages if isinstance(stage, ScenarioStage)), None)


def with_change(run: Run, change: ScenarioStage | None) -> Run:
    """The same days under another scenario, or under none. The snow comes after it."""
    stages = [stage for stage in run.calibration.stages if not isinstance(stage, ScenarioStage)]
    if change:
        stages.insert(len(stages) - sum(isinstance(stage, SnowPack) for stage in stages), change)
    calibration = run.calibration._replace(stages=tuple(stages))
    return replace(run, calibration=calibration, scenario=change.scenario if change else None)


def realised(run: Run) -> pd.DataFrame:
    """Asked against realised, at the scenario's full strength, on the run's own seed with and without it.

    The attribute `years` says on how many. They are more than those of a short run, and fewer than those of a long one.
    """
    assert run.scenario
    sites, stage = run.resampler.pool.record.sites, scenario_stage(run)
    years = int(np.clip(_MOST_SITE_YEARS // len(sites), *_YEARS))
    check = replace(run, years=run.years if run.followed_from else years, members=1, uncertainty=False)
    steady = run.scenario.model_copy(update={"path": None})

    def trial(change: ScenarioStage | None) -> Trial:
        weather = with_change(check, change).only({"pr", "tas", "pet", "snowmelt"}).whole()
        return Trial(check.axis, {name: values[0] for name, values in weather.items() if name != SOURCE})

    table = outcome(run.scenario, trial(None), trial(replace(stage, scenario=steady) if stage else None), sites, True)
    table.attrs["years"] = check.years
    return table


def in_period(record: xr.Dataset, options: GeneratorOptions) -> xr.Dataset:
    """The record as a fit with these settings moves it."""
    return _with_values(record, moved_to_period(Record.of(record), options)) if options.climate_period else record


def in_scenario(record: Record, run: Run) -> Record:
    """The record changed as the run is; under a path, by the mean strength of the run's years."""
    if (stage := scenario_stage(run)) is None:
        return record
    names = record.values.keys() & set(stage.changes)
    weather = {name: padded(np.nan_to_num(record.values[name]).astype(np.float32), stage.reach) for name in names}
    strength = np.full((record.axis.length, 1), stage.scenario.strengths(np.array(run.axis.years)).mean(), np.float32)
    stage.change(weather, record.axis.parts[1] - 1, strength)
    own = slice(stage.reach, stage.reach + record.axis.length)
    moved = {name: np.where(np.isnan(record.values[name]), np.nan, weather[name][own]).astype(float) for name in names}
    return replace(record, values=record.values | moved)


def in_climate_of(record: xr.Dataset, run: Run) -> xr.Dataset:
    """The `record`, which is in the run's period already, changed by its scenario."""
    return _with_values(record, in_scenario(Record.of(record), run)) if scenario_stage(run) else record


def _with_values(record: xr.Dataset, moved: Record) -> xr.Dataset:
    rows = day_numbers(record.time.values)[0] - moved.axis.first
    own = {name: record[name].transpose("time", ...) for name in moved.values.keys() - moved.without_sites}
    changed = {name: one.copy(data=moved.values[name][rows].reshape(one.shape)) for name, one in own.items()}
    return record.drop_vars(SNOW_VARIABLES, errors="ignore").assign(changed)
