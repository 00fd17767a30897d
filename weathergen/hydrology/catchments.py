"""Means over catchments."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr
from scipy import sparse

from weathergen.errors import InputError, InputWarning, listed, suggestion
from weathergen.hydrology.snow import RULE, SNOW_VARIABLES, with_own_rule
from weathergen.meteorology.borrowing import LAPSE_RATE, TEMPERATURES

_DECIMALS = 9  # so that the order of a sum does not decide whether a day at the threshold has snow
_PLACES = ("lat", "lon", "elevation")


def catchment_means(
    series: xr.Dataset, weights: xr.DataArray | Mapping[str, Mapping[str, float]], *, lapse_rate: float = LAPSE_RATE
) -> xr.Dataset:
    """The series with a weighted mean for each catchment in place of its sites; NaN where one that counts is missing.

    `weights` are over (catchment, site), or by catchment and then site, and are scaled to sum to 1. If they have
    a coordinate `elevation` (m) over catchment, temperatures fall by `lapse_rate` degC for each km up to it from
    the sites. Snow is dropped, as a mean's would not balance with its temperature; `add_snow` finds it anew,
    and `rain_plus_melt` does so by the mean of the sites' rules.
    """
    means = Means.of(with_own_rule(series), weights, lapse_rate)
    variables = {}
    for name, variable in series.drop_vars(SNOW_VARIABLES, errors="ignore").data_vars.items():
        variables[name] = variable.variable
        if "site" in variable.dims:
            own = variable.variable.transpose(..., "site")
            values = means.apply(str(name), own.values.reshape(-1, own.shape[-1])).reshape(*own.shape[:-1], -1)
            variables[name] = xr.Variable(own.dims, values, own.attrs)
    others = {name: own for name, own in series.coords.variables.items() if "site" not in own.dims}
    return xr.Dataset(variables, {**others, **means.places.coords}, series.attrs)


@dataclass(frozen=True)
class Means:
    """`weights` (catchment, site) sum to 1, and `warming` (catchment) is added to temperatures."""

    weights: sparse.csr_array
    warming: np.ndarray
    places: xr.Dataset
    """The catchments as sites, with their coordinates."""

    @classmethod
    def of(
        cls, series: xr.Dataset, weights: xr.DataArray | Mapping[str, Mapping[str, float]], lapse_rate: float
    ) -> Self:
        if "site" not in series.dims:
            raise InputError("catchment means need a series over site")
        if isinstance(weights, Mapping):
            named = list(dict.fromkeys(site for own in weights.values() for site in own))
            rows = [[own.get(site, 0.0) for site in named] for own in weights.values()]
            weights = xr.DataArray(
                np.reshape(rows, (len(rows), len(named))), {"catchment": list(weights), "site": named}
            )
        if set(weights.dims) != {"catchment", "site"} or not weights.size:
            raise InputError("the weights should be over catchment and site")
        sites, table = (
            [str(site) for site in series.site.values],
            weights.transpose("catchment", "site").values.astype(float),
        )
        for site in (site for site in map(str, weights.site.values) if site not in sites):
            raise InputError(f"the weights name a site '{site}' that the series lacks; {suggestion(site, sites)}")
        usable = (table >= 0).all(axis=1) & np.isfinite(table).all(axis=1) & table.any(axis=1)
        for catchment in weights.catchment.values[~usable]:
            raise InputError(f"the weights of '{catchment}' should be numbers that are not negative, and not all zero")
        full = np.zeros((len(table), len(sites)))
        full[:, [sites.index(str(site)) for site in weights.site.values]] = table / table.sum(axis=1, keepdims=True)
        given = {name: own.values for name, own in weights.coords.items() if own.dims == ("catchment",)}
        return cls.with_places(
            series, sparse.csr_array(full), given.pop("catchment", np.arange(len(full))), given, lapse_rate
        )

    @classmethod
    def with_places(
        cls, series: xr.Dataset, weights: sparse.csr_array, names: np.ndarray, given: Mapping, lapse_rate: float
    ) -> Self:
        """Coordinates that are not `given` are the means of the sites'."""
        if not 0 <= lapse_rate <= 10:
            raise InputError(f"the lapse rate is {lapse_rate:g}, but should be the fall in degC per km, from 0 to 10")
        own = {
            name: (weights @ series[name].values).round(_DECIMALS)
            for name in (*_PLACES, *RULE)
            if name in series.coords
        }
        if "lon" in own:
            own["lon"] = _mean_longitudes(weights, series.lon.values)
        nowhere = np.full(len(names), np.nan)
        rise = given.get("elevation", nowhere) - own.get("elevation", nowhere)
        unknown = np.isfinite(given.get("elevation", nowhere)) & np.isnan(rise)
        if lapse_rate and unknown.any() and any(name in series for name in TEMPERATURES):
            message = f"the sites have no elevation, so temperature is not lapsed for {listed(names[unknown], 4)}"
            warnings.warn(message, InputWarning, stacklevel=4)
        own |= {
            name: np.where(np.isnan(one), own.get(name, nowhere), one)
            for name, one in given.items()
            if one.dtype.kind in "fi"
        }
        places = xr.Dataset(coords={"site": names.astype(str), **{name: ("site", one) for name, one in own.items()}})
        return cls(weights, -lapse_rate / 1000 * np.nan_to_num(rise), places)

    def apply(self, name: str, values: np.ndarray) -> np.ndarray:
        """From (day, site) to (day, catchment)."""
        means = (self.weights @ values.T).T
        return (means + self.warming).round(_DECIMALS) if name in TEMPERATURES else means


def _mean_longitudes(weights: sparse.csr_array, lon: np.ndarray) -> np.ndarray:
    """About each catchment's weightiest site, since 359 and 1 degrees are neighbours."""
    rows, centres = weights.tocoo(), lon[np.asarray(weights.argmax(axis=1)).ravel()]
    away = np.bincount(rows.row, rows.data * ((lon[rows.col] - centres[rows.row] + 180) % 360 - 180), len(centres))
    means = (centres + away).round(_DECIMALS)
    return means % 360 if (lon > 180).any() else np.where(np.abs(means) > 180, (means + 180) % 360 - 180, means)
