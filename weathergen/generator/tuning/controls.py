"""What the tuning to floods turns, and how far."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from weathergen.generator.record.pool import Pool
from weathergen.generator.search.resampler import Resampler
from weathergen.generator.search.steered import Steering
from weathergen.generator.stages import Stages
from weathergen.generator.stages.storm_tail import (
    MEMORY_LIMITS,
    STRENGTH_LIMITS,
    USUAL_MEMORY_DAYS,
    USUAL_STRENGTH,
    StormTail,
)
from weathergen.generator.tuning.knobs import LONGEST_STEP, Knobs
from weathergen.generator.tuning.traits import DROUGHT, EXTENT, INTENSITY

_LEEWAY = 0.2
_DROUGHT_REACH = 2.0
"""Its gains act on dry weather alone, so they may be so many times as large."""
_MOST_FEEDBACK = 0.6
"""Of a trait's gains together. From about 0.8, a wet or a dry spell feeds itself and the run never leaves it."""
_LOCAL_SHARE = 0.15
"""Of the sites' variance, that their mean leaves unexplained. With less, patterns get less leeway."""
_STRENGTH_PER_GAIN, _LOG_MEMORY_PER_GAIN = 0.22, 2.5
"""The storms are turned like gains, in these units."""


@dataclass(frozen=True)
class Controls:
    """Their values are those of the `knobs`, and then the strength and the memory of the `storms`.

    Turning one by its `leeway` costs as much as a standard error of misfit.
    """

    knobs: Knobs
    stages: Stages
    storms: StormTail | None
    leeway: np.ndarray

    @classmethod
    def of(cls, resampler: Resampler, stages: Stages) -> Self:
        knobs, storms = Knobs.of(resampler), next((own for own in stages if isinstance(own, StormTail)), None)
        of_patterns = _leeway_of_patterns(resampler.pool)
        shares = [
            of_patterns if knob.option == "pattern" else _DROUGHT_REACH if knob.traits == DROUGHT else 1.0
            for knob in knobs.each
        ]
        return cls(knobs, stages, storms, _LEEWAY * np.array(shares + [1.0] * 2 * bool(storms)))

    def steering(self, values: np.ndarray) -> Steering:
        return self.knobs.turned(values[: len(self.knobs)])

    def turned_stages(self, values: np.ndarray) -> Stages:
        if not self.storms:
            return self.stages
        strength = float(USUAL_STRENGTH + _STRENGTH_PER_GAIN * values[-2])
        storms = self.storms.tuned(strength, USUAL_MEMORY_DAYS * math.exp(_LOG_MEMORY_PER_GAIN * values[-1]))
        return tuple(storms if stage is self.storms else stage for stage in self.stages)

    def step(self, values: np.ndarray, misfit: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """The short step that best cancels `misfit` (row), given `slopes` (row, value). Undefined rows are ignored.

        The limits are part of the problem. Cutting a step afterwards would leave the others making up for what it lost.
        """
        from scipy.optimize import lsq_linear  # slow to import, and a saved model needs no tuning

        known = np.isfinite(misfit) & np.isfinite(slopes).all(axis=1)
        limits = np.outer([-1, 1], LONGEST_STEP * np.maximum(self.leeway / _LEEWAY, 1))
        if self.storms:
            strengths = (np.array(STRENGTH_LIMITS) - USUAL_STRENGTH) / _STRENGTH_PER_GAIN
            memories = np.log(np.array(MEMORY_LIMITS) / USUAL_MEMORY_DAYS) / _LOG_MEMORY_PER_GAIN
            limits[:, -2:] = (np.column_stack([strengths, memories]) - values[-2:]).clip(-LONGEST_STEP, LONGEST_STEP)
        matrix = np.vstack([slopes[known], np.diag(1 / self.leeway)])
        return lsq_linear(matrix, -np.append(misfit[known], values / self.leeway), tuple(limits), "bvls").x

    def without_runaway(self, values: np.ndarray) -> np.ndarray:
        values = values.copy()
        for trait in (EXTENT, INTENSITY):
            own = [number for number, knob in enumerate(self.knobs.each) if knob.traits == trait]
            # A negative gain of a short memory does not hold back a long one.
            for slowest in (own[first:] for first in reversed(range(len(own)))):
                values[slowest] -= max(values[slowest].sum() - _MOST_FEEDBACK, 0) / len(slowest)
        return values


def _leeway_of_patterns(pool: Pool) -> float:
    """As a share of the usual one. Where sites are nearly alike, what patterns seem to do is mostly chance."""
    roots = np.sqrt(pool.fields["pr"].standardised[pool.usable])
    local = 1 - roots.mean(axis=1).var() / roots.var(axis=0).mean()
    return float(np.clip(local / _LOCAL_SHARE, 0.01, 1))
