import json
import os
from functools import cache

import pytest
from hypothesis import settings
from support import SHARED
from typer.testing import CliRunner

import weathergen
from weathergen.cli.commands import app

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "reference").is_dir():
        reason = f"real data and reference fits are not in {SHARED}; WEATHERGEN_SHARED can name another folder"
        if os.environ.get("WEATHERGEN_REQUIRE_ALL"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED


@pytest.fixture(scope="session")
def stations(shared):
    return cache(lambda name: weathergen.read(shared / "data" / "stations" / name))


@pytest.fixture(scope="session")
def reference(shared):
    def load(case):
        (folder,) = (shared / "reference").glob(f"{case}_*")
        return folder, json.loads((folder / "expected.json").read_text())

    return load


@pytest.fixture(scope="session")
def _demo():
    return weathergen.demonstration_record()


@pytest.fixture
def demo(_demo):
    return _demo.copy(deep=True)


@pytest.fixture
def small(demo):
    """Twelve years at a lowland, a hill and a mountain site."""
    return demo.isel(site=[0, 4, 6]).sel(time=slice("1981", "1992")).copy(deep=True)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
