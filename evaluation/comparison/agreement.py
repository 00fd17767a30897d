"""One test of whether a record could be a stretch of a synthetic series, judged by its maxima."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
import xarray as xr

from evaluation.arrays import mean_of_known, ratio
from evaluation.comparison.integrity import SeriesFaults
from evaluation.comparison.matching import DURATIONS, SEASONS, Case, MatchedSeries, Reference
from evaluation.errors import DataError, require_count
from evaluation.extremes.covariates import covariate_in
from evaluation.extremes.maxima.gumbel import FEWEST_MAXIMA

SIGNIFICANT = 0.05
_DRAWS, _BLOCK_YEARS, _MOST_SITES = 1999, 6, 60
_LONG_SERIES = 20
"""Times the record's length."""
_SMALLEST_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Agreement:
    """`p_value` is the chance that a record of the series' own climate would differ from it as much as this one does.

    `cases` has a row for each scope, season and duration. `difference_percent` is by how much the series' mean maximum
    exceeds the record's, and `z` the same in standard errors. `tail_z` is that of the top fifth over the mean.
    """

    p_value: float
    cases: pd.DataFrame = field(repr=False)


def agreement(
    record: xr.Dataset | xr.DataArray,
    series: xr.Dataset | xr.DataArray,
    *,
    durations: Sequence[int] = DURATIONS,
    seasons: Sequence[str] = SEASONS,
    seed: int = 1,
) -> Agreement:
    """Test the maxima of the `series`' precipitation, or of two arrays of discharge, against the `record`'s.

    False records, with the true one's length and gaps, are drawn from the series in blocks of six years. The test asks
    whether the true one stands out among them: in its mean maxima over all cases, in those of any one case, or in
    the weight of its largest fifth. A `p_value` of 0.05 or less speaks against the series.
    A series with impossible values, or with over 1% missing, is a DataError.
    """
    require_count("seed", seed, 0)
    record, series = (
        side[["pr"]] if isinstance(side, xr.Dataset) and "pr" in side else side for side in (record, series)
    )
    matched = MatchedSeries.of(record, series, durations, seasons)
    if not matched.floods and (faults := SeriesFaults.of(matched)).grave:
        raise DataError(" ".join(faults.sentences))
    scores = Scores.of(matched, matched.cases, {}, seed)
    if not scores.by_case:
        raise DataError(f"the test needs some site with {FEWEST_MAXIMA} maxima in both series, which vary")
    return Agreement(scores.p_value(list(scores.by_case)), scores.table().drop(columns="catchment"))


class Maxima(Protocol):
    """All that the test needs of a series."""

    @property
    def observed_years(self) -> int: ...
    def block_years(self, season: str) -> np.ndarray: ...
    def maxima(self, name: str, duration: int, season: str) -> np.ndarray: ...


class Pair(NamedTuple):
    record: Maxima
    synthetic: Maxima
    seasons: Sequence[str]
    reference: Reference | None = None


class _CaseScores(NamedTuple):
    """`z` is over (2, record): of the mean and of the tail, for the true record and then the false ones."""

    z: np.ndarray
    difference_percent: float


