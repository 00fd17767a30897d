"""The settings that name files, which are relative to their configuration."""

import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from weathergen.io.sources import FILE_KEYS

_PATHS = {
    "input": (*FILE_KEYS, "extra", "model"),
    "generator": ("climate_covariate",),
    "hourly": ("precipitation", "temperature", "sites"),
    "scenario": ("file",),
    "stress": ("models",),
    "climate_model": ("control", "future"),
    "simulation": ("circulation",),
    "evaluation": ("covariate", "catchments"),
    "floods": ("discharge", "catchments"),
    "extremes": ("covariate",),
}


def section_of(values: Mapping[str, Any], name: str) -> dict[str, Any]:
    return values[name] if isinstance(values.get(name), dict) else {}


def relative_to(folder: Path, path: Path) -> str:
    absolute = path.parent.resolve() / path.name
    try:
        return Path(os.path.relpath(absolute, folder.resolve())).as_posix()
    except ValueError:  # another drive
        return absolute.as_posix()


def with_paths(values: dict[str, Any], change: Callable[[str], list[str]]) -> dict[str, Any]:
    """The values with every path or glob in them replaced by the paths that `change` gives for it."""

    def changed(value: Any, inner: Collection[str] = ("file",)) -> Any:
        if isinstance(value, dict):
            return {name: changed(own) if name in inner else own for name, own in value.items()}
        if not isinstance(value, str | list):
            return value
        given = value if isinstance(value, list) else [value]
        paths = [path for item in given for path in (change(item) if isinstance(item, str) else [changed(item)])]
        return paths[0] if len(paths) == 1 else paths

    for section, keys in _PATHS.items():
        inner = FILE_KEYS if section == "climate_model" else ("file",)
        paths = {
            key: changed(value, value if key == "extra" else inner)
            for key, value in section_of(values, section).items()
            if key in keys
        }
        values = values | {section: values[section] | paths} if paths else values
    return values
