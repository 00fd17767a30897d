"""Artificial discharge, from a model that shares no equation with GR4J."""

import numpy as np
import xarray as xr

from weathergen.core.variables import DISCHARGE
from weathergen.hydrology.catchments import catchment_means
from weathergen.hydrology.evapotranspiration import potential_evapotranspiration
from weathergen.hydrology.forcing import MM_KM2_PER_M3S
from weathergen.hydrology.snow import rain_plus_melt

_SOIL_MM, _QUICK_SHARE, _QUICK, _SLOW, _HALF_FULL_MM = 180.0, 0.75, 0.15, 0.03, 40.0
_GAUGING_ERROR = 0.08


def demonstration_catchments() -> xr.DataArray:
    """The weights of the demonstration record's sites in two catchments."""
    coords = {
        "catchment": ["demo_lowland", "demo_upland"],
        "site": ["demo_plain", "demo_valley", "demo_hills", "demo_ridge", "demo_summit"],
        "area_km2": ("catchment", [1200.0, 450.0]),
    }
    return xr.DataArray([[0.4, 0.4, 0.2, 0, 0], [0, 0, 0.3, 0.5, 0.2]], coords, ("catchment", "site"))


def artificial_discharge(record: xr.Dataset, weights: xr.DataArray) -> xr.DataArray:
    """In m3 s-1 over (time, site). A soil sheds more as it fills, into a quick and a slow reservoir."""
    weather = catchment_means(record[["pr", "tas"]], weights)
    water, pet = rain_plus_melt(weather), potential_evapotranspiration(weather).values
    soil, (quick, slow, late), flows = np.full(pet.shape[1], _SOIL_MM / 2), np.zeros((3, pet.shape[1])), []
    for supply, demand in zip(water.values, pet, strict=True):
        shed = supply * np.minimum(soil / _SOIL_MM, 1) ** 2.5
        soil += supply - shed - demand * np.minimum(soil / (0.7 * _SOIL_MM), 1)
        quick += _QUICK_SHARE * (shed + late) / 2
        drained = quick * (_QUICK + quick / (quick + _HALF_FULL_MM) * (1 - _QUICK))
        quick -= drained
        slow += _SLOW * ((1 - _QUICK_SHARE) * shed - slow)
        late = shed
        flows.append(drained + slow)
    gauged = np.array(flows) * np.random.default_rng(0).lognormal(0, _GAUGING_ERROR, pet.shape)
    values = (gauged * weights.area_km2.values / MM_KM2_PER_M3S).round(2)
    return xr.DataArray(values, {"time": water.time.values, "site": water.site.values}, attrs=DISCHARGE.attributes)
