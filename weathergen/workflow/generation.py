"""A run written to disk in parts, on threads or on a cluster, in a memory that does not grow with its years."""

import hashlib
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np
import xarray as xr

from evaluation.workers import CLUSTER, on_threads, one_ahead, spread
from weathergen.errors import InputError, require_extra, size_text, suggestion
from weathergen.generator.model import Model, outline, plan_run, require_model
from weathergen.generator.run import Member, Run
from weathergen.generator.settings import RunOptions
from weathergen.generator.stored import parts_of
from weathergen.io.sources import AnyPath, Texts
from weathergen.io.stores import Place, Store, create_store, opened_store, restate
from weathergen.io.synthetic import Layout
from weathergen.options import Options
from weathergen.variables import SOURCE, Arrays
from weathergen.workflow.output import Output
from weathergen.workflow.progress import Progress, Quiet
from weathergen.workflow.unfinished import DiskFull, Mark, Unfinished, claimed, require_disk

_SECONDS_BETWEEN_MARKS = 2.0


class OutputOptions(Options):
    """The [output] section."""

    format: Literal["netcdf", "zarr"] | None = None
    variables: Texts | None = None
    compress: bool = False

    def size(self, widths: Mapping[str, int], years: int, members: int) -> int:
        """The bytes before compression of the chosen ones among variables of these `widths`, with their dates."""
        for name in (name for name in self.variables or () if name not in (*widths, SOURCE)):
            raise InputError(f"output.variables: the series has no '{name}'; {suggestion(name, widths)}")
        columns = sum(width for name, width in widths.items() if name in (self.variables or widths))
        return round(4 * 365.25 * years * (1 + members * (1 + columns)))


def generate(
    model: Model,
    path: AnyPath,
    years: int | None = None,
    *,
    seed: int = 1,
    members: int = 1,
    calendar: str | None = None,
    start_year: int | None = None,
    circulation: xr.Dataset | None = None,
    uncertainty: bool = False,
    variables: Sequence[str] | None = None,
    compress: bool = False,
    overwrite: bool = False,
) -> None:
    """Write what `model.simulate` would give, at any length, to a NetCDF file, or to Zarr if `path` ends in ".zarr".

    Only the `variables` are written, if any are named. A call that was stopped goes on from there when it is repeated.
    """
    require_model(model)
    given = {name: value for name, value in locals().items() if name in RunOptions.model_fields}
    file = Path(path).expanduser()
    output = {"format": "zarr" if file.suffix == ".zarr" else "netcdf", "variables": variables, "compress": compress}
    out = Output.of_file(file, overwrite)
    out.check()
    run = plan_run(model, RunOptions.checked(given), circulation)
    generation = Generation.of(model, run, OutputOptions.checked(output, "output"))
    with generation.published(out, file.name, Quiet()):
        pass


class _Part(NamedTuple):
    """What one task writes: one member at some sites, from the first day to the last."""

    member: int
    sites: slice

    def __str__(self) -> str:
        return f"{self.member}_{self.sites.start}"

    def place(self, rows: slice) -> Place:
        return {"member": self.member, "time": rows, "site": self.sites}


