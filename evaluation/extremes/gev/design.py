"""Which regional parameters of the GEV model are free, fixed, or shared between regions."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from evaluation.errors import DataError

PARTS = ("location", "dispersion", "shape")
SLOTS = {
    "location_trend": (0, 1),
    "dispersion": (1, 0),
    "dispersion_trend": (1, 1),
    "shape": (2, 0),
    "shape_trend": (2, 1),
}
"""The regional parameters, and their places in an array over (part, intercept or trend)."""

Regions = xr.DataArray | Mapping[str, Sequence[Any]]
Shared = Collection[str] | Mapping[str, Sequence[str]]


@dataclass(frozen=True, eq=False)
class Design:
    """`columns` (region, 3, 2) numbers the free parameter behind each slot; where it is -1, `fixed` holds the value.

    `regions` is None if the user named none, and results then have no such dimension.
    """

    regions: np.ndarray | None
    region_of_site: np.ndarray
    columns: np.ndarray
    fixed: np.ndarray

    @classmethod
    def of(
        cls, sites: np.ndarray, regions: Regions | None = None, trends: Collection[str] = (), shared: Shared = ()
    ) -> Self:
        names, region_of_site = _regions(sites, regions)
        trends, shared = ([given] if isinstance(given, str) else given for given in (trends, shared))
        for name, known in (*((name, PARTS) for name in trends), *((name, tuple(SLOTS)) for name in shared)):
            if name not in known:
                raise DataError(f"'{name}' is not one of {', '.join(known)}")
        columns = np.full((1 if names is None else len(names), 3, 2), -1)
        for name, (part, trend) in SLOTS.items():
            if trend and PARTS[part] not in trends:
                continue
            columns[:, part, trend] = columns.max() + 1 + np.arange(len(columns))
            if name in shared and names is not None:
                group = list(shared[name]) if isinstance(shared, Mapping) else list(names)
                for region in set(group) - set(names):
                    raise DataError(f"{name} cannot be shared by '{region}', which is no region")
                together = np.isin(names, group)
                columns[together, part, trend] = columns[together, part, trend].min(initial=columns.max())
        return cls(names, region_of_site, _renumbered(columns), np.zeros(columns.shape))

    @property
    def free(self) -> int:
        return int(self.columns.max()) + 1

    def slots(self, free: np.ndarray) -> np.ndarray:
        """Over (sample, region, 3, 2), from the free parameters (sample, free)."""
        return np.ascontiguousarray(np.where(self.columns >= 0, free[:, self.columns], self.fixed))

    def free_of(self, slots: np.ndarray) -> np.ndarray:
        """The inverse for one sample; slots that share a parameter are averaged."""
        used = self.columns >= 0
        return np.bincount(self.columns[used], slots[used]) / np.bincount(self.columns[used])

    def holding(self, name: str, value: float) -> Self:
        """With one parameter fixed at one value in all regions."""
        columns, fixed = self.columns.copy(), self.fixed.copy()
        columns[:, *SLOTS[name]], fixed[:, *SLOTS[name]] = -1, value
        return replace(self, columns=_renumbered(columns), fixed=fixed)

    def at_sites(self, kept: np.ndarray) -> Self:
        left, region_of_site = np.unique(self.region_of_site[kept], return_inverse=True)
        regions = None if self.regions is None else self.regions[left]
        return type(self)(regions, region_of_site, _renumbered(self.columns[left]), self.fixed[left])


def _renumbered(columns: np.ndarray) -> np.ndarray:
    return np.where(columns >= 0, np.searchsorted(np.unique(columns[columns >= 0]), columns), -1)


def _regions(sites: np.ndarray, regions: Regions | None) -> tuple[np.ndarray | None, np.ndarray]:
    if regions is None:
        return None, np.zeros(len(sites), dtype=int)
    if isinstance(regions, xr.DataArray):
        pairs = list(zip(regions.site.values, regions.values, strict=True))
    else:
        pairs = [(site, region) for region, members in regions.items() for site in members]
    region_of: dict[Any, Any] = {}
    for site, region in pairs:
        if region_of.setdefault(site, region) != region:
            raise DataError(f"site '{site}' is in two regions, '{region_of[site]}' and '{region}'")
    for site in sites:
        if site not in region_of:
            raise DataError(f"site '{site}' is in no region")
    used = {region_of[site] for site in sites}
    names = [region for region in dict.fromkeys(region_of.values()) if region in used]
    return np.array(names), np.array([names.index(region_of[site]) for site in sites])
