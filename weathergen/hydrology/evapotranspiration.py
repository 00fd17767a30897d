"""Potential evapotranspiration from temperature."""

from collections.abc import Collection, Mapping
from typing import Literal

import numpy as np
import xarray as xr

from weathergen.core.dates import YEAR, Axis, day_numbers
from weathergen.core.variables import attributes_of
from weathergen.errors import InputError

Method = Literal["oudin", "hargreaves"]
NEEDS = {"oudin": ("tas",), "hargreaves": ("tas", "tasmin", "tasmax")}
_SOLAR_CONSTANT, _LATENT_HEAT = 0.0820, 2.45  # MJ m-2 min-1; MJ kg-1


def potential_evapotranspiration(
    series: xr.Dataset, method: Method = "oudin", *, latitude: float | None = None
) -> xr.DataArray:
    """In mm per day, by Oudin et al. (2005) from `tas`, or by Hargreaves & Samani (1985) with `tasmin` and `tasmax`.

    The `latitude` in degrees is by default each site's `lat`.
    """
    sunlight = radiation_table(series, series.data_vars, method, latitude)
    days, calendar = day_numbers(series.time.values)
    axis = Axis.spanning(days, calendar)
    dims = ("time", "site") if "site" in series.tas.dims else ("time",)
    by_day = xr.Variable(dims, sunlight[axis.positions[days - axis.first]].reshape([series.sizes[dim] for dim in dims]))
    radiation = by_day.set_dims(dict(series.tas.sizes)).transpose(*series.tas.dims).values
    temperatures = {name: series[name].transpose(*series.tas.dims).values for name in NEEDS[method]}
    values = evapotranspiration(method, radiation, temperatures)
    return xr.DataArray(values, series.tas.coords, series.tas.dims, "pet", attributes_of("pet") | {"method": method})


def radiation_table(places: xr.Dataset, names: Collection, method: str, latitude: float | None) -> np.ndarray:
    """Radiation above the atmosphere (calendar day, site), as the mm that it could evaporate (FAO-56, eq. 21)."""
    if method not in NEEDS:
        raise InputError(f"the method of evapotranspiration should be 'oudin' or 'hargreaves', not '{method}'")
    if lacking := [name for name in NEEDS[method] if name not in names]:
        raise InputError(f"evapotranspiration by {method} needs {' and '.join(lacking)}, which the series lacks")
    degrees = np.broadcast_to(
        places.coords.get("lat", np.nan) if latitude is None else latitude, places.sizes.get("site", 1)
    )
    if not (np.abs(degrees) <= 90).all():
        raise InputError(
            "evapotranspiration needs each site's latitude in degrees; give a table (--sites), or one --latitude"
        )
    north, angle = np.radians(degrees), 2 * np.pi * np.arange(1, YEAR + 1)[:, None] / YEAR
    declination = 0.409 * np.sin(angle - 1.39)
    sunset = np.arccos(np.clip(-np.tan(north) * np.tan(declination), -1, 1))
    height = sunset * np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.sin(sunset)
    return np.maximum(24 * 60 / np.pi * _SOLAR_CONSTANT * (1 + 0.033 * np.cos(angle)) * height / _LATENT_HEAT, 0)


def evapotranspiration(method: str, radiation: np.ndarray, temperatures: Mapping[str, np.ndarray]) -> np.ndarray:
    if method == "oudin":
        return radiation * np.maximum(temperatures["tas"] + 5, 0) / 100
    spread = np.sqrt(np.maximum(temperatures["tasmax"] - temperatures["tasmin"], 0))
    return 0.0023 * radiation * np.maximum(temperatures["tas"] + 17.8, 0) * spread
