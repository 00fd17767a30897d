"""What a scenario asked, beside what it gives."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from evaluation.arrays import ratio
from evaluation.seasons import MONTHS
from weathergen.errors import listed
from weathergen.generator.scenario_settings import USUAL_DURATIONS, Scenario, by_month, numbered
from weathergen.generator.scenarios.solving import warming_of_sites
from weathergen.generator.scenarios.trial import Trial, level_of

_DRY_MONTH = 0.03
"""A month with less of the year's precipitation, or of its wet days, is not judged."""
_PERIODS, _FEWEST_EVENTS = (10, 100, 1000), 2


class Row(NamedTuple):
    """`asked` is NaN for a side effect. It is a miss if `realised` differs from it by more than the `tolerance`."""

    quantity: str
    part: str
    asked: float
    realised: float
    tolerance: float = np.nan
    units: str = "%"


def outcome(scenario: Scenario, before: Trial, after: Trial, sites: Sequence[str], side_effects: bool) -> pd.DataFrame:
    """From the same days without and with the scenario. All rows are means over the sites."""
    rows = list(_warming(scenario, before, after, sites)) if "tas" in before.weather else []
    rows += [*_means(scenario, before, after), *_wet_quantiles(scenario, before, after)]
    rows += _extremes(scenario, before, after, side_effects)
    rows += _side_effects(before, after) if side_effects else []
    table = pd.DataFrame(rows)
    return table.assign(missed=(table.realised - table.asked).abs() > table.tolerance).drop(columns="tolerance")


def misses(table: pd.DataFrame) -> list[str]:
    """A sentence for each quantity that is not met."""
    sentences = []
    for quantity, rows in table[table.missed].groupby("quantity", sort=False):
        worst = rows.loc[(rows.realised - rows.asked).abs().idxmax()]
        others = f"; also missed: {listed(rows.part[rows.part != worst.part])}" * (len(rows) > 1)
        sentences.append(
            f"the scenario's {quantity} is not met ({worst.part}): {worst.asked:+.1f}{worst.units} was asked, and it "
            f"gives {worst.realised:+.1f}{worst.units}{others}"
        )
    return sentences


def _percent(after: np.ndarray, before: np.ndarray, axis: int | None = None) -> np.ndarray:
    return 100 * (ratio(np.sum(after, axis), np.sum(before, axis)) - 1)


def _warming(scenario: Scenario, before: Trial, after: Trial, sites: Sequence[str]) -> Iterator[Row]:
    of_sites = warming_of_sites(scenario, sites)
    asked = np.mean([one.mean_warming for one in of_sites], axis=0)
    realised = before.monthly_means(after.weather["tas"] - before.weather["tas"]).mean(axis=1)
    # Quantiles alone ask for no mean.
    asked *= np.nan if any(one.warming is None and one.warming_quantiles for one in of_sites) else 1
    yield Row("warming", "year", asked.mean(), realised.mean(), 0.05, " K")
    for month in range(12) if np.ptp(asked) else ():
        yield Row("warming", MONTHS[month], asked[month], realised[month], 0.1, " K")
    tables = [numbered(one.warming_quantiles) if one.warming is None else {} for one in of_sites]
    for percentile in sorted({percentile for table in tables for percentile in table}):
        own = [site for site, table in enumerate(tables) if percentile in table]
        levels = [
            [np.percentile(one.weather["tas"][rows[:3000]][:, own], percentile, axis=0) for rows in before.rows]
            for one in (before, after)
        ]
        wanted = np.mean([tables[site][percentile] for site in own])
        yield Row("warming", f"percentile {percentile:g}", wanted, np.diff(levels, axis=0).mean(), 0.15, " K")


