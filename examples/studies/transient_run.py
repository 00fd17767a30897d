"""The change of the annual maxima in a climate model's run, per degree of its own global warming.

Usage: transient_run.py DATA_FOLDER
"""

import sys
from pathlib import Path

import evaluation
import weathergen

data = Path(sys.argv[1])
run = weathergen.read(data / "models" / "CanESM2_1950-2100.nc", select="Vancouver", period=[1950, 2099])
member = {"model": "CanESM2", "run": "run1", "scen": ["historical", "rcp85"]}
warming = weathergen.read_covariate(data / "covariates" / "cmip5_tas_global_mon.nc", select=member)

fit = evaluation.fit_regional_gev(evaluation.block_maxima(run.pr), covariate=warming, trends=["location", "dispersion"])
changes = evaluation.changes(fit, control=[1961, 1990], future=[2070, 2099])
print(changes[changes.per_degree][["quantity", "return_period", "change", "p5", "p95"]].round(1).to_string(na_rep=""))
