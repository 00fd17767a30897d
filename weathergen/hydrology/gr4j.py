"""The daily rainfall-runoff model GR4J (Perrin, Michel & Andréassian 2003). All water is in mm."""

from typing import NamedTuple

import numpy as np

from evaluation.compiled import kernel

_THROUGH_THE_STORE = 0.9
_FIRST_FILLING = (0.3, 0.5)


class Parameters(NamedTuple):
    """The paper's x1 to x4: in mm, mm a day, mm, and days."""

    production_capacity: float
    exchange: float
    routing_capacity: float
    time_base: float


def first_state(parameters: Parameters) -> np.ndarray:
    """The contents of the two stores, and then of each of the two unit hydrographs."""
    state = np.zeros(2 + 2 * int(np.ceil(2 * parameters.time_base)))
    state[:2] = np.multiply(_FIRST_FILLING, (parameters.production_capacity, parameters.routing_capacity))
    return state


def runoff(parameters: Parameters, water: np.ndarray, pet: np.ndarray, state: np.ndarray) -> np.ndarray:
    """For each day of `water` and `pet`, which have no gaps. The `state` is carried on."""
    flow, (quick, slow) = np.empty(len(water)), state[2:].reshape(2, -1)
    times = np.arange(len(quick) + 1) / parameters.time_base
    # Eqs 9 to 17: the shares that have passed by each day.
    passed = np.minimum(times, 1) ** 2.5, np.where(times < 1, times**2.5 / 2, 1 - np.maximum(2 - times, 0) ** 2.5 / 2)
    water, pet = (np.ascontiguousarray(one, dtype=np.float64) for one in (water, pet))
    _run(*map(float, parameters[:3]), *np.diff(passed), water, pet, state[:2], quick, slow, flow)
    return flow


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
    quick: np.ndarray,
    slow: np.ndarray,
    flow: np.ndarray,
) -> None:
    production, routing = stores[0], stores[1]
    for day in range(len(water)):
        net, filled = water[day] - pet[day], production / production_capacity
        # The hyperbolic tangent, by the exponential, which takes half the time.
        push = 1 - 2 / (np.exp(2 * abs(net) / production_capacity) + 1)
        if net > 0:  # eq. 3
            stored = production_capacity * (1 - filled * filled) * push / (1 + filled * push)
        else:  # eq. 4
            stored = -production * (2 - filled) * push / (1 + (1 - filled) * push)
        production += stored
        percolated = _drained(production, 4 / 9 / production_capacity)  # eq. 6
        production -= percolated
        routed = percolated + (net - stored if net > 0 else 0.0)
        for lag in range(len(quick) - 1):
            quick[lag] = quick[lag + 1] + quick_shares[lag] * routed
            slow[lag] = slow[lag + 1] + slow_shares[lag] * routed
        quick[-1], slow[-1] = quick_shares[-1] * routed, slow_shares[-1] * routed
        level = routing / routing_capacity
        gained = exchange * level * level * level * np.sqrt(level)  # eq. 18
        routing = max(routing + _THROUGH_THE_STORE * quick[0] + gained, 0.0)
        released = _drained(routing, 1 / routing_capacity)  # eq. 20
        routing -= released
        flow[day] = released + max((1 - _THROUGH_THE_STORE) * slow[0] + gained, 0.0)
    stores[0], stores[1] = production, routing


@kernel
def _drained(content: float, per_capacity: float) -> float:
    square = (content * per_capacity) ** 2
    return content * (1 - 1 / np.sqrt(np.sqrt(1 + square * square)))
