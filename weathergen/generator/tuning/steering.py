"""Tuning the draw among the neighbours, so that every day gets its turn and precipitation its persistence."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from evaluation.workers import on_threads
from weathergen.core.pace import fit_has_reached
from weathergen.errors import InputWarning
from weathergen.generator.record.pool import Pool
from weathergen.generator.search.steered import TRAITS, Steering
from weathergen.generator.stages import Stages
from weathergen.generator.stages.stage import weather_of
from weathergen.generator.stages.storm_tail import (
    MEMORY_LIMITS,
    STRENGTH_LIMITS,
    USUAL_MEMORY_DAYS,
    USUAL_STRENGTH,
    StormTail,
)
from weathergen.generator.targets import ridge_step
from weathergen.generator.tuning.balance import Balance
from weathergen.generator.tuning.floods import FloodTarget
from weathergen.generator.tuning.pilots import Pilots
from weathergen.generator.tuning.rainfall import RainfallTarget
from weathergen.generator.tuning.traits import DROUGHT, EXTENT, INTENSITY, patterns_of, traits_of
from weathergen.generator.tuning.wet_days import WetDayTarget

MEMORY_DAYS = (1, 4, 20, 120)
_NUDGES = (0.12, 0.2, 0.25, 0.3)
_LEEWAY, _LEEWAY_WITH_FLOODS, _LONGEST_STEP = 0.25, 0.2, 0.15
_MOST_FEEDBACK = 0.6
"""Of a trait's gains together. From about 0.8, a wet or a dry spell feeds itself and the run never leaves it."""
_LOCAL_SHARE = 0.15
"""Of the sites' variance, that their mean leaves unexplained. With less, patterns get less leeway."""
_STRENGTH_PER_GAIN, _LOG_MEMORY_PER_GAIN = 0.22, 2.5
"""The storms are turned like gains, in these units."""
_ROUND_YEARS, _SLOPE_YEARS = 125, 120
_PILOTS_A_ROUND = 2
_SHARES = (1.0, 1.0, 0.8, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.17)
"""How much of each round's correction is taken. Falling shares average the pilots' noise away."""
_SETTLING_SHARES, _SETTLING_YEARS = (0.6, 0.35), 300
_MOST_EXCESS = 0.1

PilotRun = Callable[..., tuple[np.ndarray, np.ndarray]]
"""From the knobs' values, the years and a stream's name, to a pilot's visits and its misfit."""


class _Knob(NamedTuple):
    """One gain: of the fading mean number `memory` of some `traits`. It belongs to the repair `option`."""

    option: str
    memory: int
    traits: slice


