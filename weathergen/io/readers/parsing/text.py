"""From a file's bytes to its text, whatever its packing and encoding."""

import codecs
import gzip
import io
import re
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from weathergen.errors import InputError, InputWarning

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
MOST_BYTES, _MOST_PACKING = 2**30, 1100
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = {
    "cp1252": "Windows-1252",
    "cp850": "DOS code page 850",
    "mac_roman": "Mac Roman",
    "cp1250": "Windows-1250",
}
_USUAL = set("äöüßéèêëàâáãåæçíîïìñóôõòøúûùœÄÖÜÉÅØÆ°²³µ·\N{NO-BREAK SPACE}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}")


def read_bytes(path: Path, most: int | None = None) -> bytes:
    """The file's first `most` bytes, or all of them, with gzip undone."""
    try:
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == GZIP
            if most is None and not packed and path.stat().st_size > MOST_BYTES:
                raise InputError(f"{path} is over {MOST_BYTES >> 30} GB; save it as NetCDF")
            if packed and most is None:
                _require_small(file, path)
            return (gzip.GzipFile(fileobj=file) if packed else file).read(most or -1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be unpacked: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _require_small(file: BinaryIO, path: Path) -> None:
    """Gzip does not say its true size, so it is unpacked once without being kept."""
    if path.stat().st_size * _MOST_PACKING > MOST_BYTES:
        unpacked = gzip.GzipFile(fileobj=file)
        while unpacked.read(2**20):
            if unpacked.tell() > MOST_BYTES:
                raise InputError(f"{path} unpacks to more than {MOST_BYTES >> 30} GB; save it as NetCDF")
        file.seek(0)


@contextmanager
def opened_zip(raw: bytes, path: Path) -> Iterator[zipfile.ZipFile]:
    """An archive whose members are small enough to read. Python unpacks no more than a member declares."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise InputError(f"{path} would unpack to more than {MOST_BYTES >> 30} GB, so it is not opened")
            if any(
                member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in archive.infolist()
            ):
                raise InputError(f"{path} is packed by an unusual method; unpack it first")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{path} cannot be unpacked; it may be cut short ({error})") from None


def read_text(path: Path) -> str:
    return decoded(read_bytes(path), path)


def decoded(raw: bytes, path: Path, encoding: str | None = None) -> str:
    """Text with its accents composed. A code page that had to be guessed draws a warning."""
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None) or _unmarked(raw[:2000])
    if encoding is None and b"\0" in raw.rstrip(b"\0"):
        old_excel = raw.startswith(b"\xd0\xcf\x11\xe0")
        kind = "is an Excel file of the old kind" if old_excel else "is neither text nor NetCDF"
        raise InputError(f"{path} {kind}; save it as CSV in UTF-8, or as xlsx")
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path} is not in {encoding}: {error.reason} at byte {error.start}") from None
        loose = raw.decode("utf-8", "replace")
        if len(re.findall(r"[^\0-\x7f\ufffd]", loose)) > 3 * loose.count("\ufffd"):
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: a byte is not UTF-8, though the rest of the file is") from None
        encoding = _guessed(raw)
        name = _CODE_PAGES.get(encoding, encoding)
        message = f"{path} is not UTF-8, and is read as {name}; if its names look wrong, set 'encoding'"
        warnings.warn(message, InputWarning, stacklevel=2)
        text = raw.decode(encoding, errors="replace")
    text = text.rstrip("\0\x1a")
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\ufeff", ""))


def _unmarked(start: bytes) -> str | None:
    """UTF-16 without its mark shows in the zeros of digits and separators."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    return (
        None
        if max(even, odd) < max(len(start) / 4, 2) or min(even, odd) > len(start) / 20
        else "utf-16-le"
        if odd > even
        else "utf-16-be"
    )


def _guessed(raw: bytes) -> str:
    foreign = b"\n".join(re.findall(rb"[^\r\n\x80-\xff]{0,60}[\x80-\xff][^\r\n]*", raw[:50_000])[:100]) or raw[-50_000:]
    if re.search(rb"[\x80-\xff]{4}", foreign):
        from charset_normalizer import from_bytes

        if best := from_bytes(foreign).best():
            return best.encoding

    # A few accents are too little for statistics, so the page is taken in which they are the usual ones.
    def unusual(encoding: str) -> int:
        text = foreign.decode(encoding, "replace")
        rare = sum(not letter.isascii() and letter not in _USUAL for letter in text)
        return rare + len(re.findall("[a-z][ÄÖÜÉÅØÆ·]|[a-z][°²³][a-z]", text))

    best_page = min(_CODE_PAGES, key=unusual)
    return best_page if not unusual(best_page) else "cp1252"
