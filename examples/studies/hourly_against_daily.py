"""Hanel & Buishand (2010) on 15 hourly gauges: how do the maxima of one hour and of one day differ?

Usage: hourly_against_daily.py DATA_FOLDER
"""

import sys
from pathlib import Path

import evaluation
import weathergen

hourly = weathergen.read_hourly(Path(sys.argv[1], "hourly", "upper_main_hourly_2005-2021.csv.gz")).pr

for duration in ("1h", "24h"):
    fit = evaluation.fit_regional_gev(evaluation.block_maxima(hourly, duration=duration, windows="fixed"))
    print(duration, fit, f"10-year level {float(fit.return_level(10).mean()):.1f} mm")

factor = float(evaluation.window_factor(hourly, duration="24h").mean())
print(f"Sliding 24 hours give {factor:.2f} times the calendar day's maximum.")