def _means(scenario: Scenario, before: Trial, after: Trial) -> Iterator[Row]:
    shaped = bool(scenario.extreme_factors or scenario.wet_quantiles or scenario.wet_days is not None)
    kinds = (
        ("mean precipitation", scenario.precipitation, bool(scenario.wet_quantiles), (0.5, 2), lambda pr: pr),
        ("number of wet days", scenario.wet_days, not shaped, (1, 2), lambda pr: pr >= scenario.wet_threshold),
    )
    for quantity, given, follows, (of_year, of_month), measure in kinds:
        old, new = (
            before.monthly_means(measure(one.weather["pr"])) * np.bincount(before.months)[:, None]
            for one in (before, after)
        )
        asked = by_month(given) * (np.nan if given is None and follows else 1)
        yield Row(
            quantity, "year", np.average(asked, weights=old.sum(axis=1) + 1e-9), float(_percent(new, old)), of_year
        )
        for month, realised in enumerate(_percent(new, old, 1)):
            judged = old[month].sum() > _DRY_MONTH * old.sum()
            yield Row(quantity, MONTHS[month], asked[month], realised, of_month if judged else np.nan)


def _wet_quantiles(scenario: Scenario, before: Trial, after: Trial) -> Iterator[Row]:
    quantiles = numbered(scenario.wet_quantiles)

    def of(trial: Trial, rows: np.ndarray) -> np.ndarray:
        wet = (own[own >= scenario.wet_threshold] for own in trial.weather["pr"][rows].T)
        return np.sum(
            [np.percentile(own, list(quantiles)) for own in wet if len(own)] or [np.zeros(len(quantiles))], axis=0
        )

    for month, rows in enumerate(before.rows if quantiles else ()):
        changes = 100 * (ratio(of(after, rows), of(before, rows)) - 1)
        for (percentile, asked), realised in zip(quantiles.items(), changes, strict=True):
            yield Row(f"percentile {percentile:g} of wet days", MONTHS[month], asked[month], realised, 3)


def _extremes(scenario: Scenario, before: Trial, after: Trial, side_effects: bool) -> Iterator[Row]:
    factors = scenario.extreme_factors
    for days in sorted({*factors, *USUAL_DURATIONS * side_effects}):
        old, new = (one.monthly_maxima(days) for one in (before, after))
        maxima = old.max(axis=1), new.max(axis=1), (old * factors.get(days, np.full(12, np.nan))[:, None]).max(axis=1)
        for period in (period for period in _PERIODS if period * _FEWEST_EVENTS <= len(old)):
            base, realised, asked = (level_of(own, period) for own in maxima)
            for scope, own, tolerance in (("at the sites", slice(-1), 1.5), ("of the areal mean", slice(-1, None), 3)):
                changes = (float(_percent(one[own], base[own])) for one in (asked, realised))
                yield Row(
                    f"change of {days}-day extremes",
                    f"{period}-year level {scope}",
                    next(changes),
                    next(changes),
                    tolerance,
                )
        if side_effects:
            yield Row(
                "side effects",
                f"mean annual {days}-day maximum",
                np.nan,
                float(_percent(maxima[1][:, :-1], maxima[0][:, :-1])),
            )


def _side_effects(before: Trial, after: Trial) -> Iterator[Row]:
    def annual(trial: Trial, name: str) -> np.ndarray:
        return np.add.reduceat(trial.weather[name], trial.axis.month_edges[:-1:12], dtype=float)

    def longest_dry_spells(trial: Trial) -> np.ndarray:
        days = np.arange(trial.axis.length, dtype=np.int32)[:, None]
        since = days - np.maximum.accumulate(np.where(trial.weather["pr"] >= 1, days, np.int32(-1)))
        return np.maximum.reduceat(since, trial.axis.month_edges[:-1:12])

    measures = {
        "standard deviation of annual totals": lambda trial: annual(trial, "pr").std(axis=0),
        "longest dry spell of a year": longest_dry_spells,
    }
    if "snowmelt" in before.weather:
        measures["annual snowmelt"] = lambda trial: annual(trial, "snowmelt")
        measures["mean annual 10-day maximum of melt"] = lambda trial: trial.monthly_maxima(10, "snowmelt")[
            ..., :-1
        ].max(axis=1)
    if "pet" in before.weather:
        measures["annual evapotranspiration"] = lambda trial: annual(trial, "pet")
    for words, measure in measures.items():
        yield Row("side effects", words, np.nan, float(_percent(measure(after), measure(before))))
