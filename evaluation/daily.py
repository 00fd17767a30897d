"""Daily series of any length and calendar, read a stretch at a time so that memory stays small."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import cftime
import numpy as np
import xarray as xr

from evaluation.compiled import compiled
from evaluation.errors import DataError
from evaluation.seasons import Season

_VALUES_AT_ONCE, _IN_CACHE = 500_000, 1024
_DIMS = ("member", "time", "site")
_EQUAL_YEARS = ("noleap", "all_leap", "360_day")


@dataclass(frozen=True)
class Blocks:
    """One season in consecutive years: day numbers of each block's first day, and of the day after its last."""

    years: np.ndarray
    starts: np.ndarray
    ends: np.ndarray

    def __len__(self) -> int:
        return len(self.years)

    def __getitem__(self, kept: slice | np.ndarray) -> "Blocks":
        return Blocks(self.years[kept], self.starts[kept], self.ends[kept])

    def of_years(self, first: int, last: int) -> "Blocks":
        return self[slice(*np.searchsorted(self.years, [first, last + 1]))]


@dataclass(frozen=True)
class Daily:
    """One member of one variable. `days` numbers its rows, and is a range if no day lacks.

    `calendar` is None for numpy dates. A series with several `steps` a day numbers those in place of days.
    """

    data: xr.Variable
    days: np.ndarray | range
    calendar: str | None
    sites: np.ndarray
    steps: int = 1

    @classmethod
    def members(cls, data: xr.DataArray, *, sub_daily: bool = False) -> list[Self]:
        """Each member of `data`, which is over time, and perhaps site and member."""
        if not isinstance(data, xr.DataArray):
            raise DataError(
                f"expected one variable as an xarray.DataArray, such as record.pr, not a {type(data).__name__}"
            )
        variable = data.variable
        if "time" not in variable.dims or not variable.sizes["time"] or not set(variable.dims) <= set(_DIMS):
            raise DataError(
                f"{data.name or 'the series'} should be over time, and perhaps site and member, not {data.dims}"
            )
        index = data.indexes.get("time")
        # An index that knows its day numbers need not make its dates.
        if isinstance(ordinals := getattr(index, "ordinals", None), range):
            return [
                cls(member, ordinals, data.indexes["time"].calendar, sites_of(data)) for member in _members_of(variable)
            ]
        days, calendar = day_numbers(data.coords.variables.get("time", variable).values)
        steps = 1
        if sub_daily and _least_step(days) <= 0:
            days, steps = _step_numbers(data.time.values, days)
        if (least := _least_step(days)) <= 0:
            order = np.argsort(days)
            data, days = data.isel(time=order), days[order]
            for row in np.flatnonzero(np.diff(days) == 0)[:1]:
                raise DataError(f"the series should be daily, but has two values on the day of {data.time.values[row]}")
            least = _least_step(days)
        if steps == 1 and len(days) > 2 and least > 1:
            raise DataError(f"the series should be daily, but its dates are at least {least} days apart")
        sites, rows = sites_of(data), range(days[0], days[-1] + 1) if days[-1] - days[0] + 1 == len(days) else days
        return [cls(member, rows, calendar, sites, steps) for member in _members_of(data.variable)]

    def alike(self, data: xr.DataArray) -> list[Self]:
        """Each member of a variable that has the same days in the same order."""
        return [replace(self, data=member, sites=sites_of(data)) for member in _members_of(data.variable)]

    def read(self, first: int, end: int) -> np.ndarray:
        """Values over (day, site) for the day numbers from `first` up to `end`; NaN where there are none."""
        low, high = self.row_of(first), self.row_of(end)
        values = (self.data if high - low == self.data.sizes["time"] else self.data.isel(time=slice(low, high))).values
        values = (values.T if self.data.dims[0] != "time" else values).reshape(high - low, len(self.sites))
        if high - low == end - first:
            return np.array(values, dtype=np.float64, order="C")
        padded = np.full((end - first, len(self.sites)), np.nan)
        days = self.days[low:high]
        if len(days):
            padded[slice(days[0] - first, days[-1] + 1 - first) if isinstance(days, range) else days - first] = values
        return padded

    def row_of(self, day: int) -> int:
        """The first row from this day on."""
        return bisect_left(self.days, day)

    def between(self, first: int, end: int) -> Self:
        """The days from `first` up to `end`, still unread."""
        rows = slice(self.row_of(first), self.row_of(end))
        return replace(self, data=self.data.isel(time=rows), days=self.days[rows])

    def loaded(self) -> Self:
        return replace(self, data=self.data.compute())

    def at_sites(self, kept: slice) -> Self:
        if kept.indices(len(self.sites)) == (0, len(self.sites), 1):
            return self
        return replace(self, data=self.data.isel(site=kept, missing_dims="ignore"), sites=self.sites[kept])

    def month_starts(self, months: np.ndarray) -> np.ndarray:
        """Day numbers of the first days of `months`, which count from January of year 0."""
        if self.calendar is None:
            return (months - 1970 * 12).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) * self.steps
        if self.calendar in _EQUAL_YEARS:
            starts = _months_of_year_one(self.calendar)
            return (starts[months % 12] + (months // 12 - 1) * (starts[12] - starts[0])) * self.steps
        firsts = [cftime.datetime(m // 12, m % 12 + 1, 1, calendar=self.calendar) for m in months.ravel().tolist()]
        return np.array([first.toordinal() for first in firsts], dtype=np.int64).reshape(months.shape) * self.steps

    def month_edges(self, blocks: Blocks, season: Season) -> np.ndarray:
        """Day numbers (block, month) at which the season's months start, and the one after its end."""
        return self.month_starts(
            12 * blocks.years[:, None] + season.months_from_new_year + np.arange(season.months + 1)
        )

    def blocks(self, season: Season, *, whole: bool = True) -> Blocks:
        """The blocks that lie on the time axis from end to end or, unless `whole`, that touch it."""
        first, last = (self._year_of(day // self.steps) for day in (self.days[0], self.days[-1]))
        years = np.arange(first, last + 2)
        months = 12 * years + season.months_from_new_year
        blocks = Blocks(years, self.month_starts(months), self.month_starts(months + season.months))
        if whole:
            return blocks[(blocks.starts >= self.days[0]) & (blocks.ends <= self.days[-1] + 1)]
        return blocks[(blocks.ends > self.days[0]) & (blocks.starts <= self.days[-1])]

    @property
    def first_new_year(self) -> int:
        """The number of 1 January of the first year."""
        return int(self.month_starts(np.array([12 * self._year_of(self.days[0] // self.steps)]))[0])

    def batches(self, blocks: Blocks) -> Iterator[Blocks]:
        """The blocks, in runs that are comfortable to read at once."""
        return (blocks[start : start + self.years_at_once] for start in range(0, len(blocks), self.years_at_once))

    @property
    def years_at_once(self) -> int:
        return max(1, _VALUES_AT_ONCE // (365 * self.steps * len(self.sites)))

    def _year_of(self, day: int) -> int:
        if self.calendar is None:
            return int(np.datetime64(int(day), "D").astype("datetime64[Y]").astype(np.int64)) + 1970
        return int(cftime.datetime.fromordinal(int(day), calendar=self.calendar).year)


@cache
def _months_of_year_one(calendar: str) -> np.ndarray:
    return np.array([cftime.datetime(1 + m // 12, m % 12 + 1, 1, calendar=calendar).toordinal() for m in range(13)])


def _members_of(variable: xr.Variable) -> list[xr.Variable]:
    return (
        [variable.isel(member=m) for m in range(variable.sizes["member"])] if "member" in variable.dims else [variable]
    )


def _least_step(days: np.ndarray) -> int:
    return int((days[1:] - days[:-1]).min()) if len(days) > 1 else 1


def day_numbers(times: np.ndarray) -> tuple[np.ndarray, str | None]:
    """Numbers that rise by one a day, and the calendar of cftime dates."""
    if times.dtype.kind == "M":
        return times.astype("datetime64[D]").view(np.int64), None
    if not isinstance(times.flat[0], cftime.datetime):
        raise DataError("the time coordinate does not hold dates")
    return np.fromiter(map(cftime.datetime.toordinal, times), np.int64, len(times)), times[0].calendar


def _step_numbers(times: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, int]:
    """Numbers that rise by one a step, and the steps in a day. A stamp belongs to the step that it lies in."""
    if times.dtype.kind == "M":
        minutes = (times + np.timedelta64(30, "s")).astype("datetime64[m]").astype(np.int64)
    else:
        minutes = days * 1440 + np.array([time.hour * 60 + time.minute + (time.second >= 30) for time in times])
    step = int(np.gcd.reduce(np.append(np.diff(np.sort(minutes)), 1440)))
    if len(np.unique(minutes)) < len(minutes) or step == 1440:
        return days, 1
    return minutes // step, 1440 // step


def sites_of(data: xr.DataArray) -> np.ndarray:
    """The names of the sites; a lone series without a name is called "site"."""
    if "site" in data.coords:
        return np.atleast_1d(data.coords.variables["site"].values)
    return np.arange(data.sizes["site"]) if "site" in data.dims else np.array(["site"])


@compiled()
def window_totals(values: np.ndarray, duration: int) -> np.ndarray:
    """Totals of the windows that start on each day and end within `values` (day, site); NaN if a day is missing."""
    # Unlike differences of a running sum, these do not depend on where the stretch began.
    sites, flat = values.shape[1], values.ravel()
    totals = np.zeros((len(values) - duration + 1) * sites)
    for first in range(0, len(totals), _IN_CACHE):
        part = totals[first : first + _IN_CACHE]
        # Four days at a time, in their order, spare most of the storing.
        for shift in range(0, duration - 3, 4):
            at = first + shift * sites
            a, b, c, d = flat[at:], flat[at + sites :], flat[at + 2 * sites :], flat[at + 3 * sites :]
            for place in range(len(part)):
                part[place] = part[place] + a[place] + b[place] + c[place] + d[place]
        for shift in range(duration - duration % 4, duration):
            entering = flat[first + shift * sites :]
            for place in range(len(part)):
                part[place] += entering[place]
    return totals.reshape(-1, sites)


def by_block(ufunc: np.ufunc, values: np.ndarray, blocks: Blocks, **options: object) -> np.ndarray:
    """Reduce `values` (day, site), which run from the first block's start to the last one's end, over each block."""
    edges = np.column_stack([blocks.starts, blocks.ends]).ravel()[:-1] - blocks.starts[0]
    return ufunc.reduceat(values, edges, axis=0, **options)[::2]  # type: ignore[arg-type]


def batches_by_year(seasons: Sequence[Blocks], years_at_once: int) -> Iterator[list[Blocks]]:
    """The blocks of all `seasons` that belong to the same few years, which can so be read together."""
    years = np.unique(np.concatenate([blocks.years for blocks in seasons]))
    for at in range(0, len(years), years_at_once):
        yield [blocks.of_years(years[at], years[at : at + years_at_once][-1]) for blocks in seasons]
