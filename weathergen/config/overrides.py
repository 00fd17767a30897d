"""Settings from the command line."""

import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from weathergen.config.sections import ClusterOptions, EvaluationOptions
from weathergen.errors import InputError
from weathergen.hydrology.snow import SnowOptions
from weathergen.io.sources import FILE_KEYS, File


def file_settings(file: str, overrides: Sequence[str]) -> File:
    """A file with settings from the command line, each as key=value."""
    for override in (override for override in overrides if "=" not in override):
        raise InputError(f"--set {override}: write it as key=value, such as units=inches")
    return File.checked({**parse_overrides([f"file.{one}" for one in overrides]).get("file", {}), "file": file})


def parse_overrides(overrides: Sequence[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for override in overrides:
        key, equals, text = (part.strip() for part in override.partition("="))
        if not equals or "." not in key:
            raise InputError(f"--set {override}: write it as section.key=value, such as generator.neighbours=5")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            # Shells eat quotes, so a bare word is a string, in a list too.
            value = [word.strip() for word in text[1:-1].split(",")] if text[:1] + text[-1:] == "[]" else text
        for part in reversed(key.split(".")):
            value = {part: value}
        values = merge_settings(values, value)
    return values


def merge_settings(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(values)
    for key, change in changes.items():
        # A setting for a file, such as its units, keeps the file.
        if key in FILE_KEYS and isinstance(change, dict) and isinstance(merged.get(key), str | list):
            merged[key] = {"file": merged[key]}
        nested = isinstance(change, dict) and isinstance(merged.get(key), dict)
        merged[key] = merge_settings(merged[key], change) if nested else change
    return merged


def evaluation_settings(overrides: Sequence[str]) -> tuple[EvaluationOptions, SnowOptions | None, str | None]:
    """The settings of an evaluation that has no configuration file, and the scheduler of its cluster."""
    values = parse_overrides(overrides)
    for section in values.keys() - {"evaluation", "snow", "cluster"}:
        raise InputError(
            f"--set {section}: without a configuration, only [evaluation], [snow] and [cluster] can be set"
        )
    snow = SnowOptions.checked(values["snow"], "snow") if "snow" in values else None
    scheduler = ClusterOptions.checked(values.get("cluster", {}), "cluster").scheduler
    return EvaluationOptions.checked(values.get("evaluation", {}), "evaluation"), snow, scheduler
