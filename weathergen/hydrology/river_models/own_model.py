"""A user's own river model: a function from a stretch of one catchment's weather to its discharge."""

import math
import runpy
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from weathergen.core.dates import YEAR, Axis
from weathergen.errors import InputError, suggestion
from weathergen.hydrology.basins import Supply
from weathergen.hydrology.catchments import MM_KM2_PER_M3S
from weathergen.hydrology.river_models.river_model import Parameter

RiverFunction = Callable[[xr.Dataset], Any]
_UNITS = {"pr": "mm day-1", "tas": "degC", "pet": "mm day-1", "water": "mm day-1"}
_CHECKED_YEARS, _YEARS_APART = 3, 2  # judgement: few, since the model may be slow
_FORGOTTEN = 0.02  # judgement: half of a sample's own error
_ONE_AT_A_TIME = threading.Lock()  # since a user's model may keep its work in files or in global variables


def names_a_function(name: str) -> bool:
    """Tell whether `floods.river_model` has the form "file.py:function"."""
    return ".py:" in name


def file_named(name: str, folder: Path) -> Path:
    """Give the file of "file.py:function", which is relative to `folder`."""
    path = folder / Path(name.rpartition(":")[0]).expanduser()
    if not path.is_file():
        raise InputError(f"floods.river_model: there is no file {path}")
    return path


def function_named(name: str, folder: Path) -> RiverFunction:
    """Run the file of "file.py:function", and give that function."""
    path, function = file_named(name, folder), name.rpartition(":")[2]
    if (beside := str(path.parent.resolve())) not in sys.path:
        sys.path.append(beside)  # so that the file can import its neighbours
    try:
        names = runpy.run_path(str(path))
    except (Exception, SystemExit) as error:
        raise InputError(f"floods.river_model: running {path} raised {error!r}") from error
    functions = [key for key, value in names.items() if callable(value)]
    if function not in functions:
        raise InputError(f"floods.river_model: {path} has no function '{function}'; {suggestion(function, functions)}")
    return names[function]


def doubts_of_the_start(
    model: str, catchment: str, warm_up: int, pairs: list[tuple[np.ndarray, np.ndarray]]
) -> list[str]:
    """Compare the flows of some years after `warm_up` days with those after a longer lead-in."""
    changes = [
        measure(short) / measure(long) - 1 for short, long in pairs if long.any() for measure in (np.max, np.sum)
    ]
    if abs(worst := max(changes, key=abs, default=0)) <= _FORGOTTEN:
        return []
    return [
        f"{model} has not forgotten its start after {warm_up} days: a year's flood or volume at '{catchment}' is "
        f"{worst:+.0%} off what a longer lead-in gives; raise floods.warm_up"
    ]


@dataclass(frozen=True, eq=False)
class OwnModel:
    """The `function` for one catchment. It starts afresh at each call, so it first gets `warm_up` days of lead-in."""

    function: RiverFunction | None  # None for a model outside Python, of which only the results are known
    catchment: str
    area_km2: float
    warm_up: int
    source: ClassVar[str] = ""
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    values: ClassVar[dict[str, float]] = {}

    @property
    def title(self) -> str:
        """The function's name."""
        if self.function is None:
            return "outside Python"
        return getattr(self.function, "__name__", type(self.function).__name__)

    def continued(self, axis: Axis, supply: Supply, lead_in: Supply | None) -> tuple[np.ndarray, Supply]:
        """Give the runoff in mm of the next days, and the lead-in of those after them. A run starts with None."""
        if lead_in is None:
            # The first years stand in for those before them, in their seasons.
            years = max(min(math.ceil(self.warm_up / YEAR), axis.length // YEAR), 1)
            lead_in = supply.cut(np.arange(-self.warm_up, 0) % min(years * YEAR, axis.length))
        both = Supply.joined([lead_in, supply])
        runoff = self.runoff(Axis(axis.first - self.warm_up, self.warm_up + axis.length, axis.calendar), both)
        return runoff[self.warm_up :], both.cut(np.arange(axis.length, axis.length + self.warm_up))

    def doubts_of_the_warm_up(self, axis: Axis, supply: Supply, runoff: np.ndarray) -> list[str]:
        """Run a few years of a long `runoff` again, each from no more than the lead-in, and say if they then differ."""
        starts = range(axis.length - YEAR, self.warm_up + YEAR, -_YEARS_APART * YEAR)[:_CHECKED_YEARS]
        pairs = []
        for start in starts:
            days = slice(start - self.warm_up, start + YEAR)
            afresh = self.runoff(Axis(axis.first + days.start, self.warm_up + YEAR, axis.calendar), supply.cut(days))
            pairs.append((afresh[self.warm_up :], runoff[start : days.stop]))
        return doubts_of_the_start(f"the river model {self.title}", self.catchment, self.warm_up, pairs)

    def runoff(self, axis: Axis, supply: Supply, label: str = "") -> np.ndarray:
        """Call the function once, check what it gives, and turn that into mm. A `label` names a sample's year."""
        assert self.function
        variables = {name: ("time", getattr(supply, name).astype(float), {"units": _UNITS[name]}) for name in _UNITS}
        weather = xr.Dataset(
            variables, {"time": axis.dates()}, {"catchment": self.catchment, "area_km2": self.area_km2}
        )
        stretch = f"for '{self.catchment}' from {axis.text(0)} to {axis.text(axis.length - 1)}"
        culprit = f"{f'in {label}, ' if label else ''}{stretch}, the river model {self.title}"
        try:
            with _ONE_AT_A_TIME:
                given = self.function(weather)
                flow: np.ndarray = np.squeeze(np.ma.filled(np.ma.array(given, dtype=float, copy=True), np.nan))
        except (Exception, SystemExit) as error:
            raise InputError(f"{culprit} raised {error!r}") from error
        if flow.shape != (axis.length,):
            amount = "nothing" if given is None else f"{' by '.join(map(str, flow.shape)) or 1} values"
            raise InputError(f"{culprit} gave {amount}, but should give one for each of the {axis.length} days")
        wrong = np.flatnonzero(~(np.isfinite(flow) & (flow >= 0)))
        wrong = wrong[wrong >= self.warm_up]  # a model may give no results while it warms up
        if len(wrong):
            kind = "a negative flow" if flow[wrong[0]] < 0 else "NaN" if np.isnan(flow[wrong[0]]) else "infinity"
            raise InputError(f"{culprit} gave {kind} on {axis.text(int(wrong[0]))}; it should give m3/s, 0 or more")
        return flow * MM_KM2_PER_M3S / self.area_km2
