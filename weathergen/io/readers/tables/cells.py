"""A table's columns, held as codes of their distinct texts. Dates, names and amounts repeat, so each is parsed once."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import chain, count
from operator import itemgetter
from typing import Any, NamedTuple, Self

import numpy as np

from weathergen.io.readers.tables.sheet import Sheet

VALUES = "values"


class Coded(NamedTuple):
    """The `codes` of each row point into `texts`: cells, or tuples of them for a group of columns."""

    texts: list[Any]
    codes: np.ndarray

    def mapped(self, meaning: Callable[[Any], object], dtype: type = float) -> np.ndarray:
        return np.array([meaning(text) for text in self.texts], dtype=dtype)[self.codes]

    def at(self, rows: np.ndarray) -> "Coded":
        """Without the texts that these rows lack."""
        codes = self.codes[rows]
        used = np.bincount(codes.ravel(), minlength=len(self.texts)) > 0
        kept = [text for text, own in zip(self.texts, used.tolist(), strict=True) if own]
        return Coded(kept, (used.cumsum(dtype=np.int32) - 1)[codes])

    def first_rows(self) -> np.ndarray:
        """The row in which each text first stands."""
        rows = np.empty(len(self.texts), dtype=np.int64)
        rows[self.codes[::-1]] = np.arange(len(self.codes), dtype=np.int32)[::-1]
        return rows


class Cells(NamedTuple):
    """`columns[VALUES]` is over (row, column), and the others over row."""

    lines: np.ndarray
    columns: dict[str, Coded]

    @classmethod
    def read(cls, sheet: Sheet, values: Sequence[int], groups: Mapping[str, Sequence[int]]) -> Self:
        """A group without columns is left out."""
        wanted = {name: itemgetter(*own) for name, own in {**groups, VALUES: values}.items() if own}
        known = {name: defaultdict[Any, int](count().__next__) for name in wanted}
        lines, codes = array("i"), {name: array("i") for name in wanted}
        for numbers, rows in sheet.batches():
            lines.fromlist(list(numbers))
            for name, pick in wanted.items():
                cells = chain.from_iterable(map(pick, rows)) if name == VALUES and len(values) > 1 else map(pick, rows)
                codes[name].fromlist(list(map(known[name].__getitem__, cells)))
        columns = {name: Coded(list(known[name]), np.asarray(codes[name])) for name in wanted}
        columns[VALUES] = Coded(columns[VALUES].texts, columns[VALUES].codes.reshape(-1, len(values)))
        return cls(np.asarray(lines), columns)

    def where(self, kept: np.ndarray) -> "Cells":
        if kept.all():
            return self
        return Cells(self.lines[kept], {name: own.at(kept) for name, own in self.columns.items()})
