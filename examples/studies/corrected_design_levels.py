"""Summer design life levels of a climate model, corrected to the observations of its sites.

The data are artificial. Put your own files where "Yours" stands.
"""

from pathlib import Path

import evaluation
import weathergen

data = Path(__file__).parents[1] / "data"
print("These data are artificial.")
observed = weathergen.read(data / "observed.nc").pr  # Yours: observations on the model's grid
run = weathergen.read(precipitation=data / "model.nc").pr  # Yours: the run, such as "pr_day_*.nc"
warming = weathergen.read_covariate(data / "global_temperature.csv")  # Yours: the run's temperature

quantile = max(evaluation.threshold_choice(rain, season="JJA").suggested.item() for rain in (observed, run))
model = evaluation.fit_regional_pot(run, quantile=quantile, season="JJA", covariate=warming)
print(model.trend_tests(samples=200).round(3).to_string(na_rep=""))

corrected = evaluation.correct_bias(model, evaluation.fit_regional_pot(observed, quantile=quantile, season="JJA"))
levels = evaluation.design_life_levels(corrected, [[1971, 2020], [2051, 2100]], risks=0.05, samples=200)
print(levels.to_dataframe().round(1).to_string())
