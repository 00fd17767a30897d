"""From weather to floods: one river model, driven by the record and by 2000 synthetic years.

The data are artificial, and the river model is a toy. Put your own where "Yours" stands.
"""

from pathlib import Path

import numpy as np
import xarray as xr

import evaluation
import weathergen

SOIL_MM, DRAINED_A_DAY, AREA_KM2 = 150, 0.2, 700


def discharge(weather: xr.Dataset) -> xr.DataArray:
    """In m3/s. Yours: a calibrated model. This one has no snow routine, so it takes rain plus melt."""
    catchment = weathergen.catchment_means(weather, {"upper": {"hills": 0.5, "ridge": 0.5}})
    water = weathergen.rain_plus_melt(catchment).squeeze()
    pet = weathergen.potential_evapotranspiration(catchment).squeeze()
    soil, flow, flows = SOIL_MM / 2, 0.0, []
    for supply, demand in zip(water.values.tolist(), pet.values.tolist(), strict=True):
        runoff = supply * min(soil / SOIL_MM, 1) ** 2
        soil += supply - runoff - demand * soil / SOIL_MM
        flow += DRAINED_A_DAY * (runoff - flow)
        flows.append(flow)
    return xr.DataArray(np.array(flows) * AREA_KM2 / 86.4, {"time": water.time.values}, attrs={"units": "m3 s-1"})


data = Path(__file__).parents[1] / "data"
print("These data are artificial.")
stations = data / "stations" / "*.csv"  # Yours: see "Read your data" in the manual
# The toy takes no gaps, and these years have none.
record = weathergen.read(precipitation=stations, temperature=stations, sites=data / "sites.csv", period=[2004, 2020])
series = weathergen.fit(record).simulate(years=2000, seed=1)

# Both go through one model, so its errors cancel, and what differs is the weather.
cases = {"durations": [1], "seasons": ["Nov-Oct"], "return_periods": [2, 10, 100]}
levels = evaluation.compare_extremes(discharge(record), discharge(series), **cases).return_levels
levels = levels.query("scope == 'site' and model == 'GEV'")
print("Flood levels in m3/s, from the observed weather with its 95% interval, and counted in the synthetic years:")
print(levels[["return_period", "record", "record_low", "record_high", "counted"]].round().to_string(index=False))
