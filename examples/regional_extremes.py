"""The 100-year 10-day winter total at each site, from both regional models."""

import pandas as pd

import evaluation
import weathergen

record = weathergen.demonstration_record()
print(record.attrs["artificial"])

gev = evaluation.fit_regional_gev(evaluation.block_maxima(record.pr, duration=10, season="Oct-Mar"))
pot = evaluation.fit_regional_pot(record.pr, duration=10, season="Oct-Mar", quantile=0.99)
low, high = gev.bootstrap(samples=500, seed=1).interval(100)

levels = {"GEV": gev.return_level(100), "low": low, "high": high, "POT": pot.return_level(100)}
print(pd.DataFrame(levels, index=record.site.values).round())
