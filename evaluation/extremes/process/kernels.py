"""The compiled likelihood of the point process (Tomassini & Jacob 2009, eqs 11 and 12), and its Markov chain.

A point holds the coefficients of log location for the regressors, then log dispersion and shape.
The integral over time is a weighted sum over nodes: the days themselves, or a coarse grid of trend and season.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from evaluation.compiled import compiled
from evaluation.extremes.likelihood import terms


class Sums(NamedTuple):
    """Terms of one site's likelihood: their `regressors` (regressor, term), `weights` and `values`."""

    regressors: np.ndarray
    weights: np.ndarray
    values: np.ndarray


@compiled()
def regressors_at(trend: np.ndarray, time: np.ndarray, step: float, harmonics: int) -> np.ndarray:
    """Over (regressor, term): ones, the `trend` unless it is empty, and a cosine and a sine for each harmonic.

    `time` rises evenly by `step`, so a turn follows from the one before.
    """
    first = 1 + (len(trend) > 0)
    found = np.empty((first + 2 * harmonics, len(time)))
    turn = onward = cmath.exp(2j * math.pi * step)
    for term in range(len(time)):
        found[first - 1, term], found[0, term] = trend[term] if len(trend) else 1.0, 1.0
        wave, turn = 1 + 0j, turn * onward if term % 1024 else cmath.exp(2j * math.pi * (time[term] % 1))
        for harmonic in range(harmonics):
            wave *= turn
            found[first + 2 * harmonic, term], found[first + 2 * harmonic + 1, term] = wave.real, wave.imag
    return found


@compiled()
def _log_locations(regressors: np.ndarray, point: np.ndarray) -> np.ndarray:
    found = np.zeros(regressors.shape[1])
    for i in range(len(regressors)):
        for term in range(len(found)):
            found[term] += point[i] * regressors[i, term]
    return found


@compiled(fastmath={"reassoc", "contract"})
def _summed(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> float:
    total = 0.0
    for term in range(len(first)):
        total += first[term] * second[term] * third[term]
    return total


@compiled(error_model="numpy")
def add_terms(
    sums: Sums, peaks: bool, point: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, work: np.ndarray
) -> float:
    """The cost of the `peaks`, or of the time without higher ones; infinite outside the support.

    Its derivatives are added to `gradient` and to the upper half of `hessian`. The first three rows of `work` (6, term)
    are left with each term's own by log location, log dispersion and shape.
    """
    size, count = sums.regressors.shape
    log_dispersion, shape, own = point[size], point[size + 1], 1.0 if peaks else 0.0
    sharpness, log_locations = math.exp(-log_dispersion), _log_locations(sums.regressors, point)
    total = by_g = by_s = by_gg = by_gs = by_ss = 0.0
    for term in range(count):
        weight, relative = sums.weights[term], sums.values[term] * math.exp(-log_locations[term]) * sharpness
        z = relative - sharpness
        if not 1 + shape * z > 0:
            # A threshold above the upper end point is never passed.
            if weight > 0 and (peaks or not shape < 0):
                return np.inf
            weight = z = relative = 0.0
        cost, d_z, d_s, d_zz, d_zs, d_ss = terms(z, shape, peaks, not peaks)
        total += weight * (own * (log_locations[term] + log_dispersion) + cost)
        work[0, term], work[1, term] = weight * (own - relative * d_z), weight * (own - z * d_z)
        work[2, term], work[3, term] = weight * d_s, weight * relative * (relative * d_zz + d_z)
        work[4, term], work[5, term] = weight * relative * (z * d_zz + d_z), -weight * relative * d_zs
        by_g, by_s = by_g + work[1, term], by_s + work[2, term]
        by_gg, by_gs, by_ss = by_gg + weight * z * (z * d_zz + d_z), by_gs - weight * z * d_zs, by_ss + weight * d_ss
    ones = sums.regressors[0]
    for i in range(size):
        gradient[i] += _summed(sums.regressors[i], ones, work[0])
        hessian[i, size] += _summed(sums.regressors[i], ones, work[4])
        hessian[i, size + 1] += _summed(sums.regressors[i], ones, work[5])
        for j in range(i, size):
            hessian[i, j] += _summed(sums.regressors[i], sums.regressors[j], work[3])
    gradient[size] += by_g
    gradient[size + 1] += by_s
    hessian[size, size] += by_gg
    hessian[size, size + 1] += by_gs
    hessian[size + 1, size + 1] += by_ss
    return total


@compiled()
def spread_over_nodes(weights: np.ndarray, across: np.ndarray, time: np.ndarray, knots: int, phases: int) -> np.ndarray:
    """The days' `weights` over (knot, phase), each shared between its four nearest nodes, which keeps their means.

    `across` places each day among the knots.
    """
    totals = np.zeros((knots + 1, phases + 1))
    for day in range(len(weights)):
        if weights[day]:
            around = (time[day] - math.floor(time[day])) * phases
            knot, phase = int(across[day]), min(int(around), phases - 1)
            up, on = weights[day] * (across[day] - knot), around - phase
            totals[knot, phase] += (weights[day] - up) * (1 - on)
            totals[knot, phase + 1] += (weights[day] - up) * on
            totals[knot + 1, phase] += up * (1 - on)
            totals[knot + 1, phase + 1] += up * on
    for knot in range(knots):
        totals[knot, 0] += totals[knot, phases]
    return totals[:knots, :phases].copy()


@compiled(error_model="numpy")
def _cost(sums: Sums, peaks: bool, point: np.ndarray) -> float:
    size, log_locations = len(sums.regressors), _log_locations(sums.regressors, point)
    sharpness, shape, total = math.exp(-point[size]), point[size + 1], 0.0
    for term, log_location in enumerate(log_locations):
        if not sums.weights[term]:
            continue
        z = (sums.values[term] * math.exp(-log_location) - 1) * sharpness
        if 1 + shape * z > 0:
            w = math.log(1 + shape * z) / shape if abs(shape) > 1e-8 else z
            total += sums.weights[term] * (log_location + point[size] + (1 + shape) * w if peaks else math.exp(-w))
        elif peaks or not shape < 0:
            return np.inf
    return total


@compiled(error_model="numpy")
def run_chain(
    peaks: Sums,
    time: Sums,
    start: np.ndarray,
    moves: np.ndarray,
    uniforms: np.ndarray,
    at_prior: np.ndarray,
    prior: tuple[float, float],
) -> np.ndarray:
    """Random-walk Metropolis-Hastings: the points (step, parameter) after each of the proposed `moves`.

    The prior is uniform in the location at one covariate, whose log is `at_prior` times the point, and in all else
    but the scale there; that is lognormal, and `prior` is the mean and the standard deviation of its log.
    """
    chain, point, density = np.empty(moves.shape), start.copy(), -np.inf
    for step in range(-1, len(moves)):
        trial = point + moves[step] if step >= 0 else point
        log_location = (at_prior * trial).sum()
        log_prior = log_location - 0.5 * ((log_location + trial[-2] - prior[0]) / prior[1]) ** 2
        trial_density = log_prior - _cost(peaks, True, trial) - _cost(time, False, trial)
        if step < 0 or math.log(uniforms[step]) < trial_density - density:
            point, density = trial, trial_density
        for i in range(len(point)):
            chain[max(step, 0), i] = point[i]
    return chain
