"""The change of the annual maxima in a climate model's run, per degree of its own global warming.

The data are artificial. Put your own files where "Yours" stands.
"""

from pathlib import Path

import evaluation
import weathergen

data = Path(__file__).parents[1] / "data"
print("These data are artificial.")
run = weathergen.read(precipitation=data / "model.nc")  # Yours: the run, such as "pr_day_*.nc"
# Yours: the run's global temperature. In NetCDF, select={"scenario": ["historical", "rcp85"]} joins two parts.
warming = weathergen.read_covariate(data / "global_temperature.csv")

fit = evaluation.fit_regional_gev(evaluation.block_maxima(run.pr), covariate=warming, trends=["location", "dispersion"])
changes = evaluation.changes(fit, control=[1961, 1990], future=[2070, 2099])
print(changes[changes.per_degree][["quantity", "return_period", "change", "p5", "p95"]].round(1).to_string(na_rep=""))
