"""Catchments as a river model sees them: from the sites' weather to the water that reaches their ground."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from weathergen.core.dates import Axis
from weathergen.core.variables import Arrays
from weathergen.errors import InputError, suggestion
from weathergen.hydrology.catchments import MM_KM2_PER_M3S, Means, coordinate
from weathergen.hydrology.evapotranspiration import evapotranspiration, radiation_table
from weathergen.hydrology.snow import RULE, run_snow
from weathergen.meteorology.borrowing import LAPSE_RATE

FORCING = {"pr", "tas", "pet"}
"""The variables that a river model's supply is made from."""
_AS_THE_AREAS = 0.03  # how far weights may be from their sites' shares of the area; judgement: allows for rounding


class Supply(NamedTuple):
    """What a river model gets, over (day, catchment). All is in mm, but `tas` in degC. `water` is rain plus `melt`."""

    water: np.ndarray
    melt: np.ndarray
    pet: np.ndarray
    pr: np.ndarray
    tas: np.ndarray  # NaN if the record has none

    def cut(self, index: Any) -> "Supply":
        """Index all arrays alike, as by `np.s_[:, column]`."""
        return Supply(*(values[index] for values in self))

    @staticmethod
    def joined(parts: Sequence["Supply"]) -> "Supply":
        """Put the days of several parts one after the other."""
        return Supply(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Basins:
    """Catchments whose snow lies in bands of equal area.

    Attributes
    ----------
    means : Means
        From the sites to the catchments.
    catchment_of_band : array over (band)
        In rising order.
    warming : array over (band)
        How many degC a band is warmer than its catchment's mean.
    radiation : array over (calendar day, catchment), or None
        For Oudin's formula; None if the weather has its own evapotranspiration.
    """

    means: Means
    catchment_of_band: np.ndarray
    warming: np.ndarray
    radiation: np.ndarray | None

    @classmethod
    def of(
        cls, record: xr.Dataset, weights: xr.DataArray, bands: Mapping[str, Sequence[float]], latitude: float | None
    ) -> Self:
        """Set up the catchments.

        Parameters
        ----------
        record : Dataset
            With the coordinates of its rule of snow.
        weights : DataArray over (catchment, site)
            With `area_km2` where it is known.
        bands : mapping
            Elevations in m, by catchment. One that is not named is a single band.
        latitude : float or None
            In degrees, in place of each catchment's own.
        """
        if "tas" not in record and "pet" not in record:
            raise InputError("a river model needs temperature or evapotranspiration, and the record has neither")
        means = Means.of(record, weights.assign_coords(area_km2=("catchment", _areas(record, weights))), LAPSE_RATE)
        names = means.places.site.values.tolist()
        if unknown := [name for name in bands if name not in names]:
            raise InputError(f"floods.bands: there is no catchment '{unknown[0]}'; {suggestion(unknown[0], names)}")
        rises = []
        for name, height in zip(names, coordinate(means.places, "elevation"), strict=True):
            elevations = np.array(bands.get(name, [height]))
            rises.append(elevations - (elevations.mean() if np.isnan(height) else height))
        nowhere = np.isnan(coordinate(means.places, "lat"))
        if "pet" not in record and latitude is None and nowhere.any():
            raise InputError(
                f"the evapotranspiration of '{names[nowhere.argmax()]}' needs its latitude; give lat in "
                "input.sites or floods.catchments, or set floods.latitude"
            )
        radiation = None if "pet" in record else radiation_table(means.places, ["tas"], "oudin", latitude)
        warming = -LAPSE_RATE / 1000 * np.nan_to_num(np.concatenate(rises))
        return cls(means, np.repeat(np.arange(len(names)), list(map(len, rises))), warming, radiation)

    @property
    def names(self) -> list[str]:
        """The catchments."""
        return self.means.places.site.values.tolist()

    @property
    def m3s_per_mm(self) -> np.ndarray:
        """The discharge that 1 mm a day makes in each catchment."""
        return self.means.places.area_km2.values / MM_KM2_PER_M3S

    def first_pack(self) -> np.ndarray:
        """Give each band's snow at the start of a run, which is none."""
        return np.zeros(len(self.warming))

    def supply(self, axis: Axis, weather: Arrays, pack: np.ndarray) -> Supply:
        """Turn `weather` over (day, site), without gaps, into the supply. Each band's `pack` in mm is updated."""
        mean = {name: np.ascontiguousarray(self.means.apply(name, weather[name])) for name in weather.keys() & FORCING}
        if self.radiation is not None:
            mean["pet"] = evapotranspiration("oudin", self.radiation[axis.positions], mean)
        pet = np.maximum(mean["pet"], 0)
        if "tas" not in mean:
            return Supply(mean["pr"], np.zeros_like(mean["pr"]), pet, mean["pr"], np.full_like(pet, np.nan))
        of_band = self.catchment_of_band
        pr, tas = (self._in_bands(mean[name]) for name in ("pr", "tas"))
        factor, threshold = (np.array(self.means.places[name].values[of_band], dtype=np.float64) for name in RULE)
        tas = tas + self.warming
        melt, swe = np.empty((2, *pr.shape))
        run_snow(pr, tas, factor, threshold, pack, melt, swe)
        rain, melt = self._over_bands(pr * (tas >= threshold)), self._over_bands(melt)
        return Supply(rain + melt, melt, pet, mean["pr"], mean["tas"])

    @property
    def _has_bands(self) -> bool:
        return len(self.catchment_of_band) > self.means.weights.shape[0]

    def _in_bands(self, values: np.ndarray) -> np.ndarray:
        """Go from (day, catchment) to (day, band)."""
        return np.ascontiguousarray(values[:, self.catchment_of_band] if self._has_bands else values, np.float64)

    def _over_bands(self, values: np.ndarray) -> np.ndarray:
        """Average (day, band) over each catchment."""
        if not self._has_bands:
            return values
        _, starts, counts = np.unique(self.catchment_of_band, return_index=True, return_counts=True)
        return np.add.reduceat(values, starts, axis=1) / counts


def _areas(record: xr.Dataset, weights: xr.DataArray) -> np.ndarray:
    """Give each catchment's km2. One that does not state them has those of its sites, if they are its parts."""
    areas = np.array(coordinate(weights, "area_km2", "catchment"), dtype=float)
    site_areas = dict(zip(record.site.values, coordinate(record, "area_km2"), strict=True))
    for row, site_weights in enumerate(weights.values):
        shares = site_weights[site_weights > 0]
        parts = np.array([site_areas.get(site, np.nan) for site in weights.site.values[site_weights > 0]])
        whole = np.ptp(shares) == 0 or np.allclose(shares / shares.sum(), parts / parts.sum(), atol=_AS_THE_AREAS)
        if np.isnan(areas[row]) and whole:
            areas[row] = parts.sum()
        if not areas[row] > 0:
            name = weights.catchment.values[row]
            raise InputError(f"the area of '{name}' is not known; give area_km2 in input.sites or floods.catchments")
    return areas
