"""How much of a synthetic series is the record over again. A copy reproduces every statistic and teaches nothing."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from evaluation.arrays import mean_of_known, ratio
from evaluation.comparison.pair import Pair
from evaluation.comparison.score import TOO_HIGH
from evaluation.daily import Daily, day_numbers
from evaluation.seasons import Season

COPYING, WITHIN_LIMIT = "Copying", "within limit"
REPLAY = "likeness of a synthetic year to its nearest observed one"
_MOST_YEARS = 1000
_LONG_COPY = 10


def copying_rows(pair: Pair) -> Iterator[dict[str, object]]:
    """Scorecard rows. The limits lie well above what resampling with 5 or more neighbours gives."""
    measures = [(REPLAY, _year_replay(pair), 0.5)]
    if "source_date" in pair.synthetic.dataset:
        sources = source_days(pair.synthetic.dataset.source_date)
        steps = np.concatenate([np.append(np.diff(days), 2) for days in sources])
        own_date = np.mean(sources == day_numbers(pair.synthetic.dataset.time.values)[0])
        stretches = np.diff(np.flatnonzero(steps != 1), prepend=-1)
        measures += [
            ("share of days that follow on as in the record", float(np.mean(steps == 1)), 0.5),
            (
                f"share of days in copied stretches of {_LONG_COPY} days or more",
                stretches[stretches >= _LONG_COPY].sum() / len(steps),
                0.05,
            ),
            ("longest copied stretch, in days", float(stretches.max()), 30.0),
            ("share of days that repeat the day before", float(np.mean(steps == 0)), 0.02),
            ("share of days that are their own date's weather", float(own_date), 0.5),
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


def source_days(source_date: xr.DataArray) -> np.ndarray:
    """Day numbers over (member, time)."""
    values = source_date.transpose(..., "time").values
    return day_numbers(values.ravel())[0].reshape(-1, values.shape[-1])


def _year_replay(pair: Pair) -> float:
    """The median synthetic year's highest correlation of daily areal precipitation with an observed year."""
    (observed_years, observed), (made_years, made) = (_years_of(side.areal) for side in (pair.record, pair.synthetic))
    cycle = uniform_filter1d(np.nan_to_num(mean_of_known(observed, axis=0)), 31, mode="wrap")

    def unit_anomalies(years: np.ndarray) -> np.ndarray:
        # A missing day adds nothing to a correlation.
        anomalies = years - cycle
        anomalies = np.nan_to_num(anomalies - mean_of_known(anomalies)[:, None])
        return np.nan_to_num(ratio(anomalies, np.linalg.norm(anomalies, axis=1, keepdims=True)))

    likeness = unit_anomalies(made) @ unit_anomalies(observed).T
    if "source_date" in pair.synthetic.dataset:
        # A run that follows the record's circulation resembles its own year by design; its sources tell the rest.
        likeness[made_years[:, None] == observed_years] = 0
    return float(np.median(likeness.max(axis=1)))


def _years_of(series: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The years, and values over (year, day): 28 days of each month, which every calendar has."""
    years = []
    for daily in Daily.members(series):
        blocks = daily.blocks(Season())[:_MOST_YEARS]
        starts = daily.month_starts(12 * blocks.years[:, None] + np.arange(12)) - blocks.starts[0]
        values = daily.read(blocks.starts[0], blocks.ends[-1])[:, 0]
        years.append(values[starts[..., None] + np.arange(28)].reshape(len(blocks), -1))
    return np.tile(blocks.years, len(years))[:_MOST_YEARS], np.vstack(years)[:_MOST_YEARS]
