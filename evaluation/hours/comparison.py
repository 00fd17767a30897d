"""All that a report says about synthetic hours."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from evaluation.daily import Daily
from evaluation.errors import DataError, FitError
from evaluation.hours.depths import depth_duration_frequency
from evaluation.hours.statistics import hourly_scores


@dataclass(frozen=True, eq=False)
class HourlyComparison:
    """`depths` has a column for each series whose curves could be fitted, and `notes` say why another has none."""

    scores: pd.DataFrame
    depths: pd.DataFrame
    notes: list[str]
    gauges: int
    years: int

    @classmethod
    def of(cls, record: Daily, synthetic: Daily, day_start: int, paired: bool) -> Self:
        depths, notes = {}, []
        for name, own in (("record", record), ("synthetic", synthetic)):
            try:
                depths[name] = depth_duration_frequency(own).stack()
            except (DataError, FitError) as error:
                notes.append(f"The {name} hours have no curves: {error}.")
        if not paired:
            notes.append("Some gauges are no site of the series. Their nearest sites may have another climate.")
        scores, years = hourly_scores(record, synthetic, day_start, paired), round(len(synthetic.days) / 8766)
        return cls(scores, pd.DataFrame(depths), notes, len(record.sites), years)

    @property
    def headline(self) -> str:
        outside = int((self.scores.z.abs() > 2).sum())
        text = f"Statistics of the hours that are over two standard errors off: {outside} of {len(self.scores)}."
        if self.depths.shape[1] < 2:
            return text
        one, six = 100 * (self.depths.synthetic / self.depths.record - 1)[[(1, 10), (6, 10)]]
        return f"{text} The 10-year depth is {one:+z.0f}% from the record's for 1 hour, and {six:+z.0f}% for 6."
