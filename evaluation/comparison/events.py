"""The largest events of a series, and the observed days that they are made of."""

from dataclasses import dataclass

import numpy as np

from evaluation.comparison.matching import AREAL, ComparedSeries
from evaluation.daily import day_numbers, window_totals

_MARGIN, _DAYS_AT_ONCE = 5, 500_000


@dataclass(frozen=True)
class Event:
    """`daily` areal precipitation in mm, with `margin` days on either side of the event.

    `stretches` lists the first date and the length of each run of observed days in it, if those are known.
    """

    start: str
    member: int | None
    daily: np.ndarray
    stretches: tuple[tuple[str, int], ...]
    margin: int = _MARGIN

    @property
    def total(self) -> float:
        return float(self.daily[self.margin : -self.margin].sum())

    @property
    def wettest_day(self) -> float:
        return float(self.daily[self.margin : -self.margin].max())


def largest_events(side: ComparedSeries, duration: int, count: int) -> list[Event]:
    """The largest `duration`-day totals of areal precipitation that do not overlap, from the largest down."""
    events = []
    series = side.dataset.sortby("time") if not side.dataset.indexes["time"].is_monotonic_increasing else side.dataset
    for member, daily in enumerate(side.members(AREAL)):
        first = int(daily.days[0])
        totals = np.empty(daily.days[-1] + 1 - first, side.precision)
        for at in range(0, len(totals), _DAYS_AT_ONCE):
            part = totals[at : at + _DAYS_AT_ONCE]
            days = daily.read(first + at, first + at + len(part) + duration - 1)
            part[:] = np.fmax(window_totals(days, duration)[:, 0], -1.0)
        own = series.isel(member=member) if "member" in series.dims else series
        for _ in range(count):
            start = int(totals.argmax())
            if totals[start] <= 0:
                break
            totals[max(start - duration + 1, 0) : start + duration] = -1
            row = daily.row_of(first + start)
            stretches: tuple[tuple[str, int], ...] = ()
            if "source_date" in own:
                sources = own.source_date.isel(time=slice(row, row + duration))
                firsts = np.flatnonzero(np.diff(day_numbers(sources.values)[0], prepend=np.iinfo(np.int32).min) != 1)
                lengths = np.diff(firsts, append=duration).tolist()
                stretches = tuple(zip(map(date_text, sources.values[firsts]), lengths, strict=True))
            days = daily.read(first + start - _MARGIN, first + start + duration + _MARGIN)[:, 0]
            events.append(
                Event(
                    date_text(own.time[row].values[()]),
                    member + 1 if "member" in series.dims else None,
                    days,
                    stretches,
                )
            )
    return sorted(events, key=lambda event: -event.total)[:count]


def date_text(date: object) -> str:
    return str(date).replace("T", " ").split()[0]
