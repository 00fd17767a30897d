"""Every statistic of the record beside the synthetic one, in one table."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from evaluation.arrays import mean_of_known
from evaluation.climate.statistics import SNOW
from evaluation.comparison.copying import copying_rows
from evaluation.comparison.pair import AREAL, DURATIONS, SEASONS, Pair, pieces_like
from evaluation.comparison.score import Score
from evaluation.comparison.weather import WeatherComparison
from evaluation.errors import DataError
from evaluation.extremes.maxima.gumbel import STATISTICS, maxima_statistics, summaries
from evaluation.seasons import WHOLE_YEAR

SITE_MAXIMA, AREAL_MAXIMA = "Precipitation maxima at the sites", "Areal precipitation maxima"


def scorecard(
    record: xr.Dataset, series: xr.Dataset, *, durations: Sequence[int] = DURATIONS, seasons: Sequence[str] = SEASONS
) -> pd.DataFrame:
    """A row for each statistic, averaged over the sites that both have, for `pr` and, if in both, `tas` and `snowmelt`.

    `se` is the record's standard error, and `z` the difference in standard errors of both series together.
    `percentile` is where the record falls among pieces of the series as long as itself. `sites_outside` counts
    the sites that are more than 2 errors off on their own. The rows on copying have a `limit` instead.
    """
    pair = Pair.of(record, series, durations, seasons)
    if pair.floods:
        raise DataError("the scorecard is of weather; for discharge, use compare_extremes and autocorrelation")
    return scorecard_of(pair, WeatherComparison.of(pair))


def scorecard_of(pair: Pair, weather: WeatherComparison) -> pd.DataFrame:
    rows = [score.row(weather.length_ratio) for score in (*weather.scores(), *_maxima_scores(pair))]
    table = pd.DataFrame([*rows, *copying_rows(pair)])
    table = table.reindex(columns=[*(name for name in rows[0] if name != "verdict"), "limit", "verdict"])
    return table.astype({"sites": "Int64", "sites_outside": "Int64"})


def compared_maxima(pair: Pair, name: str, duration: int, season: str) -> xr.Dataset:
    """The paper's three statistics over (statistic, site): `record`, `se`, `synthetic`, and `pieces` by piece.

    The synthetic value is the mean over the pieces, since the largest value grows with a series' length.
    """
    record, synthetic = (side.maxima(name, duration, season) for side in (pair.record, pair.synthetic))
    observed = maxima_statistics(xr.DataArray(record, dims=("year", "site")))
    pieces = np.array([summaries(piece) for piece in pieces_like(record, synthetic)]).reshape(-1, *observed.se.shape)
    made = mean_of_known(pieces, axis=0) if len(pieces) else summaries(synthetic) * [[np.nan], [1], [1]]
    dims = ("statistic", "site")
    fields = {
        "record": observed.estimate,
        "se": observed.se,
        "synthetic": (dims, made),
        "pieces": (("piece", *dims), pieces),
    }
    return xr.Dataset(fields).drop_vars("site")


def snowy_sites(pair: Pair) -> np.ndarray:
    """Whether snow melts at each site in most years of the record."""
    if not pair.has("snowmelt"):
        return np.zeros(len(pair.sites), dtype=bool)
    maxima = pair.record.maxima("snowmelt", pair.durations[0], pair.snow_year)
    return (maxima > 0).sum(axis=0) > np.isfinite(maxima).sum(axis=0) / 2


def _maxima_scores(pair: Pair) -> Iterator[Score]:
    pair.find_maxima([WHOLE_YEAR])
    for duration in pair.durations:
        yield from _scores(pair, SITE_MAXIMA, "pr", duration, WHOLE_YEAR, STATISTICS)
    # With one site the seasons would otherwise go unscored.
    group, name = (AREAL_MAXIMA, AREAL) if pair.has(AREAL) else (SITE_MAXIMA, "pr")
    for season in pair.seasons:
        for duration in pair.durations if pair.has(AREAL) or season != WHOLE_YEAR else ():
            yield from _scores(pair, group, name, duration, season, ["upper_quintile_mean"])
    if snowy_sites(pair).any():
        pair.synthetic.find_maxima("snowmelt", pair.durations, [pair.snow_year])
        for duration in pair.durations:
            yield from _scores(pair, SNOW, "snowmelt", duration, pair.snow_year, STATISTICS)


def _scores(
    pair: Pair, group: str, name: str, duration: int, season: str, statistics: Sequence[str]
) -> Iterator[Score]:
    compared = compared_maxima(pair, name, duration, season)
    # The errors of Appendix B are by site; their mean's error follows from how alike the sites' years are.
    likeness = pd.DataFrame(pair.record.maxima(name, duration, season)).corr(min_periods=5).fillna(1).to_numpy()
    for statistic in statistics:
        row = compared.sel(statistic=statistic)
        kept = np.isfinite(row.record.values + row.synthetic.values) & (
            snowy_sites(pair) if name == "snowmelt" else True
        )
        if kept.any():
            se = row.se.values[kept]
            joint = np.sqrt(max(np.einsum("i,ij,j", se, likeness[np.ix_(kept, kept)], se), se @ se)) / len(se)
            kind = "melt maxima" if name == "snowmelt" else "maxima" + f", {season}" * (season != WHOLE_YEAR)
            label = f"{duration}-day {kind}: "
            values = (row.record.values[kept], row.synthetic.values[kept], se, float(joint))
            yield Score(
                group, label + statistic.replace("_", " "), "mm", *values, mean_of_known(row.pieces.values[:, kept])
            )
