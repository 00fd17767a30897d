"""A model's scenarios, each solved once."""

import json
import warnings
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from weathergen.errors import InputWarning
from weathergen.generator.scenario_settings import Scenario
from weathergen.generator.scenarios.outcome import misses, outcome
from weathergen.generator.scenarios.solving import solved
from weathergen.generator.scenarios.trial import Trial
from weathergen.generator.search.resampler import Resampler
from weathergen.generator.stages import needed_for
from weathergen.generator.stages.scenario import ScenarioStage
from weathergen.generator.stages.stage import weather_of
from weathergen.generator.tuning.calibration import Calibration
from weathergen.generator.tuning.pilots import Pilots

_SITE_YEARS, _YEARS, _STREAM, _MOST_KEPT = 6000, (200, 600), 17, 8


@dataclass(frozen=True, eq=False)
class Planner:
    resampler: Resampler
    calibration: Calibration
    _solved: dict[str, tuple[ScenarioStage | None, list[str]]] = field(default_factory=dict)

    @cached_property
    def trial(self) -> Trial:
        pool = self.resampler.pool
        sites = len(pool.record.sites)
        days = (
            Pilots(self.resampler)
            .run(self.calibration.steering, int(np.clip(_SITE_YEARS // sites, *_YEARS)), _STREAM)
            .days
        )
        stages, names = needed_for(self.calibration.stages, pool.fields.keys() & {"pr", "tas", "pet"})
        return Trial(days.axis, weather_of(stages, days, names & pool.fields.keys(), sites))

    def plan(self, scenario: Scenario) -> tuple[ScenarioStage | None, list[str]]:
        """The stage, if anything changes, and the parts that it does not meet in the trial run."""
        key = json.dumps(scenario.given(), sort_keys=True)
        if (found := self._solved.get(key)) is None:
            sites = self.resampler.pool.record.sites
            stage = solved(scenario, self.trial, sites)
            table = outcome(scenario, self.trial, self.trial.changed(stage), sites, False) if stage else None
            if len(self._solved) >= _MOST_KEPT:
                self._solved.clear()
            found = self._solved[key] = stage, [] if table is None else misses(table)
        return found

    def stage(self, scenario: Scenario) -> ScenarioStage | None:
        stage, missed = self.plan(scenario)
        for sentence in missed:
            warnings.warn(sentence, InputWarning, stacklevel=4)
        return stage
