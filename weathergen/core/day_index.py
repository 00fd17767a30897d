"""An index of consecutive days in a model calendar, whose dates are made only when somebody asks for them.

Ten thousand years of cftime objects take seconds and half a gigabyte, and most work needs only the days' numbers.
"""

from functools import cached_property
from typing import Any, Self

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from weathergen.core.dates import GREGORIAN, Axis, dates_of
from weathergen.core.variables import IN_ORDER


def time_coordinate(days: np.ndarray, calendar: str) -> np.ndarray | pd.Index:
    """Rising day numbers as the `time` of a dataset."""
    if calendar == GREGORIAN or days[-1] - days[0] + 1 != len(days):
        return dates_of(days, calendar)
    return _DayIndex.of(Axis(int(days[0]), len(days), calendar), "time")


def is_in_order(series: xr.Dataset) -> bool:
    """Whether its times rise throughout. No dates are made for that."""
    time = series.variables["time"]
    if time.encoding.get(IN_ORDER):
        return True
    index = series.indexes["time"] if "time" in series.indexes else time.to_index()
    return index.is_monotonic_increasing and index.is_unique


class _DayIndex(xr.CFTimeIndex):
    """What is not written out here is done by pandas on `_data`. What pandas makes of that is a plain CFTimeIndex."""

    _axis: Axis
    _references = None

    def __new__(cls, data: Any, name: Any = None, **options: Any) -> Any:
        return xr.CFTimeIndex(data, name, **options)

    @classmethod
    def _simple_new(cls, *parts: Any, **named: Any) -> Any:
        return xr.CFTimeIndex._simple_new(*parts, **named)

    @classmethod
    def of(cls, axis: Axis, name: Any) -> Self:
        index = object.__new__(cls)
        index._axis, index._cache, index.name = axis, {}, name
        return index

    @cached_property
    def _data(self) -> np.ndarray:  # type: ignore[override]
        return self._axis.dates()

    @property
    def ordinals(self) -> range:
        """The days' numbers, as cftime counts them."""
        first = cftime.datetime.toordinal(self[0])
        return range(first, first + len(self))

    @property
    def calendar(self) -> str:
        return self._axis.calendar

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(object)

    @property
    def is_monotonic_increasing(self) -> bool:
        return True

    is_unique = is_monotonic_increasing

    def __len__(self) -> int:
        return self._axis.length

    def __getitem__(self, key: Any) -> Any:
        days = range(self._axis.first, self._axis.first + len(self))
        if isinstance(key, int | np.integer):
            return dates_of(np.array([days[key]]), self.calendar)[0]
        if isinstance(key, slice) and (days := days[key]) and days.step == 1:
            return self.of(Axis(days.start, len(days), self.calendar), self.name)
        return super().__getitem__(key)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (self._axis, self.name)

    def __repr__(self) -> str:
        return repr(xr.CFTimeIndex(self._data, self.name))

    def copy(self, name: Any = None, deep: bool = False) -> Self:
        return self.of(self._axis, self.name if name is None else name)

    def equals(self, other: Any) -> bool:
        return self._axis == other._axis if isinstance(other, _DayIndex) else super().equals(other)
