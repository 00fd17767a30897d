"""Statistics and extreme-value models that judge any daily series against a record.

Labelled arrays go in and labelled results come out. Series are over `time`, and over `site` and `member` where
there are several; NaN is missing. A positive `shape` is a heavy tail, everywhere.
"""

from evaluation.climate.areal import areal_mean
from evaluation.climate.persistence import autocorrelation, monthly_standard_deviation
from evaluation.comparison.extremes import compare_extremes
from evaluation.comparison.scorecard import scorecard
from evaluation.errors import DataError, FitError, FitWarning
from evaluation.extremes.changes import changes
from evaluation.extremes.diagnostics import at_site_fits, residual_patterns
from evaluation.extremes.gev import fit_regional_gev
from evaluation.extremes.goodness import goodness_of_fit
from evaluation.extremes.gumbel import maxima_statistics
from evaluation.extremes.homogeneity import homogeneity
from evaluation.extremes.maxima import block_maxima, window_factor
from evaluation.extremes.pot import fit_regional_pot
from evaluation.extremes.regions import compare_regions

__all__ = [
    "DataError",
    "FitError",
    "FitWarning",
    "areal_mean",
    "at_site_fits",
    "autocorrelation",
    "block_maxima",
    "changes",
    "compare_extremes",
    "compare_regions",
    "fit_regional_gev",
    "fit_regional_pot",
    "goodness_of_fit",
    "homogeneity",
    "maxima_statistics",
    "monthly_standard_deviation",
    "residual_patterns",
    "scorecard",
    "window_factor",
]
