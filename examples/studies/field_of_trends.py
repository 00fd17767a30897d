"""Trends in heavy rain at the south German gauges, and how they hang together in space.

Usage: field_of_trends.py DATA_FOLDER
"""

import sys
from pathlib import Path

import evaluation
import weathergen

grid = Path(sys.argv[1]) / "grid"
record = weathergen.read(grid / "south_germany_daily_2000-2019.csv.gz", sites=grid / "south_germany_stations.csv")
nearly_complete = record.pr.sel(site=record.pr.notnull().mean("time") > 0.95)

fit = evaluation.fit_point_process(nearly_complete, quantile=0.95, harmonics=2)
trends = fit.site_trends()
print(f"At the median site, extreme levels change by {trends.increase.median():+.1f}% over the record.")
print(f"{(trends.p_value < 0.05).sum().item()} of {trends.sizes['site']} trends are significant at the 5% level.")
print(evaluation.fit_matern(1000 * trends.trend).parameters.to_pandas().round(2).to_string())
