"""A tiny comparison, which has the kernels of the fits compiled or loaded ahead of the real one."""

import numpy as np
import xarray as xr

from evaluation.climate.kernels import pair_moments, spell_counts
from evaluation.comparison.extremes import compare_extremes
from evaluation.extremes.maxima.windows import largest_without_gaps


def rehearse() -> None:
    times = np.arange("2001-01-01", "2011-01-01", dtype="datetime64[D]").astype("datetime64[s]")
    pr = xr.DataArray(np.random.default_rng(0).exponential(size=len(times)), {"time": times}, name="pr")
    compare_extremes(pr.where(times != times[9]), pr, durations=[2], seasons=["year"], samples=20)
    largest_without_gaps(np.zeros((2, 2)), np.arange(1), np.arange(1, 2), 1)
    spell_counts(np.zeros((13, 2)), np.arange(13), 1.0)
    pair_moments(np.zeros((2, 2)), np.arange(1), np.arange(1))
