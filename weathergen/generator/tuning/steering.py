"""Tuning the draw among the neighbours, so that every day gets its turn and precipitation its persistence."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import hadamard

from evaluation.workers import on_threads
from weathergen.generator.stages import Stages
from weathergen.generator.stages.stage import weather_of
from weathergen.generator.stages.storm_tail import STRENGTH_LIMITS, USUAL_STRENGTH, StormTail
from weathergen.generator.steered import TRAITS, Steering
from weathergen.generator.targets import ridge_step
from weathergen.generator.tuning.balance import Balance
from weathergen.generator.tuning.floods import FloodTarget
from weathergen.generator.tuning.pilots import Pilots
from weathergen.generator.tuning.rainfall import RainfallTarget
from weathergen.generator.tuning.traits import DROUGHT, EXTENT, INTENSITY, patterns_of, traits_of

MEMORY_DAYS = (1, 4, 20, 120)
_NUDGES = (0.12, 0.2, 0.25, 0.3)
_LEEWAY, _LONGEST_STEP = 0.25, 0.15
_STRENGTH_PER_GAIN = 0.2
"""The strength of storms is turned like a gain, in these units."""
_ROUND_YEARS, _SLOPE_YEARS, _JOINT_SLOPE_YEARS, _STRENGTH_SLOPE_YEARS = 125, 120, 45, 200
_PILOTS_A_ROUND = 2
_SHARES = (1.0, 1.0, 0.8, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.17)
"""How much of each round's correction is taken. Falling shares average the pilots' noise away."""
_SETTLING_SHARES, _SETTLING_YEARS = (0.7, 0.45, 0.3), 300

Flight = Callable[..., tuple[np.ndarray, np.ndarray]]
"""From the knobs' values, the years and a stream's name, to a pilot's visits and its misfit."""


class _Knob(NamedTuple):
    """One gain: of the fading mean number `memory` of some `traits`. It belongs to the repair `option`."""

    option: str
    memory: int
    traits: slice


@dataclass(frozen=True)
class _Controls:
    """What the tuning turns: the `knobs` of the steering and, as a last value, the strength of the `storms`."""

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
        knobs = [
            *(_Knob("persistence", memory, own) for own in (EXTENT, INTENSITY) for memory in (0, 1)),
            *(_Knob("pattern", memory, patterns) for memory in (0, 2)),
            _Knob("slow_component", 2, EXTENT),
            _Knob("slow_component", 2, INTENSITY),
            _Knob("slow_component", 3, EXTENT),
            *(_Knob("persistence", memory, DROUGHT) for memory in (1, 2) if options.flood_tuning),
        ]
        knobs = [knob for knob in knobs if getattr(options, knob.option) and traits[:, knob.traits].any()]
        storms = next((own for own in stages if isinstance(own, StormTail) and options.flood_tuning), None)
        return cls(steering, knobs, stages, storms)

    @property
    def nudges(self) -> np.ndarray:
        return np.array([_NUDGES[knob.memory] for knob in self.knobs])

    def within_limits(self, values: np.ndarray) -> np.ndarray:
        limits = (np.array(STRENGTH_LIMITS) - USUAL_STRENGTH) / _STRENGTH_PER_GAIN
        return np.append(values[:-1], values[-1].clip(*limits)) if self.storms else values

    def turned(self, values: np.ndarray) -> Self:
        gains, stages = np.zeros_like(self.steering.gains), self.stages
        for knob, value in zip(self.knobs, values, strict=False):
            gains[knob.memory, knob.traits] = value
        if self.storms:
            storms = self.storms.with_strength(float(USUAL_STRENGTH + _STRENGTH_PER_GAIN * values[-1]))
            stages = tuple(storms if stage is self.storms else stage for stage in stages)
        return replace(self, steering=self.steering._replace(gains=gains), stages=stages)


