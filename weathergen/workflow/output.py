"""A job's folder of results, which appear whole or not at all."""

import json
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from weathergen.errors import InputError, listed

SYNTHETIC, CONFIG = "synthetic.nc", "config.toml"
REPORT, SCORECARD, RETURN_LEVELS = "report.html", "scorecard.csv", "return_levels.csv"
UNCERTAINTY, RANKING = "uncertainty.csv", "ranking.csv"
# Not sites.csv, which is what users call their own table of sites.
SITE_CHECKS = "site_checks.csv"
_LIST = ".exported.json"
EVALUATION_FILES = (SCORECARD, RETURN_LEVELS, UNCERTAINTY, REPORT)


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
        """It replaces what an earlier export listed, and nothing else."""
        try:
            names = json.loads((folder / _LIST).read_text(encoding="utf-8"))
            return cls(
                folder, [path.name for path in folder.iterdir() if path.name in (*names, _LIST)], overwrite, True
            )
        except (OSError, ValueError, TypeError):
            return cls(folder, (), overwrite, True)

    def check(self) -> None:
        existing = next(folder for folder in (self.folder, *self.folder.absolute().parents) if folder.exists())
        if not existing.is_dir():
            raise InputError(f"{existing} is a file, so the results cannot go into {self.folder}")
        for name in self.replaces:
            if (self.folder / name).is_dir() and not self.self_listing:
                raise InputError(f"{self.folder / name} is a folder, and stands in the way of a result")
        for mark in (
            (RANKING, SITE_CHECKS, *[SYNTHETIC] * (SCORECARD not in self.replaces)) if REPORT in self.replaces else ()
        ):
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
            staging = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=self.folder))
        except OSError as error:
            raise InputError(f"cannot write in {self.folder}: {error.strerror}") from None
        try:
            yield staging
            # Another job may have finished here in the meantime.
            self.check()
            if self.self_listing:
                names = sorted(path.name for path in staging.iterdir())
                if own := [name for name in names if name not in self.replaces and (self.folder / name).exists()]:
                    raise InputError(f"{self.folder} has {listed(own)} of your own; choose another folder")
                (staging / _LIST).write_text(json.dumps(names), encoding="utf-8")
            # Earlier results go first, so that old and new never stand side by side.
            for path in (self.folder / name for name in self.replaces):
                if path.is_dir() and not path.is_symlink():
                    shutil.rmtree(path)
                else:
                    path.unlink(missing_ok=True)
            for file in staging.iterdir():
                file.replace(self.folder / file.name)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            for folder in created:
                with suppress(OSError):
                    folder.rmdir()
