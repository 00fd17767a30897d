"""Temperature for rain gauges that have no thermometer, from the nearest sites that do."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from evaluation.arrays import mean_of_known, ratio
from weathergen.core.variables import VARIABLES
from weathergen.errors import InputWarning, listed

LAPSE_RATE = 6.5
"""The fall of temperature in degC per km."""
TEMPERATURES = ("tas", "tasmin", "tasmax")
LENT = (*TEMPERATURES, "pet", "rsds")
_LENDERS = 3


def borrowed(
    name: str,
    values: np.ndarray,
    takers: np.ndarray,
    sites: Sequence[str],
    places: Mapping[str, np.ndarray],
    rain: np.ndarray | None = None,
) -> np.ndarray:
    """`values` (time, site), with the columns `takers` from the three nearest others, by inverse squared distance.

    Without `places`, the nearest are those whose `rain` is most alike. A taker's own values stay, and set its level.
    """
    lenders = np.setdiff1d(np.flatnonzero(np.isfinite(values).any(axis=0)), takers)
    if not len(lenders) or not len(takers):
        return values
    lat, lon, elevation = (places.get(key, np.full(len(sites), np.nan)) for key in ("lat", "lon", "elevation"))
    filled, unlapsed, by_rain = values.copy(), [], False
    for site in takers:
        east = np.cos(np.radians(lat[site])) * ((lon[lenders] - lon[site] + 180) % 360 - 180)
        squares = (lat[lenders] - lat[site]) ** 2 + east**2
        if np.isnan(squares).any() and rain is not None:
            likeness = pd.DataFrame(rain[:, lenders]).corrwith(pd.Series(rain[:, site])).to_numpy()
            squares, by_rain = (1 - np.nan_to_num(likeness)) ** 2, True
        nearest = np.argsort(squares, kind="stable")[:_LENDERS]
        own, weights = values[:, lenders[nearest]], 1 / np.maximum(squares[nearest], 1e-8)
        warming = LAPSE_RATE / 1000 * (elevation[lenders[nearest]] - elevation[site]) * (name in TEMPERATURES)
        unlapsed += [sites[site]] * bool(name in TEMPERATURES and np.isnan(warming).any())
        # As departures from the first lender's level, so that a gap at one lender makes no jump.
        steps = np.nan_to_num(mean_of_known(own - own[:, :1], axis=0)) * (name in TEMPERATURES)
        series = ratio(np.nan_to_num(own - steps) @ weights, np.isfinite(own) @ weights)
        series += np.average(steps + np.nan_to_num(warming), weights=weights)
        if name in TEMPERATURES and np.isfinite(departures := values[:, site] - series).sum() >= 30:
            series += np.nanmean(departures)
        filled[:, site] = np.where(np.isnan(values[:, site]), series, values[:, site])
    which = "whose precipitation is most alike" if by_rain else "that are nearest"
    message = (
        f"{listed(sites[site] for site in takers)}: the {VARIABLES[name].long_name} is taken from the sites {which}"
    )
    if name in TEMPERATURES:
        unknown = f"for want of elevations, it is not lapsed at {listed(unlapsed)}"
        message += f"; {unknown}" if unlapsed else f", falling {LAPSE_RATE:g} degC per km"
    warnings.warn(message, InputWarning, stacklevel=3)
    return filled
