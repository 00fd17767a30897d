"""A checksum for each block of each variable of a stored series, so that damage shows when the block is read."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from weathergen.core.variables import STEP
from weathergen.errors import InputError

CHECKSUMS = "weathergen_checksums"


def checksum(values: np.ndarray) -> int:
    """Of values of 32 bits. Enough to tell a block that was lost or written over, at a cost that does not show."""
    return int(values.ravel().view(np.uint32).sum(dtype=np.uint32))


def checksums_text(sizes: Mapping[str, int], block: Mapping[str, int], sums: Mapping[str, np.ndarray]) -> str:
    """`sums` are by variable, over the blocks of its own dimensions. `block` gives their lengths."""
    texts = {name: own.astype(">u4").tobytes().hex() for name, own in sums.items()}
    return json.dumps({"sizes": dict(sizes), "block": dict(block), "sums": texts})


def checked(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    """The stored series, whose variables are checked as they are read."""
    try:
        stored = json.loads(dataset.attrs.pop(CHECKSUMS, "{}"))
    except (TypeError, ValueError):
        raise _damaged(path, "its checksums cannot be read") from None
    variables, steps = {}, "steps" if STEP in dataset.attrs else "days"
    for name, own in dataset.data_vars.items():
        if "time" not in own.dims:
            continue
        # Another program that writes the series anew may cut or change it, and gives it a fill value.
        ours = name in stored.get("sums", ()) and all(
            stored["sizes"].get(dim) == size for dim, size in own.sizes.items()
        )
        ours = ours and (path.is_dir() or "_FillValue" not in dataset.get("pr", own).encoding)
        lengths = [stored["block"][dim] for dim in own.dims] if ours else []
        sums = np.frombuffer(bytes.fromhex(stored["sums"][name]), ">u4") if ours else None
        values = indexing.LazilyIndexedArray(_Checked(own.variable, str(name), path, lengths, sums, steps))
        variables[name] = xr.Variable(own.dims, values, own.attrs, own.encoding)
    return dataset.assign(variables)


@dataclass(eq=False)
class _Checked(BackendArray):
    variable: xr.Variable
    name: str
    path: Path
    lengths: list[int]
    sums: np.ndarray | None
    steps: str
    sound: set[tuple[int, ...]] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.shape, self.dtype = self.variable.shape, self.variable.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        try:
            if self.sums is not None:
                for block in set(product(*map(_blocks_in, key, self.shape, self.lengths))) - self.sound:
                    self._check(block, self.sums)
            return self.variable[key].values
        except InputError:
            raise
        except FileNotFoundError:
            raise OSError(f"{self.path} is gone, or a worker of the cluster does not see it there") from None
        except (OSError, RuntimeError, ValueError) as error:
            raise _damaged(self.path, f"some of {self.name} cannot be read ({error})") from None

    def _check(self, block: tuple[int, ...], sums: np.ndarray) -> None:
        place = tuple(slice(at * length, (at + 1) * length) for at, length in zip(block, self.lengths, strict=True))
        values = self.variable[place].values
        stored = np.nan_to_num(values, nan=-1).astype(np.int32) if values.dtype == np.float64 else values
        counts = [-(-size // length) for size, length in zip(self.shape, self.lengths, strict=True)]
        if checksum(stored) != sums.reshape(counts)[block]:
            days = place[self.variable.dims.index("time")]
            last = min(days.stop, self.variable.sizes["time"])
            raise _damaged(
                self.path, f"{self.name} is not as it was written, somewhere in {self.steps} {days.start + 1} to {last}"
            )
        self.sound.add(block)


def _blocks_in(key: Any, size: int, length: int) -> list[int]:
    if isinstance(key, slice):
        places = range(size)[key]
        return list(range(places[0] // length, places[-1] // length + 1)) if places else []
    return np.unique(np.asarray(key) % size // length).tolist()


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Generate it again, as by the config.toml beside it")
