"""A job's folder of results, which appear whole or not at all."""

import json
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from weathergen.errors import InputError, listed
from weathergen.io.netcdf import is_zarr

SERIES = {"netcdf": "synthetic.nc", "zarr": "synthetic.zarr"}
CONFIG = "config.toml"
REPORT, SCORECARD, RETURN_LEVELS = "report.html", "scorecard.csv", "return_levels.csv"
UNCERTAINTY, RANKING = "uncertainty.csv", "ranking.csv"
# Not sites.csv, which is what users call their own table of sites.
SITE_CHECKS = "site_checks.csv"
EVALUATION_FILES = (SCORECARD, RETURN_LEVELS, UNCERTAINTY, REPORT)
_LIST, _STAGING, _LOCK = ".exported.json", ".unfinished-", "lock"


@dataclass(frozen=True)
class Output:
    """`replaces` names the results that the job makes, or makes out of date."""

    folder: Path
    replaces: Collection[str]
    overwrite: bool
    self_listing: bool = False
    """Whether the job's results are not known by name beforehand, and so leave a list of themselves."""

    @classmethod
    def of_export(cls, folder: Path, overwrite: bool) -> Self:
        """It replaces the files that an earlier export listed, and nothing else."""
        try:
            names = {_LIST, *json.loads((folder / _LIST).read_text(encoding="utf-8"))}
        except (OSError, ValueError, TypeError):
            return cls(folder, (), overwrite, True)
        return cls(folder, [name for name in _files_in(folder) if name in names], overwrite, True)

    @classmethod
    def of_file(cls, path: Path, overwrite: bool) -> Self:
        return cls(path.parent, (path.name,), overwrite)

    def check(self) -> None:
        existing = next(folder for folder in (self.folder, *self.folder.absolute().parents) if folder.exists())
        if not existing.is_dir():
            raise InputError(f"{existing} is a file, so the results cannot go into {self.folder}")
        for path in (self.folder / name for name in self.replaces):
            if path.is_dir() and not (path.suffix == ".zarr" and is_zarr(path)):
                raise InputError(f"{path} is a folder, and stands in the way of a result")
        marks = (RANKING, SITE_CHECKS, *(() if SCORECARD in self.replaces else SERIES.values()))
        for mark in marks if REPORT in self.replaces else ():
            if mark not in self.replaces and (self.folder / mark).exists():
                raise InputError(f"{self.folder} holds another command's {mark}, and its report; choose another folder")
        earlier = [name for name in self.replaces if (self.folder / name).exists()]
        if earlier and not self.overwrite:
            raise InputError(f"{self.folder} already has {listed(earlier)}; choose another folder, or add --overwrite")

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """A hidden folder to write in. Its files take their places only if all went well."""
        created = [folder for folder in (self.folder, *self.folder.parents) if not folder.exists()]
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            _clear_what_killed_jobs_left(self.folder)
            hidden = Path(tempfile.mkdtemp(prefix=_STAGING, dir=self.folder))
        except OSError as error:
            raise InputError(f"cannot write in {self.folder}: {error.strerror}") from None
        try:
            with locked(hidden):
                (staging := hidden / "results").mkdir()
                yield staging
                # Another job may have finished here in the meantime.
                self.check()
                self._publish(staging)
        finally:
            shutil.rmtree(hidden, ignore_errors=True)
            _remove_if_empty(created)

    def _publish(self, staging: Path) -> None:
        names = _files_in(staging) if self.self_listing else [path.name for path in staging.iterdir()]
        if self.self_listing:
            homes = {home for name in names for home in (self.folder / name).parents}
            own = [name for name in sorted({*names} - {*self.replaces}) if (self.folder / name).exists()]
            if own := own or [home.name for home in homes if home.is_file()]:
                raise InputError(f"{self.folder} has {listed(own)} of your own; choose another folder")
            (staging / _LIST).write_text(json.dumps(names), encoding="utf-8")
            names = [_LIST, *names]
        # Earlier results go first, so that old and new never stand side by side. They are only moved, which is quick.
        for number, name in enumerate(self.replaces):
            with suppress(FileNotFoundError):
                (self.folder / name).rename(staging.with_name(f"earlier {number}"))
            _remove_if_empty([self.folder / home for home in Path(name).parents[:-1]])
        for name in names:
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).replace(self.folder / name)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a working folder until the job ends, however it does. `filelock.Timeout` says that another job has it."""
    lock = FileLock(folder / _LOCK, timeout=0)
    with suppress(NotImplementedError):  # some clusters' file systems have no locks
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _clear_what_killed_jobs_left(folder: Path) -> None:
    for lock in folder.glob(f"{_STAGING}*/{_LOCK}"):
        with suppress(Timeout, NotImplementedError, OSError), FileLock(lock, timeout=0):
            shutil.rmtree(lock.parent, ignore_errors=True)


def _files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