def tune_steering(pilots: Pilots, stages: Stages) -> tuple[Steering, Stages]:
    """Round by round, weigh up the days that pilots draw too seldom, and turn the knobs toward the record's statistics.

    The pilots pass through the `stages`, which come back with the strength of storms that was found.
    """
    resampler, controls = pilots.resampler, _Controls.of(pilots, stages)
    pool, options = resampler.pool, resampler.options
    rainfall = RainfallTarget.of(pool)
    targets: list[RainfallTarget | FloodTarget] = [rainfall, *([FloodTarget.of(pool)] if options.flood_tuning else [])]
    names = ["pr", "tas"] if options.flood_tuning and "tas" in pool.fields else ["pr"]
    values = np.zeros(len(controls.knobs) + bool(controls.storms))
    balance = Balance.of(resampler, np.ones(len(pool.usable)))

    def fly(trial: np.ndarray, years: int, *name: int) -> tuple[np.ndarray, np.ndarray]:
        turned = controls.turned(trial)
        days, visits = pilots.fly(turned.steering, years, *name)
        if not len(trial):
            return visits, np.empty(0)
        weather = weather_of(turned.stages, days, names, len(pool.record.sites))
        return visits, np.concatenate([target.misfit(weather, days.axis) for target in targets])

    for number, share in enumerate((1.0, *_SHARES)):
        flown = list(on_threads(lambda part: fly(values, _ROUND_YEARS, number, part), range(_PILOTS_A_ROUND)))  # noqa: B023
        visits, misfit = (np.mean(parts, axis=0) for parts in zip(*flown, strict=True))
        if options.balance:
            balance.correct(controls.steering.weights, visits, share)
        if len(values) and number == 0:
            slopes = _slopes(fly, controls, options.flood_tuning, len(rainfall.persistence.left_out))
        elif len(values):
            step = ridge_step(misfit, slopes, values, np.full(len(values), _LEEWAY))
            values = controls.within_limits(values + share * step.clip(-_LONGEST_STEP, _LONGEST_STEP))
    turned = controls.turned(values)
    if options.balance and options.flood_tuning:
        _settle(pilots, turned.steering, balance)
    return turned.steering, turned.stages


def _settle(pilots: Pilots, steering: Steering, balance: Balance) -> None:
    """The weights lag behind the moving gains, and 1% too much rain is 2% too much flood."""
    for number, share in enumerate(_SETTLING_SHARES):
        names = [(len(_SHARES) + 1, number, part) for part in range(_PILOTS_A_ROUND)]
        visits = list(on_threads(lambda name: pilots.fly(steering, _SETTLING_YEARS, *name).visits, names))
        balance.correct(steering.weights, np.mean(visits, axis=0), share)


def _slopes(fly: Flight, controls: _Controls, jointly: bool, record_years: int) -> np.ndarray:
    """Over (statistic, value)."""
    slopes, strength = [], np.zeros(int(bool(controls.storms)))
    if controls.knobs:
        find = _joint_slopes if jointly else _single_slopes
        slopes.append(find(lambda gains, *rest: fly(np.append(gains, strength), *rest), controls.nudges, record_years))
    if controls.storms:
        # The strength does not change which days are drawn, so with one stream for both pilots their chance cancels.
        trials = [np.append(np.zeros(len(controls.knobs)), side * _LEEWAY) for side in (1, -1)]
        up, down = on_threads(lambda trial: fly(trial, _STRENGTH_SLOPE_YEARS, 0, 0, 0)[1], trials)
        slopes.append((up - down)[:, None] / (2 * _LEEWAY))
    return np.hstack(slopes)


def _single_slopes(fly: Flight, nudges: np.ndarray, record_years: int) -> np.ndarray:
    """Over (statistic, knob), from two pilots for each knob."""
    up, down = _both_ways(fly, np.diag(nudges), _SLOPE_YEARS)
    return _beyond_chance(up - down, np.sqrt(2 * record_years / _SLOPE_YEARS)).T / (2 * nudges)


def _joint_slopes(fly: Flight, nudges: np.ndarray, record_years: int) -> np.ndarray:
    """The same from pilots that each turn all knobs, in an orthogonal design. Floods are too noisy for fewer years."""
    signs, nudges = hadamard(2 ** len(nudges).bit_length())[:, 1 : len(nudges) + 1], nudges / 2
    up, down = _both_ways(fly, signs * nudges, _JOINT_SLOPE_YEARS)
    effects = np.einsum("pk,ps->ks", signs, up - down) / len(signs)
    return _beyond_chance(effects, np.sqrt(record_years / (2 * _JOINT_SLOPE_YEARS * len(signs)))).T / (2 * nudges)


def _both_ways(fly: Flight, trials: np.ndarray, years: int) -> list[np.ndarray]:
    misfits = on_threads(lambda trial: fly(trial[1], years, trial[0])[1], enumerate(np.vstack([trials, -trials])))
    return np.split(np.array(list(misfits)), 2)


def _beyond_chance(effects: np.ndarray, error: float) -> np.ndarray:
    """A slope that chance could explain would be turned ever further, to no effect."""
    return np.where(np.abs(effects) > 2 * error, effects, 0)
