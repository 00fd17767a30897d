"""Hanel, Buishand & Ferro (2009) on 17 German stations: do summer downpours grow with the global temperature?

Usage: trends_at_stations.py DATA_FOLDER
"""

import sys
from pathlib import Path

import evaluation
import weathergen

data = Path(sys.argv[1])
record = weathergen.read(data / "stations" / "dwd17_1961_2020")
warming = weathergen.read_covariate(next(data.glob("covariates/HadCRUT*.csv")), season="JJA")

fit = evaluation.fit_regional_gev(evaluation.block_maxima(record.pr, season="JJA"), covariate=warming)
test = evaluation.goodness_of_fit(fit, samples=500)
print("Sites that fail:", list(map(str, test.site.values[test.fails])) or "none")
fit = fit.without_sites(test.site[test.fails])

changes = evaluation.changes(fit, control=[1961, 1990], future=[1991, 2020], return_periods=[2, 50], samples=500)
print(changes[~changes.per_degree][["quantity", "return_period", "change", "p5", "p95"]].round(2).to_string(na_rep=""))
