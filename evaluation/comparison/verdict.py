"""The comparison in plain words: what is reproduced, what is not, and by how much."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from evaluation.comparison.agreement import SIGNIFICANT, Scores
from evaluation.comparison.caps import caps_of
from evaluation.comparison.copying import COPYING, REPLAY
from evaluation.comparison.curves import FEWEST_PIECES
from evaluation.comparison.extremes import ExtremesComparison, levels_of
from evaluation.comparison.fits import GEV, POT
from evaluation.comparison.integrity import SeriesFaults
from evaluation.comparison.matching import CASE_KEY, Case, MatchedSeries
from evaluation.comparison.score import NOT_JUDGED, REPRODUCED, TOO_HIGH, TOO_LOW

Tone = Literal["good", "care", "bad"]
JUDGED_PERIODS = (10, 100)
_CLEARLY_OFF, _MOST_FAILING = 3.0, 0.25
SHORT_RECORD = 15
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
    """`p_value` is that of the test of agreement, and NaN if it could not be made. `catchments` has each one's own."""

    tone: Tone
    headline: str
    p_value: float
    reproduced: list[str]
    not_reproduced: list[str]
    limits: list[str]
    cases: dict[Case, Judgement]
    catchments: dict[str, float]


def verdict_of(
    matched: MatchedSeries,
    scorecard: pd.DataFrame,
    extremes: ExtremesComparison,
    trends: Sequence[str],
    damage: SeriesFaults,
    seed: int,
) -> Verdict:
    """`trends` are those of the record, in words."""
    cases = {case: _judge(extremes, case) for case in matched.cases}
    judged = {case: found for case, found in cases.items() if found.verdict != NOT_JUDGED}
    failing = {case: found for case, found in judged.items() if found.verdict != REPRODUCED}
    scores = Scores.of(matched, list(judged), extremes._at_reference, seed)
    enough = 2 * len(scores.by_case) >= len(cases)
    p_value = scores.p_value(list(scores.by_case)) if enough else np.nan
    catchments = {
        name: scores.p_value(own) if (own := [case for case in scores.by_case if case.catchment == name]) else np.nan
        for name in matched.catchments
    }
    scored = scorecard[scorecard.z.notna()]
    faults = scored[scored.verdict != REPRODUCED].sort_values("z", key=np.abs, ascending=False)
    copies = scorecard[(scorecard.group == COPYING) & (scorecard.verdict == TOO_HIGH)]
    caps = caps_of(matched)

    # One statistic in twenty is more than two errors off by chance, and so is one catchment in twenty.
    flawed = (faults.z.abs() > _CLEARLY_OFF).any() or len(faults) > 0.1 * len(scored) or len(copies)
    odd = [name for name, own in catchments.items() if own <= SIGNIFICANT / len(catchments)]
    years = min(matched.record.observed_years, matched.synthetic.years)
    doubts = {
        f"{years} years are too few to tell whether they can be trusted": years < SHORT_RECORD,
        f"{' and '.join(caps.what)} are capped": caps.what,
        "the record has a trend that the series lacks": trends,
        "the series has gaps": damage.sentences,
        f"they differ in {', '.join(odd)}": odd,
        f"return levels differ in {len(failing)} of {len(judged)} cases": failing,
        "some other statistics differ": flawed,
        "not every case could be tested": len(cases) - len(scores.by_case) > _MOST_FAILING * len(cases),
    }
    tone: Tone = "bad"
    if damage.grave:
        headline = f"Do not trust these extremes. {damage.sentences[0]}"
    elif REPLAY in set(copies.statistic):
        headline = "This series replays observed years, so its agreement with the record proves nothing."
    elif not enough:
        tone, headline = "care", f"The extremes cannot be judged: {_obstacle(extremes)}."
    elif p_value <= SIGNIFICANT:
        headline = f"Do not trust these extremes: {difference_in(scores.table())}, beyond chance ({p_text(p_value)})."
    elif raised := [words for words, holds in doubts.items() if holds]:
        tone, headline = "care", f"Use with care. The maxima pass the test against the record, but {'; '.join(raised)}."
    else:
        tone = "good"
        headline = "Up to the 100-year level, the extremes agree with the record, and so does the ordinary weather."

    not_reproduced = [*damage.sentences, *_cut_short(caps.sentences, "the plots")]
    not_reproduced += [
        f"The series copies the record: {row.statistic} is {row.synthetic:.2g}, above {row.limit:g}."
        for row in copies.itertuples()
    ]
    if p_value <= SIGNIFICANT:
        not_reproduced.append(f"The maxima as a whole: {difference_in(scores.table())}.")
    if trends:
        not_reproduced.append(
            f"The record's trend: {', and '.join(trends)} from its first year to its last. "
            "The series stands for the record's mean climate, and not for today's."
        )
    not_reproduced += _cut_short([_describe_case(case, found) for case, found in failing.items()], "the table below")
    not_reproduced += _cut_short([_describe_score(row) for row in faults.itertuples()], "the scorecard")
    limits = _limits(matched, judged) + _unjudged(extremes, len(cases) - len(judged), len(cases)) + _misfit(extremes)
    reproduced = [] if damage.grave else list(_reproduced(p_value, judged, scored))
    return Verdict(tone, headline, p_value, reproduced, not_reproduced, limits, cases, catchments)


