"""Station files as their providers ship them, recognised by their content.

A provider is a module in `PROVIDERS` with `recognises(start)` and `read(text, path)`. One whose list of stations can be
read also has `listed_in(text)`, and one whose zip holds several files also `read_zip(archive, name, path)`.
"""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from weathergen.io.readers.parsing.text import ZIP, opened_zip, read_bytes
from weathergen.io.readers.providers.stations import Stations, ascii_text

PROVIDERS = (
    "dwd",
    "knmi",
    "ecad",
    "ghcn",
)
_MODULES = [import_module(f"{__name__}.{name}") for name in PROVIDERS]
_START = 20_000


def read_stations(path: Path) -> Stations | None:
    """None if the file is not a provider's."""
    start = read_bytes(path, _START)
    if not start.startswith(ZIP):
        provider = _provider_of(start)
        return provider.read(ascii_text(read_bytes(path)), path) if provider else None
    with opened_zip(read_bytes(path), path) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                provider = _provider_of(member.read(_START))
            if provider and hasattr(provider, "read_zip"):
                return provider.read_zip(archive, name, path)
            if provider and len(archive.namelist()) == 1:
                return provider.read(ascii_text(archive.read(name)), path)
    return None


def _provider_of(start: bytes) -> ModuleType | None:
    return next((one for one in _MODULES if one.recognises(ascii_text(start))), None)


def read_station_list(path: Path) -> dict[str, dict[str, float]] | None:
    """The coordinates of each site in a provider's list of stations; None if the file is none."""
    start = ascii_text(read_bytes(path, _START))
    provider = next((one for one in _MODULES if hasattr(one, "listed_in") and one.listed_in(start)), None)
    return provider.listed_in(ascii_text(read_bytes(path))) if provider else None
