"""The gains of the steering that a tuning turns, and the rounds in which it does so."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from evaluation.compiled import kernel
from weathergen.generator.search.resampler import Resampler
from weathergen.generator.search.steered import TRAITS, Steering
from weathergen.generator.tuning.traits import DROUGHT, EXTENT, INTENSITY, patterns_of, traits_of

MEMORY_DAYS = (1, 4, 20, 120)
PILOTS_A_ROUND = 2
SHARES = (1.0, 1.0, 0.8, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.17)
"""How much of each round's correction is taken. Falling shares average the pilots' noise away."""
LONGEST_STEP = 0.15


class Knob(NamedTuple):
    """One gain: of the fading mean number `memory` of some `traits`. It belongs to the repair `option`."""

    option: str
    memory: int
    traits: slice


@dataclass(frozen=True)
class Knobs:
    """Those that the settings and the record allow, with the `neutral` steering, whose weights the tuning changes."""

    neutral: Steering
    each: list[Knob]

    @classmethod
    def of(cls, resampler: Resampler) -> Self:
        options, rates = resampler.options, 1 / np.array(MEMORY_DAYS)
        traits, patterns = traits_of(resampler.pool, options.flood_tuning), patterns_of(options.flood_tuning)
        floors, (gains, centres) = np.full(TRAITS, -np.inf), np.zeros((2, len(rates), TRAITS))
        if options.flood_tuning:
            # Only dry weather counts, so that dry spells can grow longer while wet ones do not.
            floors[DROUGHT] = 0
            centres[:, DROUGHT.start] = [_mean_excess(traits[:, DROUGHT.start].copy(), rate) for rate in rates]
        knobs = [
            *(Knob("persistence", memory, own) for own in (EXTENT, INTENSITY) for memory in (0, 1)),
            *(Knob("pattern", memory, patterns) for memory in (0, 2)),
            Knob("slow_component", 2, EXTENT),
            Knob("slow_component", 2, INTENSITY),
            Knob("slow_component", 3, EXTENT),
            *(Knob("persistence", memory, DROUGHT) for memory in (1, 2) if options.flood_tuning),
        ]
        knobs = [knob for knob in knobs if getattr(options, knob.option) and traits[:, knob.traits].any()]
        return cls(Steering(np.ones(len(traits)), traits, gains, rates, floors, centres), knobs)

    def __len__(self) -> int:
        return len(self.each)

    def turned(self, values: np.ndarray) -> Steering:
        gains = np.zeros_like(self.neutral.gains)
        for knob, value in zip(self.each, values, strict=True):
            gains[knob.memory, knob.traits] = value
        return self.neutral._replace(gains=gains)


@kernel
def _mean_excess(trait: np.ndarray, rate: float) -> float:
    """By how much the fading mean of a `trait` (day) lies above zero, on average."""
    mean = total = 0.0
    for value in trait:
        mean += rate * (value - mean)
        total += max(mean, 0.0)
    return total / len(trait)
