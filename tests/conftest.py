import gc
import hashlib
import json
import os
import pickle
import threading
import warnings
from functools import cache

import pytest
from hypothesis import settings
from support import ROOT, SHARED
from typer.testing import CliRunner

import weathergen
from weathergen.cli.commands import app
from weathergen.generator.calibration import Calibration
from weathergen.generator.search import resampler
from weathergen.generator.tuning import climates, to_floods
from weathergen.runs import ensemble

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


def pytest_configure():
    # The workers start after this, and have one core each.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    gc.freeze()
    gc.set_threshold(100_000)


def remembered(work, inputs=lambda *arguments: arguments):
    """The `work`, done once for the same `inputs`. Its warnings come every time."""
    results = {}

    def once(*arguments):
        key = hashlib.sha256(pickle.dumps(inputs(*arguments))).digest()
        if key not in results and threading.current_thread() is not threading.main_thread():
            return work(*arguments)
        if key not in results:
            with warnings.catch_warnings(record=True) as remarks:
                warnings.simplefilter("always")
                results[key] = work(*arguments), remarks
        for remark in results[key][1]:
            warnings.warn(remark.message, stacklevel=2)
        return results[key][0]

    return once


CALIBRATED = remembered(
    Calibration.of, lambda resampler, *snow: (resampler.pool, repr((resampler.options, snow)), to_floods.SHARES)
)
FORESTED = remembered(resampler.build_forest)


@pytest.fixture(scope="module", autouse=True)
def _shortcuts(request):
    """Calibrating and rendering take seconds, so they are done in full only by the tests that are about them."""
    part = request.path.relative_to(ROOT / "tests").parts[0]
    with pytest.MonkeyPatch.context() as patch:
        if part != "generator":
            patch.setattr(Calibration, "of", CALIBRATED)
            patch.setattr(resampler, "build_forest", FORESTED)
        if part in ("test_docs.py", "reports"):
            for name, value in (("SHARES", (1.0,)), ("_ROUND_YEARS", 60), ("_SETTLING_YEARS", 50)):
                patch.setattr(to_floods, name, value)
            patch.setattr(to_floods, "_MOST_EXCESS", 1)  # so short a tuning cannot settle
        if part not in ("analyses", "generator", "test_tutorial.py"):
            patch.setattr(ensemble, "USUAL_YEARS", 1600)
        if part in ("test_docs.py", "cli", "jobs", "reports"):
            patch.setattr(climates, "_SHARES", (0.8,))
        if part in ("test_docs.py", "cli", "runs", "generator"):
            patch.setattr("matplotlib.figure.Figure.draw", lambda *_: None)
            patch.setattr("evaluation.plots.style._packed", lambda _: b"")
        yield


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
