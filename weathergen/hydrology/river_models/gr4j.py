"""The daily rainfall-runoff model GR4J. Equations are numbered as in Perrin, Michel and Andréassian (2003)."""

from functools import lru_cache
from typing import ClassVar

import numpy as np

from evaluation.compiled import kernel, part_of_kernel
from weathergen.hydrology.river_models.river_model import Parameter, RiverModel

THROUGH_THE_STORE = 0.9  # the share of the water that the routing store gets, as in the paper


class GR4J(RiverModel):
    """A soil, two unit hydrographs, and a routing store that exchanges water with the ground.

    x1 is the capacity of the soil, x2 the exchange, x3 the capacity of the routing store, and x4 the time base of the
    unit hydrographs. Their bounds are judgement: wide enough that a value at one is a sign of trouble. The usual
    capacities are those of 80% of the paper's catchments.
    """

    title = "GR4J"
    source = "Perrin, Michel and Andréassian 2003"
    parameters: ClassVar[tuple[Parameter, ...]] = (
        Parameter("x1", "mm", bounds=(10, 3000), allowed=(0.001, 20_000), decimals=0, usual=(100, 1200)),
        Parameter("x2", "mm a day", bounds=(-15, 10), allowed=(-50, 50)),
        Parameter("x3", "mm", bounds=(5, 1000), allowed=(0.001, 20_000), decimals=0, usual=(20, 300)),
        Parameter("x4", "days", bounds=(0.5, 15), allowed=(0.5, 20)),
    )

    def initial_stores(self) -> np.ndarray:
        """Give the soil at 30%, the routing store at half, and then the two unit hydrographs, which are empty."""
        lags = int(np.ceil(2 * self.values["x4"]))
        return np.concatenate([[0.3 * self.values["x1"], 0.5 * self.values["x3"]], np.zeros(2 * lags)])

    def runoff(self, water: np.ndarray, pet: np.ndarray, stores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Run the model over a block of days."""
        x1, x2, x3, x4 = self.values.values()
        return _run(x1, x2, x3, *unit_hydrographs(x4), water, pet, stores), stores


@lru_cache(maxsize=256)
def unit_hydrographs(time_base: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the share of a day's water that passes the quick and the slow unit hydrograph on each day (eqs 9 to 17)."""
    times = np.arange(np.ceil(2 * time_base) + 1) / time_base
    quick = np.minimum(times, 1) ** 2.5
    slow = np.where(times < 1, times**2.5 / 2, 1 - np.maximum(2 - times, 0) ** 2.5 / 2)
    return np.diff(quick), np.diff(slow)


@kernel
def _run(
    production_capacity: float,
    exchange: float,
    routing_capacity: float,
    quick_shares: np.ndarray,
    slow_shares: np.ndarray,
    water: np.ndarray,
    pet: np.ndarray,
    stores: np.ndarray,
) -> np.ndarray:
    """Give the runoff, and bring the `stores` up to date."""
    lags = len(quick_shares)
    production, routing = stores[0], stores[1]
    quick, slow = stores[2 : 2 + lags], stores[2 + lags :]  # views, so `stores` follows them
    runoff = np.empty(len(water))
    for day in range(len(water)):
        production, routed = through_the_soil(production, production_capacity, water[day] - pet[day])
        pass_on(quick, quick_shares, routed)
        pass_on(slow, slow_shares, routed)
        level = routing * (1 / routing_capacity)  # each day waits for the last, and dividing takes longer
        gained = exchange * level * level * level * np.sqrt(level)  # eq. 18
        filled = max(routing + THROUGH_THE_STORE * quick[0] + gained, 0.0)
        routing = after_draining(filled, 1 / routing_capacity)  # eq. 20
        runoff[day] = filled - routing + max((1 - THROUGH_THE_STORE) * slow[0] + gained, 0.0)
    stores[0], stores[1] = production, routing
    return runoff


@part_of_kernel()
def through_the_soil(content: float, capacity: float, net: float) -> tuple[float, float]:
    """Give the soil's content after a day of `net` supply, and the water that goes on to the river."""
    filled = content * (1 / capacity)
    tanh = 1 - 2 / (np.exp(abs(net) * (2 / capacity)) + 1)  # half the time of np.tanh
    if net > 0:  # eq. 3
        stored = capacity * (1 - filled * filled) * tanh / (1 + filled * tanh)
    else:  # eq. 4
        stored = -content * (2 - filled) * tanh / (1 + (1 - filled) * tanh)
    left = after_draining(content + stored, 4 / 9 / capacity)  # eq. 6
    return left, content + stored - left + (net - stored if net > 0 else 0.0)


@part_of_kernel(inline="always")
def pass_on(on_the_way: np.ndarray, shares: np.ndarray, water: float) -> None:
    """Move the water in a unit hydrograph on by a day, and add the day's own. What arrives today is then first."""
    for lag in range(len(shares) - 1):
        on_the_way[lag] = on_the_way[lag + 1] + shares[lag] * water
    on_the_way[-1] = shares[-1] * water


@part_of_kernel()
def after_draining(content: float, per_capacity: float) -> float:
    """Give what a store keeps over a day."""
    square = (content * per_capacity) ** 2
    return content / np.sqrt(np.sqrt(1 + square * square))
