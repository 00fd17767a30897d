"""A run of the generator, made in blocks of days with its state carried between them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from evaluation.workers import on_threads
from weathergen.dates import Axis
from weathergen.generator.circulation import Circulation
from weathergen.generator.pool import Field
from weathergen.generator.repairs.calibration import Repairs
from weathergen.generator.resampler import Resampler, Walker
from weathergen.snow import SNOW_VARIABLES, run_snow
from weathergen.variables import SOURCE, Arrays

_VALUES_PER_BLOCK = 1_000_000


@dataclass(frozen=True)
class Run:
    """A run with every choice settled. `snow` holds the melt factor and threshold of each site."""

    resampler: Resampler
    fields: dict[str, Field]
    """Those of the pool's variables and sites that it makes."""
    repairs: Repairs
    snow: tuple[np.ndarray, np.ndarray] | None
    circulation: Circulation | None
    followed_from: int | None
    """The circulation's year that the run starts in; None if the run outlasts it."""
    first_stage: Resampler | None
    """What simulates the circulation for a run that outlasts it."""
    years: int
    members: int
    seed: int
    calendar: str
    start_year: int

    @property
    def axis(self) -> Axis:
        return Axis.of_years(self.start_year, self.years, self.calendar)

    @property
    def widths(self) -> dict[str, int]:
        """The columns of each variable."""
        widths = {name: field.standardised.shape[1] for name, field in self.fields.items()}
        return widths | (dict.fromkeys(SNOW_VARIABLES, widths["pr"]) if self.snow else {})

    def only(self, names: Collection[str]) -> Self:
        """The run that makes these variables, and those that they need, with the same numbers."""
        snow = self.snow if set(names) & set(SNOW_VARIABLES) else None
        needed = {*names, *(("pr", "tas") if snow else ())}
        needed |= {"tas" for name, field in self.fields.items() if field.side and name in needed}
        return replace(self, fields={name: own for name, own in self.fields.items() if name in needed}, snow=snow)

    def at_sites(self, sites: slice) -> Self:
        """The run that makes these sites alone, with the same numbers."""
        record = self.resampler.pool.record
        if sites.stop - sites.start == len(record.sites):
            return self
        fields = {
            name: own if name in record.without_sites else own.at_sites(sites) for name, own in self.fields.items()
        }
        snow = (self.snow[0][sites], self.snow[1][sites]) if self.snow else None
        return replace(self, fields=fields, repairs=self.repairs.at_sites(sites), snow=snow)

    def allocate(self, *shape: int) -> Arrays:
        """Room for `shape` days of each variable, and for the row in the record that each day comes from."""
        arrays: Arrays = {name: np.empty((*shape, width), dtype=np.float32) for name, width in self.widths.items()}
        return arrays | {SOURCE: np.empty(shape, dtype=np.int32)}

    def blocks(self, member: int, block_years: int) -> Iterator[tuple[Axis, Arrays]]:
        """One member, in blocks of whole years."""
        state = Member(self, member)
        for done in range(0, self.years, block_years):
            axis = Axis.of_years(self.start_year + done, min(block_years, self.years - done), self.calendar)
            state.fill(state.draw(axis), arrays := self.allocate(axis.length))
            yield axis, arrays

    def whole(self) -> Arrays:
        """All members in memory, over (member, time, site)."""
        arrays, step = (
            self.allocate(self.members, self.axis.length),
            _VALUES_PER_BLOCK // max(*self.widths.values(), 30),
        )

        def fill(member: int) -> None:
            state = Member(self, member)
            for rows, axis in self.axis.stretches(step):
                state.fill(state.draw(axis), {name: values[member, rows] for name, values in arrays.items()})

        list(on_threads(fill, range(self.members)))
        return arrays


class Drawn(NamedTuple):
    """The record's rows for some days, the circulation that they follow, and the state of the walks after them."""

    axis: Axis
    sources: np.ndarray
    circulation: Arrays
    walkers: list[dict[str, Any]]


class Member:
    """One member as it goes. It has random streams of its own, and any division into blocks gives the same numbers."""

    def __init__(self, run: Run, member: int) -> None:
        def stream(purpose: int) -> np.random.Generator:
            return np.random.default_rng(np.random.SeedSequence(run.seed, spawn_key=(member, purpose)))

        self._run = run
        self._weather = Walker(run.resampler, stream(0), run.repairs.steering)
        self._flow = Walker(run.first_stage, stream(1)) if run.first_stage else None
        self._walkers = [self._weather, self._flow] if self._flow else [self._weather]
        self._storms = stream(2)
        self._pack = np.zeros(run.widths.get("tas", 0))
        self._warmth = np.zeros((4, len(self._pack)))

    def draw(self, axis: Axis) -> Drawn:
        """Choose the next days. This may run ahead of `fill`, on another thread."""
        given, flow = self._circulation(axis)
        sources = self._weather.advance(axis.positions, flow)
        return Drawn(axis, sources, given, [walker.state for walker in self._walkers])

    def state_after(self, drawn: Drawn) -> dict[str, Any]:
        """All that the days after these depend on, once they are filled, as JSON can hold it."""
        values = {"pack": self._pack.tolist(), "warmth": self._warmth.tolist()}
        return {"walkers": drawn.walkers, "storms": self._storms.bit_generator.state, **values}

    def go_on_from(self, state: dict[str, Any]) -> None:
        for walker, own in zip(self._walkers, state["walkers"], strict=True):
            walker.state = own
        self._storms.bit_generator.state = state["storms"]
        self._pack[:], self._warmth[:] = state["pack"], state["warmth"]

    def fill(self, drawn: Drawn, out: Arrays) -> None:
        """Write the weather of the next days into `out`."""
        run, (axis, sources, given, _) = self._run, drawn
        out[SOURCE][:], positions = sources, axis.positions
        for name, field in run.fields.items():
            if name in given:
                out[name][:, 0] = given[name]
            elif name == "tas" and run.repairs.temperature:
                run.repairs.temperature.fill(out[name], sources, positions, self._warmth)
            else:
                field.cycle.fill(out[name], field.standardised, sources, positions)
            if field.side:
                out[name] *= field.side
                out[name] += out["tas"]
        if run.repairs.tail and "pr" in out:
            run.repairs.tail.apply(out["pr"], sources, self._storms.random(axis.length))
        if run.snow:
            run_snow(out["pr"], out["tas"], *run.snow, self._pack, out["snowmelt"], out["swe"])

    def _circulation(self, axis: Axis) -> tuple[Arrays, np.ndarray | None]:
        """The circulation that the block follows: by name in its own units, and standardised."""
        circulation = self._run.circulation
        if circulation is None:
            return {}, None
        if self._flow:
            values = circulation.simulated(self._flow.advance(axis.positions), axis.positions)
        else:
            years = Axis.of_years(axis.years[0], len(axis.years), axis.calendar)
            values = circulation.given(axis.years[0] - self._run.start_year + (self._run.followed_from or 0), years)
            values = values[axis.first - years.first :][: axis.length]
        return dict(zip(circulation.names, values.T, strict=True)), circulation.standardise(values, axis.positions)
