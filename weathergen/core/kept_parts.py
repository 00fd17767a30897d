"""The finished parts of a command's long work, kept on disk until it has ended, so that a kill loses none of them."""

import gzip
import pickle
import shutil
import uuid
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import joblib

from evaluation.workers import Item, Result, in_parallel
from weathergen._version import __version__

FOLDER = ".finished_parts"


class _Store(NamedTuple):
    folder: Path
    left: set[Path]  # by a stopped job
    note: Callable[[str], None]


_STORE: ContextVar[_Store | None] = ContextVar("store", default=None)


@contextmanager
def keeping_parts(results: Path, note: Callable[[str], None], code: bytes = b"") -> Iterator[Path]:
    """Keep the parts within a `with` block in a hidden folder, and give that. It goes when the block succeeds.

    Parameters
    ----------
    results
        The job's folder, which exists.
    note
        Tells the user what is kept and what is used again.
    code
        A user's own program that the parts depend on.
    """
    home = results.absolute() / FOLDER
    # Loading a pickle can run code. A copy of a folder has another inode, so parts from elsewhere are never loaded.
    folder = home / joblib.hash((__version__, results.stat().st_ino, code))
    left = set(folder.glob("*"))
    token = _STORE.set(_Store(folder, left, cache(note)))
    try:
        yield folder
    except BaseException:
        if set(folder.glob("*")) - left:
            note(f"The finished parts are kept, and the same command goes on from there. To give up, delete {home}")
        raise
    finally:
        _STORE.reset(token)
    shutil.rmtree(home, ignore_errors=True)


def in_kept_parts(
    work: Callable[[Item], Result], items: Sequence[Item], inputs: Any, *, on_cluster: bool = True
) -> Iterator[Result]:
    """Like `in_parallel`. Within `keeping_parts`, each result is stored, and what a stopped job stored is used.

    Parameters
    ----------
    work, items, on_cluster
        As in `in_parallel`. The work must give no warning, since a stored part would not repeat it.
    inputs
        A name for the work, and all besides the item that its results depend on. It must hold no user's function,
        and no frozenset, whose order would give it another hash in each process.
    """
    store = _STORE.get()
    if store is None:
        yield from in_parallel(work, items, on_cluster=on_cluster)
        return
    digest = joblib.hash(inputs)
    files = [store.folder / joblib.hash((digest, item)) for item in items]
    are_kept = [file in store.left for file in files]
    if any(are_kept):
        store.note(f"Going on with {sum(are_kept)} of {len(files)} parts that a stopped job left in {FOLDER}.")
    lacking = [item for item, is_kept in zip(items, are_kept, strict=True) if not is_kept]
    fresh = in_parallel(work, lacking, on_cluster=on_cluster)
    for item, file, is_kept in zip(items, files, are_kept, strict=True):
        if not is_kept:
            yield _stored(next(fresh), file)
            continue
        try:
            result = pickle.loads(gzip.decompress(file.read_bytes()))
        except (OSError, EOFError, zlib.error):
            store.note("One of them was left damaged, so it is made again.")
            result = _stored(work(item), file)
        yield result
    # This lets the threads or the cluster end their work in order.
    next(fresh, None)


def _stored(result: Result, file: Path) -> Result:
    # The archive is there for its checksum. Compressing would take longer than some of the work.
    write_at_once(file, gzip.compress(pickle.dumps(result), compresslevel=0))
    return result


def write_at_once(file: Path, content: bytes) -> None:
    """Write a file of the hidden folder in one step that a kill cannot cut short."""
    file.parent.parent.mkdir(mode=0o700, exist_ok=True)
    file.parent.mkdir(exist_ok=True)
    draft = file.with_name(uuid.uuid4().hex)
    draft.write_bytes(content)
    draft.replace(file)
