"""Maxima that level off in a long series. A GEV fitted to them hides that."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from evaluation.arrays import mean_of_known
from evaluation.comparison.matching import REGIONAL, Case, MatchedSeries
from evaluation.extremes.maxima.gumbel import counted_levels, gumbel_fit, ranked_by_site
from evaluation.seasons import WHOLE_YEAR

_LIGHTEST_SHAPE, _CHANCE = -0.15, 2e-4
_FEWEST_ON_TOP, _EQUAL = 4, 0.01


class Caps(NamedTuple):
    """`what` is capped, in a few words, and `sentences` give the evidence."""

    what: list[str]
    sentences: list[str]


def caps_of(matched: MatchedSeries) -> Caps:
    single_days = _at_single_days(matched)
    flat = [
        case
        for case in matched.cases
        if not (single_days and (case.scope, case.duration) == (REGIONAL, 1))
        and _lies_flat(_maxima(matched, case)[1], matched.record.observed_years)
    ]
    sentences = single_days + [_describe(matched, case) for case in flat]
    days = bool(single_days) or any((case.scope, case.duration) == (REGIONAL, 1) for case in flat)
    what = ["the wettest single days"] * days
    what += ["the largest areal totals"] * any(case.scope != REGIONAL for case in flat)
    what += ["the largest totals of several days"] * any(case.scope == REGIONAL and case.duration > 1 for case in flat)
    return Caps(what, sentences)


def _maxima(matched: MatchedSeries, case: Case) -> list[np.ndarray]:
    return [side.maxima(case.variable, case.duration, case.season) for side in (matched.record, matched.synthetic)]


def _lies_flat(maxima: np.ndarray, record_years: int) -> bool:
    """Whether the largest values lie closer together than even a light tail would put them."""
    usable = np.isfinite(maxima).mean(axis=0) > 0.5
    if len(maxima) < 10 * record_years or not usable.any():
        return False
    maxima = maxima if usable.all() else maxima[:, usable]
    scales, ranked = gumbel_fit(maxima)[1], ranked_by_site(np.where(np.isnan(maxima), 0, maxima)).T[::-1]
    # A high cap is reached by a few years only, but those are all equal.
    if np.mean(ranked[0] - ranked[2] < _EQUAL * scales) > 1 / 3:
        return True
    for rarity in (record_years, 2 * record_years, 4 * record_years, 8 * record_years):
        if (count := len(maxima) // rarity) >= _FEWEST_ON_TOP and (ranked[count] > 0).all():
            usual = scales.mean() * rarity**_LIGHTEST_SHAPE * gammaincinv(count, _CHANCE) / count
            if (ranked[:count] - ranked[count]).mean() < usual:
                return True
    return False


def _describe(matched: MatchedSeries, case: Case) -> str:
    record, synthetic = _maxima(matched, case)
    observed, made = (mean_of_known(np.fmax.reduce(own, axis=0)) for own in (record, synthetic))
    return (
        f"The {case} level off: the largest in {len(synthetic)} years is {made:.0f} mm, against {observed:.0f} mm in "
        f"{matched.record.observed_years} observed years. Their rare levels are too low."
    )


def _at_single_days(matched: MatchedSeries) -> list[str]:
    """Says so if the run's wettest days level off where the record ends, though the run is far longer."""
    record, synthetic = (side.maxima("pr", 1, WHOLE_YEAR) for side in (matched.record, matched.synthetic))
    years, scale = matched.record.observed_years, gumbel_fit(record)[1]
    kept = (scale > 0) & np.isfinite(synthetic).any(axis=0)
    if len(synthetic) < 10 * years or not kept.any():
        return []
    observed, made = (np.nanmax(maxima[:, kept], axis=0).mean() for maxima in (record, synthetic))
    # Under a Gumbel law, the least that rain does, the largest value grows by one scale for each factor e in length.
    rise = scale[kept].mean() * np.log(len(synthetic) / (2 * years))
    plateau = counted_levels(synthetic[:, kept], np.array([1 - 1 / (2 * years)])).mean()
    if made - plateau > 0.5 * rise or made > 1.25 * observed:
        return []
    return [
        f"Single days beyond the record. The wettest day in {len(synthetic)} years has {made:.0f} mm"
        f"{' (mean of the sites)' * (int(kept.sum()) > 1)}, against {observed:.0f} mm in {years} observed years; "
        f"a run this long should reach {plateau + rise:.0f} mm or more. "
        "Do not use this series for floods that one day's rain causes."
    ]
