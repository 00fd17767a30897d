"""The paper's three statistics of the maxima of precipitation and melt."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from evaluation.arrays import mean_of_known
from evaluation.climate.statistics import SNOW
from evaluation.comparison.matching import AREAL, MatchedSeries, record_length_pieces, side_by_side
from evaluation.comparison.score import Score
from evaluation.extremes.maxima.gumbel import STATISTICS, maxima_statistics, summaries
from evaluation.seasons import WHOLE_YEAR

SITE_MAXIMA, AREAL_MAXIMA = "Precipitation maxima at the sites", "Areal precipitation maxima"


def compared_maxima(matched: MatchedSeries, name: str, duration: int, season: str) -> xr.Dataset:
    """The paper's three statistics over (statistic, site): `record`, `se`, `synthetic`, and `pieces` by piece.

    The synthetic value is the mean over the pieces, since the largest value grows with a series' length.
    """
    record, synthetic = (side.maxima(name, duration, season) for side in (matched.record, matched.synthetic))
    observed = maxima_statistics(xr.DataArray(record, dims=("year", "site")))
    cut = record_length_pieces(record, synthetic)
    pieces = summaries(side_by_side(cut)).reshape(len(STATISTICS), len(cut), record.shape[1]).swapaxes(0, 1)
    made = mean_of_known(pieces, axis=0) if len(pieces) else summaries(synthetic) * [[np.nan], [1], [1]]
    dims = ("statistic", "site")
    fields = {
        "record": observed.estimate,
        "se": observed.se,
        "synthetic": (dims, made),
        "pieces": (("piece", *dims), pieces),
    }
    return xr.Dataset(fields).drop_vars("site")


def snowy_sites(matched: MatchedSeries) -> np.ndarray:
    """Whether snow melts at each site in most years of the record."""
    if not matched.has("snowmelt"):
        return np.zeros(len(matched.sites), dtype=bool)
    maxima = matched.record.maxima("snowmelt", matched.durations[0], matched.snow_year)
    return (maxima > 0).sum(axis=0) > np.isfinite(maxima).sum(axis=0) / 2


def scores(matched: MatchedSeries) -> Iterator[Score]:
    for duration in matched.durations:
        yield from _scores_of_case(matched, SITE_MAXIMA, "pr", duration, WHOLE_YEAR, STATISTICS)
    # With one site the seasons would otherwise go unscored.
    group, name = (AREAL_MAXIMA, AREAL) if matched.has(AREAL) else (SITE_MAXIMA, "pr")
    for season in matched.seasons:
        for duration in matched.durations if matched.has(AREAL) or season != WHOLE_YEAR else ():
            yield from _scores_of_case(matched, group, name, duration, season, ["upper_quintile_mean"])
    if snowy_sites(matched).any():
        for duration in matched.durations:
            yield from _scores_of_case(matched, SNOW, "snowmelt", duration, matched.snow_year, STATISTICS)


def _scores_of_case(
    matched: MatchedSeries, group: str, name: str, duration: int, season: str, statistics: Sequence[str]
) -> Iterator[Score]:
    compared = compared_maxima(matched, name, duration, season)
    # The errors of Appendix B are by site; their mean's error follows from how alike the sites' years are.
    likeness = pd.DataFrame(matched.record.maxima(name, duration, season)).corr(min_periods=5).fillna(1).to_numpy()
    for statistic in statistics:
        row = compared.sel(statistic=statistic)
        kept = np.isfinite(row.record.values + row.synthetic.values) & (
            snowy_sites(matched) if name == "snowmelt" else True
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
