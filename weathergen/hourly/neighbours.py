"""How far the sites lie from one another and from the hourly gauges."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

_KM_A_DEGREE, _KM_WITHOUT_CORRELATION, _UNKNOWN_KM, _LEAST_KM = 111.2, 200.0, 30.0, 1e-3


class Neighbours(NamedTuple):
    """`to_gauges` (site, gauge) is in km, and 0 only for a site's own gauge.

    A tree joins each site without a gauge to its `parent` (-1 for none), which lies `steps` km away and comes
    before it in the `order`. A site without a parent has the median distance to the others as its step.
    """

    to_gauges: np.ndarray
    order: np.ndarray
    parent: np.ndarray
    steps: np.ndarray

    @classmethod
    def of(cls, sites: xr.Dataset, sample: np.ndarray, gauges: xr.Dataset) -> Self:
        """By coordinates, or else by the correlation in a `sample` (day, site) of the daily series."""
        same = np.equal.outer(*(one["site"].values.astype(str) for one in (sites, gauges)))
        if same.shape == (1, 1):
            same[:] = True
        between = _distances(sites, sites)
        if np.isnan(between).any():
            unlike = _KM_WITHOUT_CORRELATION * (1 - pd.DataFrame(sample).corr().to_numpy())
            between = np.nan_to_num(np.where(np.isnan(between), unlike, between), nan=_UNKNOWN_KM)
        between = np.maximum(between, _LEAST_KM)
        to_gauges = np.where(same.any(axis=0), between[:, same.argmax(axis=0)], _distances(sites, gauges))
        to_gauges = np.where(same, 0, np.maximum(np.nan_to_num(to_gauges, nan=_UNKNOWN_KM), _LEAST_KM))
        # One further node holds the sites with a gauge together, or else the site that is nearest to one.
        roots = same.any(axis=1) if same.any() else np.arange(len(same)) == to_gauges.min(axis=1).argmin()
        graph = np.pad(between, (0, 1))
        graph[-1, :-1] = roots * _LEAST_KM / 2
        order, parent = breadth_first_order(minimum_spanning_tree(graph), len(same), directed=False)
        parent = np.where(roots, -1, parent[:-1])
        usual = np.median(between, axis=1)
        steps = np.where(roots, usual, between[np.arange(len(same)), parent])
        return cls(to_gauges, order[1:].astype(np.int64), parent.astype(np.int64), steps)


def _distances(one: xr.Dataset, other: xr.Dataset) -> np.ndarray:
    """NaN where a place is not known."""
    lat, lon, other_lat, other_lon = (
        np.asarray(own.coords.get(name, np.nan), float) + np.zeros(own.sizes["site"])
        for own in (one, other)
        for name in ("lat", "lon")
    )
    east = ((lon[:, None] - other_lon + 180) % 360 - 180) * np.cos(np.radians(lat[:, None] + other_lat) / 2)
    return _KM_A_DEGREE * np.hypot(lat[:, None] - other_lat, east)
