"""From the units that a file states to the ones in `core.variables`."""

import re
import unicodedata
import warnings

import numpy as np

from weathergen.core.variables import DISCHARGE, RUNOFF, RUNOFF_NAME, VARIABLES
from weathergen.errors import InputError, InputWarning, OtherKind
from weathergen.io.readers.parsing.names import meaning_of

_DEPTHS = {"mm": 1.0, "kgm-2": 1.0, "kg/m2": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "inch": 25.4, "inches": 25.4}
_DEPTHS |= {"mofwaterequivalent": 1000.0, "l/m2": 1.0, "мм": 1.0, "毫米": 1.0}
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
    **dict.fromkeys(("c", "oc", "celsius"), (1.0, 0.0)),
    **dict.fromkeys(("k", "kelvin"), (1.0, -273.15)),
    **dict.fromkeys(("f", "fahrenheit"), (5 / 9, -160 / 9)),
}
_CONVERSIONS = {
    "mm day-1": _WATER,
    "degC": _TEMPERATURE,
    "W m-2": {"wm-2": (1.0, 0.0), "w/m2": (1.0, 0.0), "mjm-2d-1": (1e6 / 86400, 0.0), "mjm-2day-1": (1e6 / 86400, 0.0)},
}
_CONVERSIONS["m3 s-1"] = {
    spelling: (factor, 0.0)
    for factor, spellings in ((1.0, "m3/s m3s-1 cms cumecs"), (1e-3, "l/s ls-1"), (0.3048**3, "cfs ft3/s ft3s-1"))
    for spelling in spellings.split()
}
_NOISE_MM = 0.05
_TENTHS = re.compile(r"\s*(?:0[.,]1|1/10|tenths?(?: of)?(?: a)?)\s*(.+)", re.IGNORECASE)
_LABEL = re.compile(
    r"(.+?)(?:\s*[(\[](?:in )?([^()\[\]]+)[)\]]|(?:_| in |, )(mm|inch|inches|in|degc|°c|c|°f|f))", re.IGNORECASE
)


def convert(values: np.ndarray, variable: str, units: str | None, place: str) -> np.ndarray:
    """Daily `values` in weathergen's units. Circulation indices and the user's own variables stay as they are."""
    known = {"discharge": DISCHARGE, RUNOFF_NAME: RUNOFF}.get(variable) or VARIABLES.get(variable)
    if known is None or known.units not in _CONVERSIONS:
        return values
    if units is None:
        raise InputError(f"{place} has no units attribute; give it one, or set units, such as '{known.units}'")
    spelling, parts = _spelling(units)
    if spelling not in _CONVERSIONS[known.units]:
        kinds = {units_of_kind(units), known.units}
        problem = OtherKind if kinds == {DISCHARGE.units, RUNOFF.units} else InputError
        raise problem(f"{place} is in '{units}', which is not a known unit of {known.long_name}")
    factor, offset = _CONVERSIONS[known.units][spelling]
    if offset == _TEMPERATURE["k"][1] and -90 < np.nanmax(values, initial=-np.inf) / parts < 60:
        warnings.warn(
            f"{place} is said to be in kelvin, but lies near 0, and is read as degC", InputWarning, stacklevel=2
        )
        offset = 0
    return values if (factor, offset, parts) == (1, 0, 1) else values * factor / parts + offset


def without_noise(precipitation: np.ndarray) -> np.ndarray:
    """In place. Models and packed files round a dry day to just below zero."""
    precipitation[(precipitation < 0) & (precipitation > -_NOISE_MM)] = 0
    return precipitation


def is_unit(text: str) -> bool:
    return any(_spelling(text.strip("()[]"))[0] in known for known in _CONVERSIONS.values())


def is_rate(units: str) -> bool:
    """Whether units of water have a time in them."""
    return _spelling(units)[0] in _WATER.keys() - _DEPTHS.keys()


def units_of_kind(units: str) -> str | None:
    """The units that weathergen has for what these measure."""
    return next((own for own, known in _CONVERSIONS.items() if _spelling(units)[0] in known), None)


def in_tenths(units: str) -> bool:
    return _spelling(units)[1] == 10


def name_and_units(label: str) -> tuple[str, str | None]:
    """Of a column's label such as "prcp (mm/day)" or "rain_mm"."""
    found = _LABEL.fullmatch(label)
    units = found and (found[2] or found[3])
    if not found or not units or not is_unit(units):
        return label, None
    # Kahler Asten (K), Gary (IN) and gauge_c are sites.
    doubtful = found[3] or len(units) == 1 or units == "IN"
    return (found[1], units) if not doubtful or meaning_of(found[1]) else (label, None)


def _spelling(units: str) -> tuple[str, int]:
    """The unit without its frills, and into how many parts it is divided."""
    tenths = _TENTHS.fullmatch(units)
    text = unicodedata.normalize("NFKC", (tenths[1] if tenths else units).replace("º", "°")).lower()
    text = text.replace("\N{MINUS SIGN}", "-").replace("millimetre", "millimeter").replace("millimeters", "millimeter")
    return re.sub(r"degrees?|deg|[°\s_.*^]", "", text.replace("millimeter", "mm")), 10 if tenths else 1
