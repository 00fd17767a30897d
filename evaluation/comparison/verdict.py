"""The comparison in plain words: what is reproduced, what is not, and by how much."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from evaluation.comparison.copying import COPYING, REPLAY
from evaluation.comparison.curves import FEWEST_PIECES
from evaluation.comparison.extremes import ExtremesComparison
from evaluation.comparison.matching import Case, MatchedSeries
from evaluation.comparison.score import NOT_JUDGED, REPRODUCED, TOO_HIGH, TOO_LOW
from evaluation.comparison.scores.maxima import AREAL_MAXIMA, SITE_MAXIMA
from evaluation.extremes.maxima.gumbel import counted_levels, gumbel_fit
from evaluation.seasons import WHOLE_YEAR

JUDGED_PERIODS = (10, 100)
_CLEARLY_OFF, _MOST_FAILING = 3.0, 0.25
_SHORT_RECORD = 15
_MOST_LISTED = 8


@dataclass(frozen=True)
class Judgement:
    """One duration, season and scope. The figures are percentages of the record's level at `period` years."""

    verdict: str
    period: float = np.nan
    difference: float = np.nan
    low: float = np.nan
    high: float = np.nan


@dataclass(frozen=True)
class Verdict:
    tone: Literal["good", "care", "bad"]
    headline: str
    reproduced: list[str]
    not_reproduced: list[str]
    limits: list[str]
    cases: dict[Case, Judgement]


def verdict_of(matched: MatchedSeries, scorecard: pd.DataFrame, extremes: ExtremesComparison) -> Verdict:
    cases = {case: _judge(levels_of(extremes, case)) for case in matched.cases}
    judged = {case: found for case, found in cases.items() if found.verdict != NOT_JUDGED}
    failing = {case: found for case, found in judged.items() if found.verdict != REPRODUCED}
    scored = scorecard[scorecard.z.notna()]
    faults = scored[scored.verdict != REPRODUCED].sort_values("z", key=np.abs, ascending=False)
    copies = scorecard[(scorecard.group == COPYING) & (scorecard.verdict == TOO_HIGH)]
    ceiling = _ceiling(matched)

    not_reproduced = [
        f"The series copies the record: {row.statistic} is {row.synthetic:.2g}, above {row.limit:g}."
        for row in copies.itertuples()
    ]
    not_reproduced += _cut_short([_describe_case(case, found) for case, found in failing.items()], "the table below")
    not_reproduced += ceiling
    not_reproduced += _cut_short([_describe_score(row) for row in faults.itertuples()], "the scorecard")
    reproduced = []
    if len(judged) > len(failing):
        differences = [found.difference for case, found in judged.items() if case not in failing]
        reproduced.append(
            f"The 10- and 100-year precipitation levels, in {len(differences)} of {len(judged)} cases of duration, "
            "season and area. Their 100-year levels differ from the record's by "
            f"{min(differences):+.0f}% to {max(differences):+.0f}%."
        )
    for group, rows in scored.groupby("group", sort=False):
        if agreeing := int((rows.verdict == REPRODUCED).sum()):
            reproduced.append(
                f"{group}: {'all' if agreeing == len(rows) else f'{agreeing} of'} {len(rows)} statistics."
            )

    # One statistic in twenty is more than two errors off by chance.
    flawed = bool((faults.z.abs() > _CLEARLY_OFF).any() or len(faults) > 0.1 * len(scored) or len(copies))
    tone, headline = _headline(len(judged), len(failing), REPLAY in set(copies.statistic), bool(ceiling), flawed)
    maxima = scored[scored.group.isin([SITE_MAXIMA, AREAL_MAXIMA])].verdict != REPRODUCED
    if tone != "bad" and judged and maxima.mean() > _MOST_FAILING:
        tone, headline = (
            "care",
            (
                f"Use with care. Most return levels lie within the record's wide intervals, but {maxima.sum()} of "
                f"{len(maxima)} statistics of the maxima differ from the record's."
            ),
        )
    years = min(matched.record.observed_years, matched.synthetic.years)
    if tone != "bad" and judged and years < _SHORT_RECORD:
        tone, headline = (
            "care",
            f"Use with care. {years} years are too few to tell whether the extremes can be trusted.",
        )
    elif tone == "good" and len(judged) < len(cases):
        tone, headline = "care", "No difference from the record was found, but not every case could be tested."
    return Verdict(
        tone, headline, reproduced, not_reproduced, _limits(matched, judged, len(cases)) + _misfit(extremes), cases
    )


def levels_of(extremes: ExtremesComparison, case: Case) -> pd.DataFrame:
    table = extremes.return_levels
    return table[(table.scope == case.scope) & (table.season == case.season) & (table.duration == case.duration)]


