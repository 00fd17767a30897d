"""What the providers' readers share."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from weathergen.core.dates import GREGORIAN
from weathergen.core.variables import VARIABLES
from weathergen.errors import InputError, LacksVariable
from weathergen.io.readers.parsing.flags import with_flags
from weathergen.io.readers.parsing.series import DAYS, HOURS, Series, Timing
from weathergen.io.readers.tables.numbers import number
from weathergen.io.readers.tables.stamps import Stamp, day_numbers_of, stamp_of
from weathergen.io.sources import File


class Readings(NamedTuple):
    """One variable in weathergen's units, row by row. `times` number the days, or the hours."""

    sites: np.ndarray
    times: np.ndarray
    values: np.ndarray
    notes: tuple[str, ...]
    flagged: np.ndarray | None = None


@dataclass(frozen=True)
class Stations:
    """A provider's file of the `kind` named."""

    path: Path
    kind: str
    readings: dict[str, Readings]
    coordinates: dict[str, dict[str, float]] = field(default_factory=dict)
    """By site."""
    hourly: bool = False

    def variables(self) -> list[str]:
        return [name for name in VARIABLES if name in self.readings and np.isfinite(self.readings[name].values).any()]

    def read(self, variable: str, options: File) -> list[Series]:
        if variable not in self.variables():
            raise LacksVariable(f"{self.path} ({self.kind}) has no values of {variable}")
        own, found = self.readings[variable], []
        for site in dict.fromkeys(own.sites.tolist()):
            rows = own.sites == site
            places = {name: {site: value} for name, value in self.coordinates.get(site, {}).items()}
            series = Series(
                str(self.path),
                own.times[rows],
                GREGORIAN,
                [site],
                own.values[rows, None],
                places,
                HOURS if self.hourly else DAYS,
                units_known=True,
                notes=(self.kind, *own.notes),
                timing=Timing("start"),
                confirmed=True,
            )
            series = series if own.flagged is None else with_flags(series, own.flagged[rows], variable, options)
            found += [series] * bool(np.isfinite(series.values).any())
        if not found:
            raise LacksVariable(f"{self.path} ({self.kind}) has only flagged values of {variable}")
        return found


@dataclass(frozen=True)
class Rows:
    """The delimited lines below a header, by column."""

    path: Path
    lines: list[int]
    cells: dict[str, tuple[str, ...]]

    @classmethod
    def below(cls, text: str, start: int, separator: str, path: Path) -> "Rows":
        """`start` is where the header's line begins in `text`."""
        first, (header, *body) = text.count("\n", 0, start) + 2, text[start:].split("\n")
        names = [name.strip("# \t").upper() for name in header.split(separator)]
        rows = {
            at: line.split(separator)
            for at, line in enumerate(body, first)
            if line.strip(f" \t{separator}") and line[0] != "#" and line != header
        }
        for at, row in rows.items():
            if len(row) != len(names):
                raise InputError(
                    f"{path}, line {at}: {len(row)} cells, but the header has {len(names)}; it may be cut short"
                )
        if not rows:
            raise InputError(f"{path} has no rows below its header")
        return cls(path, list(rows), dict(zip(names, zip(*rows.values(), strict=True), strict=True)))

    def numbers(self, name: str, missing: Collection[float] = ()) -> np.ndarray:
        try:
            values = np.array([cell.strip() or "nan" for cell in self.cells[name]], dtype=float)
        except ValueError:
            values = np.array(
                [number(cell, self.path, at, name) for at, cell in zip(self.lines, self.cells[name], strict=True)]
            )
        return np.where(np.isin(values, list(missing)), np.nan, values)

    def sites(self, name: str, pattern: str) -> np.ndarray:
        numbers = self.numbers(name)
        for row in np.flatnonzero(~np.isfinite(numbers))[:1]:
            raise InputError(f"{self.path}, line {self.lines[row]}: the station has no number")
        distinct, rows = np.unique(numbers.astype(np.int64), return_inverse=True)
        return np.array([pattern.format(one) for one in distinct.tolist()])[rows]

    def stamps(self, name: str) -> list[Stamp]:
        found = []
        for line, cell in zip(self.lines, self.cells[name], strict=True):
            if (stamp := stamp_of(cell)) is None:
                raise InputError(f"{self.path}, line {line}: '{cell.strip()[:40]}' is not a date")
            found.append(stamp)
        return found

    def days(self, name: str) -> np.ndarray:
        return day_numbers_of(self.stamps(name), self.lines, self.path, File(file=(str(self.path),)))


def ascii_text(raw: bytes) -> str:
    """All that counts in these files is ASCII. An editor may have saved them again with a mark."""
    wide = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = raw.decode("utf-16", "replace") if wide else raw.removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