@dataclass(frozen=True, eq=False)
class Scores:
    """Of the cases that can be tested. All rest on the same false records, and so keep their dependence."""

    by_case: dict[Case, _CaseScores]

    @classmethod
    def of(
        cls, matched: MatchedSeries | Pair, cases: Sequence[Case], moved: Mapping[Case, np.ndarray], seed: int
    ) -> Self:
        """`moved` are the record's maxima in a reference climate, where they stand in for the observed ones."""
        rng, found = np.random.default_rng(seed), {}
        record_rows, synthetic_rows = (
            _rows_of_shared_years(side, matched.seasons) for side in (matched.record, matched.synthetic)
        )
        years, observed = (int(rows[matched.seasons[0]].sum()) for rows in (synthetic_rows, record_rows))
        if years < FEWEST_MAXIMA:
            return cls({})
        labels = {season: matched.record.block_years(season) for season in matched.seasons}
        first, last = (extreme(np.concatenate(list(labels.values()))) for extreme in (np.min, np.max))
        members, span = int(np.bincount(labels[matched.seasons[0]] - first).max(initial=1)), int(last - first) + 1
        drawn = _blocks(rng, years, members * span)
        # A short series does not show how much records scatter, so there the record helps.
        pooled = _blocks(rng, years + observed, members * span) if years < _LONG_SERIES * observed else None
        widening = np.sqrt(
            (1 + matched.record.observed_years / years) / (1 - _BLOCK_YEARS / (years + observed + _BLOCK_YEARS))
        )
        for case in cases:
            record, synthetic = (
                side.maxima(case.variable, case.duration, case.season) for side in (matched.record, matched.synthetic)
            )
            record, synthetic, own = (
                moved.get(case, record),
                synthetic[synthetic_rows[case.season]],
                labels[case.season],
            )
            places = own - first + span * np.repeat(np.arange(members), len(own) // members)
            statistics = false = _statistics(record, synthetic, drawn[:, places])
            if pooled is not None and statistics is not None:
                false = _statistics(record, np.vstack([synthetic, record[record_rows[case.season]]]), pooled[:, places])
            if statistics is None or false is None or not (spread := false[:, 1:].std(axis=1)).min() > 1e-9:
                continue
            excess = statistics[:, 1:].mean(axis=1) - statistics[:, 0]
            true = excess / (widening * (_reach_of_trend(matched, own) if case in moved else 1))
            z = np.column_stack([true, false[:, 1:].mean(axis=1, keepdims=True) - false[:, 1:]]) / spread[:, None]
            found[case] = _CaseScores(z, 100 * float(np.expm1(excess[0])))
        return cls(found)

    def p_value(self, cases: Sequence[Case]) -> float:
        """The least of three p-values, itself ranked among those of the false records."""
        means, tails = np.stack([self.by_case[case].z for case in cases], axis=1)
        sizes = np.abs([means.mean(axis=0), np.abs(means).max(axis=0), tails.mean(axis=0)])
        least = np.min([np.searchsorted(np.sort(own), own, side="right") for own in -sizes], axis=0)
        return float(np.mean(least <= least[0]))

    def table(self) -> pd.DataFrame:
        rows = [(*case, own.difference_percent, *own.z[:, 0]) for case, own in self.by_case.items()]
        return pd.DataFrame(rows, columns=[*Case._fields, "difference_percent", "z", "tail_z"])


def _rows_of_shared_years(series: Maxima, seasons: Sequence[str]) -> dict[str, np.ndarray]:
    """By season, which rows of its maxima are of the years that have all seasons."""
    years = {season: series.block_years(season) for season in seasons}
    shared = reduce(np.intersect1d, years.values())
    return {season: np.isin(own, shared) for season, own in years.items()}


def _blocks(rng: np.random.Generator, years: int, length: int) -> np.ndarray:
    """Over (draw, `length`): runs of consecutive ones among `years`, which keep wet and dry years together."""
    block = int(np.clip(years // 10, 1, _BLOCK_YEARS))
    starts = rng.integers(years, size=(_DRAWS, -(-length // block), 1))
    return ((starts + np.arange(block)) % years).reshape(_DRAWS, -1)


def _statistics(record: np.ndarray, synthetic: np.ndarray, drawn: np.ndarray) -> np.ndarray | None:
    """Over (2, record): the logarithms of the mean maximum, and of the top fifth's mean over that."""
    counts, size = np.isfinite(record).sum(axis=0), mean_of_known(record, axis=0) + mean_of_known(synthetic, axis=0)
    sites = np.flatnonzero((counts >= FEWEST_MAXIMA) & (size > 0))
    if not len(sites):
        return None
    means, tops = np.zeros((2, 1 + len(drawn)))
    for site in (sites := sites[:: -(-len(sites) // _MOST_SITES)]):
        seen, own = np.isfinite(record[:, site]), synthetic[:, site]
        # A missing synthetic year takes the place of the next one that is there.
        known = np.flatnonzero(np.isfinite(own))
        own = own[known if len(known) == len(own) else known[np.searchsorted(known, np.arange(len(own))) % len(known)]]
        ranked = np.sort(np.vstack([record[seen, site], own[drawn[:, seen]]]), axis=1) / size[site]
        means += ranked.mean(axis=1)
        tops += ranked[:, -round(counts[site] / 5) :].mean(axis=1)
    return np.log([np.maximum(means / len(sites), _SMALLEST_SHARE), np.nan_to_num(ratio(tops, means), nan=1)])


def _reach_of_trend(matched: MatchedSeries | Pair, years: np.ndarray) -> float:
    """How much less sure a fitted trend is at the reference climate than at the record's middle."""
    assert matched.reference
    covariate = covariate_in(matched.reference.anomaly, years)
    return float(np.sqrt(1 + covariate.mean() ** 2 / covariate.var()))
