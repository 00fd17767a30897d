"""The steering and the stages that the settings ask for, fitted to the record."""

import warnings
from functools import cache
from typing import NamedTuple, Self

from weathergen.core.pace import fit_has_reached
from weathergen.errors import InputWarning
from weathergen.generator.record.pool import Pool
from weathergen.generator.search.resampler import Resampler
from weathergen.generator.search.steered import Steering
from weathergen.generator.settings import REPAIRS, GeneratorOptions
from weathergen.generator.stages import Stages, fit_stages
from weathergen.generator.stages.stage import Fitting
from weathergen.generator.tuning.pilots import Pilots
from weathergen.generator.tuning.to_floods import tune_to_floods
from weathergen.generator.tuning.to_rainfall import tune_to_rainfall

_FEWEST_YEARS = 5
_ROUGH_YEARS, _FINAL_YEARS, _FINAL_YEARS_FOR_FLOODS = 100, 500, 1000
"""The chance of the last pilot stays in every series. Stored configurations rest on the shorter one."""


def without_repairs_if_short(options: GeneratorOptions, pool: Pool) -> GeneratorOptions:
    """The settings without their repairs, if the record is too short to tune them to."""
    years = len(pool.whole_years())
    if years >= _FEWEST_YEARS or not any(getattr(options, repair) for repair in REPAIRS):
        return options
    message = f"{years} whole years are too few to calibrate to, so the days are resampled without repairs"
    warnings.warn(message, InputWarning, stacklevel=3)
    return options.model_copy(update=dict.fromkeys(REPAIRS, False))


class Calibration(NamedTuple):
    """How days are drawn, and what is then done to them."""

    steering: Steering | None
    stages: Stages

    @classmethod
    def of(cls, resampler: Resampler) -> Self:
        """The stages are fitted roughly, the draw is tuned through them, and those of temperature are fitted again."""
        pilots, steering = Pilots(resampler), None
        settled: Stages = ()
        fit_has_reached(0.15)

        def fitting(years: int) -> Fitting:
            return Fitting(resampler.pool, resampler.options, cache(lambda: pilots.run(steering, years).days))

        if resampler.options.steered:
            tune = tune_to_floods if resampler.options.flood_tuning else tune_to_rainfall
            steering, rough = tune(pilots, fit_stages(fitting(_ROUGH_YEARS)._replace(rough=True)))
            settled = tuple(stage for stage in rough if "pr" in stage.changes)
        fit_has_reached(0.85)
        years = _FINAL_YEARS_FOR_FLOODS if resampler.options.flood_tuning else _FINAL_YEARS
        return cls(steering, fit_stages(fitting(years), settled))
