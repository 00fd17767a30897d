"""Which files make up a record: the [input] section."""

import glob
import re
from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from weathergen.errors import InputError
from weathergen.options import WHOLE, Options
from weathergen.variables import VARIABLES

VARIABLE_KEYS = {
    "pr": "precipitation",
    "tas": "temperature",
    "tasmin": "minimum_temperature",
    "tasmax": "maximum_temperature",
    "pet": "evapotranspiration",
    "rsds": "radiation",
}
FILE_KEYS = (*VARIABLE_KEYS.values(), "circulation", "pressure", "sites")
_RESERVED = {*VARIABLES, "time", "site", "site_name", "member", "source", "source_date", "lat", "lon", "elevation"}
_RESERVED |= {"area_km2", "melt_factor", "snow_threshold", "psl"}


def _as_list(value: Any) -> Any:
    values = [value] if isinstance(value, str | PathLike) else value
    return (
        [fspath(item) if isinstance(item, PathLike) else item for item in values]
        if isinstance(values, list | tuple)
        else values
    )


Texts = Annotated[tuple[str, ...], BeforeValidator(_as_list), Field(min_length=1)]
"""One path, glob or name, or a list of them."""


class Sources(Options):
    precipitation: Texts | None = None
    temperature: Texts | None = None
    minimum_temperature: Texts | None = None
    maximum_temperature: Texts | None = None
    evapotranspiration: Texts | None = None
    radiation: Texts | None = None
    extra: dict[str, Texts] | None = None
    circulation: Texts | None = None
    pressure: Texts | None = None
    centre: tuple[float, float] | None = None
    sites: Texts | None = None
    select: Texts | None = None
    period: tuple[Annotated[int, WHOLE], Annotated[int, WHOLE]] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.pressure is None) != (self.centre is None):
            raise ValueError("'pressure' and 'centre', as [latitude, longitude], go together")
        if self.pressure and self.circulation:
            raise ValueError("give 'circulation' or 'pressure', not both")
        if self.period and not 1 <= self.period[0] <= self.period[1] <= 2_000_000:
            raise ValueError(f"period = {list(self.period)} should be [first year, last year]")
        if self.select and len(set(self.select)) < len(self.select):
            raise ValueError(f"'select' names '{max(self.select, key=self.select.count)}' twice")
        for name in self.extra or {}:
            if name in _RESERVED or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
                raise ValueError(
                    f"'extra' needs names of letters, digits and _ that are not yet taken, unlike '{name}'"
                )
        return self


def expand(patterns: tuple[str, ...], key: str, folder: Path | None = None) -> list[Path]:
    """The files that paths or globs name, relative to `folder`. `key` is the setting, for messages."""
    paths = []
    for pattern in patterns:
        path = Path(folder or "", Path(pattern).expanduser())
        # Searching from the folder keeps brackets in its own name from being read as a pattern.
        found = glob.iglob(str(Path(pattern).expanduser()), root_dir=folder)  # noqa: PTH207
        matches = [path] if path.exists() else sorted(Path(folder or "", match) for match in found)
        if not matches:
            raise InputError(f"{key}: there is no file {path}")
        paths += matches
    return paths
