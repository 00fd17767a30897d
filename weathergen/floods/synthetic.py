"""A run of the generator through the river models, in a memory that hardly grows with its years."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from evaluation.extremes.maxima.windows import largest_without_gaps
from evaluation.floods.annual import AnnualFloods, melt_shares
from evaluation.floods.low_flows import DAYS as LOW_DAYS
from evaluation.floods.windows import largest_floods
from evaluation.progress import Progress, no_progress, tracked
from evaluation.workers import in_parallel
from weathergen.core.dates import YEAR, Axis
from weathergen.core.kept_parts import in_kept_parts
from weathergen.core.variables import Arrays
from weathergen.floods.reservoirs import Reservoir
from weathergen.floods.rivers import Rivers
from weathergen.generator.run import Member, Run
from weathergen.hydrology.basins import Supply
from weathergen.hydrology.river_models.river_model import WARM_UP_DAYS
from weathergen.hydrology.snow import SNOW_VARIABLES

VALUES_A_BLOCK = 300_000  # of one variable; judgement: a block's arrays then stay in the processor's cache
_SHORTEST_BLOCK = 3650  # days; judgement: five times a usual lead-in
_LONGEST_BLOCK = 40_000  # days; judgement: a design event is made again from the start of its block
_OVERLAP = 700  # days: a year of floods, the longest duration after it, and half a year before it


class Mark(NamedTuple):
    """All that the days from `day` on depend on: the generator's state, the snow, and each river model's state."""

    day: int
    generator: dict[str, Any] | None
    pack: np.ndarray
    rivers: list[Any]


class Stretch(NamedTuple):
    """Some consecutive days of one member. `flow` is in m3 s-1 over (day, catchment)."""

    axis: Axis
    weather: Arrays
    supply: Supply
    flow: np.ndarray


class Span(NamedTuple):
    """Days to make again: their `member` and `days`, both from 0, and the catchments whose flow is needed."""

    member: int
    days: range
    columns: Collection[int]


class Outcome(NamedTuple):
    """What is kept of a run.

    Attributes
    ----------
    floods : AnnualFloods
    supplies : array over (year, catchment)
        The most rain plus melt in two days, in mm.
    storages : array over (year, reservoir)
        The highest, in m3.
    lows : array over (year, catchment, number of days)
        If asked for, the lowest mean flows in m3/s of the year that starts half a year earlier.
    marks : list
        Those of each member.
    flow : array over (member, day, catchment)
        In m3/s. It has no days unless it was asked for.
    """

    floods: AnnualFloods
    supplies: np.ndarray
    storages: np.ndarray
    lows: np.ndarray
    marks: list[list[Mark]]
    flow: np.ndarray

    @staticmethod
    def joined(parts: Sequence["Outcome"], flow_axis: int) -> "Outcome":
        """Put together blocks of one member, whose flow is joined along axis 1, or members, along axis 0."""
        floods, supplies, storages, lows, marks, flow = zip(*parts, strict=True)
        arrays = np.vstack(supplies), np.vstack(storages), np.vstack(lows)
        return Outcome(AnnualFloods.joined(floods), *arrays, list(chain(*marks)), np.concatenate(flow, flow_axis))


class RiverRun:
    """A run of the generator whose weather goes through the river models, and on through any `reservoirs`."""

    def __init__(self, run: Run, rivers: Rivers, reservoirs: Sequence[Reservoir] = ()) -> None:
        # The catchments have snow of their own.
        self.run = run.only(set(run.names) - set(SNOW_VARIABLES))
        self.rivers = rivers
        self.reservoirs = reservoirs

    def outcome(
        self,
        durations: list[int],
        progress: Progress = no_progress,
        *,
        keep_flow: bool = False,
        low_flows: bool = False,
    ) -> Outcome:
        """Run all members, on the cluster if one is open."""
        members = range(self.run.members)
        asked = durations, keep_flow, np.array(LOW_DAYS if low_flows else (), int)
        inputs = self.run, self.rivers.without_code, self.reservoirs, asked
        made = in_kept_parts(partial(self._of_member, *asked), members, inputs)
        return Outcome.joined(list(tracked(progress, "Running the synthetic years through it", len(members), made)), 0)

    def again(self, spans: Collection[Span], marks: list[list[Mark]]) -> Iterator[tuple[Span, Stretch]]:
        """Make these days once more, each from the last mark before them."""

        def of_member(member: int) -> list[tuple[Span, Stretch]]:
            def mark_before(span: Span) -> int:
                return sum(mark.day <= span.days.start for mark in marks[member]) - 1

            generator, made = Member(self.run, member), []
            for index, group in groupby(sorted((s for s in spans if s.member == member), key=mark_before), mark_before):
                near = list(group)
                columns = {column for span in near for column in span.columns}
                end = max(span.days.stop for span in near)
                blocks = [stretch for stretch, _ in self._stretches(generator, marks[member][index], end, columns)]
                made += [(span, self._cut(blocks, span.days)) for span in near]
            return made

        for made in in_parallel(of_member, sorted({span.member for span in spans})):
            yield from made

    def _stretches(
        self, generator: Member, mark: Mark, end: int, columns: Collection[int]
    ) -> Iterator[tuple[Stretch, Mark]]:
        """Make a member's days from a `mark` to the day `end`, block by block, each with the mark after it."""
        run, basins = self.run, self.rivers.basins
        if mark.generator:
            generator.go_on_from(mark.generator)
        pack, states = mark.pack.copy(), list(mark.rivers)
        days = int(np.clip(VALUES_A_BLOCK // max(*run.widths.values(), len(pack)), _SHORTEST_BLOCK, _LONGEST_BLOCK))
        # The river models warm up on the first days, so a run that starts anew makes as many as it did before.
        end = min(max(end, max(self.rivers.warm_up, WARM_UP_DAYS) + YEAR), run.axis.length)
        for rows, drawn in generator.draws(replace(run.axis, length=end).stretches(days, mark.day)):
            weather = run.allocate(drawn.axis.length)
            generator.fill(drawn, weather)
            supply = basins.supply(drawn.axis, weather, pack)
            runoff = np.full(supply.water.shape, np.nan)
            for column in columns:
                model, its_supply = self.rivers.models[column], supply.cut(np.s_[:, column])
                runoff[:, column], states[column] = model.continued(drawn.axis, its_supply, states[column])
            after = Mark(rows.stop, generator.state_after(drawn), pack.copy(), list(states))
            yield Stretch(drawn.axis, weather, supply, runoff * basins.m3s_per_mm), after

    def _cut(self, blocks: Sequence[Stretch], days: range) -> Stretch:
        axis = Axis(self.run.axis.first + days.start, len(days), self.run.calendar)
        rows = [slice(max(axis.first - block.axis.first, 0), max(axis.end - block.axis.first, 0)) for block in blocks]
        parts = list(zip(blocks, rows, strict=True))
        weather = {
            name: np.concatenate([block.weather[name][kept] for block, kept in parts]) for name in blocks[0].weather
        }
        supply = Supply.joined([block.supply.cut(kept) for block, kept in parts])
        return Stretch(axis, weather, supply, np.concatenate([block.flow[kept] for block, kept in parts]))

    def _of_member(self, durations: list[int], keep_flow: bool, low_days: np.ndarray, member: int) -> Outcome:
        whole, basins = self.run.axis, self.rivers.basins
        columns = range(len(basins.names))
        marks = [Mark(0, None, basins.first_pack(), [None] * len(columns))]
        years = np.array(whole.years)
        starts, ends = self.rivers.days_of(years, whole)
        left = (starts >= 0) & (ends <= whole.length)
        parts, before = [], np.empty((3, 0, len(columns)))
        for stretch, mark in self._stretches(Member(self.run, member), marks[0], whole.length, columns):
            # A year of floods and its last windows reach across the blocks, so these overlap.
            fresh = stretch.flow, stretch.supply.melt, stretch.supply.water
            flow, melt, water = (np.vstack(pair) for pair in zip(before, fresh, strict=True))
            before = np.array([values[-_OVERLAP:] for values in (flow, melt, water)])
            ready = left & ((ends + max(durations) <= mark.day) | (mark.day == whole.length))
            left &= ~ready
            offset = mark.day - len(flow)
            axis, days = (
                Axis(whole.first + offset, len(flow), whole.calendar),
                (starts[ready] - offset, ends[ready] - offset),
            )
            largest = largest_floods(flow, *days, np.array(durations))
            floods = AnnualFloods(
                sites=basins.names,
                season=self.rivers.season,
                durations=tuple(durations),
                years=years[ready].astype(np.int32),
                members=np.full(ready.sum(), member, np.int32),
                totals=largest.totals,
                peak_days=largest.peak_days + offset,
                months=axis.months_of(largest.peak_days),
                melt_shares=melt_shares(largest.peak_days, melt, water),
                peak_totals=largest.peak_totals,
            )
            supplies = largest_without_gaps(water, days[0], np.minimum(days[1], len(water) - 1), 2).astype(np.float32)
            storages = np.empty((ready.sum(), len(self.reservoirs)))
            for column, reservoir in enumerate(self.reservoirs):
                storages[:, column] = reservoir.highest(flow, axis, *days)
            lows = np.empty((ready.sum(), len(columns), 0), np.float32)
            if len(low_days):
                lows = (
                    -largest_floods(-flow, *(np.maximum(rows - YEAR // 2, 0) for rows in days), low_days).totals
                    / low_days
                )
            kept_flow = stretch.flow[None, : None if keep_flow else 0].astype(np.float32)
            parts.append(Outcome(floods, supplies, storages, lows, [], kept_flow))
            marks.append(mark)
        return Outcome.joined(parts, 1)._replace(marks=[marks])


def weather_dataset(axis: Axis, days: Arrays, outline: xr.Dataset) -> xr.Dataset:
    """Give the weather of some `days` over (time, site), with the labels of the series' `outline`."""
    weather = xr.Dataset(coords={"time": axis.dates(), **outline.drop_vars("member", errors="ignore").coords})
    if "artificial" in outline.attrs:
        weather.attrs["artificial"] = outline.attrs["artificial"]
    for name, values in days.items():
        if name in outline and "site" in outline[name].dims:
            weather[name] = ("time", "site"), values, outline[name].attrs
    return weather
