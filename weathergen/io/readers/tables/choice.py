"""Which columns of a table hold a variable: by their names, their units, and how they behave."""

import re
import warnings
from typing import NamedTuple

from weathergen.core.variables import CIRCULATION, DISCHARGE, RUNOFF_NAME, VARIABLES
from weathergen.errors import InputError, InputWarning, LacksVariable, OtherKind, listed
from weathergen.io.readers.parsing.behaviour import is_like_rain, lacks_peaks, unlike_rain
from weathergen.io.readers.parsing.names import OTHER, RAIN, SNOW, meaning_of, variable_named
from weathergen.io.readers.parsing.units import units_of_kind
from weathergen.io.readers.tables.columns import Columns
from weathergen.io.readers.tables.date_columns import plain_names
from weathergen.io.sources import File

_EVERY = "*"
_LETTERS = {"P": "pr", "T": "tas", "E": "pet", "Q": "discharge"}
_VALUES = {"value", "values", "wert", "data_value", "valor", "valeur"}
_FOREIGN_UNITS = re.compile(r".*[(\[](%|[hk]?pa|mb|m/s|km/h|kt|h|hours?|deg|°|days?|mj.*|okta)[)\]]", re.IGNORECASE)
_TEMPERATURES = ("tas", "tasmin", "tasmax")
_MOST_WET_VARIABLES = 3
"""More columns that behave like rain are gauges, and not one station's rain, snow and their sum."""


class Choice(NamedTuple):
    """`columns` are named after sites, or else there is one. It is `confirmed` by a name or a setting."""

    columns: list[int]
    of_sites: bool
    confirmed: bool = True


def meanings(table: Columns) -> dict[int, str]:
    """The variables that the columns are named after."""
    if table.dialect:
        found = {table.dialect.column_of(name, table.sheet.header): name for name in table.dialect.variables}
        return {at: name for at, name in found.items() if at is not None}
    named = {at: name for at in table.values if (name := variable_named(table.names[at]))}
    loose = {at: name for at in table.values if (name := meaning_of(table.names[at]))}
    lettered = {at: _LETTERS[table.names[at]] for at in table.values if table.names[at] in _LETTERS}
    # Regen is a town and P a gauge, so such names count only where most columns are named after weather.
    if 1 < len(table.values) == len(lettered | loose):
        loose = lettered | loose
    elif not (2 * len(loose) >= len(table.values) > 1 and (len(loose) > 1 or table.site is not None or named)):
        loose = {at: name for at, name in loose.items() if named and (name == "pr" or name in _TEMPERATURES)}
    return {at: "pr" if name == RAIN else name for at, name in (loose | named).items() if name not in (SNOW, OTHER)}


def choose(table: Columns, variable: str, options: File) -> Choice:
    path, known = table.sheet.path, meanings(table)
    variable = "discharge" if variable == RUNOFF_NAME else variable
    if not table.values:
        raise InputError(f"{path}: line {table.sheet.line} should name a date column and at least one more")
    if options.column == (_EVERY,):
        return Choice(_all_named(table, table.values), table.site is None)
    if options.column:
        return Choice([column_named(table, name, "column") for name in options.column], len(options.column) > 1)
    own = [at for at in table.values if table.names[at] == variable] or [at for at in known if known[at] == variable]
    if variable == "pr":
        own = [at for at in own if meaning_of(table.names[at]) != RAIN] or own
    if len(own) > 1:
        own = [at for at in own if variable_named(table.names[at])] or own
    names = plain_names(table.sheet.header)
    generic = [at for at in table.values if {*names[at].split("/")} & _VALUES and not table.dialect]
    if len(own or generic) == 1:
        _mind_the_others(table, (own or generic)[0], variable, options)
        return Choice(own or generic, False, bool(own))
    of_variables = [at for at, name in known.items() if name not in CIRCULATION]
    if own or table.dialect or variable in CIRCULATION:
        raise _undecided(table, variable, own, InputError if own else LacksVariable)
    one_station = len(of_variables) >= min(2, len(table.values)) or (table.site is not None and len(table.values) > 1)
    candidates = [at for at in table.values if at not in of_variables or not one_station]
    if variable == "pr" and all(units_of_kind(table.units[at] or "") == DISCHARGE.units for at in table.values):
        raise OtherKind(f"{path} holds discharge, and no precipitation")
    if variable == "pr" and len(table.values) > 1:
        return _by_behaviour(table, candidates, one_station, of_variables)
    if variable in _TEMPERATURES and len(table.values) > 1:
        fitting = [at for at in candidates if _may_be_temperature(table, at)]
        one_station, candidates = one_station or fitting != candidates, fitting
    if one_station:
        raise _undecided(table, variable, candidates, LacksVariable)
    return _as_sites(table, candidates, of_variables, variable)


def column_named(table: Columns, name: str, setting: str) -> int:
    bare = [at for at, own in table.names.items() if own == name]
    return bare[0] if len(bare) == 1 else table.sheet.column(name, setting)


