"""How wrong the rare hours of a site may be, since the gauges' record is short and they stand elsewhere."""

import warnings

import numpy as np
import xarray as xr
from scipy import sparse

from evaluation.hours.observed_maxima import areal_hours, ratio_errors
from weathergen.errors import InputError, InputWarning, listed
from weathergen.hourly.neighbours import Neighbours, distances_between
from weathergen.hourly.observed import ObservedHours

_FAR_KM = 50.0  # judgement: beyond the spacing of a national network of hourly gauges
_ERROR_AT_100_KM = 0.12  # of the logarithm of the hour; it grows with the root of the distance
_LARGEST_ERROR = 0.35  # that of a gauge in another climate
_LEAST_SHARE = 0.15  # of those errors, which is left at a day and more, where only the window factor is borrowed
"""These three are judgement, guided by the exchange of gauges in `benchmarks/rainfall.py far`."""
_OF_THE_JACKKNIFE = 0.8
"""Its error is that of annual maxima, but the hours learn from all heavy days. Chosen on other records than those of
`benchmarks/rainfall.py truth`, with a margin: in those, the true error was at most two thirds of the jackknife's."""
_UNKNOWN_KM = 100.0  # taken where nothing tells the distance; judgement: as far as one would go for a gauge


def nearest_gauges_km(sites: xr.Dataset, observed: ObservedHours, neighbours: Neighbours) -> np.ndarray:
    """Find each site's distance to an hourly gauge, and warn where it is far or not known."""
    measured = distances_between(sites, observed.places)
    names = sites.site.values.astype(str)
    # Without coordinates, only a gauge that has the name of a site can be placed.
    placed = np.isin(observed.places.site.values.astype(str), names)
    km = np.fmin.reduce(np.where(np.isnan(measured) & placed, neighbours.to_gauges, measured), axis=1)
    if np.isnan(km).any():
        message = (
            f"without coordinates, the distance from {listed(names[np.isnan(km)])} to an hourly gauge is not known; "
            f"the design rainfall has the wider range of {_UNKNOWN_KM:.0f} km. A gauge with a site's name is its own"
        )
        warnings.warn(message, InputWarning, stacklevel=5)
    if (far := km > _FAR_KM).any():
        message = (
            f"no hourly gauge is within {_FAR_KM:.0f} km of {listed(names[far])} (the farthest is "
            f"{km[far].max():.0f} km from one); showers may differ there, so the design rainfall has a wider range"
        )
        warnings.warn(message, InputWarning, stacklevel=5)
    return np.nan_to_num(km, nan=_UNKNOWN_KM)


def errors_of_hours(observed: ObservedHours, km: np.ndarray, means: sparse.csr_array, hours: int) -> np.ndarray:
    """Give the errors (knot, column) of the logarithms of the levels, at the sites and then for the `means`."""
    at_a_point = ratio_errors(observed.values, hours)
    if hours > 24 and not np.isfinite(at_a_point).all():
        # Frequent gaps can leave no long window whole. A day's error is the larger one, so it is safe to take.
        return errors_of_hours(observed, km, means, 24)
    if not np.isfinite(at_a_point).all():
        raise InputError(f"the hourly record has too many gaps, or too little rain, to tell of totals of {hours} hours")
    # An area has one maximum a year, however many gauges stand in it.
    areal = areal_hours(observed.values, np.ones(len(observed.values)))
    of_an_area = np.fmax(ratio_errors(areal[None], hours), at_a_point)
    of_record = _OF_THE_JACKKNIFE * np.repeat([at_a_point, of_an_area], [len(km), means.shape[0]], axis=0).T
    share = max(1 - np.log(hours) / np.log(24), _LEAST_SHARE)
    of_distance = share * np.minimum(_ERROR_AT_100_KM * np.sqrt(km / 100), _LARGEST_ERROR)
    return np.hypot(of_record, np.concatenate([of_distance, means @ of_distance]))
