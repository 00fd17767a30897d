"""The results of a user's river model, kept call by call, since each may take minutes."""

import hashlib
import io
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from weathergen.core.kept_parts import write_at_once
from weathergen.hydrology.river_models.own_model import RiverFunction


class KeptCalls:
    """Stands for the `function`, and answers from a stopped job where that had the same weather.

    The `folder` is the one that `keeping_parts` gives.
    """

    def __init__(self, function: RiverFunction, folder: Path) -> None:
        self.function, self.folder = function, folder
        self.__name__ = getattr(function, "__name__", type(function).__name__)
        self._checked: set[str] = set()

    def __call__(self, weather: xr.Dataset) -> Any:
        """Give the discharge, and keep it."""
        digest = hashlib.sha256(repr((weather.attrs, weather.time.values[0])).encode())
        for variable in weather.data_vars.values():
            digest.update(variable.values.tobytes())
        file = self.folder / f"{digest.hexdigest()}.npy"
        if file.exists() and weather.attrs["catchment"] in self._checked:
            return np.load(file)
        # A catchment's first call is always made, to see whether the model has been changed since.
        self._checked.add(weather.attrs["catchment"])
        given = self.function(weather)
        flow = np.asarray(given)
        if flow.dtype.kind not in "fiu" or np.ma.is_masked(given):
            return given
        if file.exists() and not np.array_equal(np.load(file), flow, equal_nan=True):
            shutil.rmtree(self.folder)
        content = io.BytesIO()
        np.save(content, flow)
        write_at_once(file, content.getvalue())
        return given
