"""The compiled loops of the repairs: the weighted draw, and the memory of temperature."""

import math
from typing import NamedTuple

import numpy as np

from weathergen.generator.kernels import FeatureSpace, Forest, Scratch, kernel, nearest_days

TRAITS = 8
_BACKWARD_DAYS = 10
_LONGEST_COPY = 20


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
    pull, chances, days = scratch.pull, scratch.leaf_distances, scratch.shortlist
    for day in range(len(positions)):
        today = memory + day
        last = sources[today - 1]
        nearest_days(space, forest, neighbours, barred_days, positions[day], driver, sources, today, scratch)
        for trait in range(TRAITS):
            pull[trait] = 0.0
        for fading in range(len(steering.rates)):
            for trait in range(TRAITS):
                means[fading, trait] += steering.rates[fading] * (steering.traits[last, trait] - means[fading, trait])
                pull[trait] += steering.gains[fading, trait] * means[fading, trait]
        total = 0.0
        for rank in range(neighbours):
            candidate = np.uint64(days[rank])
            tilt = 0.0
            for trait in range(TRAITS):
                tilt += pull[trait] * steering.traits[candidate, trait]
            # Like exp(tilt) where that is small, but no storm can make it explode.
            chance = rank_shares[rank] * steering.weights[candidate] * (tilt + math.sqrt(1 + tilt * tilt))
            step = days[rank] - last
            # The days just before a day resemble it, and stepping back to them would play one storm twice.
            if -_BACKWARD_DAYS <= step <= 0 or (step == 1 and copied[0] >= _LONGEST_COPY):
                chance *= 1e-9
            chances[rank] = chance
            total += chance
        left, rank = uniforms[day, 0] * total, 0
        while rank < neighbours - 1 and left >= chances[rank]:
            left -= chances[rank]
            rank += 1
        sources[today] = days[rank]
        copied[0] = copied[0] + 1 if days[rank] == last + 1 else 1
        if len(visits):
            for rank in range(neighbours):
                visits[days[rank]] += chances[rank] / total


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
        source, position = np.uint64(sources[day]), np.uint64(positions[day])
        one_back, two_back = source - np.uint64(1), np.uint64(max(sources[day] - 2, 0))
        for site in range(np.uint64(out.shape[1])):
            newer, older = state[0, site] - standardised[one_back, site], state[1, site] - standardised[two_back, site]
            # Just after a gap, the source has only one day behind it.
            older = older if older == older else newer
            corrected = standardised[source, site] + coefficients[0, site] * newer + coefficients[1, site] * older
            slow = coefficients[2, site] * state[2, site] + coefficients[3, site] * state[3, site]
            value = coefficients[4, site] * corrected + slow
            state[0, site], state[1, site] = corrected, state[0, site]
            state[2, site] += rates[0] * (value - state[2, site])
            state[3, site] += rates[1] * (value - state[3, site])
            out[day, site] = offset[position, site] + scale[position, site] * (value + coefficients[5, site])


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
