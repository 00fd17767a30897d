"""The repairs that the settings ask for, tuned to the record."""

import warnings
from dataclasses import dataclass
from typing import Self

from weathergen.errors import InputWarning
from weathergen.generator.pool import Pool
from weathergen.generator.repairs.kernels import Steering
from weathergen.generator.repairs.pilots import Pilots
from weathergen.generator.repairs.rainfall import RainfallTarget
from weathergen.generator.repairs.steering import tune_steering
from weathergen.generator.repairs.tail import Tail
from weathergen.generator.repairs.temperature import TemperatureMemory
from weathergen.generator.resampler import Resampler
from weathergen.generator.settings import REPAIRS, GeneratorOptions

_FEWEST_YEARS = 5


def affordable(options: GeneratorOptions, pool: Pool) -> GeneratorOptions:
    """The settings without their repairs, if the record is too short to tune them to."""
    years = len(pool.whole_years())
    if years >= _FEWEST_YEARS or not any(getattr(options, repair) for repair in REPAIRS):
        return options
    message = f"{years} whole years are too few to calibrate to, so the days are resampled without repairs"
    warnings.warn(message, InputWarning, stacklevel=3)
    return options.model_copy(update=dict.fromkeys(REPAIRS, False))


@dataclass(frozen=True)
class Repairs:
    steering: Steering | None = None
    temperature: TemperatureMemory | None = None
    tail: Tail | None = None

    @classmethod
    def tuned(cls, resampler: Resampler, *, temperature: bool = True) -> Self:
        """Without `temperature` they give the same precipitation sooner."""
        options, pool, pilots = resampler.options, resampler.pool, Pilots(resampler)
        if not any(getattr(options, repair) for repair in REPAIRS):
            return cls()
        tail = Tail.of(pool) if options.tail else None
        steering = tune_steering(pilots, RainfallTarget.of(pool, tail)) if options.steered else None
        remembering = temperature and "tas" in pool.fields and (options.residual_correction or options.slow_component)
        return cls(steering, TemperatureMemory.tuned(pilots, steering) if remembering else None, tail)

    def at_sites(self, sites: slice) -> "Repairs":
        memory = self.temperature
        temperature = memory and TemperatureMemory(memory.field.at_sites(sites), memory.coefficients[:, sites].copy())
        return Repairs(self.steering, temperature, self.tail and self.tail.at_sites(sites))
