"""Rows of cells from delimited text or a spreadsheet, and the row among them that names the columns."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate, islice, takewhile
from pathlib import Path

from weathergen.errors import InputError, InputWarning, listed, suggestion
from weathergen.io.readers.parsing.text import ZIP, decoded, opened_zip, read_bytes
from weathergen.io.sources import File

Row = tuple[int, list[str]]
"""A line's number, and its cells."""
Batch = tuple[Sequence[int], list[list[str]]]
"""Some lines' numbers, and their cells."""
HeaderFinder = Callable[[Sequence[Row]], int | None]
"""Which of a table's first rows names its columns, if any does."""
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_FIRST_ROWS = 300
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\u00ad"))


@dataclass(frozen=True)
class Layout:
    """One way to cut a file into rows; `name` says which."""

    name: str
    batches: Callable[[], Iterator[Batch]]
    aligned: bool = True
    """Whether an empty cell keeps its place."""
    cut_short: bool = False
    """Whether the last line has no end."""

    def rows(self) -> Iterator[Row]:
        """Those that are not empty."""
        for lines, rows in self.batches():
            yield from ((line, row) for line, row in zip(lines, rows, strict=True) if any(map(str.strip, row)))


def in_batches(rows: Iterator[Row]) -> Iterator[Batch]:
    while batch := list(islice(rows, _FIRST_ROWS)):
        yield [line for line, _ in batch], [row for _, row in batch]


@dataclass(frozen=True)
class Sheet:
    """A table whose columns `header` names, on the line `line`."""

    path: Path
    header: list[str]
    line: int
    layout: Layout = field(repr=False)
    unfolded: bool = False
    """Whether its rows are made from a table with days, months or years across."""

    def rows(self) -> Iterator[Row]:
        """Those below the header, with a cell for each column. Repeats of the header are skipped."""
        for lines, rows in self.batches():
            yield from ((line, row) for line, row in zip(lines, rows, strict=True) if any(map(str.strip, row)))

    def batches(self) -> Iterator[Batch]:
        """The same, some hundreds at a time."""
        width, short, last = len(self.header), list[tuple[int, int]](), 0
        for lines, rows in self.layout.batches():
            regular = lines[0] > self.line and set(map(len, rows)) == {width}
            if not regular or any(not one[:1].isdigit() and self._may_be_no_data(one) for one in {r[0] for r in rows}):
                kept = list(self._evened(zip(lines, rows, strict=True), short))
                lines, rows = [line for line, _ in kept], [row for _, row in kept]
            if rows:
                last = lines[-1]
                yield lines, rows
        if short and short[-1][0] == last and self.layout.cut_short:
            raise InputError(f"{self._mismatch(*short[-1])}; the file may be cut short")
        if short:
            message = f"{self._mismatch(*short[0])}; in {len(short)} such rows the last columns are taken as missing"
            warnings.warn(message, InputWarning, stacklevel=2)

    def _may_be_no_data(self, first_cell: str) -> bool:
        return clean_cell(first_cell) in ("", self.header[0])

    def _evened(self, rows: Iterable[Row], short: list[tuple[int, int]]) -> Iterator[Row]:
        """The lines and widths of rows that lack cells go into `short`."""
        width = len(self.header)
        # Remarks may stand beside a table, beyond a column without a name.
        needed = self.header.index("", 2) if "" in self.header[2:] else width
        for line, row in rows:
            repeated = row and row[0] and clean_cell(row[0]) == self.header[0] and _names(row) == self.header
            if line <= self.line or repeated or not any(map(str.strip, row)):
                continue
            if len(row) != width:
                if any(map(str.strip, row[width:])) or (1 < len(row) < width and not self.layout.aligned):
                    raise InputError(self._mismatch(line, len(row)))
                short += [(line, len(row))] * (1 < len(row) < needed)
                row = row[:width] + [""] * (width - len(row))
            yield line, row

    def column(self, name: str, setting: str) -> int:
        """The column that a `setting` names, in any case."""
        for names, wanted in ((self.header, name), ([own.casefold() for own in self.header], name.casefold())):
            if names.count(wanted) == 1:
                return names.index(wanted)
        raise InputError(f"{self.path}: {setting} = '{name}' names no single column; {suggestion(name, self.header)}")

    def require_distinct(self, columns: Sequence[int]) -> None:
        seen = set()
        for name in (self.header[column] for column in columns):
            if name in seen:
                raise InputError(f"{self.path}, line {self.line}: two columns are named '{name}'")
            seen.add(name)

    def _mismatch(self, line: int, cells: int) -> str:
        return f"{self.path}, line {line}: {cells} cells, but line {self.line} names {len(self.header)} columns"


