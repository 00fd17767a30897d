"""Every statistic of the record beside the synthetic one, in one table."""

from collections.abc import Sequence
from importlib import import_module
from itertools import chain

import pandas as pd
import xarray as xr

from evaluation.comparison import scores
from evaluation.comparison.copying import copying_rows
from evaluation.comparison.matching import DURATIONS, SEASONS, MatchedSeries
from evaluation.comparison.reading import Reading
from evaluation.comparison.weather import WeatherComparison
from evaluation.errors import DataError


def scorecard(
    record: xr.Dataset, series: xr.Dataset, *, durations: Sequence[int] = DURATIONS, seasons: Sequence[str] = SEASONS
) -> pd.DataFrame:
    """A row for each statistic, averaged over the sites that both have, for `pr` and, if in both, `tas` and `snowmelt`.

    `se` is the record's standard error, and `z` the difference in standard errors of both series together.
    `percentile` is where the record falls among pieces of the series as long as itself. `sites_outside` counts
    the sites that are more than 2 errors off on their own. The rows on copying have a `limit` instead.
    """
    matched = MatchedSeries.of(record, series, durations, seasons)
    if matched.floods:
        raise DataError("the scorecard is of weather; for discharge, use compare_extremes and autocorrelation")
    return scorecard_of(matched, Reading.of(matched).weather)


def scorecard_of(matched: MatchedSeries, weather: WeatherComparison) -> pd.DataFrame:
    modules = [import_module(f"{scores.__name__}.{name}") for name in scores.SCORES]
    found = chain(weather.scores(), *(module.scores(matched) for module in modules))
    rows = [score.row(weather.length_ratio) for score in found]
    table = pd.DataFrame([*rows, *copying_rows(matched)])
    table = table.reindex(columns=[*(name for name in rows[0] if name != "verdict"), "limit", "verdict"])
    return table.astype({"sites": "Int64", "sites_outside": "Int64"})
