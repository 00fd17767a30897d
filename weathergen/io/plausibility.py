"""Catching the wrong units and missing-value codes that a file does not declare."""

import warnings

import numpy as np

from weathergen.dates import Axis
from weathergen.errors import InputError, InputWarning
from weathergen.variables import VARIABLES

_CODES = (999.0, 999.9)
_WETTEST_USUAL_MEAN = 15.0
_LONGEST_USUAL_DROUGHT = 365


def check_values(name: str, values: np.ndarray, axis: Axis, sites: list[str], origin: str) -> None:
    """Refuse `values` (time, site) that no real weather has, and warn of those that hardly any has."""
    known = values[~np.isnan(values)]
    if not known.size:
        raise InputError(f"{origin} has no values of {name} from {axis.text(0)} to {axis.text(axis.length - 1)}")
    variable = VARIABLES.get(name)
    low, high = variable.limits if variable else (-1e30, 1e30)
    for day, column in np.argwhere((values < low) | (values > high) | (np.isin(values, _CODES) & (name == "pr")))[:1]:
        value = values[day, column]
        advice = "leave the cell empty if the value is missing"
        if variable and variable.units == "degC" and np.median(known) > 35:
            advice = "it should be in degC, not in kelvin, Fahrenheit or tenths"
        meaning = f"{variable.long_name} in {variable.units}" if variable else "value"
        raise InputError(
            f"{origin}: '{sites[column]}' has {value:g} on {axis.text(day)}, which is no real {meaning}; {advice}"
        )
    if name != "pr" or len(values) < 365:
        return
    _check_zeros(values, axis, sites, origin)
    if 0 < known.max() < 0.5:
        raise InputError(f"{origin}: the wettest day has {known.max():.3g}, but precipitation should be in mm per day")
    if known.mean() > _WETTEST_USUAL_MEAN or 0 < known.max() < 12:
        warnings.warn(
            f"{origin}: precipitation is taken as mm per day, but {365 * known.mean():.0f} mm a year with at most "
            f"{known.max():g} mm a day suggests {'tenths of a mm' if known.max() > 12 else 'inches'}",
            InputWarning,
            stacklevel=4,
        )


def _check_zeros(values: np.ndarray, axis: Axis, sites: list[str], origin: str) -> None:
    """A year of zeros at a site that is no desert is most likely a gap."""
    for site, column in zip(sites, values.T, strict=True):
        others = np.flatnonzero(np.concatenate([[True], column != 0, [True]]))
        longest = int(np.diff(others).argmax())
        days = int(others[longest + 1] - others[longest]) - 1
        if days > _LONGEST_USUAL_DROUGHT and np.nanmean(column) * days > 200:
            message = f"{origin}: '{site}' has 0 for {days} days from {axis.text(others[longest])}"
            warnings.warn(f"{message}; if they are missing, leave the cells empty", InputWarning, stacklevel=5)
