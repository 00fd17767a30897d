"""Station files as their providers ship them, recognised by their content."""

from pathlib import Path

from weathergen.io.providers import dwd, ecad, ghcn, knmi
from weathergen.io.providers.stations import Stations
from weathergen.io.text import ZIP, opened_zip, read_bytes

_READERS = (dwd, knmi, ecad, ghcn)
_START = 20_000


def read_stations(path: Path) -> Stations | None:
    """None if the file is not a provider's."""
    start = read_bytes(path, _START)
    if not start.startswith(ZIP):
        reader = next((one for one in _READERS if one.recognises(_text(start))), None)
        return reader.read(_text(read_bytes(path)), path) if reader else None
    with opened_zip(read_bytes(path), path) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                start = member.read(_START)
            if dwd.recognises(_text(start)):
                places = [_text(archive.read(one)) for one in archive.namelist() if "Metadaten_Geographie" in one]
                return dwd.read(_text(archive.read(name)), path, *places[:1])
            if len(archive.namelist()) == 1 and knmi.recognises(_text(start)):
                return knmi.read(_text(archive.read(name)), path)
    return None


def read_station_list(path: Path) -> dict[str, dict[str, float]] | None:
    """The coordinates of each site in a provider's list of stations; None if the file is none."""
    start = _text(read_bytes(path, _START))
    reader = next((one for one in (dwd, ecad, ghcn) if one.listed_in(start)), None)
    return reader.listed_in(_text(read_bytes(path))) if reader else None


def _text(raw: bytes) -> str:
    """All that counts in these files is ASCII. An editor may have saved them again with a mark."""
    wide = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = raw.decode("utf-16", "replace") if wide else raw.removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