def _by_behaviour(table: Columns, candidates: list[int], one_station: bool, of_variables: list[int]) -> Choice:
    """Where no name says which column is precipitation."""
    sample, path = table.sample_values, table.sheet.path
    wet = [at for at in candidates if _units_fit(table, at, "pr") and not unlike_rain(sample[at])]
    if any(is_like_rain(sample[at]) for at in wet):
        wet = [at for at in wet if not lacks_peaks(sample[at])]
    if (wet == candidates or not wet) and not one_station and all(_units_fit(table, at, "pr") for at in candidates):
        return _as_sites(table, candidates, of_variables, "pr")
    showery = [at for at in wet if is_like_rain(sample[at]) and meaning_of(table.names[at]) not in (SNOW, OTHER)]
    passed = listed((repr(table.sheet.header[at]) for at in table.values if at not in wet), 12)
    if len(wet) > _MOST_WET_VARIABLES and not one_station and 2 * len(wet) > len(candidates):
        message = f"{path}: these columns do not behave like precipitation, and are passed over: {passed}"
        warnings.warn(message, InputWarning, stacklevel=2)
        return _as_sites(table, wet, [], "pr")
    if len(wet) != 1 or not showery:
        raise _undecided(table, "pr", wet, InputError if showery else LacksVariable)
    message = f"{path}: '{table.sheet.header[wet[0]]}' is read as precipitation, since it alone behaves like it"
    warnings.warn(f"{message}, and not {passed}; 'column' can confirm it", InputWarning, stacklevel=2)
    return Choice(wet, False, False)


def _may_be_temperature(table: Columns, column: int) -> bool:
    other = meaning_of(table.names[column]) == OTHER and len(table.names[column]) > 3
    return _units_fit(table, column, "tas") and not other and not is_like_rain(table.sample_values[column])


def _units_fit(table: Columns, column: int, variable: str) -> bool:
    """A depth in cm beside others in mm is of snow."""
    units = table.units[column]
    if units == "cm" and any(table.units[at] == "mm" for at in table.values):
        return False
    return units_of_kind(units) == VARIABLES[variable].units if units else not _FOREIGN_UNITS.match(table.names[column])


def _as_sites(table: Columns, columns: list[int], of_variables: list[int], variable: str) -> Choice:
    for at in of_variables:
        message = f"{table.sheet.path}: '{table.names[at]}' is read as a site, though it is named like a variable"
        warnings.warn(f"{message}; 'column' can name the columns of {variable}", InputWarning, stacklevel=2)
    named = len(columns) == 1 and meaning_of(table.names[columns[0]]) in (variable, RAIN if variable == "pr" else "")
    return Choice(_all_named(table, columns), table.site is None, named)


def _all_named(table: Columns, columns: list[int]) -> list[int]:
    for column in (column for column in columns if not table.names[column]):
        raise InputError(f"{table.sheet.path}: column {column + 1} has no name")
    return columns


def _mind_the_others(table: Columns, chosen: int, variable: str, options: File) -> None:
    """One column is named after the variable. The others may be sites all the same, or the rest of its water."""
    if table.dialect or variable in CIRCULATION:
        return
    path, header, others = table.sheet.path, table.sheet.header, [at for at in table.values if at != chosen]
    unknown = [at for at in others if at not in meanings(table) and not meaning_of(table.names[at])]
    gauges = [at for at in unknown if variable == "pr" and not unlike_rain(table.sample_values[at])]
    snow = [at for at in others if meaning_of(table.names[at]) == SNOW and not unlike_rain(table.sample_values[at])]
    if snow and meaning_of(table.names[chosen]) == RAIN and not options.plus:
        rain, fallen = table.sample_values[chosen], table.sample_values[snow[0]]
        if not gauges and ((fallen > 0) & (rain == 0)).sum() > (fallen > 0).sum() / 4:
            raise InputError(
                f"{path}: '{header[chosen]}' leaves out the snow; to add it, set plus = '{header[snow[0]]}'"
            )
        gauges += snow
    # Rain is a town too.
    if table.site is None and ((len(unknown) == len(others) > 0) or (snow and snow[0] in gauges)):
        passed = listed(repr(header[at]) for at in others)
        message = f"{path}: only the column '{table.names[chosen]}' is read, and not {passed}"
        advice = "; if all are sites, set column = '*'" * (variable != "pr" or len(gauges) == len(others))
        warnings.warn(message + advice, InputWarning, stacklevel=2)


def _undecided(table: Columns, variable: str, candidates: list[int], problem: type[InputError]) -> InputError:
    header = table.sheet.header
    start = f"{table.sheet.path}: no single column is named '{variable}'"
    if not candidates:
        return problem(f"{start}, and none of {listed((header[at] for at in table.values), 40)} behaves like it")
    choices = listed((repr(header[at]) for at in candidates), 40)
    if len(candidates) == 1:
        return problem(f"{start}; if it is {choices}, say so with 'column'")
    together = "column = '*'" if candidates == table.values else "a list of them"
    return problem(
        f"{start}; choose one of {choices} with 'column'" + f", or {together} if they are sites" * (table.site is None)
    )
