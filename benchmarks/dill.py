"""From weather to floods: GR4J, calibrated on the Dill in the Lahn basin, driven by 10,000 synthetic years.

Usage: dill.py [FIGURE.png]
GR4J comes from hydrogr, which is no part of weathergen: pip install hydrogr
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from common import SHARED
from hydrogr import ModelGr4j
from scipy.optimize import differential_evolution

import evaluation
import weathergen

GAUGE, LATITUDE, WATER_YEAR = "dill_assl", 50.7, "Nov-Oct"
PERIODS = [2, 5, 10, 20, 30, 100, 1000]
LIMITS = {"X1": (30, 1500), "X2": (-5, 5), "X3": (5, 400), "X4": (0.6, 5)}


def forcing_of(weather: xr.Dataset) -> pd.DataFrame:
    """GR4J has no snow routine, so it takes rain plus melt."""
    water = weathergen.rain_plus_melt(weather)
    pet = weathergen.potential_evapotranspiration(weather, "oudin", latitude=LATITUDE)
    return pd.DataFrame(
        {"precipitation": water.values, "evapotranspiration": pet.values}, weather.time.values, dtype=float
    )


def runoff(parameters: np.ndarray, forcing: pd.DataFrame) -> np.ndarray:
    """In mm a day. The first year fills the stores, and is left out."""
    flow = ModelGr4j(dict(zip(LIMITS, map(float, parameters), strict=True))).run(forcing.asfreq("D")).flow.to_numpy()
    return np.where(np.arange(len(flow)) < 365, np.nan, flow)


def misfit(simulated: np.ndarray, observed: np.ndarray) -> float:
    """One minus the Kling-Gupta efficiency."""
    ours, theirs = (one[np.isfinite(simulated + observed)] for one in (simulated, observed))
    parts = np.corrcoef(ours, theirs)[0, 1], ours.std() / theirs.std(), ours.mean() / theirs.mean()
    return float(np.linalg.norm(np.array(parts) - 1))


def ranked(discharge: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """Return periods and annual maxima."""
    maxima = np.sort(evaluation.block_maxima(discharge, season=WATER_YEAR).dropna("year").values)[::-1]
    return (len(maxima) + 0.4) / (np.arange(1, len(maxima) + 1) - 0.3), maxima


folder = SHARED / "data" / "stations" / "lahn4_1989_2020"
record = weathergen.read(folder, select=GAUGE)
gauged = weathergen.read_discharge(folder / "discharge.csv").sel(site=GAUGE)
per_mm = record.area_km2.item() / 86.4  # m3 s-1

observed_forcing = forcing_of(record.sel(site=GAUGE))
best = differential_evolution(
    lambda parameters: misfit(runoff(parameters, observed_forcing), gauged.values / per_mm),
    list(LIMITS.values()),
    popsize=8,
    tol=0.01,
    rng=1,
    polish=False,
)
print(f"GR4J has a Kling-Gupta efficiency of {1 - best.fun:.2f}.")

series = weathergen.fit(record).simulate(years=10_000, seed=1).sel(site=GAUGE)
modelled = gauged.copy(data=per_mm * runoff(best.x, observed_forcing))
synthetic = xr.DataArray(per_mm * runoff(best.x, forcing_of(series)), series.pr.coords, attrs=gauged.attrs)

# Both go through one model, so its errors cancel, and what differs is the weather.
cases = {"durations": [1], "seasons": [WATER_YEAR], "return_periods": PERIODS}
levels = evaluation.compare_extremes(modelled, synthetic, **cases).return_levels.query(
    "scope == 'site' and model == 'GEV'"
)
print("Flood levels in m3/s, from the observed weather with its 95% interval, and counted in the synthetic years:")
print(levels[["return_period", "record", "record_low", "record_high", "counted"]].round().to_string(index=False))

if len(sys.argv) > 1:
    figure, panel = plt.subplots(figsize=(8, 4), layout="constrained")
    band = levels.query("return_period <= 30")[["return_period", "record_low", "record_high"]].to_numpy().T
    panel.fill_between(*band, color="#d5dde5", lw=0, label="95% interval of a GEV fitted to the record through GR4J")
    panel.plot(*ranked(synthetic), color="#d9622b", label="10,000 synthetic years through GR4J")
    panel.plot(*ranked(modelled), "o", color="#1f2933", markersize=4, label="the record through GR4J")
    panel.plot(*ranked(gauged), "x", color="#3b7dbf", markersize=5, label="measured at the gauge")
    panel.set(xscale="log", xlim=(1, 3000), xlabel="return period, years", ylabel="daily discharge, m³/s")
    panel.set(title="Floods of the Dill at Asslar", ylim=(0, 1.4 * levels.counted.max()))
    panel.xaxis.set_major_formatter("{x:g}")
    panel.spines[["top", "right"]].set_visible(False)
    panel.legend(frameon=False, loc="upper left")
    figure.savefig(sys.argv[1], dpi=110)
