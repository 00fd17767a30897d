"""A job's folder of results, which appear whole or not at all."""

import errno
import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from weathergen.errors import InputError, listed
from weathergen.io.netcdf_files import is_zarr
from weathergen.io.stores.series_layout import HOURLY_SERIES, SERIES
from weathergen.runs.locks import clear_what_killed_jobs_left, locked

CONFIG = "config.toml"
REPORT, SCORECARD, RETURN_LEVELS = "report.html", "scorecard.csv", "return_levels.csv"
UNCERTAINTY, RANKING = "uncertainty.csv", "ranking.csv"
# Not sites.csv, which is what users call their own table of sites.
SITE_CHECKS = "site_checks.csv"
FLOODS, VOLUMES, FLOOD_SEASONS = "floods.csv", "volumes.csv", "flood_seasons.csv"
SCENARIO, STRESS = "scenario.csv", "stress.csv"
HOURLY_SCORES, DEPTHS = "hourly_scorecard.csv", "depth_duration_frequency.csv"
HOURLY_FILES = (*HOURLY_SERIES.values(), HOURLY_SCORES, DEPTHS)
EVALUATION_FILES = (SCORECARD, RETURN_LEVELS, UNCERTAINTY, REPORT)
_LIST, _STAGING = ".exported.json", ".unfinished-"


@dataclass(frozen=True)
class Output:
    """`replaces` names the results that the job makes, or makes out of date."""

    folder: Path
    replaces: Collection[str]
    overwrite: bool
    self_listing: bool = False
    """Whether the job's results are not known by name beforehand, and so leave a list of themselves."""

    @classmethod
    def of_listed(cls, folder: Path, overwrite: bool) -> Self:
        """It replaces the files that an earlier such job listed, and nothing else."""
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
        marks: tuple[str, ...] = (RANKING, SITE_CHECKS, FLOODS, STRESS, DEPTHS)
        marks += () if {SCORECARD, DEPTHS} & {*self.replaces} else tuple(SERIES.values())
        marks += (SCORECARD,) if DEPTHS in self.replaces else ()
        for mark in marks if REPORT in self.replaces else ():
            if mark not in self.replaces and (self.folder / mark).exists():
                raise InputError(f"{self.folder} holds another command's {mark}, and its report; choose another folder")
        earlier = [name for name in self.replaces if (self.folder / name).exists()]
        if earlier and not self.overwrite:
            raise InputError(f"{self.folder} already has {listed(earlier)}; choose another folder, or add --overwrite")

    def require_free(self, names: Collection[str]) -> None:
        """An early check of some results of a job that lists them itself."""
        if taken := [name for name in names if name not in self.replaces and (self.folder / name).exists()]:
            raise InputError(
                f"{self.folder} has {listed(taken)} of your own or another command's; choose another folder"
            )

    @contextmanager
    def opened(self) -> Iterator[None]:
        """The folder, fit to write in. If it is new and stays empty, it is removed again."""
        created = [folder for folder in (self.folder, *self.folder.parents) if not folder.exists()]
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            clear_what_killed_jobs_left(self.folder, _STAGING)
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError as error:
            raise InputError(f"cannot write in {self.folder}: {error.strerror}") from None
        try:
            yield
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            raise OSError(error.errno, f"there is no room to write in {self.folder}: {error.strerror}") from None
        finally:
            _remove_if_empty(created)

    @contextmanager
    def staged(self, ready: Mapping[str, Path] | None = None) -> Iterator[Path]:
        """A hidden folder to write in. Its files, and those `ready` elsewhere, take their places if all went well."""
        with self.opened():
            hidden = Path(tempfile.mkdtemp(prefix=_STAGING, dir=self.folder))
            try:
                with locked(hidden):
                    (staging := hidden / "results").mkdir()
                    yield staging
                    # Another job may have finished here in the meantime.
                    self.check()
                    self._publish(staging, ready or {})
            finally:
                shutil.rmtree(hidden, ignore_errors=True)

    def _publish(self, staging: Path, ready: Mapping[str, Path]) -> None:
        names = _files_in(staging) if self.self_listing else [path.name for path in staging.iterdir()]
        if self.self_listing:
            homes = {home for name in names for home in (self.folder / name).parents}
            own = [name for name in sorted({*names} - {*self.replaces}) if (self.folder / name).exists()]
            if own := own or [home.name for home in homes if home.is_file()]:
                raise InputError(f"{self.folder} has {listed(own)} of your own; choose another folder")
            (staging / _LIST).write_text(json.dumps(names), encoding="utf-8")
            names = [_LIST, *names]
        # Earlier results go first, so that old and new never stand side by side. They are only moved, which is quick.
        earlier = [path for path in (self.folder / name for name in self.replaces) if os.path.lexists(path)]
        moves = [(path, staging.with_name(f"earlier {number}")) for number, path in enumerate(earlier)]
        moves += [(staging / name, self.folder / name) for name in names]
        try:
            _move_all_or_none([*moves, *((path, self.folder / name) for name, path in ready.items())])
        finally:
            homes = {self.folder / home for name in (*self.replaces, *names) for home in Path(name).parents[:-1]}
            _remove_if_empty(sorted(homes, reverse=True))


def _move_all_or_none(moves: list[tuple[Path, Path]]) -> None:
    """A move can fail, as for a file that is open on Windows, or be interrupted."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.replace(source)
        raise


def _files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
