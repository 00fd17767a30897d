"""A saved model's file: numpy's zip of arrays, one of which is a description in JSON. Nothing in it is code."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from weathergen._version import __version__
from weathergen.errors import InputError

FORMAT = 2
MOST_BYTES = 2**32
_DESCRIPTION = "description"


def write_archive(path: Path, description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    if sum(values.nbytes for values in arrays.values()) > MOST_BYTES:
        raise InputError(f"the model is over {MOST_BYTES >> 30} GB, which is too large to save")
    stamped = {"weathergen_model_format": FORMAT, "weathergen_version": __version__, **description}
    text = json.dumps(stamped, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
    contents: dict[str, Any] = {_DESCRIPTION: np.frombuffer(text.encode(), dtype=np.uint8), **arrays}
    with path.open("wb") as file:
        np.savez_compressed(file, **contents)


def is_archive(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{_DESCRIPTION}.npy" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MOST_BYTES:
            raise ValueError(f"it would unpack to more than {MOST_BYTES >> 30} GB")
        with np.load(path, allow_pickle=False) as file:
            arrays = {name: np.asarray(values) for name, values in file.items()}
        description = json.loads(arrays.pop(_DESCRIPTION).tobytes())
        newer = description["weathergen_model_format"] > FORMAT
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is no saved model, or is damaged ({error})") from None
    if newer:
        raise InputError(
            f"{path} needs a later weathergen, such as {description.get('weathergen_version')}, which saved it"
        )
    return description, arrays
