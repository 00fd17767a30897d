"""The compiled loops of the repairs: the weighted draw, and the memory of temperature."""

import math
from typing import NamedTuple

import numpy as np

from weathergen.generator.kernels import FeatureSpace, Forest, Scratch, kernel, nearest_days
from weathergen.generator.seasonal import DAYS_AHEAD
from weathergen.lanes import LANES, load, prefetch, repeated, store, sum_of, where_below

TRAITS = 8
"""They fit into the lanes."""
_BACKWARD_DAYS = 10
_LONGEST_COPY = 20
_DAMPING = np.array([1, 1e-9])
"""Of a day's chance, without and with a reason to avoid it. A table spares the walk a branch."""


class Steering(NamedTuple):
    """How a neighbour's chance departs from the kernel's.

    It is multiplied by the day's `weights`, and rises with the product of its `traits` and the run's pull.
    The pull is the sum of the run's fading means of the traits, times their `gains`.
    """

    weights: np.ndarray  # (day)
    traits: np.ndarray  # (day, TRAITS)
    gains: np.ndarray  # (memory, TRAITS)
    rates: np.ndarray  # (memory): the weight of the newest day in each fading mean


@kernel
def steered_walk(
    space: FeatureSpace,
    forest: Forest,
    rank_shares: np.ndarray,
    barred_days: int,
    positions: np.ndarray,
    uniforms: np.ndarray,
    driver: np.ndarray,
    sources: np.ndarray,
    scratch: Scratch,
    steering: Steering,
    means: np.ndarray,
    copied: np.ndarray,
    visits: np.ndarray,
) -> None:
    """As `kernels.walk`, with steering. `means` and `copied` carry the run's state.

    Unless `visits` is empty, each day's chance of being drawn is added to it.
    """
    memory, neighbours = len(sources) - len(positions), len(rank_shares)
    chances, days = scratch.chances, scratch.days
    for day in range(len(positions)):
        today = memory + day
        last = sources[today - 1]
        nearest_days(space, forest, neighbours, barred_days, positions[day], driver, sources, today, scratch)
        pull, newest = repeated(0), load(steering.traits, (last, 0), TRAITS)
        for fading in range(len(steering.rates)):
            mean = load(means, (fading, 0), TRAITS)
            mean += steering.rates[fading] * (newest - mean)
            store(means, (fading, 0), TRAITS, mean)
            pull += load(steering.gains, (fading, 0), TRAITS) * mean
        # The days just before a day resemble it, and stepping back to them would play one storm twice.
        total, last_avoided = 0.0, last + (copied[0] >= _LONGEST_COPY)
        for rank in range(neighbours):
            candidate = days[rank]
            tilt = sum_of(pull * load(steering.traits, (candidate, 0), TRAITS))
            # Like exp(tilt) where that is small, but no storm can make it explode.
            chance = rank_shares[rank] * steering.weights[np.uint64(candidate)] * (tilt + math.sqrt(1 + tilt * tilt))
            chances[rank] = chance * _DAMPING[int((candidate >= last - _BACKWARD_DAYS) & (candidate <= last_avoided))]
            total += chances[rank]
        left, drawn = uniforms[day, 0] * total, 0
        for rank in range(neighbours - 1):
            left -= chances[rank]
            drawn += left >= 0
        sources[today] = days[np.uint64(drawn)]
        copied[0] = 1 + copied[0] * (sources[today] == last + 1)
        if len(visits):
            for rank in range(neighbours):
                visits[np.uint64(days[rank])] += chances[rank] / total


@kernel
def remember_temperature(
    standardised: np.ndarray,
    offset: np.ndarray,
    scale: np.ndarray,
    coefficients: np.ndarray,
    rates: np.ndarray,
    sources: np.ndarray,
    positions: np.ndarray,
    state: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` (day, site) with temperatures that remember the run's own past.

    `coefficients` (6, site) are the shares that carry over of the misfits with the source's last two days, the gains
    of two fading means, a factor and a shift. `state` (4, site) holds the last two corrected values and those means.
    """
    for day in range(len(sources)):
        source, position = sources[day], positions[day]
        coming = sources[min(day + DAYS_AHEAD, len(sources) - 1)]
        for site in range(0, out.shape[1], LANES):
            for back in range(3):
                prefetch(standardised, (coming - back, site))
            left = out.shape[1] - site
            yesterday = load(state, (0, site), left)
            newer = yesterday - load(standardised, (source - 1, site), left)
            older = load(state, (1, site), left) - load(standardised, (max(source - 2, 0), site), left)
            # Just after a gap, the source has only one day behind it.
            older = where_below(older, np.inf, older, newer)
            corrected = load(standardised, (source, site), left) + load(coefficients, (0, site), left) * newer
            corrected += load(coefficients, (1, site), left) * older
            quick, slow = load(state, (2, site), left), load(state, (3, site), left)
            recalled = load(coefficients, (2, site), left) * quick + load(coefficients, (3, site), left) * slow
            value = load(coefficients, (4, site), left) * corrected + recalled
            store(state, (0, site), left, corrected)
            store(state, (1, site), left, yesterday)
            store(state, (2, site), left, quick + rates[0] * (value - quick))
            store(state, (3, site), left, slow + rates[1] * (value - slow))
            value = load(scale, (position, site), left) * (value + load(coefficients, (5, site), left))
            store(out, (day, site), left, load(offset, (position, site), left) + value)


@kernel
def yearly_extremes(
    pr: np.ndarray, edges: np.ndarray, days: int, wet: float, running: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (year, 3, site) with the largest `days`-day total, the longest dry spell and the number of spells."""
    sites = np.uint64(pr.shape[1])
    for year in range(len(edges) - 1):
        for site in range(sites):
            running[0, site] = running[1, site] = 0.0
        for day in range(edges[year], edges[year + 1]):
            full = day - days >= edges[year]
            leaving = day - days * full
            for site in range(sites):
                running[0, site] += pr[day, site] - full * pr[leaving, site]
                running[1, site] = (running[1, site] + 1) * (pr[day, site] < wet)
                out[year, 2, site] += running[1, site] == 1
            for kind in range(2):
                for site in range(sites):
                    now, most = running[kind, site], out[year, kind, site]
                    out[year, kind, site] = now if now > most else most