@dataclass(frozen=True)
class Generation:
    """`size` is in bytes before compression. The `fingerprint` is of all that sets the numbers and their place."""

    run: Run
    layout: Layout
    size: int
    fingerprint: str

    @classmethod
    def of(cls, model: Model, run: Run, options: OutputOptions, **attributes: str) -> Self:
        if options.format == "zarr":
            require_extra("zarr", "Zarr")
        size, names = options.size(run.widths, run.years, run.members), options.variables or list(run.widths)
        described = outline(model, run)
        described = described.drop_vars(described.data_vars.keys() - set(names))
        layout = Layout(
            described.assign_attrs(attributes),
            run.axis,
            run.resampler.pool.record.axis,
            options.format == "zarr",
            options.compress,
        )
        # The fitted numbers are part of it, since another machine may round them otherwise.
        digest = hashlib.sha256(repr((described.to_dict(), options, layout.chunks)).encode())
        for values in parts_of(model)[1].values():
            digest.update(np.ascontiguousarray(values).data)
        return cls(run.only(names), layout, size, digest.hexdigest()[:16])

    @contextmanager
    def published(self, out: Output, name: str, progress: Progress) -> Iterator[tuple[Path, Path]]:
        """The whole series, still hidden, and a folder for further results. At the end all take their places."""
        require_disk(out.folder / name, self.size, self.layout.compress)
        with out.opened(), claimed(out.folder / name, self.fingerprint, out.overwrite, progress.note) as unfinished:
            if not (unfinished.begun and self._resumed(unfinished, progress)):
                unfinished.clear()
                create_store(unfinished.series, self.layout)
                self._write(unfinished, progress)
            with out.staged({name: unfinished.series}) as staging:
                yield unfinished.series, staging

    @property
    def _parts(self) -> list[_Part]:
        return [_Part(member, sites) for member in range(self.run.members) for sites in self.layout.site_groups]

    def _resumed(self, unfinished: Unfinished, progress: Progress) -> bool:
        """Finish the series, and read it back: a process that was killed may have left it damaged."""
        done = sum(unfinished.mark(str(part)).days for part in self._parts) / (len(self._parts) * self.run.axis.length)
        progress.note(f"Going on with an unfinished series, of which {done:.0%} is written.")
        try:
            intact = unfinished.series.exists() and self._finished(unfinished, progress)
            if self.layout.zarr and unfinished.series.exists() and not intact:
                intact = self._finished(unfinished, progress)
            if intact:
                restate(unfinished.series, self.layout)
        except OSError as error:
            if self.layout.zarr or isinstance(error, DiskFull | PermissionError | BlockingIOError):
                raise
            intact = False
        if not intact:
            progress.note("It was left damaged, so it is made again from the start.")
        return intact

    def _finished(self, unfinished: Unfinished, progress: Progress) -> bool:
        """Write the rest. The parts that then do not read back are marked as not begun."""
        self._write(unfinished, progress)
        advance, intact = progress.stage("Reading the series back", len(self._parts)), True
        with opened_store(unfinished.series, self.layout) as store:
            checks = self._map(lambda part: self._reads_back(part, store, unfinished), self._parts)
            for part, sound in zip(self._parts, checks, strict=True):
                if not sound:
                    progress.note(f"Member {part.member + 1} was left damaged.")
                    unfinished.note(str(part), Mark())
                    intact = False
                advance(1)
        return intact

    def _write(self, unfinished: Unfinished, progress: Progress) -> None:
        run, days, stopped = self.run, self.run.axis.length, threading.Event()
        size = f"{'at most ' * self.layout.compress}{size_text(self.size)}"
        members = f"{run.members} members of " * (run.members > 1)
        advance = progress.stage(f"Generating {members}{run.years} years ({size})", len(self._parts) * days)

        def report(done: int) -> None:
            if stopped.is_set():
                raise InterruptedError
            advance(done)

        heard = None if self.layout.zarr and CLUSTER.get() else report
        with opened_store(unfinished.series, self.layout) as store:
            try:
                for _ in self._map(lambda part: self._write_part(part, store, unfinished, heard), self._parts):
                    advance(0 if heard else days)
            finally:
                stopped.set()

    def _map(self, work: Callable[[_Part], object], parts: Iterable[_Part]) -> Iterator[object]:
        # A NetCDF file has one writer, which is this process.
        return (spread if self.layout.zarr else on_threads)(work, parts)

    def _write_part(
        self, part: _Part, store: Store, unfinished: Unfinished, report: Callable[[int], None] | None
    ) -> None:
        mark, due, report = unfinished.mark(str(part)), 0.0, report or (lambda _: None)
        report(mark.days)
        for rows, arrays, after in self._blocks(part, mark):
            unfinished.check(sum(values.nbytes for values in arrays.values()))
            for name, values in arrays.items():
                store.write(name, part.place(rows), values)
            if time.monotonic() >= due or after.days == self.run.axis.length:
                store.flush()
                unfinished.note(str(part), after)
                due = time.monotonic() + _SECONDS_BETWEEN_MARKS
            report(rows.stop - rows.start)

    def _blocks(self, part: _Part, mark: Mark) -> Iterator[tuple[slice, Arrays, Mark]]:
        """From the `mark` on, each with the mark that follows it. A block's arrays are used again for the next."""
        run, names = self.run.at_sites(part.sites), self._names(part)
        member = Member(run, part.member)
        if mark.state:
            member.go_on_from(mark.state)
        room, stretches = run.allocate(self.layout.block_days), run.axis.stretches(self.layout.block_days, mark.days)
        for rows, drawn in one_ahead((rows, member.draw(axis)) for rows, axis in stretches):
            member.fill(drawn, made := {name: values[: drawn.axis.length] for name, values in room.items()})
            arrays = {name: made[name] if by_site else made[name].ravel() for name, by_site in names.items()}
            mark = Mark(rows.stop, _checksum(mark.checksum, arrays.values()), member.state_after(drawn))
            yield rows, arrays, mark

    def _reads_back(self, part: _Part, store: Store, unfinished: Unfinished) -> bool:
        checksum, names = 0, self._names(part)
        try:
            for rows, _ in self.run.axis.stretches(self.layout.block_days):
                checksum = _checksum(checksum, [store.read(name, part.place(rows)) for name in names])
                if (
                    SOURCE in names
                    and not (store.read("time", {"time": rows}) == np.arange(rows.start, rows.stop)).all()
                ):
                    return False
        except (RuntimeError, ValueError):  # a chunk that cannot be unpacked
            return False
        return checksum == unfinished.mark(str(part)).checksum

    def _names(self, part: _Part) -> dict[str, bool]:
        """The variables that a part writes, and whether each is by site. The first sites take those that are not."""
        names = {str(name): bool(own.dims) for name, own in self.layout.outline.data_vars.items()} | {SOURCE: False}
        return {name: by_site for name, by_site in names.items() if by_site or not part.sites.start}


def _checksum(before: int, arrays: Iterable[np.ndarray]) -> int:
    """Enough to tell a block that was lost or written over, at a cost that does not show."""
    for values in arrays:
        before = (31 * before + int(values.ravel().view(np.uint32).sum(dtype=np.uint32))) % (2**61 - 1)
    return before