def _judge(levels: pd.DataFrame) -> Judgement:
    """A level differs if it lies outside the record's interval and the record outside the range of the pieces."""
    rows = levels[levels.return_period.isin(JUDGED_PERIODS) & (levels.record > 0)].dropna(
        subset=["record_low", "synthetic"]
    )
    if rows.empty:
        return Judgement(NOT_JUDGED)
    gap = rows.synthetic - rows.record
    room_above = np.hypot(rows.record_high - rows.record, rows.synthetic - rows.synthetic_low)
    room_below = np.hypot(rows.record - rows.record_low, rows.synthetic_high - rows.synthetic)
    outside = (gap > room_above) | (-gap > room_below)
    outside &= ~rows.record.between(rows.pieces_low, rows.pieces_high)
    row = (
        (rows[outside] if outside.any() else rows)
        .sort_values(["return_period", "model"], ascending=[False, True])
        .iloc[0]
    )
    verdict = REPRODUCED if not outside.any() else TOO_LOW if row.synthetic < row.record else TOO_HIGH
    low, high = (100 * (bound / row.record - 1) for bound in (row.record_low, row.record_high))
    return Judgement(verdict, row.return_period, row.difference_percent, low, high)


def _ceiling(matched: MatchedSeries) -> list[str]:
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


def _headline(
    judged: int, failing: int, replay: bool, ceiling: bool, flawed: bool
) -> tuple[Literal["good", "care", "bad"], str]:
    if replay:
        return "bad", "This series replays observed years, so its agreement with the record proves nothing."
    if not judged:
        return "care", "The extremes could not be judged: the series have too few years or too little rain."
    if failing > judged * _MOST_FAILING:
        return "bad", f"Do not trust these extremes: they differ from the record's in {failing} of {judged} cases."
    agreement = "Up to the 100-year level, the extremes agree with the record"
    extremes = f"{agreement} in {judged - failing} of {judged} cases" if failing else agreement
    faults = ["the wettest single days are capped"] * ceiling + ["some other statistics differ"] * flawed
    if faults or failing:
        return "care", f"Use with care. {extremes}{', but ' + ' and '.join(faults) if faults else ''}."
    return "good", f"{extremes}, and so does the ordinary weather."


def _limits(matched: MatchedSeries, judged: dict[Case, Judgement], cases: int) -> list[str]:
    limits = []
    ranges = [(found.low, found.high) for found in judged.values() if found.period == max(JUDGED_PERIODS)]
    if ranges:
        low, high = np.median(ranges, axis=0)
        limits.append(
            f"The {matched.record.observed_years} observed years fix a 100-year level only to about "
            f"{-low:.0f}% below and {high:.0f}% above, "
            "and rarer ones less well. A smaller fault cannot be seen, and no length of run removes that uncertainty."
        )
    if matched.reference:
        first, last = matched.reference.period
        limits.append(
            f"The record's return levels are those of the climate of {first} to {last}, from a GEV with a trend in "
            f"{' and '.join(matched.reference.trends)}. The scorecard is of the record as it is."
        )
    if "source_date" in matched.synthetic.dataset:
        limits.append("The series was made from the record that judges it, so it shares that record's luck.")
    if matched.synthetic.years < FEWEST_PIECES * matched.record.years:
        limits.append(
            f"The synthetic series has only {matched.synthetic.years} years, so chance has a part in its figures too."
        )
    if len(judged) < cases:
        limits.append(
            f"No model could be fitted in {cases - len(judged)} of {cases} cases; the notes on the fits say why."
        )
    return limits


def _misfit(extremes: ExtremesComparison) -> list[str]:
    failing = extremes.goodness_of_fit.groupby(list(Case._fields)).fails.any()
    if not failing.mean() > _MOST_FAILING:
        return []
    return [
        f"The GEV fails its test at some site of the record in {failing.sum()} of {len(failing)} cases, where chance "
        "explains one in ten. Its levels, and so the comparison, are less sure there."
    ]


def _describe_case(case: Case, found: Judgement) -> str:
    return (
        f"{case}: the {found.period:g}-year level is {abs(found.difference):.0f}% {found.verdict}, "
        f"where the record allows {found.low:+.0f}% to {found.high:+.0f}%."
    )


def _describe_score(row: Any) -> str:
    digits = int(np.clip(1 - np.floor(np.log10(abs(row.difference))), 0, 4))
    units = f" {row.units}".replace("degC", "°C").rstrip()
    return (
        f"{row.group}, {row.statistic}: {row.verdict}, at {row.synthetic:.{digits}f}{units} against "
        f"{row.record:.{digits}f}{units} ({abs(row.z):.1f} standard errors)."
    )


def _cut_short(sentences: list[str], rest: str) -> list[str]:
    if len(sentences) <= _MOST_LISTED:
        return sentences
    return [*sentences[: _MOST_LISTED - 1], f"{len(sentences) - _MOST_LISTED + 1} more: see {rest}."]