@dataclass(frozen=True)
class _Controls:
    """What the tuning turns: the `knobs` of the steering, and then the strength and memory of the `storms`."""

    steering: Steering
    knobs: list[_Knob]
    stages: Stages
    storms: StormTail | None

    @classmethod
    def of(cls, pilots: Pilots, stages: Stages) -> Self:
        options = pilots.resampler.options
        traits, patterns = traits_of(pilots.resampler.pool, options.flood_tuning), patterns_of(options.flood_tuning)
        steering = Steering(
            np.ones(len(traits)), traits, np.zeros((len(MEMORY_DAYS), TRAITS)), 1 / np.array(MEMORY_DAYS)
        )
        storms = next((own for own in stages if isinstance(own, StormTail) and options.flood_tuning), None)
        knobs = [
            *(_Knob("persistence", memory, own) for own in (EXTENT, INTENSITY) for memory in (0, 1)),
            *(_Knob("pattern", memory, patterns) for memory in (0, 2)),
            _Knob("slow_component", 2, EXTENT),
            _Knob("slow_component", 2, INTENSITY),
            _Knob("slow_component", 3, EXTENT),
            *(_Knob("persistence", memory, DROUGHT) for memory in (1, 2) if options.flood_tuning),
        ]
        knobs = [knob for knob in knobs if getattr(options, knob.option) and traits[:, knob.traits].any()]
        return cls(steering, knobs, stages, storms)

    @property
    def count(self) -> int:
        return len(self.knobs) + 2 * bool(self.storms)

    @property
    def nudges(self) -> np.ndarray:
        return np.array([_NUDGES[knob.memory] for knob in self.knobs])

    def leeway(self, pool: Pool) -> np.ndarray:
        """For tuning to floods. Where sites are nearly alike, what patterns seem to do is mostly chance."""
        roots = np.sqrt(pool.fields["pr"].standardised[pool.usable])
        local = 1 - roots.mean(axis=1).var() / roots.var(axis=0).mean()
        shares = [np.clip(local / _LOCAL_SHARE, 0.01, 1) if knob.option == "pattern" else 1 for knob in self.knobs]
        return _LEEWAY_WITH_FLOODS * np.append(shares, np.ones(self.count - len(shares)))

    def within_limits(self, values: np.ndarray) -> np.ndarray:
        """For tuning to floods."""
        values = values.copy()
        for trait in (EXTENT, INTENSITY):
            own = [number for number, knob in enumerate(self.knobs) if knob.traits == trait]
            # A negative gain of a short memory does not hold back a long one.
            for slowest in (own[first:] for first in reversed(range(len(own)))):
                values[slowest] -= max(values[slowest].sum() - _MOST_FEEDBACK, 0) / len(slowest)
        strengths = (np.array(STRENGTH_LIMITS) - USUAL_STRENGTH) / _STRENGTH_PER_GAIN
        memories = np.log(np.array(MEMORY_LIMITS) / USUAL_MEMORY_DAYS) / _LOG_MEMORY_PER_GAIN
        return np.append(values[:-2], values[-2:].clip(*np.transpose([strengths, memories]))) if self.storms else values

    def for_slopes(self) -> Self:
        """Without the stages of temperature alone, which take time and hardly change what a knob does."""
        if self.storms:
            return replace(self, stages=tuple(stage for stage in self.stages if "pr" in stage.changes))
        return self

    def turned(self, values: np.ndarray) -> Self:
        gains, stages = np.zeros_like(self.steering.gains), self.stages
        for knob, value in zip(self.knobs, values, strict=False):
            gains[knob.memory, knob.traits] = value
        if self.storms:
            strength = float(USUAL_STRENGTH + _STRENGTH_PER_GAIN * values[-2])
            storms = self.storms.tuned(strength, USUAL_MEMORY_DAYS * math.exp(_LOG_MEMORY_PER_GAIN * values[-1]))
            stages = tuple(storms if stage is self.storms else stage for stage in stages)
        return replace(self, steering=self.steering._replace(gains=gains), stages=stages)


