"""Summer design life levels of a climate model, corrected to the observations of its four grid boxes.

Usage: corrected_design_levels.py DATA_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

import evaluation
import weathergen

models = Path(sys.argv[1]) / "models"
observed = weathergen.read(models / "basd_pr_obs-hist_coarse_1979-2014.nc").pr
run = weathergen.read(precipitation=models / "basd_pr_sim-*.nc").pr
years = np.arange(1979, 2101)
decades = xr.DataArray((years - 2000) / 10, {"year": years})

quantile = max(evaluation.threshold_choice(data, season="JJA").suggested.item() for data in (observed, run))
model = evaluation.fit_regional_pot(run, quantile=quantile, season="JJA", covariate=decades)
print(model.trend_tests(samples=200).round(3).to_string(na_rep=""))

corrected = evaluation.correct_bias(model, evaluation.fit_regional_pot(observed, quantile=quantile, season="JJA"))
levels = evaluation.design_life_levels(corrected, [[1980, 2014], [2066, 2100]], risks=0.05, samples=200)
print(levels.to_dataframe().round(1).to_string())
