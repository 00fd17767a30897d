"""Settings from the command line."""

import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from weathergen.errors import InputError
from weathergen.io.sources import FILE_KEYS, File


def file_settings(file: str, assignments: Sequence[str]) -> File:
    """A file with settings from the command line, each as key=value."""
    for assignment in (assignment for assignment in assignments if "=" not in assignment):
        raise InputError(f"--set {assignment}: write it as key=value, such as units=inches")
    return File.checked({**parsed([f"file.{one}" for one in assignments]).get("file", {}), "file": file})


def parsed(assignments: Sequence[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or "." not in key:
            raise InputError(f"--set {assignment}: write it as section.key=value, such as generator.neighbours=5")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            # Shells eat quotes, so a bare word is a string, in a list too.
            value = [word.strip() for word in text[1:-1].split(",")] if text[:1] + text[-1:] == "[]" else text
        for part in reversed(key.split(".")):
            value = {part: value}
        values = overlaid(values, value)
    return values


def overlaid(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(values)
    for key, change in changes.items():
        # A setting for a file, such as its units, keeps the file.
        if key in FILE_KEYS and isinstance(change, dict) and isinstance(merged.get(key), str | list):
            merged[key] = {"file": merged[key]}
        nested = isinstance(change, dict) and isinstance(merged.get(key), dict)
        merged[key] = overlaid(merged[key], change) if nested else change
    return merged