def read_sheet(
    path: Path,
    find_header: HeaderFinder,
    wanted: str,
    options: File | None = None,
    prefer: Callable[[str], bool] = bool,
) -> Sheet:
    """The table in a file. `wanted` says what its header should name; `prefer` picks among a workbook's sheets."""
    raw, chosen = read_bytes(path), options.sheet if options else None
    workbook = False
    if raw.startswith(ZIP):
        with opened_zip(raw, path) as archive:
            if not (workbook := "xl/workbook.xml" in archive.namelist()):
                raw = _only_member(archive, path)
    if not workbook:
        raw = decoded(raw, path, options.encoding if options else None).encode("utf-8", "replace")
    layouts = _worksheets(raw, path) if workbook else _delimited(raw, path)
    if chosen and chosen not in (names := [layout.name for layout in layouts] * workbook):
        raise InputError(f"{path} has no sheet '{chosen}'; {suggestion(chosen, names) if workbook else 'it is text'}")
    found, loose, problems = list[Sheet](), list[Sheet](), []
    for layout in (layout for layout in layouts if not chosen or layout.name == chosen):
        try:
            first = list(islice(layout.rows(), _FIRST_ROWS))
            if options and options.header == 0:
                at = None
                found += _without_header(path, layout, first)
            elif options and options.header:
                at = next((at for at, (line, _) in enumerate(first) if line == options.header), None)
            else:
                at = find_header(first)
        except InputError as error:
            problems.append(str(error) if str(error).startswith(str(path)) else f"{path}{error}")
            continue
        if at is not None and len(header := _names(first[at][1])) > 1:
            sheet, below = Sheet(path, header, first[at][0], layout), [row for _, row in first[at + 1 : at + 20]]
            # R names no column for its row numbers.
            if below and all(
                len(row) == len(header) + 1 and row[0].strip() == str(n + 1) for n, row in enumerate(below)
            ):
                sheet = Sheet(path, ["", *header], first[at][0], layout)
            fits = sum(len(_names(row)) <= len(sheet.header) <= len(row) for row in below) >= len(below) / 2
            (found if fits else loose).append(sheet)
        if found and not workbook:
            break
    if workbook and len(found) > 1:
        if len(preferred := [sheet for sheet in found if prefer(sheet.layout.name)]) != 1:
            raise InputError(
                f"{path} has tables on {listed(one.layout.name for one in found)}; choose one with 'sheet'"
            )
        found = preferred
    if found or loose:
        return (found or loose)[0]
    if not problems and not any(next(layout.rows(), None) for layout in layouts):
        raise InputError(f"{path} is empty")
    raise InputError(problems[0] if problems else f"{path}: a line should name the columns, with {wanted}")


def _without_header(path: Path, layout: Layout, first: Sequence[Row]) -> list[Sheet]:
    """The columns are named by their positions from 1. The table starts at its first row with numbers."""
    numeric = [(line, row) for line, row in first if sum(bool(re.match(r"\s*-?\d", cell)) for cell in row) > 1]
    width = max((len(_names(row)) for _, row in numeric), default=0)
    return [Sheet(path, [str(at + 1) for at in range(width)], line - 1, layout) for line, _ in numeric[:1]]


def clean_cell(cell: str) -> str:
    """A cell without its padding, and without what a spreadsheet puts around text."""
    text = cell.strip() if cell.isascii() else cell.translate(_INVISIBLE).replace("\N{NO-BREAK SPACE}", " ").strip()
    if text[:1] in ("=", "'", '"') and (found := re.fullmatch(r"""=?"(.*)"|'(.*)'|'([=+\-@\d].*)""", text)):
        return found[found.lastindex or 0].strip()
    return text


def normalised_name(name: str) -> str:
    """A column's name for comparing with known ones."""
    return re.sub(r"[\s_.-]+", "_", name.casefold()).strip("_#")


