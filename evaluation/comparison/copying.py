"""How much of a synthetic series is the record over again. A copy reproduces every statistic and teaches nothing."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from evaluation.arrays import mean_of_known, ratio
from evaluation.comparison.matching import AREAL, MatchedSeries
from evaluation.comparison.score import TOO_HIGH
from evaluation.daily import Daily, day_numbers
from evaluation.seasons import Season

COPYING, WITHIN_LIMIT = "Copying", "within limit"
REPLAY = "likeness of a synthetic year to its nearest observed one"
_MOST_YEARS = 1000
_LONG_COPY = 10
_DAYS_AT_ONCE = 500_000


def copying_rows(matched: MatchedSeries) -> Iterator[dict[str, object]]:
    """Scorecard rows. The limits lie well above what resampling with 5 or more neighbours gives."""
    measures = [(REPLAY, _year_replay(matched), 0.5)]
    if "source_date" in matched.synthetic.dataset:
        followed, copied, repeated, own_date, longest = _copies(matched.synthetic.dataset.source_date)
        measures += [
            ("share of days that follow on as in the record", followed, 0.5),
            (f"share of days in copied stretches of {_LONG_COPY} days or more", copied, 0.05),
            ("longest copied stretch, in days", longest, 30.0),
            ("share of days that repeat the day before", repeated, 0.02),
            ("share of days that are their own date's weather", own_date, 0.5),
        ]
    for statistic, value, limit in measures:
        if np.isfinite(value):
            verdict = WITHIN_LIMIT if value <= limit else TOO_HIGH
            yield {
                "group": COPYING,
                "statistic": statistic,
                "units": "",
                "synthetic": value,
                "limit": limit,
                "verdict": verdict,
            }


def _copies(source_date: xr.DataArray) -> list[float]:
    """The shares of days that follow on, lie in a long copy, repeat and are their own; then the longest copy."""
    counts, longest, times = np.zeros(4), 0, source_date.indexes["time"]
    for member in range(source_date.sizes.get("member", 1)):
        dates, last_end = source_date.variable.isel(member=member, missing_dims="ignore"), -1
        for first in range(0, len(times), _DAYS_AT_ONCE):
            part = times[first : first + _DAYS_AT_ONCE]
            own = np.asarray(getattr(part, "ordinals", None) or day_numbers(part.values)[0])
            sources = day_numbers(dates[first : first + len(own) + 1].values)[0]
            # The step from the last day of all ends its stretch.
            steps = np.append(np.diff(sources), 2)[: len(own)]
            ends = np.append(last_end, first + np.flatnonzero(steps != 1))
            stretches, last_end = np.diff(ends), ends[-1]
            copied, same = stretches[stretches >= _LONG_COPY].sum(), (sources[: len(own)] == own).sum()
            counts += (steps == 1).sum(), copied, (steps == 0).sum(), same
            longest = max(longest, stretches.max(initial=0))
    return [*(counts / source_date.size).tolist(), float(longest)]


def _year_replay(matched: MatchedSeries) -> float:
    """The median synthetic year's highest correlation of daily areal precipitation with an observed year."""
    (observed_years, observed), (made_years, made) = (
        _years_of(side.members(AREAL)) for side in (matched.record, matched.synthetic)
    )
    cycle = np.convolve(np.pad(np.nan_to_num(mean_of_known(observed, axis=0)), 15, "wrap"), np.ones(31) / 31, "valid")

    def unit_anomalies(years: np.ndarray) -> np.ndarray:
        # A missing day adds nothing to a correlation.
        anomalies = years - cycle
        anomalies = np.nan_to_num(anomalies - mean_of_known(anomalies)[:, None])
        return np.nan_to_num(ratio(anomalies, np.linalg.norm(anomalies, axis=1, keepdims=True)))

    likeness = np.einsum("md,od->mo", unit_anomalies(made), unit_anomalies(observed))
    if "source_date" in matched.synthetic.dataset:
        # A run that follows the record's circulation resembles its own year by design; its sources tell the rest.
        likeness[made_years[:, None] == observed_years] = 0
    return float(np.median(likeness.max(axis=1)))


def _years_of(members: list[Daily]) -> tuple[np.ndarray, np.ndarray]:
    """The years, and values over (year, day): 28 days of each month, which every calendar has."""
    years = []
    for daily in members:
        blocks = daily.blocks(Season())[:_MOST_YEARS]
        starts = daily.month_starts(12 * blocks.years[:, None] + np.arange(12)) - blocks.starts[0]
        values = daily.read(blocks.starts[0], blocks.ends[-1])[:, 0]
        years.append(values[starts[..., None] + np.arange(28)].reshape(len(blocks), -1))
    return np.tile(blocks.years, len(years))[:_MOST_YEARS], np.vstack(years)[:_MOST_YEARS]
