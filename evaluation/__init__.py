"""Statistics and extreme-value models that judge any daily series against a record.

Labelled arrays go in and labelled results come out. Series are over `time`, and over `site` and `member` where
there are several; NaN is missing. A positive `shape` is a heavy tail, everywhere.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from evaluation.errors import DataError, FitError, FitWarning

if TYPE_CHECKING:
    from evaluation.climate.areal import areal_mean
    from evaluation.climate.persistence import autocorrelation, monthly_standard_deviation
    from evaluation.comparison.agreement import agreement
    from evaluation.comparison.extremes import compare_extremes
    from evaluation.comparison.scorecard import scorecard
    from evaluation.extremes.changes import changes
    from evaluation.extremes.design_life import design_life_levels
    from evaluation.extremes.diagnostics import at_site_fits, residual_patterns
    from evaluation.extremes.gev.fit import fit_regional_gev
    from evaluation.extremes.gev.goodness import goodness_of_fit
    from evaluation.extremes.gev.regions import compare_regions
    from evaluation.extremes.maxima.blocks import block_maxima, window_factor
    from evaluation.extremes.maxima.gumbel import maxima_statistics
    from evaluation.extremes.maxima.homogeneity import homogeneity
    from evaluation.extremes.monotone import monotone_trend
    from evaluation.extremes.pot.choice import cluster_lengths, mean_excess, threshold_choice
    from evaluation.extremes.pot.correction import correct_bias
    from evaluation.extremes.pot.fit import fit_regional_pot
    from evaluation.extremes.pot.through_time import levels_through_time
    from evaluation.extremes.process.fit import fit_point_process
    from evaluation.spatial.matern import fit_matern
    from evaluation.spatial.variogram import semivariogram

__all__ = [
    "DataError",
    "FitError",
    "FitWarning",
    "agreement",
    "areal_mean",
    "at_site_fits",
    "autocorrelation",
    "block_maxima",
    "changes",
    "cluster_lengths",
    "compare_extremes",
    "compare_regions",
    "correct_bias",
    "design_life_levels",
    "fit_matern",
    "fit_point_process",
    "fit_regional_gev",
    "fit_regional_pot",
    "goodness_of_fit",
    "homogeneity",
    "levels_through_time",
    "maxima_statistics",
    "mean_excess",
    "monotone_trend",
    "monthly_standard_deviation",
    "residual_patterns",
    "scorecard",
    "semivariogram",
    "threshold_choice",
    "window_factor",
]

# Imported on first use, so that generating a series does not wait for every model.
_HOMES = {
    "agreement": "comparison.agreement",
    "areal_mean": "climate.areal",
    "at_site_fits": "extremes.diagnostics",
    "autocorrelation": "climate.persistence",
    "block_maxima": "extremes.maxima.blocks",
    "changes": "extremes.changes",
    "cluster_lengths": "extremes.pot.choice",
    "compare_extremes": "comparison.extremes",
    "compare_regions": "extremes.gev.regions",
    "correct_bias": "extremes.pot.correction",
    "design_life_levels": "extremes.design_life",
    "fit_matern": "spatial.matern",
    "fit_point_process": "extremes.process.fit",
    "fit_regional_gev": "extremes.gev.fit",
    "fit_regional_pot": "extremes.pot.fit",
    "goodness_of_fit": "extremes.gev.goodness",
    "homogeneity": "extremes.maxima.homogeneity",
    "levels_through_time": "extremes.pot.through_time",
    "maxima_statistics": "extremes.maxima.gumbel",
    "mean_excess": "extremes.pot.choice",
    "monotone_trend": "extremes.monotone",
    "monthly_standard_deviation": "climate.persistence",
    "residual_patterns": "extremes.diagnostics",
    "scorecard": "comparison.scorecard",
    "semivariogram": "spatial.variogram",
    "threshold_choice": "extremes.pot.choice",
    "window_factor": "extremes.maxima.blocks",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'evaluation' has no attribute '{name}'")
    return getattr(import_module(f"evaluation.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
