"""Climates that the record could have come from, by a Bayesian bootstrap of its years."""

import numpy as np

from weathergen.core.dates import year_of
from weathergen.errors import InputError
from weathergen.generator.record.pool import Pool
from weathergen.generator.search.resampler import Resampler
from weathergen.generator.settings import GeneratorOptions
from weathergen.generator.stages import Stages
from weathergen.generator.stages.stage import Streams
from weathergen.generator.tuning.balance import Balance
from weathergen.generator.tuning.calibration import Calibration
from weathergen.generator.tuning.pilots import Pilots

_STREAM = 4
_PILOT_YEARS = 100
_SHARES = (0.8, 0.6, 0.4, 0.3)


def require_climates(options: GeneratorOptions) -> None:
    if not (options.balance and options.storms):
        raise InputError(
            "simulation.uncertainty needs generator.balance and generator.storms, or the members' range would lie "
            "below the true floods; fit preset 'calibrated', with no other setting, to five whole years or more"
        )


def drawn_climate(resampler: Resampler, calibration: Calibration, streams: Streams) -> Calibration:
    """Each observed year gets a random weight. Its days are drawn that much more often, and the stages follow."""
    assert calibration.steering
    steering, importance, rng = calibration.steering, _importance(resampler.pool, streams), streams(_STREAM, 0)
    weights, balance, pilots = steering.weights.copy(), Balance.of(resampler, importance), Pilots(resampler)
    for share in _SHARES:
        pilot = pilots.run(steering._replace(weights=weights * importance), _PILOT_YEARS, int(rng.integers(2**31)))
        balance.correct(weights, pilot.visits, share)
    return Calibration(
        steering._replace(weights=weights * importance), drawn_stages(resampler.pool, calibration.stages, streams)
    )


def drawn_stages(pool: Pool, stages: Stages, streams: Streams) -> Stages:
    """The stages of that climate. Any record of the same years gets the same weights from the same `streams`."""
    importance, rng = _importance(pool, streams), streams(_STREAM, 1)
    return tuple(stage.for_climate(pool, importance, rng) for stage in stages)


def _importance(pool: Pool, streams: Streams) -> np.ndarray:
    """Over (day), with a mean of 1."""
    years, year_of_day = np.unique(year_of(pool.record.axis.days, pool.record.axis.calendar), return_inverse=True)
    weights = np.array([streams(_STREAM, 2, year % 2**32).exponential() for year in years.tolist()])[year_of_day]
    return weights / weights[pool.usable].mean()
