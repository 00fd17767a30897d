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
from weathergen.generator.tuning.calibration import Calibration

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")
CALIBRATE, CALIBRATIONS = Calibration.of, {}


def pytest_configure():
    # The workers start after this, and have one core each.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    gc.freeze()
    gc.set_threshold(100_000)


def calibrated_once(resampler):
    if threading.current_thread() is not threading.main_thread():
        return CALIBRATE(resampler)
    key = hashlib.sha256(pickle.dumps((resampler.pool, repr(resampler.options)))).digest()
    if key not in CALIBRATIONS:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            CALIBRATIONS[key] = CALIBRATE(resampler), remarks
    calibration, remarks = CALIBRATIONS[key]
    for remark in remarks:
        warnings.warn(remark.message, stacklevel=2)
    return calibration


@pytest.fixture(scope="module", autouse=True)
def _shared_calibrations(request):
    """A calibration takes seconds, and only the generator's own tests are about it."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.path.is_relative_to(ROOT / "tests" / "generator"):
            patch.setattr(Calibration, "of", calibrated_once)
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
