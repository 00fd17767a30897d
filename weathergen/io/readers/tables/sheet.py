"""Rows of cells from delimited text or a spreadsheet, and the row among them that names the columns."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path

from weathergen.errors import InputError, InputWarning, listed, suggestion
from weathergen.io.readers.parsing.text import ZIP, decoded, opened_zip, read_bytes
from weathergen.io.sources import File

Row = tuple[int, list[str]]
"""A line's number, and its cells."""
HeaderFinder = Callable[[Sequence[Row]], int | None]
"""Which of a table's first rows names its columns, if any does."""
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_FIRST_ROWS = 300
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\u00ad"))


@dataclass(frozen=True)
class Layout:
    """One way to cut a file into rows; `name` says which."""

    name: str
    rows: Callable[[], Iterator[Row]]
    aligned: bool = True
    """Whether an empty cell keeps its place."""
    cut_short: bool = False
    """Whether the last line has no end."""


@dataclass(frozen=True)
class Sheet:
    """A table whose columns `header` names, on the line `line`."""

    path: Path
    header: list[str]
    line: int
    layout: Layout = field(repr=False)

    def rows(self) -> Iterator[Row]:
        """Those below the header, with a cell for each column. Repeats of the header are skipped."""
        width, short = len(self.header), []
        for line, row in self.layout.rows():
            if line <= self.line or (row[0] and clean_cell(row[0]) == self.header[0] and _names(row) == self.header):
                continue
            if len(row) != width:
                if any(map(str.strip, row[width:])) or (1 < len(row) < width and not self.layout.aligned):
                    raise InputError(self._mismatch(line, len(row)))
                short += [(line, len(row))] * (1 < len(row) < width)
                row = row[:width] + [""] * (width - len(row))
            yield line, row
        if short and short[-1][0] == line and self.layout.cut_short:
            raise InputError(f"{self._mismatch(*short[-1])}; the file may be cut short")
        if short:
            message = f"{self._mismatch(*short[0])}; in {len(short)} such rows the last columns are taken as missing"
            warnings.warn(message, InputWarning, stacklevel=2)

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
    layouts = (
        _worksheets(raw, path)
        if workbook
        else _delimited(decoded(raw, path, options.encoding if options else None), path)
    )
    if chosen and chosen not in (names := [layout.name for layout in layouts] * workbook):
        raise InputError(f"{path} has no sheet '{chosen}'; {suggestion(chosen, names) if workbook else 'it is text'}")
    found, loose, problems = list[Sheet](), list[Sheet](), []
    for layout in (layout for layout in layouts if not chosen or layout.name == chosen):
        try:
            first = list(islice(layout.rows(), _FIRST_ROWS))
            if options and options.header:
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
            if fits and not workbook:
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


def _delimited(text: str, path: Path) -> list[Layout]:
    """For each separator that occurs; and then the same with the header behind a `#`."""
    lines = io.StringIO(text, newline="").readlines()
    declared = re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0], re.IGNORECASE | re.DOTALL) if lines else None
    comments = {at for at, line in enumerate(lines) if line.startswith("#")} | ({0} if declared else set())
    start = next((at for at, line in enumerate(lines) if at not in comments and line.strip()), 0)
    last_comment = max((at for at in comments if at < start and lines[at].strip("# \t\r\n")), default=None)

    def rows(separator: str, header: int | None) -> Iterator[Row]:
        kept = (line.lstrip("# ") if at == header else "" if at in comments else line for at, line in enumerate(lines))
        if separator == " ":
            kept = (line.replace("\t", " ").strip() for line in kept)
        reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
        try:
            for row in reader:
                if any(map(str.strip, row)):
                    if len(row[-1]) > 2000 and "\n" in row[-1]:
                        raise csv.Error("a quotation mark is never closed")
                    yield reader.line_num, row
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}") from None

    sample, cut_short = "".join(lines[: start + _FIRST_ROWS]), not text.endswith(("\n", "\r"))
    return [
        Layout(f"text with {_SEPARATORS.get(one, one)}", partial(rows, one, header), one != " ", cut_short)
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

    return [Layout(name, partial(rows, name)) for name in sheets]


def _text_of(cell: object) -> str:
    if isinstance(cell, datetime.datetime):
        # Spreadsheets keep times as fractions of a day, which can fall just short of midnight.
        return (cell + datetime.timedelta(seconds=1)).isoformat(" ", "minutes")
    if isinstance(cell, float) and re.search(r"\.\d{3}$", str(cell)):
        # With a fourth decimal, its point cannot be taken for a mark of thousands.
        return f"{cell}0"
    return "" if cell is None else str(cell)
