"""From what a scenario asks to the numbers of its stage, by a trial run."""

from collections.abc import Sequence

import numpy as np

from weathergen.errors import InputError, suggestion
from weathergen.generator.scenario_settings import Scenario, Warming, by_month, numbered
from weathergen.generator.scenarios.trial import Trial, level_of, padded
from weathergen.generator.stages.rain_change import (
    Events,
    along_knots,
    ranked_with_dry_days,
    shares_in_events,
    with_wet_days,
)
from weathergen.generator.stages.scenario import RainChange, ScenarioStage, Shift, beside

ANCHOR_PERIOD = 30
"""The return period at which a duration gets its factor, if the durations' factors differ."""
_RAMPS = {"day": (0.0, 0.75), "areal day": (0.45, 0.95), "days": (0.65, 1.1)}
"""Where a total starts and ends to count as large, over the median of the season's maxima."""
_LEAST_OF_THE_YEAR, _SEASON_MONTHS = 0.6, np.arange(-2, 3)
_MOST_STEPS, _SETTLED, _WIDEST_LOG, _ROUNDS = 12, 1e-3, 3.0, 3


def solved(scenario: Scenario, trial: Trial, sites: Sequence[str]) -> ScenarioStage | None:
    """None if nothing is to change."""
    if scenario.extremes_per_degree is not None and not (scenario.states_warming or scenario.path):
        raise InputError("scenario: 'extremes_per_degree' needs a 'warming' or a 'path'")
    shift, rain = _shift(scenario, trial, sites), _rain_change(scenario, trial)
    return ScenarioStage(scenario, shift, rain) if shift or rain else None


def warming_of_sites(scenario: Scenario, sites: Sequence[str]) -> list[Warming]:
    found: dict[str, Warming] = {}
    for name, region in (scenario.regions or {}).items():
        for site in region.sites:
            if site not in sites or site in found:
                cause = "is in two regions" if site in found else f"is no site; {suggestion(site, sites)}"
                raise InputError(f"scenario.regions.{name}: '{site}' {cause}")
            found[site] = region
    return [found.get(site, scenario) for site in sites]


def _shift(scenario: Scenario, trial: Trial, sites: Sequence[str]) -> Shift | None:
    asked = warming_of_sites(scenario, sites)
    tables = [numbered(one.warming_quantiles) for one in asked]
    if not any(
        one.mean_warming.any() or np.any(list(table.values())) for one, table in zip(asked, tables, strict=True)
    ):
        return None
    if "tas" not in trial.weather:
        if scenario.extremes_per_degree is not None or scenario.path:
            return None
        raise InputError("the scenario has a warming, but the record has no temperature")
    percentiles = sorted({percentile for table in tables for percentile in table}) or [50.0]
    knots, heights, pet = *np.zeros((2, len(percentiles), 12, len(sites))), np.zeros((12, len(sites)))
    for site, table in enumerate(tables):
        for month, own in enumerate(np.transpose(list(table.values()))):
            heights[:, month, site] = np.interp(percentiles, list(table), own)
    means = np.transpose([one.mean_warming for one in asked])
    stated = np.array([one.warming is not None or not table for one, table in zip(asked, tables, strict=True)])
    for month, rows in enumerate(trial.rows):
        tas, months = trial.weather["tas"][rows], np.full(len(rows), month)
        knots[:, month] = np.percentile(tas, percentiles, axis=0) if len(percentiles) > 1 else 0
        heights[:, month] += stated * (means[month] - along_knots(tas, knots, heights, months).mean(axis=0))
        if "pet" in trial.weather:
            # As Oudin's formula has it, with a floor for months in which that gives next to nothing.
            warmer = tas + along_knots(tas, knots, heights, months)
            pet[month] = np.log(np.divide(*(np.maximum(own + 5, 0).mean(axis=0) + 0.5 for own in (warmer, tas))))
    return Shift(*(own.astype(np.float32) for own in (knots, heights, pet)))


