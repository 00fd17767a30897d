"""Trends in heavy rain on a grid, and how they hang together in space.

The data are artificial. Put your own files where "Yours" stands.
"""

from pathlib import Path

import evaluation
import weathergen

data = Path(__file__).parents[1] / "data"
print("These data are artificial.")
record = weathergen.read(data / "grid.nc")  # Yours: a grid, or gauges with sites="sites.csv"
nearly_complete = record.pr.sel(site=record.pr.notnull().mean("time") > 0.95)

fit = evaluation.fit_point_process(nearly_complete, quantile=0.95, harmonics=2)
trends = fit.site_trends()
print(f"At the median site, extreme levels change by {trends.increase.median():+.1f}% over the record.")
print(f"{(trends.p_value < 0.05).sum().item()} of {trends.sizes['site']} trends are significant at the 5% level.")
print(evaluation.fit_matern(1000 * trends.trend).parameters.to_pandas().round(2).to_string())
