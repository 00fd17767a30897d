"""Catchments as a river model sees them: from the sites' weather to the water that reaches their ground."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from weathergen.core.dates import Axis
from weathergen.core.variables import Arrays
from weathergen.errors import InputError, suggestion
from weathergen.hydrology.catchments import Means
from weathergen.hydrology.evapotranspiration import evapotranspiration, radiation_table
from weathergen.hydrology.forcing import MM_KM2_PER_M3S
from weathergen.hydrology.snow import RULE, run_snow
from weathergen.meteorology.borrowing import LAPSE_RATE


class Supply(NamedTuple):
    """In mm over (day, catchment). `water` is rain plus `melt`."""

    water: np.ndarray
    melt: np.ndarray
    pet: np.ndarray


@dataclass(frozen=True)
class Basins:
    """Snow lies in bands of equal area. Each is of one catchment, and `warming` degC warmer than its mean."""

    means: Means
    catchment_of_band: np.ndarray
    warming: np.ndarray
    radiation: np.ndarray | None
    """Over (calendar day, catchment) for Oudin's formula; None if the weather has its own evapotranspiration."""

    @classmethod
    def of(
        cls, record: xr.Dataset, weights: xr.DataArray, bands: Mapping[str, Sequence[float]], latitude: float | None
    ) -> Self:
        """The `record` carries its rule of snow. `bands` are elevations in m, by catchment."""
        if "tas" not in record and "pet" not in record:
            raise InputError("a river model needs temperature or evapotranspiration, and the record has neither")
        means = Means.of(record, weights.assign_coords(area_km2=("catchment", _areas(record, weights))), LAPSE_RATE)
        names = means.places.site.values.tolist()
        for name in (name for name in bands if name not in names):
            raise InputError(f"floods.bands: there is no catchment '{name}'; {suggestion(name, names)}")
        heights = np.broadcast_to(means.places.coords.get("elevation", np.nan), len(names))
        own = [np.array(bands.get(name, [height])) for name, height in zip(names, heights, strict=True)]
        rises = [one - (one.mean() if np.isnan(height) else height) for one, height in zip(own, heights, strict=True)]
        lat = np.broadcast_to(means.places.coords.get("lat", np.nan) if latitude is None else latitude, len(names))
        if "pet" not in record and np.isnan(lat).any():
            raise InputError(
                f"the evapotranspiration of '{names[np.isnan(lat).argmax()]}' needs its latitude; give lat in "
                "input.sites or floods.catchments, or set floods.latitude"
            )
        radiation = None if "pet" in record else radiation_table(means.places, ["tas"], "oudin", latitude)
        warming = -LAPSE_RATE / 1000 * np.nan_to_num(np.concatenate(rises))
        return cls(means, np.repeat(np.arange(len(names)), list(map(len, own))), warming, radiation)

    @property
    def names(self) -> list[str]:
        return self.means.places.site.values.tolist()

    @property
    def m3s_per_mm(self) -> np.ndarray:
        return self.means.places.area_km2.values / MM_KM2_PER_M3S

    def first_pack(self) -> np.ndarray:
        return np.zeros(len(self.warming))

    def supply(self, axis: Axis, weather: Arrays, pack: np.ndarray) -> Supply:
        """From the sites' `weather` without gaps. The snow `pack` of each band is carried on."""
        mean = {name: self.means.apply(name, weather[name]) for name in weather.keys() & {"pr", "tas", "pet"}}
        pet = (
            mean["pet"] if self.radiation is None else evapotranspiration("oudin", self.radiation[axis.positions], mean)
        )
        if "tas" not in mean:
            return Supply(mean["pr"], np.zeros_like(mean["pr"]), np.maximum(pet, 0))
        of_band = self.catchment_of_band
        pr, tas = (np.ascontiguousarray(mean[name][:, of_band], dtype=np.float64) for name in ("pr", "tas"))
        factor, threshold = (np.array(self.means.places[name].values[of_band], dtype=np.float64) for name in RULE)
        tas += self.warming
        melt, swe = np.empty((2, *pr.shape))
        run_snow(pr, tas, factor, threshold, pack, melt, swe)
        firsts, counts = np.searchsorted(of_band, np.arange(len(self.names))), np.bincount(of_band)
        rain, melt = (np.add.reduceat(one, firsts, axis=1) / counts for one in (np.where(tas < threshold, 0, pr), melt))
        return Supply(rain + melt, melt, np.maximum(pet, 0))


def _areas(record: xr.Dataset, weights: xr.DataArray) -> np.ndarray:
    """A catchment that does not state its area has that of its sites, if they are its parts."""
    given = np.array(np.broadcast_to(weights.coords.get("area_km2", np.nan), weights.sizes["catchment"]), dtype=float)
    of_sites = dict(
        zip(record.site.values, np.broadcast_to(record.coords.get("area_km2", np.nan), record.site.shape), strict=True)
    )
    for at, own in enumerate(weights.transpose("catchment", "site")):
        shares = own.values[own.values > 0]
        parts = np.array([of_sites.get(site, np.nan) for site in own.site.values[own.values > 0]])
        whole = np.ptp(shares) == 0 or np.allclose(shares / shares.sum(), parts / parts.sum(), atol=0.03)
        given[at] = parts.sum() if np.isnan(given[at]) and whole else given[at]
        if not given[at] > 0:
            raise InputError(
                f"the area of '{own.catchment.item()}' is not known; give area_km2 in input.sites or floods.catchments"
            )
    return given