def p_text(p_value: float) -> str:
    return "p < 0.01" if p_value < 0.01 else f"p = {p_value:.{3 if p_value < 0.1 else 2}f}"


def _obstacle(extremes: ExtremesComparison) -> str:
    flaws = [flaw for (_, model), flaw in extremes._flaws.items() if model == GEV]
    return (
        f"{flaws[0]}, which is no fault of the series" if flaws else "the series have too few years or too little rain"
    )


def difference_in(cases: pd.DataFrame) -> str:
    """What stands out most in the test."""
    worst, tail = cases.loc[cases.z.abs().idxmax()], cases.tail_z.mean()
    if abs(tail) > max(abs(cases.z.mean()), abs(worst.z) / 1.5):
        return f"their largest values stand out too {'far' if tail > 0 else 'little'} above the others"
    broad = abs(cases.z.mean()) > abs(worst.z) / 2
    what = "the maxima" if broad else f"the {Case(*worst[list(Case._fields)])}"
    percent = cases.difference_percent.mean() if broad else worst.difference_percent
    return f"{what} are on average {abs(percent):.0f}% {TOO_HIGH if percent > 0 else TOO_LOW}"


def _reproduced(p_value: float, judged: dict[Case, Judgement], scored: pd.DataFrame) -> Iterator[str]:
    differences = [round(found.difference) for found in judged.values() if found.verdict == REPRODUCED]
    if p_value > SIGNIFICANT:
        yield f"The maxima as a whole: the record could be a segment of the series ({p_text(p_value)})."
    if p_value > SIGNIFICANT and differences:
        span = " to ".join(f"{one:+}%" if one else "0%" for one in sorted({min(differences), max(differences)}))
        yield (
            f"The 10- and 100-year precipitation levels, in {_share(len(differences), len(judged), 'case')} of "
            f"duration, season and area. Their 100-year levels differ from the record's by {span}."
        )
    for group, rows in scored.groupby("group", sort=False):
        if agreeing := int((rows.verdict == REPRODUCED).sum()):
            yield f"{group}: {_share(agreeing, len(rows), 'statistic')}."


def _share(part: int, whole: int, noun: str) -> str:
    return f"the one {noun}" if whole == 1 else f"{'all' if part == whole else f'{part} of'} {whole} {noun}s"


def _unjudged(extremes: ExtremesComparison, count: int, cases: int) -> list[str]:
    flaws = [f"For the {case}, {flaw}." for (case, model), flaw in extremes._flaws.items() if model == GEV]
    reasons = " ".join([*flaws[:3], "The notes on the fits say more."])
    return [f"{_share(count, cases, 'case').capitalize()} cannot be judged. {reasons}"] * bool(count)


def _judge(extremes: ExtremesComparison, case: Case) -> Judgement:
    """A level differs if it lies outside the record's interval and the record outside the range of the pieces."""
    rows = levels_of(extremes, case).dropna(subset=["record_low", "synthetic"])
    sound = [model for model in (GEV, POT) if (case, model) not in extremes._flaws]
    rows = rows[rows.return_period.isin(JUDGED_PERIODS) & (rows.record > 0) & rows.model.isin(sound)]
    if rows.empty or GEV not in sound:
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


def _limits(matched: MatchedSeries, judged: dict[Case, Judgement]) -> list[str]:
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
    return limits


def _misfit(extremes: ExtremesComparison) -> list[str]:
    failing = extremes.goodness_of_fit.groupby(CASE_KEY).fails.any()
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
