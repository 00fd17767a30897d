"""Tuning the draw among the neighbours, so that every day gets its turn and precipitation its persistence."""

from typing import NamedTuple

import numpy as np

from evaluation.workers import on_threads
from weathergen.dates import YEAR
from weathergen.generator.repairs.kernels import TRAITS, Steering
from weathergen.generator.repairs.pilots import Pilots
from weathergen.generator.repairs.rainfall import RainfallTarget
from weathergen.generator.repairs.targets import ridge_step
from weathergen.generator.repairs.traits import EXTENT, INTENSITY, PATTERN, traits_of
from weathergen.generator.resampler import Resampler

MEMORY_DAYS = (1, 4, 20, 120)
_NUDGES = (0.12, 0.2, 0.25, 0.3)
_LEEWAY, _LONGEST_STEP = 0.25, 0.15
_WIDEST_WEIGHT = 10.0
_ROUND_YEARS, _SLOPE_YEARS = 125, 120
_PILOTS_A_ROUND = 2
_SHARES = (1.0, 1.0, 0.8, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.17)
"""How much of each round's correction is taken. Falling shares average the pilots' noise away."""


class _Knob(NamedTuple):
    """One gain: of the fading mean number `memory` of some `traits`. It belongs to the repair `option`."""

    option: str
    memory: int
    traits: slice


_KNOBS = (
    *(_Knob("persistence", memory, traits) for traits in (EXTENT, INTENSITY) for memory in (0, 1)),
    *(_Knob("pattern", memory, PATTERN) for memory in (0, 2)),
    _Knob("slow_component", 2, EXTENT),
    _Knob("slow_component", 2, INTENSITY),
    _Knob("slow_component", 3, EXTENT),
)


def tune_steering(pilots: Pilots, target: RainfallTarget | None) -> Steering:
    """Round by round, weigh up the days that pilots draw too seldom, and turn the gains toward the `target`."""
    resampler = pilots.resampler
    options, traits = resampler.options, traits_of(resampler.pool)
    steering = Steering(np.ones(len(traits)), traits, np.zeros((len(MEMORY_DAYS), TRAITS)), 1 / np.array(MEMORY_DAYS))
    knobs = [knob for knob in _KNOBS if target and getattr(options, knob.option) and traits[:, knob.traits].any()]
    gains, fair = np.zeros(len(knobs)), _fair_visits(resampler)

    def fly(trial: np.ndarray, years: int, *name: int) -> tuple[np.ndarray, np.ndarray]:
        pilot = pilots.fly(_with_gains(steering, knobs, trial), years, *name)
        return pilot.visits, target.misfit(pilot.axis, pilot.sources, pilot.rng) if target and knobs else np.empty(0)

    for number, share in enumerate((1.0, *_SHARES)):
        flown = list(on_threads(lambda part: fly(gains, _ROUND_YEARS, number, part), range(_PILOTS_A_ROUND)))  # noqa: B023
        visits, misfit = (np.mean(parts, axis=0) for parts in zip(*flown, strict=True))
        if options.balance:
            # The small constant keeps a day that a pilot happened to miss from a boundless weight.
            excess = (visits[resampler.candidates] + 0.5 * fair) / (1.5 * fair)
            weights = steering.weights[resampler.candidates] * excess ** (-1.5 * share)
            steering.weights[resampler.candidates] = weights.clip(1 / _WIDEST_WEIGHT, _WIDEST_WEIGHT)
        if target and knobs and number == 0:
            nudges = np.array([_NUDGES[knob.memory] for knob in knobs])
            trials = enumerate(np.vstack([np.diag(nudges), -np.diag(nudges)]))
            up, down = np.split(np.array(list(on_threads(lambda t: fly(t[1], _SLOPE_YEARS, t[0])[1], trials))), 2)
            # A slope that chance could explain would be turned ever further, to no effect.
            chance = 2 * np.sqrt(2 * len(target.persistence.left_out) / _SLOPE_YEARS)
            slopes = np.where(np.abs(up - down) > chance, up - down, 0).T / (2 * nudges)
        elif knobs:
            step = ridge_step(misfit, slopes, gains, np.full(len(knobs), _LEEWAY))
            gains += share * step.clip(-_LONGEST_STEP, _LONGEST_STEP)
    return _with_gains(steering, knobs, gains)


def _with_gains(steering: Steering, knobs: list[_Knob], values: np.ndarray) -> Steering:
    gains = np.zeros_like(steering.gains)
    for knob, value in zip(knobs, values, strict=True):
        gains[knob.memory, knob.traits] = value
    return steering._replace(gains=gains)


def _fair_visits(resampler: Resampler) -> np.ndarray:
    """How often a year should draw each candidate: every date shares itself equally among the days of its window."""
    positions, windows = resampler.pool.record.axis.positions[resampler.candidates], resampler.windows
    shares = sum(windows.holds(date, np.arange(YEAR)) / count for date, count in enumerate(windows.count(positions)))
    return np.asarray(shares)[positions]
