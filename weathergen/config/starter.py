"""A commented configuration to start from."""

from importlib.resources import files
from pathlib import Path

from weathergen.errors import InputError

STARTER = "weathergen.toml"


def write_starter(path: Path, overwrite: bool) -> None:
    text = (files(__package__) / STARTER).read_text(encoding="utf-8")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write(text.replace(STARTER, path.name))
    except OSError as error:
        cause = (
            "it exists; choose another name, or add --overwrite" if path.is_file() and not overwrite else error.strerror
        )
        raise InputError(f"cannot write {path}: {cause}") from None
