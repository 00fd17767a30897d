"""Ordinary weather in the record and in the synthetic series, with the record's sampling errors."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from evaluation.arrays import jackknife, mean_of_known
from evaluation.climate import moments, statistics, sums
from evaluation.climate.persistence import resampled_spreads
from evaluation.comparison.matching import MOST_PIECES, ComparedSeries, MatchedSeries
from evaluation.comparison.score import Score
from evaluation.seasons import Season


@dataclass(frozen=True, eq=False)
class WeatherComparison:
    """Sums of each year of the record, of the whole synthetic series, and the statistics of its pieces."""

    record: sums.Sums
    synthetic: sums.Sums
    pieces: list[list[np.ndarray]]
    length_ratio: float

    @classmethod
    def of(cls, matched: MatchedSeries, stretches: Iterable[tuple[int, sums.Sums]]) -> Self:
        """`stretches` are the series' years, some at a time: their number and total. None spans two pieces."""
        years, record = matched.record.years, _yearly_sums(matched.record)
        rainy = statistics.rainy_months(sums.total(record))
        whole: sums.Sums = {}
        piece: sums.Sums = {}
        pieces: list[list[np.ndarray]] = []
        filled = 0
        for count, part in stretches:
            whole, piece = ({name: running.get(name, 0) + part[name] for name in part} for running in (whole, piece))
            filled += count
            if filled == years:
                if len(pieces) < MOST_PIECES:
                    pieces.append([statistic.values[0] for statistic in statistics.weather_statistics(piece, rainy)])
                piece, filled = {}, 0
        return cls(record, whole, pieces, matched.record.observed_years / matched.synthetic.years)

    def scores(self) -> Iterator[Score]:
        samples = (sums.total(self.record), sums.without_each_year(self.record), self.synthetic)
        rows = zip(*(statistics.weather_statistics(sample, self._rainy) for sample in samples), strict=True)
        for number, (observed, left_out, made) in enumerate(rows):
            # A site whose value rests on one year or two has no error to be judged by.
            record = np.where(np.isfinite(left_out.values).all(axis=0), observed.values[0], np.nan)
            kept = np.isfinite(record) & np.isfinite(made.values[0])
            if not kept.any():
                continue
            record, synthetic, spread = record[kept], made.values[0, kept], left_out.values[:, kept]
            pieces = np.array([piece[number][kept] for piece in self.pieces]).reshape(-1, kept.sum())
            bias, site_se = jackknife(record, spread)
            se = jackknife(record.mean(), spread.mean(axis=1))[1]
            if "autocorrelation" in observed.name:
                # The bias falls as one over the number of years.
                record, synthetic, pieces = record - bias, synthetic - bias * self.length_ratio, pieces - bias
            elif "monthly" in observed.name:
                variable = "pr" if observed.group == statistics.PRECIPITATION else "tas"
                spread = resampled_spreads(self.record[f"{variable} months"], seed=1)[:, kept]
                site_se, se = spread.std(axis=0, ddof=1), spread.mean(axis=1).std(ddof=1)
            label = (observed.group, observed.name, observed.units)
            yield Score(
                *label, record, synthetic, site_se if observed.by_site else None, float(se), mean_of_known(pieces)
            )

    def cycles(self) -> xr.Dataset:
        """Site means by month, over (series, month) for the series "record", "se" (the record's) and "synthetic"."""
        samples = (sums.total(self.record), sums.without_each_year(self.record), self.synthetic)
        record, left_out, synthetic = (statistics.seasonal_cycles(sample, self._rainy) for sample in samples)
        fields = {
            name: (
                ("series", "month"),
                [record[name][0], jackknife(record[name][0], left_out[name])[1], synthetic[name][0]],
            )
            for name in record
        }
        return xr.Dataset(fields, {"series": ["record", "se", "synthetic"], "month": np.arange(1, 13)})

    def lasting_snow(self) -> np.ndarray:
        """Whether each site's synthetic pack builds up: even its barest month holds a year's precipitation."""
        if "swe days" not in self.synthetic:
            return np.zeros(self._rainy.shape[1], dtype=bool)
        pack, daily = (moments.mean(self.synthetic[f"{name} days"])[0] for name in ("swe", "pr"))
        return pack.min(axis=0) > 365 * daily.mean(axis=0)

    @cached_property
    def _rainy(self) -> np.ndarray:
        return statistics.rainy_months(sums.total(self.record))


def _yearly_sums(side: ComparedSeries) -> sums.Sums:
    members = {str(name): side.members(str(name)) for name in side.dataset.data_vars}
    blocks = members["pr"][0].blocks(Season())
    return sums.joined(
        sums.weather_sums(dict(zip(members, own, strict=True)), blocks) for own in zip(*members.values(), strict=True)
    )