def _rain_change(scenario: Scenario, trial: Trial) -> RainChange | None:
    factors, quantiles = scenario.extreme_factors, numbered(scenario.wet_quantiles)
    mean, wet = (1 + by_month(own) / 100 for own in (scenario.precipitation, scenario.wet_days))
    if (np.array([mean, wet, *factors.values(), *(1 + own for own in quantiles.values())]) == 1).all():
        return None
    shape, threshold = (1, 12, trial.weather["pr"].shape[1]), scenario.wet_threshold
    knots, heights = np.zeros(shape, np.float32), (np.log(mean)[:, None] + np.zeros(shape)).astype(np.float32)
    if not factors and not quantiles and scenario.wet_days is None:
        return RainChange([], knots, heights, None, threshold)
    free = np.ones(1, np.float32)
    if quantiles:
        knots, heights, free = _quantile_knots(trial, quantiles, wet, threshold)
        free *= scenario.precipitation is not None
    # Extremes that are not asked for follow the mean, or else the highest quantile.
    factors = factors or ({} if quantiles else {1: mean})
    events = [Events(days, _ramp(trial, days), np.log(own).astype(np.float32)) for days, own in factors.items()]
    rain = RainChange(events, knots, heights, np.full(shape[1:], threshold, np.float32), threshold)
    rain, alike = (
        _with_means(rain, trial, free, mean, wet),
        all((own == events[0].log_factor).all() for *_, own in events),
    )
    for _ in range(0 if alike else _ROUNDS):
        rain = _with_means(_with_durations(rain, trial, factors), trial, free, mean, wet)
    return rain


def _ramp(trial: Trial, days: int) -> np.ndarray:
    maxima = trial.monthly_maxima(days)
    seasons = np.median(maxima[:, (np.arange(12)[:, None] + _SEASON_MONTHS) % 12].max(axis=2), axis=0)
    usual = np.maximum(seasons, np.maximum(_LEAST_OF_THE_YEAR * np.median(maxima.max(axis=1), axis=0), 1e-3))
    ends = [_RAMPS["days" if days > 1 else "day"]] * (usual.shape[1] - 1) + [
        _RAMPS["days" if days > 1 else "areal day"]
    ]
    return (np.transpose(ends)[:, None] * usual).astype(np.float32)


