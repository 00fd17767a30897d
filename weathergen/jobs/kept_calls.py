"""The results of a user's river model, kept call by call, since each may take minutes."""

import hashlib
import io
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from weathergen.core.kept_parts import FOLDER, write_at_once
from weathergen.hydrology.river_models.own_model import RiverFunction

_GOING_ON = (
    "Going on with what the river model gave in a stopped job. If it has changed since, other than in its own file, "
    f"stop and delete {FOLDER}."
)


class KeptCalls:
    """Stands for the `function`, and answers from a stopped job where that had the same weather.

    The `folder` is the one that `keeping_parts` gives, and `note` tells the user.
    """

    def __init__(self, function: RiverFunction, folder: Path, note: Callable[[str], None]) -> None:
        self.function, self.folder, self._note = function, folder, cache(note)
        self.__name__ = getattr(function, "__name__", type(function).__name__)
        self._left = set(folder.glob("*.npy"))
        self._checked: set[str] = set()

    def __call__(self, weather: xr.Dataset) -> Any:
        """Give the discharge, and keep it."""
        digest = hashlib.sha256(repr((weather.attrs, weather.time.values[0])).encode())
        for variable in weather.data_vars.values():
            digest.update(variable.values.tobytes())
        file = self.folder / f"{digest.hexdigest()}.npy"
        if file in self._left and weather.attrs["catchment"] in self._checked:
            self._note(_GOING_ON)
            return np.load(file)
        # A catchment's first call is always made, to see whether the model has been changed since.
        self._checked.add(weather.attrs["catchment"])
        given = self.function(weather)
        flow = np.asarray(given)
        if flow.dtype.kind not in "fiu" or np.ma.is_masked(given):
            return given
        if file in self._left and not np.array_equal(np.load(file), flow, equal_nan=True):
            while self._left:
                self._left.pop().unlink()
        content = io.BytesIO()
        np.save(content, flow)
        write_at_once(file, content.getvalue())
        return given
