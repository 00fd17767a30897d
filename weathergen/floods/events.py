"""Design events: the synthetic floods nearest to chosen return periods, with the weather that led to them."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from evaluation.extremes.maxima.gumbel import plotting_positions
from evaluation.floods.annual import AnnualFloods
from weathergen.core.dates import Axis
from weathergen.core.variables import Arrays
from weathergen.errors import InputWarning, listed
from weathergen.floods.synthetic import Mark, RiverRun, Stretch

DAYS_AFTER = 20


class Chosen(NamedTuple):
    """The `number`-th nearest flood to a `period` at one `catchment`. Its rank gives it its `own_period`."""

    catchment: int
    period: float
    number: int
    own_period: float
    member: int
    peak_day: int


@dataclass(frozen=True, eq=False)
class Event:
    """`weather` is at all sites. `days` has the `discharge` in m3 s-1, `rain` and `melt`, by day from the peak."""

    chosen: Chosen
    axis: Axis
    weather: Arrays
    days: pd.DataFrame


def chosen_floods(floods: AnnualFloods, periods: Sequence[float], count: int) -> list[Chosen]:
    years = len(floods.years)
    if beyond := [f"{period:g}" for period in periods if period > years + 1 and count]:
        message = f"{years} synthetic years have no design events of {listed(beyond)} years"
        warnings.warn(message, InputWarning, stacklevel=2)
    own_periods, found = 1 / (1 - plotting_positions(years)), []
    for site, peaks in enumerate(floods.peaks.T):
        ranked = np.argsort(peaks, kind="stable")
        for period in sorted({period for period in periods if period <= years + 1}):
            for number, rank in enumerate(np.argsort(np.abs(np.log(own_periods / period)))[:count], start=1):
                row = ranked[rank]
                place = int(floods.members[row]), int(floods.peak_days[row, site])
                found.append(Chosen(site, period, number, float(own_periods[rank]), *place))
    return found


def events_of(river_run: RiverRun, marks: list[list[Mark]], chosen: Sequence[Chosen], lead_in: int) -> Iterator[Event]:
    """Their days are made again, from the last mark before them."""
    whole = river_run.run.axis

    def span(one: Chosen) -> range:
        return range(max(one.peak_day - lead_in, 0), min(one.peak_day + DAYS_AFTER + 1, whole.length))

    def mark_of(one: Chosen) -> tuple[int, int]:
        return one.member, sum(mark.day <= span(one).start for mark in marks[one.member]) - 1

    for (member, at), group in groupby(sorted(chosen, key=mark_of), mark_of):
        near = list(group)
        end = max(span(one).stop for one in near)
        stretches = _until(river_run.stretches(member, marks[member][at]), end)
        for one in near:
            yield _event(one, span(one), stretches, whole)


def _until(stretches: Iterator[Stretch], end: int) -> list[Stretch]:
    found = [next(stretches)]
    while found[-1].after.day < end:
        found.append(next(stretches))
    return found


def _event(chosen: Chosen, span: range, stretches: Sequence[Stretch], whole: Axis) -> Event:
    def cut(parts: Sequence[np.ndarray]) -> np.ndarray:
        rows = (slice(max(span.start - one.first, 0), max(span.stop - one.first, 0)) for one in stretches)
        return np.concatenate([values[own] for values, own in zip(parts, rows, strict=True)])

    weather = {name: cut([one.weather[name] for one in stretches]) for name in stretches[0].weather}
    flow, water, melt = (
        cut(parts)[:, chosen.catchment]
        for parts in zip(*((one.flow, one.supply.water, one.supply.melt) for one in stretches), strict=True)
    )
    days = pd.DataFrame({"discharge": flow, "rain": water - melt, "melt": melt}, np.array(span) - chosen.peak_day)
    return Event(chosen, Axis(whole.first + span.start, len(span), whole.calendar), weather, days)
