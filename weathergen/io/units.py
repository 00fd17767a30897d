"""From the units that a file states to the ones in `weathergen.variables`."""

import re

import numpy as np

from weathergen.errors import InputError
from weathergen.variables import VARIABLES

_DEPTHS = {"mm": 1.0, "kgm-2": 1.0, "kg/m2": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "inch": 25.4, "inches": 25.4}
_PER_DAY = {"": 1.0} | {
    spelling.format(unit): factor
    for unit, factor in {
        "d": 1.0,
        "day": 1.0,
        "h": 24.0,
        "hr": 24.0,
        "hour": 24.0,
        "s": 86400.0,
        "sec": 86400.0,
    }.items()
    for spelling in ("/{}", "{}-1", "per{}")
}
_WATER = {depth + time: (size * rate, 0.0) for depth, size in _DEPTHS.items() for time, rate in _PER_DAY.items()}
_TEMPERATURE = {
    **dict.fromkeys(("c", "celsius"), (1.0, 0.0)),
    **dict.fromkeys(("k", "kelvin"), (1.0, -273.15)),
    **dict.fromkeys(("f", "fahrenheit"), (5 / 9, -160 / 9)),
}
_CONVERSIONS = {
    "mm day-1": _WATER,
    "degC": _TEMPERATURE,
    "W m-2": {"wm-2": (1.0, 0.0), "w/m2": (1.0, 0.0), "mjm-2d-1": (1e6 / 86400, 0.0), "mjm-2day-1": (1e6 / 86400, 0.0)},
}


def convert(values: np.ndarray, variable: str, units: str | None, place: str, hourly: bool = False) -> np.ndarray:
    """Daily `values` in weathergen's units. Circulation indices and the user's own variables stay as they are.

    An `hourly` rate becomes the amount in one hour.
    """
    conversions = _CONVERSIONS.get(VARIABLES[variable].units) if variable in VARIABLES else None
    if conversions is None:
        return values
    if units is None:
        raise InputError(f"{place} has no units attribute; give it one, such as '{VARIABLES[variable].units}'")
    spelling = re.sub(r"degrees?|deg|[°\s_.*^]", "", units.lower())
    if spelling not in conversions:
        raise InputError(f"{place} is in '{units}', which is not a known unit of {VARIABLES[variable].long_name}")
    factor, offset = conversions[spelling]
    return values * factor / (24 if hourly and spelling not in _DEPTHS else 1) + offset
