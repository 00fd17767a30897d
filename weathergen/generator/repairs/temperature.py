"""Temperatures that remember the run's own past, where resampling alone forgets it at every jump."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evaluation.arrays import mean_of_known, ratio
from weathergen.dates import Axis
from weathergen.generator.pool import Field
from weathergen.generator.repairs.kernels import Steering, remember_temperature
from weathergen.generator.repairs.pilots import Pilots
from weathergen.generator.repairs.targets import Target, ridge_step

MEMORY_DAYS = (15, 200)
# In the order of the coefficients; the shift is not searched for, but set at the end.
_NEUTRAL = np.array([0.0, 0.0, 0.0, 0.0, 1.0, 0.0])
_LEEWAY = np.array([0.5, 0.3, 0.3, 0.4, 0.5])
_LOWEST, _HIGHEST = np.array([0.0, -0.5, -0.3, -0.3, 0.5]), np.array([1.2, 0.0, 0.6, 0.8, 1.3])
_STRONGEST_FEEDBACK = 0.85
_NUDGE, _ROUNDS, _YEARS, _SLOPE_YEARS = 0.03, 4, 500, 80


@dataclass(frozen=True)
class TemperatureMemory:
    """`coefficients` over (6, site), as `remember_temperature` takes them."""

    field: Field
    coefficients: np.ndarray

    @classmethod
    def tuned(cls, pilots: Pilots, steering: Steering | None) -> Self:
        """Site by site, on one pilot's days: the temperatures do not change which days are drawn."""
        pool, options = pilots.resampler.pool, pilots.resampler.options
        axis, sources, *_ = pilots.fly(steering, _YEARS)
        field, observed = pool.fields["tas"], pool.record.values["tas"]
        sites = observed.shape[1]
        target = Target.of(observed, pool.record.axis, np.ones((12, sites), dtype=bool))
        free = np.flatnonzero([options.residual_correction] * 2 + [options.slow_component] * 2 + [True])
        out, errors = np.empty((axis.length, sites), dtype=np.float32), target.site_errors

        def misfit(coefficients: np.ndarray, part: Axis = axis) -> np.ndarray:
            cls(field, coefficients).fill(
                out[: part.length], sources[: part.length], part.positions, np.zeros((4, sites))
            )
            return ratio(target.misfit(out[: part.length], part), errors).T

        coefficients = np.tile(_NEUTRAL[:, None], sites)
        coefficients[0] = 0.3 * options.residual_correction
        short, nudges = (
            Axis.of_years(axis.whole_years[0], _SLOPE_YEARS, axis.calendar),
            _NUDGE * np.eye(6)[free, :, None],
        )
        for _ in range(_ROUNDS):
            base = misfit(coefficients, short)
            slopes = np.stack([(misfit(coefficients + nudge, short) - base) / _NUDGE for nudge in nudges], axis=-1)
            step = ridge_step(misfit(coefficients), slopes, coefficients[free].T - _NEUTRAL[free], _LEEWAY[free])
            coefficients[free] = np.clip(coefficients[free].T + step.clip(-0.3, 0.3), _LOWEST[free], _HIGHEST[free]).T
            coefficients[0] = np.minimum(coefficients[0], _STRONGEST_FEEDBACK - coefficients[1])
            coefficients[2:4] *= _STRONGEST_FEEDBACK / np.maximum(coefficients[2:4].sum(axis=0), _STRONGEST_FEEDBACK)
        cls(field, coefficients).fill(out, sources, axis.positions, np.zeros((4, sites)))
        made = field.cycle.standardise(out, axis.positions).mean(axis=0)
        coefficients[5] = mean_of_known(field.standardised[pool.usable], axis=0) - made
        return cls(field, coefficients)

    def fill(self, out: np.ndarray, sources: np.ndarray, positions: np.ndarray, state: np.ndarray) -> None:
        """Write the temperatures (day, site) of these source days, carrying `state` (4, site) along."""
        cycle, rates = self.field.cycle, 1 / np.array(MEMORY_DAYS)
        remember_temperature(
            self.field.standardised, cycle.offset, cycle.scale, self.coefficients, rates, sources, positions, state, out
        )
