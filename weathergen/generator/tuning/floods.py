"""How far a pilot's mean floods and wettest spells lie from the record's, in the record's standard errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evaluation.arrays import jackknife, mean_of_known, ratio
from evaluation.compiled import kernel
from weathergen.core.dates import Axis
from weathergen.core.variables import Arrays
from weathergen.generator.record.pool import Pool
from weathergen.generator.stages.pareto import half_year_of
from weathergen.generator.targets import weighted_means
from weathergen.hydrology.snow import SnowOptions, run_snow

_DURATIONS = np.array([1, 2, 4, 10, 20])
_CATCHMENTS = np.array([[80.0, 1.0], [160.0, 3.0], [320.0, 10.0]])
"""From flashy to slow: the soil's capacity in mm, and the days that its runoff takes on average."""
_DEMAND_PER_DEGREE, _COLDEST_DEMAND = 0.11, -5.0
"""Potential evaporation in mm per degC above that temperature: Oudin's formula under mid-latitude radiation."""
_DEMAND_WITHOUT_TEMPERATURE = 0.7
"""As a share of the mean precipitation."""
_FIRST_FULLNESS = 0.6
"""Of the soils at the start. An empty soil would cost the record its first flood, and lower its mean."""
_MOST_MISSING_DAYS = 18
_WEIGHTS = (1.5, 1.0, 4.0)
"""Of the rows of a storm's second day, of rain and of floods. Those of rain are many and tell much the same."""
_LEAST_ERRORS = (0.01, 0.065, 0.065)
"""Shares. A wide area's maxima are known better than the draw can follow them without bending all else."""


@dataclass(frozen=True)
class FloodTarget:
    """The mean maxima of each half of the year and of the whole.

    They are of rain over several durations, at the sites and over the area, and of the flow that the area's rain and
    melt give in three made-up catchments.
    """

    demand: float
    """Evaporation in mm a day, for a record without temperature."""
    means: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, pool: Pool) -> Self:
        axis = pool.record.axis
        weather = {name: pool.values(name) for name in ("pr", "tas") if name in pool.fields}
        demand = _DEMAND_WITHOUT_TEMPERATURE * float(weather["pr"][pool.usable].mean())
        # A day that cannot be used neither fills nor empties the stores much, and a half with many is left out.
        filled: Arrays = {name: np.nan_to_num(values).astype(np.float32) for name, values in weather.items()}
        whole_years = slice(axis.month_edges[0], axis.month_edges[-1])
        missing = np.bincount(_blocks(axis)[whole_years], ~pool.usable[whole_years])
        maxima = _maxima(filled, axis, demand)
        maxima[missing.reshape(-1, 2) > _MOST_MISSING_DAYS] = np.nan
        maxima = _with_years(maxima)
        means = mean_of_known(maxima, axis=0)
        left_out = np.array([mean_of_known(np.delete(maxima, year, axis=0), axis=0) for year in range(len(maxima))])
        rows = _rows(left_out, means)
        errors = jackknife(rows[0], rows)[1]
        counts = [2, len(errors) - 2 - 3 * len(_CATCHMENTS), 3 * len(_CATCHMENTS)]
        return cls(demand, means, np.hypot(errors, np.repeat(_LEAST_ERRORS, counts)) / np.repeat(_WEIGHTS, counts))

    def misfits(self, weather: Arrays, axis: Axis, weights: np.ndarray) -> np.ndarray:
        """Over (sample, row), where the pilot's years have the `weights` (sample, year)."""
        means = weighted_means(weights, _with_years(_maxima(weather, axis, self.demand)))
        return ratio(_rows(means, self.means), self.errors)


def _blocks(axis: Axis) -> np.ndarray:
    """Each day's half-year, counted from the first whole year. January to March go with their own year's autumn."""
    years = np.searchsorted(axis.month_edges[::12], np.arange(axis.length), side="right") - 1
    return 2 * years + half_year_of(axis.positions)


