"""The compiled likelihood of the point process (Tomassini & Jacob 2009, eqs 11 and 12), and its Markov chain.

A point holds the coefficients of log location for the regressors, then log dispersion and shape.
The integral over time is a weighted sum over nodes: the days themselves, or a coarse grid of trend and season.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from evaluation.compiled import compiled
from evaluation.extremes.elementary import exp, log
from evaluation.extremes.likelihood import terms

_IN_CACHE = 256
# The licence to reorder sums lets these loops take several terms at once. So do unsigned indices.
_summing = compiled(error_model="numpy", fastmath={"reassoc", "contract"})


class Sums(NamedTuple):
    """Terms of one site's likelihood: their `regressors` (regressor, term), `weights` and `values`.

    The first regressor is all ones.
    """

    regressors: np.ndarray
    weights: np.ndarray
    values: np.ndarray


@_summing
def summary_of(values: np.ndarray, counts: np.ndarray) -> tuple[float, float, float, float]:
    """The least, the greatest, the mean and the standard deviation of the values whose counts are not 0."""
    least, greatest, total, squares, used = np.inf, -np.inf, 0.0, 0.0, 0
    for day in range(len(values)):
        if counts[day]:
            least, greatest = min(least, values[day]), max(greatest, values[day])
            total, used = total + values[day], used + 1
    mean = total / used
    for day in range(len(values)):
        squares += (values[day] - mean) ** 2 if counts[day] else 0.0
    return least, greatest, mean, math.sqrt(squares / used)


@compiled(error_model="numpy")
def regressors_at(
    trend: np.ndarray, centre: float, width: float, time: np.ndarray, step: float, harmonics: int
) -> np.ndarray:
    """Over (regressor, term): ones, the scaled `trend` unless it is empty, and a cosine and a sine for each harmonic.

    `time` rises evenly by `step`, so a turn follows from the one before.
    """
    first = 1 + (len(trend) > 0)
    found = np.empty((first + 2 * harmonics, len(time)))
    turn = onward = cmath.exp(2j * math.pi * step)
    for term in range(len(time)):
        found[first - 1, term], found[0, term] = (trend[term] - centre) / width if len(trend) else 1.0, 1.0
        wave, turn = 1 + 0j, turn * onward if term % 1024 else cmath.exp(2j * math.pi * (time[term] % 1))
        for harmonic in range(harmonics):
            wave *= turn
            found[first + 2 * harmonic, term], found[first + 2 * harmonic + 1, term] = wave.real, wave.imag
    return found


@compiled(forceinline=True, fastmath={"contract"})
def _fill_log_locations(regressors: np.ndarray, point: np.ndarray, first: int, count: int, out: np.ndarray) -> None:
    for term in range(np.uint64(count)):
        out[term] = point[0]
    for i in range(1, len(regressors)):
        coefficient = point[i]
        for term in range(np.uint64(count)):
            out[term] += coefficient * regressors[i, np.uint64(first) + term]


@_summing
def add_terms(
    sums: Sums, peaks: bool, point: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, scores: np.ndarray
) -> float:
    """The cost of the `peaks`, or of the time without higher ones; infinite outside the support.

    Its derivatives are added to `gradient` and `hessian`. Unless `scores` (3, term) is empty, it is left with
    each term's own by log location, log dispersion and shape.
    """
    regressors, weights, values = sums
    size, work = len(regressors), np.empty((8, _IN_CACHE))
    log_dispersion, shape, own = point[size], point[size + 1], 1.0 if peaks else 0.0
    sharpness, total, outside = math.exp(-log_dispersion), 0.0, 0
    by_g = by_s = by_gg = by_gs = by_ss = 0.0
    for first in range(0, len(weights), _IN_CACHE):
        base, count = np.uint64(first), np.uint64(min(_IN_CACHE, len(weights) - first))
        _fill_log_locations(regressors, point, base, count, work[6])
        for term in range(count):
            work[7, term] = values[base + term] * exp(-work[6, term]) * sharpness
        for term in range(count):
            weight, relative = weights[base + term], work[7, term]
            inside = 1 + shape * (relative - sharpness) > 0
            outside += (weight > 0) & (not inside)
            weight, relative, z = (weight, relative, relative - sharpness) if inside else (0.0, 0.0, 0.0)
            cost, d_z, d_s, d_zz, d_zs, d_ss = terms(z, shape, peaks, not peaks, True)
            total += weight * (own * (work[6, term] + log_dispersion) + cost)
            work[0, term], work[1, term] = weight * (own - relative * d_z), weight * (own - z * d_z)
            work[2, term], work[3, term] = weight * d_s, weight * relative * (relative * d_zz + d_z)
            work[4, term], work[5, term] = weight * relative * (z * d_zz + d_z), -weight * relative * d_zs
            by_g, by_s, by_ss = by_g + weight * (own - z * d_z), by_s + weight * d_s, by_ss + weight * d_ss
            by_gg, by_gs = by_gg + weight * z * (z * d_zz + d_z), by_gs - weight * z * d_zs
        for i in range(size):
            slope = with_g = with_s = 0.0
            for term in range(count):
                regressor = regressors[i, base + term]
                slope, work[6, term] = slope + regressor * work[0, term], regressor * work[3, term]
                with_g, with_s = with_g + regressor * work[4, term], with_s + regressor * work[5, term]
            gradient[i] += slope
            hessian[size, i] += with_g
            hessian[size + 1, i] += with_s
            for j in range(i + 1):
                product = 0.0
                for term in range(count):
                    product += regressors[j, base + term] * work[6, term]
                hessian[i, j] += product
        for row in range(len(scores)):
            for term in range(count):
                scores[row, base + term] = work[row, term]
    gradient[size] += by_g
    gradient[size + 1] += by_s
    hessian[size, size] += by_gg
    hessian[size + 1, size] += by_gs
    hessian[size + 1, size + 1] += by_ss
    for i in range(size + 2):
        for j in range(i):
            hessian[j, i] = hessian[i, j]
    # A threshold above the upper end point is never passed.
    return np.inf if outside and (peaks or not shape < 0) else total


@compiled()
def spread_over_nodes(
    weights: np.ndarray, trend: np.ndarray, low: float, high: float, time: np.ndarray, knots: int, phases: int
) -> np.ndarray:
    """The days' `weights` over (knot, phase), each shared between its four nearest nodes, which keeps their means.

    The knots divide the `trend` evenly from `low` to `high`.
    """
    per_unit = (knots - 1) / (high - low)
    totals = np.zeros((knots + 1, phases + 1))
    for day in range(len(weights)):
        if weights[day]:
            around = (time[day] - math.floor(time[day])) * phases
            across = min(max((trend[day] - low) * per_unit, 0.0), knots - 1)
            knot, phase = np.uint32(across), np.uint32(min(around, phases - 1))
            up, on = weights[day] * (across - knot), around - phase
            totals[knot, phase] += (weights[day] - up) * (1 - on)
            totals[knot, phase + 1] += (weights[day] - up) * on
            totals[knot + 1, phase] += up * (1 - on)
            totals[knot + 1, phase + 1] += up * on
    for row in range(knots):
        totals[row, 0] += totals[row, phases]
    return totals[:knots, :phases].copy()


@_summing
def _cost(sums: Sums, peaks: bool, point: np.ndarray) -> float:
    """What `add_terms` returns, without the derivatives."""
    regressors, weights, values = sums
    log_locations, log_dispersion, shape = np.empty(len(weights)), point[-2], point[-1]
    _fill_log_locations(regressors, point, np.uint64(0), np.uint64(len(weights)), log_locations)
    sharpness, total, outside = math.exp(-log_dispersion), 0.0, 0
    for term in range(len(weights)):
        z = (values[term] * exp(-log_locations[term]) - 1) * sharpness
        w = log(1 + shape * z) / shape if abs(shape) > 1e-8 else z
        cost = log_locations[term] + log_dispersion + (1 + shape) * w if peaks else exp(-w)
        counts, inside = weights[term] > 0, 1 + shape * z > 0
        total += weights[term] * cost if counts & inside else 0.0
        outside += counts & (not inside)
    return np.inf if outside and (peaks or not shape < 0) else total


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