def _names(row: list[str]) -> list[str]:
    names = [" ".join(clean_cell(cell).split()) for cell in row]
    while names and not names[-1]:
        names.pop()
    return names


def _only_member(archive: zipfile.ZipFile, path: Path) -> bytes:
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if len(names) != 1:
        raise InputError(f"{path} holds {listed(names, 4)}; unpack it, or save its table as CSV or xlsx")
    return archive.read(names[0])


def _delimited(utf8: bytes, path: Path) -> list[Layout]:
    """For each separator that occurs; and then the same with the header behind a `#`."""

    def lines() -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(utf8), "utf-8", newline="")

    declared = re.fullmatch(r'"?sep=(.)"?[\s,;]*', next(lines(), ""), re.IGNORECASE | re.DOTALL)
    above = list(
        takewhile(lambda line: line.startswith("#") or not line.strip(), islice(lines(), bool(declared), None))
    )
    last_comment = max((at + bool(declared) for at, line in enumerate(above) if line.strip("# \t\r\n")), default=None)

    def batches(separator: str, header: int | None) -> Iterator[Batch]:
        kept = lines()
        if declared or b"#" in utf8:
            kept = (
                line.lstrip("# ") if at == header else "" if line.startswith("#") or (declared and not at) else line
                for at, line in enumerate(kept)
            )
        if separator == " ":
            kept = (line.replace("\t", " ").strip() for line in kept)
        reader, done = csv.reader(kept, delimiter=separator, skipinitialspace=True), 0
        try:
            while rows := list(islice(reader, _FIRST_ROWS)):
                numbers: Sequence[int] = range(done + 1, reader.line_num + 1)
                if len(numbers) != len(rows):
                    numbers = list(accumulate((1 + "".join(row).count("\n") for row in rows), initial=done))[1:]
                    if any(row and len(row[-1]) > 2000 and "\n" in row[-1] for row in rows):
                        raise csv.Error("a quotation mark is never closed")
                done = reader.line_num
                yield numbers, rows
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}") from None

    sample, cut_short = "".join(islice(lines(), len(above) + _FIRST_ROWS)), not utf8.endswith((b"\n", b"\r"))
    return [
        Layout(f"text with {_SEPARATORS.get(one, one)}", partial(batches, one, header), one != " ", cut_short)
        for header in dict.fromkeys((None, last_comment))
        for one in ([declared[1]] if declared else [one for one in _SEPARATORS if one in sample] or [","])
    ]


def _worksheets(raw: bytes, path: Path) -> list[Layout]:
    import openpyxl  # slow to import

    def cells(data_only: bool) -> dict[str, list[tuple[object, ...]]]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
            for sheet in book.worksheets:
                sheet.reset_dimensions()
            return {sheet.title: list(sheet.values) for sheet in book.worksheets if sheet.sheet_state == "visible"}

    try:
        sheets = cells(True)
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            parts = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
            never_computed = any(
                re.search(rb'<c (?![^>]*t="str")[^>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>', part) for part in parts
            )
        formulas = cells(False) if never_computed else {}
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"{path} cannot be read as a spreadsheet: {error}") from None

    def rows(name: str) -> Iterator[Row]:
        width = max(map(len, sheets[name]), default=0)
        for line, row in enumerate(sheets[name], start=1):
            if formulas:
                # A formula without a stored result shows as itself, so that it cannot pass for a missing value.
                row = tuple(
                    text if cell is None else cell for cell, text in zip(row, formulas[name][line - 1], strict=True)
                )
            texts = [_text_of(cell) for cell in row]
            if any(map(str.strip, texts)) and not texts[0].startswith("# "):
                yield line, texts + [""] * (width - len(texts))

    def batches(name: str) -> Iterator[Batch]:
        return in_batches(rows(name))

    return [Layout(name, partial(batches, name)) for name in sheets]


def _text_of(cell: object) -> str:
    if isinstance(cell, datetime.datetime):
        # Spreadsheets keep times as fractions of a day, which can fall just short of midnight.
        return (cell + datetime.timedelta(seconds=1)).isoformat(" ", "minutes")
    if isinstance(cell, float) and re.search(r"\.\d{3}$", str(cell)):
        # With a fourth decimal, its point cannot be taken for a mark of thousands.
        return f"{cell}0"
    return "" if cell is None else str(cell)
