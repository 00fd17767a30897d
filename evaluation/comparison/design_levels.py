"""The series' return levels, with the range that the record leaves open."""

import numpy as np
import pandas as pd

from evaluation.comparison.extremes import ExtremesComparison, levels_of
from evaluation.comparison.fits import GEV
from evaluation.comparison.matching import Case

_USUAL_PERIODS, _MOST_PERIODS = (2, 10, 50, 100, 1000), 6


def design_levels(extremes: ExtremesComparison, case: Case) -> pd.DataFrame:
    """Over return period: the `level` in mm, whether it is `counted` or else from the series' GEV, `low` and `high`.

    The range holds the 95% intervals of both series' GEVs. It is NaN where the record's fit is no yardstick.
    """
    rows = levels_of(extremes, case)
    rows = rows[rows.model == GEV].set_index("return_period")
    if len(rows) > _MOST_PERIODS:
        rows = rows[rows.index.isin([*_USUAL_PERIODS, rows.index.max()])]
    level = rows.counted.fillna(rows.synthetic).cummax()
    sound = np.nan if (case, GEV) in extremes._flaws else 1
    return pd.DataFrame(
        {
            "level": level,
            "counted": rows.counted.notna(),
            "low": sound * np.minimum(np.minimum(rows.record_low, rows.synthetic_low), level),
            "high": sound * np.maximum(np.maximum(rows.record_high, rows.synthetic_high), level),
        }
    )
