"""A job's folder of results, which appear whole or not at all."""

import csv
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from weathergen.errors import InputError, listed

SYNTHETIC, CONFIG = "synthetic.nc", "config.toml"
REPORT, SCORECARD, RETURN_LEVELS = "report.html", "scorecard.csv", "return_levels.csv"
UNCERTAINTY, RANKING = "uncertainty.csv", "ranking.csv"
# Not sites.csv, which is what users call their own table of sites.
SITE_CHECKS = "site_checks.csv"
EVALUATION_FILES = (SCORECARD, RETURN_LEVELS, UNCERTAINTY, REPORT)


@dataclass(frozen=True)
class Output:
    """`replaces` names the results that the job makes, or makes out of date."""

    folder: Path
    replaces: Collection[str]
    overwrite: bool

    def check(self) -> None:
        existing = next(folder for folder in (self.folder, *self.folder.absolute().parents) if folder.exists())
        if not existing.is_dir():
            raise InputError(f"{existing} is a file, so the results cannot go into {self.folder}")
        for name in self.replaces:
            if (self.folder / name).is_dir():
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
            for name in self.replaces:
                # Earlier results go first, so that old and new never stand side by side.
                (self.folder / name).unlink(missing_ok=True)
            for file in staging.iterdir():
                file.replace(self.folder / file.name)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            for folder in created:
                with suppress(OSError):
                    folder.rmdir()


def write_table(table: pd.DataFrame, path: Path) -> None:
    """CSV in which no text can pass for a spreadsheet's formula."""
    texts = {
        name: column.str.replace(r"^([=+\-@\t\r])", r"'\1", regex=True)
        for name, column in table.items()
        if pd.api.types.is_string_dtype(column)
    }
    table.assign(**texts).to_csv(path, index=False, float_format="%.6g", quoting=csv.QUOTE_MINIMAL, encoding="utf-8")
