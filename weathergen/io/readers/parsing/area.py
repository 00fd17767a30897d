"""Picking sites by a box or a mask."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from weathergen.errors import InputError
from weathergen.io.sources import Box


@dataclass(frozen=True)
class Mask:
    """The cells of a grid, by their names as sites and, if known, their `lat` and `lon`; `inside` picks some."""

    origin: str
    names: list[str]
    coordinates: dict[str, np.ndarray]
    inside: np.ndarray
    """Over the grid's two dimensions."""


@dataclass(frozen=True)
class Area:
    box: Box | None
    mask: Mask | None

    def holds(self, sites: list[str], coordinates: dict[str, np.ndarray], origin: str) -> np.ndarray:
        """Which sites lie in both. A site has the mask's value in the cell that it lies in."""
        kept = np.ones(len(sites), dtype=bool)
        lat, lon = (coordinates.get(name, np.full(len(sites), np.nan)) for name in ("lat", "lon"))
        by_name = self.mask is not None and not {"lat", "lon"} <= self.mask.coordinates.keys()
        if (self.box or not by_name) and (unplaced := np.isnan(lat + lon)).any():
            raise InputError(
                f"{origin}: a box or a mask needs the latitude and longitude of '{sites[unplaced.argmax()]}'"
            )
        if self.box:
            (south, north), (west, east) = self.box.lat, self.box.lon
            width = 360 if east - west >= 360 else (east - west) % 360
            # The margin keeps a centre that single precision has put just outside.
            kept &= (lat >= south - 1e-4) & (lat <= north + 1e-4) & ((lon - west + 1e-4) % 360 <= width + 2e-4)
        if self.mask and by_name:
            kept &= np.isin(sites, np.array(self.mask.names)[self.mask.inside.ravel()])
        elif self.mask:
            cells = _on_the_globe(self.mask.coordinates["lat"], self.mask.coordinates["lon"])
            distances, nearest = KDTree(cells).query(_on_the_globe(lat, lon))
            sides = (
                np.linalg.norm(np.gradient(cells.reshape(*self.mask.inside.shape, 3), axis=axis), axis=2)
                for axis in (0, 1)
            )
            # Beyond half a diagonal, the site is off the mask's edge.
            kept &= self.mask.inside.ravel()[nearest] & (distances <= 0.51 * np.hypot(*sides).ravel()[nearest])
        if not kept.any():
            span = f"; its sites lie from {lat.min():g} to {lat.max():g} north and {lon.min():g} to {lon.max():g} east"
            raise InputError(f"{origin} has no site in the {'mask' if self.mask else 'box'}{span * (not by_name)}")
        return kept


def _on_the_globe(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    north, east = np.radians(lat), np.radians(lon)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
