"""After Hanel & Buishand (2010): how do the maxima of one hour and of one day differ?

The data are artificial. Put your own files where "Yours" stands.
"""

from pathlib import Path

import evaluation
import weathergen

data = Path(__file__).parents[1] / "data"
print("These data are artificial.")
hourly = weathergen.read_hourly(data / "hourly.nc").pr  # Yours: NetCDF, KNMI's hourly files, or a table

for duration in ("1h", "24h"):
    fit = evaluation.fit_regional_gev(evaluation.block_maxima(hourly, duration=duration, windows="fixed"))
    print(duration, fit, f"10-year level {float(fit.return_level(10).mean()):.1f} mm")

factor = float(evaluation.window_factor(hourly, duration="24h").mean())
print(f"Sliding 24 hours give {factor:.2f} times the calendar day's maximum.")