def _quantile_knots(
    trial: Trial, quantiles: dict[float, np.ndarray], wet: np.ndarray, threshold: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Knots at the days that become the asked quantiles; and between them some that are free to make the mean."""
    asked, pr = np.array(list(quantiles)) / 100, trial.weather["pr"]
    places, logs = np.ones((2, len(asked), 12, pr.shape[1]))
    for month, site in np.ndindex(12, pr.shape[1]):
        amounts = pr[trial.rows[month], site]
        amounts = amounts[amounts >= threshold] if (amounts >= threshold).any() else np.array([threshold])
        # Fewer wet days move each quantile to a higher rank among today's.
        places[:, month, site] = np.quantile(amounts, np.clip(1 - (1 - asked) * wet[month], 0, 1))
        wanted = np.quantile(amounts, asked) * [1 + own[month] / 100 for own in quantiles.values()]
        logs[:, month, site] = np.log(wanted / places[:, month, site])
    knots, heights = (np.concatenate([own[:1], own]).repeat(2, axis=0)[1:-1] for own in (places, logs))
    knots[0] = places[0] / 3
    knots[2::2], heights[2::2] = (places[1:] + places[:-1]) / 2, (logs[1:] + logs[:-1]) / 2
    knots, heights = knots[: 2 * len(asked)], heights[: 2 * len(asked)]
    return knots.astype(np.float32), heights.astype(np.float32), np.resize(np.array([1, 0], np.float32), len(knots))


def _with_means(rain: RainChange, trial: Trial, free: np.ndarray, mean: np.ndarray, wet: np.ndarray) -> RainChange:
    """By month and site, the `free` knots move until the mean is met, with the cut that gives the wet days."""
    pr, reach, threshold = trial.weather["pr"], rain.reach, rain.threshold
    around, heights, cuts = padded(pr, reach), rain.heights.copy(), np.empty_like(rain.heights[0])
    shares, rest = shares_in_events(rain.events, around, trial.months)
    logs = rest * along_knots(pr, rain.knots, rain.heights, trial.months)
    logs += sum(share * one.log_factor[trial.months, None] for share, one in zip(shares, rain.events, strict=True))
    pull = rest * along_knots(pr, rain.knots, free[:, None, None] + 0 * heights, trial.months)
    everything = (pr, pr * np.exp(logs), pull, beside(around, reach))
    for month, rows in enumerate(trial.rows):
        before, start, own_pull, neighbours = (np.ascontiguousarray(own[rows].T) for own in everything)
        wanted, move = mean[month] * before.sum(axis=1, dtype=float), np.zeros((len(before), 1), np.float32)
        count = np.rint(wet[month] * (before >= threshold).sum(axis=1)).astype(int).clip(0, len(rows) - 1)
        for _ in range(_MOST_STEPS):
            amounts = start * np.exp(move * own_pull)
            ranked = ranked_with_dry_days(amounts, neighbours, threshold)
            cut = _cuts(ranked, count, threshold)
            changed = with_wet_days(amounts, ranked, cut.repeat(len(rows), axis=1), threshold)
            miss = wanted - changed.sum(axis=1, dtype=float)
            slope = np.einsum("sd,sd->s", amounts, own_pull)
            step = np.where(slope > 0, miss / np.maximum(slope, 1e-9), 0).clip(-1, 1).astype(np.float32)
            step = (move[:, 0] + step).clip(-_WIDEST_LOG, _WIDEST_LOG) - move[:, 0]
            if (np.abs(step) * slope <= _SETTLED * wanted).all():
                break
            move += step[:, None]
        heights[:, month], cuts[month] = heights[:, month] + free[:, None] * move[:, 0], cut[:, 0]
    return rain._replace(heights=heights, cuts=cuts)


def _cuts(ranked: np.ndarray, counts: np.ndarray, threshold: float) -> np.ndarray:
    """Over (site, 1): the value that so many days of `ranked` (site, day) reach."""
    ordered = np.sort(ranked, axis=1)[:, ::-1]
    found = ordered[np.arange(len(ordered)), np.maximum(counts - 1, 0)]
    return np.where(counts > 0, np.maximum(found, 1e-9), threshold).astype(np.float32)[:, None]


def _with_durations(rain: RainChange, trial: Trial, factors: dict[int, np.ndarray]) -> RainChange:
    """A long event holds short ones, so its other days must make up for those."""
    pr, events = trial.weather["pr"], rain.events[:1]
    now = trial.with_pr(rain.changed(padded(pr, rain.reach), trial.months))
    for one in rain.events[1:]:
        nudged = [own._replace(log_factor=own.log_factor + np.float32(0.1 * (own is one))) for own in rain.events]
        other = trial.with_pr(rain._replace(events=nudged).changed(padded(pr, rain.reach), trial.months))
        wanted = trial.with_pr(pr * factors[one.days].astype(np.float32)[trial.months, None])
        levels = [np.log(_site_level(own, one.days)) for own in (now, other, wanted)]
        step = 0.1 * (levels[2] - levels[0]) / max(levels[1] - levels[0], 0.01)
        limits = np.log(factors[one.days]) - 1, np.log(factors[one.days]) + 1
        events.append(one._replace(log_factor=np.clip(one.log_factor + step, *limits).astype(np.float32)))
    return rain._replace(events=events)


def _site_level(trial: Trial, days: int) -> float:
    return float(level_of(trial.monthly_maxima(days).max(axis=1), ANCHOR_PERIOD)[:-1].mean())
