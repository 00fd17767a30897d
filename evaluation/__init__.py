"""Statistics and extreme-value models that judge any daily series against a record.

Labelled arrays go in and labelled results come out. Series are over `time`, and over `site` and `member` where
there are several; NaN is missing. A positive `shape` is a heavy tail, everywhere.
"""

from evaluation.climate.areal import areal_mean
from evaluation.climate.persistence import autocorrelation, monthly_standard_deviation
from evaluation.comparison.extremes import compare_extremes
from evaluation.comparison.scorecard import scorecard
from evaluation.errors import DataError, FitError, FitWarning
from evaluation.extremes.gev import fit_regional_gev
from evaluation.extremes.gumbel import maxima_statistics
from evaluation.extremes.maxima import block_maxima
from evaluation.extremes.pot import fit_regional_pot

__all__ = [
    "DataError",
    "FitError",
    "FitWarning",
    "areal_mean",
    "autocorrelation",
    "block_maxima",
    "compare_extremes",
    "fit_regional_gev",
    "fit_regional_pot",
    "maxima_statistics",
    "monthly_standard_deviation",
    "scorecard",
]