def _maxima(weather: Arrays, axis: Axis, demand: float) -> np.ndarray:
    """Over (year, half, duration, column). The sites come first, then their mean, then the catchments' flows."""
    pr, sites = weather["pr"], weather["pr"].shape[1]
    water, demands = pr, np.full(len(pr), demand)
    if (tas := weather.get("tas")) is not None:
        melt, lying, rule = np.empty_like(pr), np.empty_like(pr), SnowOptions()
        run_snow(pr, tas, np.full(sites, rule.factor), np.full(sites, rule.threshold), np.zeros(sites), melt, lying)
        water = melt + pr * (tas >= rule.threshold)
        demands = _DEMAND_PER_DEGREE * np.maximum(_areal(tas) - _COLDEST_DEMAND, 0)
    flows = np.empty((len(pr), len(_CATCHMENTS)))
    stores = np.repeat([[_FIRST_FULLNESS], [0.0]], len(_CATCHMENTS), axis=1)
    _run_off(_areal(water), demands, stores, flows)
    values = np.concatenate([pr, _areal(pr)[:, None], flows], axis=1, dtype=np.float32)
    out = np.zeros((2 * len(axis.whole_years), len(_DURATIONS), values.shape[1]), dtype=np.float32)
    _largest_totals(values, _blocks(axis), np.zeros(out.shape[1:]), out)
    return out.reshape(-1, 2, *out.shape[1:]).astype(float)


def _areal(values: np.ndarray) -> np.ndarray:
    return np.einsum("ts->t", values).astype(float) / values.shape[1]


def _with_years(maxima: np.ndarray) -> np.ndarray:
    return np.concatenate([maxima, maxima.max(axis=1, keepdims=True)], axis=1)


def _rows(means: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Over (sample, row), from mean maxima (sample, season, duration, column), as log ratios to the `observed` ones.

    First what a second day adds, at the sites together and over the area; then the rain of both; then the floods.
    """
    logs, flows = np.log(ratio(np.where(means > 0, means, np.nan), observed)), len(_CATCHMENTS)
    rain = np.stack([mean_of_known(logs[..., : -flows - 1]), logs[..., -flows - 1]], axis=1)
    parts = (rain[..., -1, 1] - rain[..., -1, 0], rain, logs[..., 0, -flows:])
    return np.hstack([part.reshape(len(means), -1) for part in parts])


@kernel
def _run_off(water: np.ndarray, demands: np.ndarray, stores: np.ndarray, flows: np.ndarray) -> None:
    """Fill `flows` (day, catchment). A soil sheds the square of its fullness, into a linear reservoir."""
    for day in range(len(water)):
        for catchment in range(len(_CATCHMENTS)):
            capacity, delay = _CATCHMENTS[catchment, 0], _CATCHMENTS[catchment, 1]
            fullness, passing = stores[0, catchment], stores[1, catchment]
            soaked = min(water[day] * (1 - fullness * fullness), capacity * (1 - fullness))
            stores[0, catchment] = (fullness + soaked / capacity) * (1 - demands[day] / capacity)
            stores[1, catchment] = flows[day, catchment] = passing + (water[day] - soaked - passing) / (delay + 0.5)


@kernel
def _largest_totals(values: np.ndarray, blocks: np.ndarray, running: np.ndarray, out: np.ndarray) -> None:
    """Raise `out` (block, duration, column) to the totals of `values` (day, column) that end in each block."""
    for day in range(len(values)):
        if 0 <= blocks[day] < len(out):
            for number in range(len(_DURATIONS)):
                leaving = day - _DURATIONS[number]
                full = blocks[max(leaving, 0)] >= 0 and leaving >= 0
                today, gone, total, most = (
                    values[day],
                    values[max(leaving, 0)],
                    running[number],
                    out[blocks[day], number],
                )
                for column in range(len(today)):
                    total[column] += today[column] - full * gone[column]
                    most[column] = total[column] if total[column] > most[column] else most[column]