def tune_steering(pilots: Pilots, stages: Stages) -> tuple[Steering, Stages]:
    """Round by round, weigh up the days that pilots draw too seldom, and turn the knobs toward the record's statistics.

    The pilots pass through the `stages`, which come back with the strength of storms that was found.
    """
    resampler, controls = pilots.resampler, _Controls.of(pilots, stages)
    pool, options = resampler.pool, resampler.options
    rainfall = RainfallTarget.of(pool)
    targets: list[RainfallTarget | FloodTarget | WetDayTarget] = [rainfall]
    if options.flood_tuning:
        targets += [FloodTarget.of(pool), WetDayTarget.of(pool)]
    leeway = controls.leeway(pool) if options.flood_tuning else np.full(controls.count, _LEEWAY)
    names = ["pr", "tas"] if options.flood_tuning and "tas" in pool.fields else ["pr"]
    values = np.zeros(controls.count)
    balance, mean_amount = Balance.of(resampler, np.ones(len(pool.usable))), pool.values("pr")[pool.usable].mean()

    def run_pilot(controls: _Controls, trial: np.ndarray, years: int, *name: int) -> tuple[np.ndarray, np.ndarray]:
        turned = controls.turned(trial)
        days, visits = pilots.run(turned.steering, years, *name)
        if not len(trial):
            return visits, np.empty(0)
        weather = weather_of(turned.stages, days, names, len(pool.record.sites))
        if options.flood_tuning and options.balance:
            # The weights will restore the mean, so neither its chance nor what a gain does to it may count.
            weather["pr"] *= np.float32(mean_amount / weather["pr"].mean(dtype=float))
        return visits, np.concatenate([target.misfit(weather, days.axis) for target in targets])

    for number, share in enumerate((1.0, *_SHARES)):
        fit_has_reached(0.35 + 0.04 * number if number else 0.2)
        results = list(on_threads(partial(run_pilot, controls, values, _ROUND_YEARS, number), range(_PILOTS_A_ROUND)))
        visits, misfit = (np.mean(parts, axis=0) for parts in zip(*results, strict=True))
        if options.balance:
            balance.correct(controls.steering.weights, visits, share)
        if len(values) and number == 0:
            slopes = _slopes(partial(run_pilot, controls.for_slopes()), controls, len(rainfall.persistence.left_out))
            # Where the rain lies hardly moves a flood of the whole area, so such a slope is chance.
            of_floods = slopes[len(rainfall.errors) :]
            of_floods[:, [n for n, knob in enumerate(controls.knobs) if knob.option == "pattern"]] = 0
            # So is one by which more persistence would make floods smaller.
            of_floods.clip(0, out=of_floods)
        elif len(values):
            weights = np.ones(len(misfit))
            if options.flood_tuning:
                weights[: len(rainfall.errors)] = rainfall.weights_for_floods(misfit[: len(rainfall.errors)])
            step = ridge_step(weights * misfit, weights[:, None] * slopes, values, leeway)
            values = values + share * step.clip(-_LONGEST_STEP, _LONGEST_STEP)
            if options.flood_tuning:
                values = controls.within_limits(values)
    turned = controls.turned(values)
    if options.balance and options.flood_tuning:
        _settle(pilots, turned.steering, balance)
    return turned.steering, turned.stages


def _settle(pilots: Pilots, steering: Steering, balance: Balance) -> None:
    """The weights lag behind the moving gains, and 1% too much rain is 2% too much flood."""
    for number, share in enumerate(_SETTLING_SHARES):
        names = [(len(_SHARES) + 1, number, part) for part in range(_PILOTS_A_ROUND)]
        visits = np.mean(list(on_threads(lambda name: pilots.run(steering, _SETTLING_YEARS, *name).visits, names)), 0)
        balance.correct(steering.weights, visits, share)
    if abs(excess := balance.excess(visits)) > _MOST_EXCESS:
        message = (
            f"the tuning did not settle: the mean precipitation of its last trial is off by {excess:+.0%}; "
            "check the series with `evaluate`, and try generator.slow_component = false"
        )
        warnings.warn(message, InputWarning, stacklevel=2)


def _slopes(run_pilot: PilotRun, controls: _Controls, record_years: int) -> np.ndarray:
    """Over (statistic, value), from two pilots for each value."""
    slopes, nudges, count = [], controls.nudges, controls.count
    if controls.knobs:
        trials = np.eye(len(nudges), count) * nudges[:, None]
        results = on_threads(
            lambda own: run_pilot(own[1], _SLOPE_YEARS, own[0])[1], enumerate(np.vstack([trials, -trials]))
        )
        up, down = np.split(np.array(list(results)), 2)
        # A slope that chance could explain would be turned ever further, to no effect.
        beyond_chance = np.abs(up - down) > 2 * np.sqrt(2 * record_years / _SLOPE_YEARS)
        slopes.append(np.where(beyond_chance, up - down, 0).T / (2 * nudges))
    for trial in _LEEWAY_WITH_FLOODS * np.eye(count)[len(nudges) :]:
        # The storms do not change which days are drawn, so with one stream for both pilots their chance cancels.
        up, down = on_threads(lambda own: run_pilot(own, _SLOPE_YEARS, 0, 0, 0)[1], (trial, -trial))
        slopes.append((up - down)[:, None] / (2 * _LEEWAY_WITH_FLOODS))
    return np.hstack(slopes)
