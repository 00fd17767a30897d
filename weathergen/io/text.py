"""Rows and numbers from delimited text."""

import codecs
import csv
import gzip
import io
import math
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

from weathergen.errors import InputError, InputWarning

_GZIP, _MOST_UNPACKED_BYTES = b"\x1f\x8b", 2**30
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}


def read_text(path: Path) -> str:
    """The file's text, gzipped or not, from UTF-8, UTF-16 with a byte-order mark, or else Windows-1252."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if raw.startswith(_GZIP):
        raw = _unpacked(raw, path)
    marked = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if not marked and b"\0" in raw:
        raise InputError(f"{path} is neither text nor NetCDF; save it as CSV in UTF-8")
    try:
        return raw.decode("utf-16" if marked else "utf-8-sig")
    except UnicodeDecodeError:
        warnings.warn(f"{path} is not UTF-8, and is read as Windows-1252", InputWarning, stacklevel=2)
        return raw.decode("cp1252", errors="replace")


def _unpacked(packed: bytes, path: Path) -> bytes:
    try:
        with gzip.open(io.BytesIO(packed)) as file:
            raw = file.read(_MOST_UNPACKED_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be unpacked: {error}") from None
    if len(raw) > _MOST_UNPACKED_BYTES:
        raise InputError(f"{path} unpacks to more than {_MOST_UNPACKED_BYTES >> 30} GB; save it as NetCDF")
    return raw


def read_rows(path: Path, skip: int = 0) -> tuple[list[str], Iterator[tuple[int, list[str]]]]:
    """The column names, and each row below them with its line number. Empty rows and `#` comments are skipped.

    So are the first `skip` lines.
    """
    lines = io.StringIO(read_text(path), newline="").readlines()
    lines = ["" if line.startswith("#") or at < skip else line for at, line in enumerate(lines)]
    first = next((line for line in lines if line.strip()), "")
    reader = csv.reader(lines, delimiter=max(",;\t|", key=first.count), skipinitialspace=True, strict=True)

    def filled_rows() -> Iterator[list[str]]:
        try:
            yield from (row for row in reader if any(map(str.strip, row)))
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}") from None

    rows = filled_rows()
    header = [name.strip() for name in next(rows, [])]
    while header and not header[-1]:
        header.pop()
    if not header:
        raise InputError(f"{path} is empty")
    for name in header:
        if header.count(name) > 1:
            raise InputError(f"{path}, line {reader.line_num}: two columns are named '{name}'")
    header_line = reader.line_num

    def numbered() -> Iterator[tuple[int, list[str]]]:
        for row in rows:
            if len(row) < len(header) or any(map(str.strip, row[len(header) :])):
                raise InputError(
                    f"{path}, line {reader.line_num}: {len(row)} cells, "
                    f"but line {header_line} names {len(header)} columns"
                )
            yield reader.line_num, row[: len(header)]

    return header, numbered()


def number(cell: str, path: Path, line: int, column: str) -> float:
    """A cell's value, with a decimal point or comma; NaN if it is empty or says that it is missing."""
    text = cell.strip().lower()
    if text in _MISSING:
        return math.nan
    try:
        return float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise InputError(f"{path}, line {line}, column '{column}': '{cell[:40]}' is not a number") from None
