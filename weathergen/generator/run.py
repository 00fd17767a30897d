"""A run of the generator, made in blocks of years with its state carried between them."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from weathergen.dates import Axis
from weathergen.generator import kernels
from weathergen.generator.circulation import Circulation
from weathergen.generator.repairs.calibration import Repairs
from weathergen.generator.resampler import Resampler, Walker
from weathergen.snow import run_snow

Arrays = dict[str, np.ndarray]
_VALUES_PER_BLOCK = 1_000_000


@dataclass(frozen=True)
class Run:
    """A run with every choice settled. `snow` holds the melt factor and threshold of each site."""

    resampler: Resampler
    repairs: Repairs
    snow: tuple[np.ndarray, np.ndarray] | None
    circulation: Circulation | None
    followed_from: int | None
    """The circulation's year that the run starts in; None if the run outlasts it, and so simulates it first."""
    years: int
    members: int
    seed: int
    calendar: str
    start_year: int
    others: bool = True
    """Whether it makes the variables other than precipitation."""

    @property
    def axis(self) -> Axis:
        return Axis.of_years(self.start_year, self.years, self.calendar)

    def precipitation_only(self) -> Self:
        return replace(self, snow=None, others=False)

    def block_axes(self, block_years: int | None = None) -> Iterator[Axis]:
        sites = len(self.resampler.pool.record.sites)
        step = block_years or max(1, min(100, _VALUES_PER_BLOCK // (365 * sites)))
        for done in range(0, self.years, step):
            yield Axis.of_years(self.start_year + done, min(step, self.years - done), self.calendar)

    def allocate(self, *shape: int) -> Arrays:
        """Room for `shape` days of each variable, and for `source`: the index of each day in the record."""
        pool = self.resampler.pool
        widths = {
            name: field.standardised.shape[1] for name, field in pool.fields.items() if self.others or name == "pr"
        }
        if self.snow:
            widths |= dict.fromkeys(("snowmelt", "swe"), widths["pr"])
        arrays: Arrays = {name: np.empty((*shape, width), dtype=np.float32) for name, width in widths.items()}
        return arrays | {"source": np.empty(shape, dtype=np.int32)}

    def blocks(self, member: int, block_years: int | None = None) -> Iterator[tuple[Axis, Arrays]]:
        """One member, block by block."""
        state = _Member(self, member)
        for axis in self.block_axes(block_years):
            arrays = self.allocate(axis.length)
            state.fill(axis, arrays)
            yield axis, arrays

    def whole(self, progress: Callable[[int], None] | None = None) -> Arrays:
        """All members in memory, over (member, time, site). `progress` hears of the years in each block."""
        arrays, first = self.allocate(self.members, self.axis.length), self.axis.first
        # Made here, so that threads never race to build a shared first stage.
        states = [_Member(self, member) for member in range(self.members)]

        def fill(member: int) -> None:
            for axis in self.block_axes():
                days = slice(axis.first - first, axis.first - first + axis.length)
                states[member].fill(axis, {name: values[member, days] for name, values in arrays.items()})
                if progress:
                    progress(len(axis.whole_years))

        if self.members == 1:
            fill(0)
        else:
            with ThreadPoolExecutor(os.cpu_count()) as threads:
                list(threads.map(fill, range(self.members)))
        return arrays


class _Member:
    """The state of one member. Each has random streams of its own, so it does not depend on the others."""

    def __init__(self, run: Run, member: int) -> None:
        def stream(purpose: int) -> np.random.Generator:
            return np.random.default_rng(np.random.SeedSequence(run.seed, spawn_key=(member, purpose)))

        self._run = run
        self._weather = Walker(run.resampler, stream(0), run.repairs.steering)
        self._flow = (
            Walker(run.circulation.first_stage, stream(1)) if run.circulation and run.followed_from is None else None
        )
        self._storms = stream(2)
        self._pack = np.zeros(len(run.resampler.pool.record.sites))
        self._warmth = np.zeros((4, len(self._pack)))

    def fill(self, axis: Axis, out: Arrays) -> None:
        """Write the next whole years into `out`."""
        run, positions = self._run, axis.positions
        given, flow = self._circulation(axis)
        out["source"][:] = self._weather.advance(positions, flow)
        for name, field in run.resampler.pool.fields.items():
            if name not in out:
                continue
            if name in given:
                out[name][:, 0] = given[name]
                continue
            if name == "tas" and run.repairs.temperature:
                run.repairs.temperature.fill(out[name], out["source"], positions, self._warmth)
                continue
            kernels.restore(
                field.standardised, field.cycle.offset, field.cycle.scale, out["source"], positions, out[name]
            )
            if field.side:
                out[name] *= field.side
                out[name] += out["tas"]
        if run.repairs.tail:
            run.repairs.tail.apply(out["pr"], out["source"], self._storms.random(axis.length))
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
            values = circulation.given(
                axis.whole_years[0] - self._run.start_year + (self._run.followed_from or 0), axis
            )
        return dict(zip(circulation.names, values.T, strict=True)), circulation.standardise(values, axis.positions)
