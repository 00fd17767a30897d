"""Long work that is stopped goes on from its finished parts, and never from those of other work."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import weathergen
from weathergen import InputError
from weathergen.core import kept_parts
from weathergen.core.kept_parts import FOLDER, in_kept_parts, keeping_parts

pytestmark = pytest.mark.filterwarnings("default::UserWarning")


def squares(folder, inputs="same", stop_after=None, code=b"", error=KeyboardInterrupt):
    """The results, the items that had to be worked on, and the remarks."""
    results, worked, remarks = [], [], []

    def square(item):
        worked.append(item)
        return item**2

    try:
        with keeping_parts(folder, remarks.append, code):
            for result in in_kept_parts(square, range(6), inputs):
                results.append(result)
                if len(results) == stop_after:
                    raise error
    except error:
        pass
    return results, sorted(worked), " ".join(remarks)


def test_only_the_rest_is_made_and_nothing_is_left(tmp_path):
    assert "the same command goes on" in squares(tmp_path, stop_after=4)[2]
    results, worked, remarks = squares(tmp_path)
    assert (results, worked) == ([0, 1, 4, 9, 16, 25], [4, 5])
    assert "4 of 6 parts" in remarks
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("change", [{"inputs": "other"}, {"code": b"changed"}])
def test_parts_of_other_work_are_not_used(tmp_path, change):
    squares(tmp_path, stop_after=4)
    assert squares(tmp_path, **change)[1:] == ([0, 1, 2, 3, 4, 5], "")
    assert not any(tmp_path.iterdir())


def test_parts_that_were_copied_from_elsewhere_are_not_loaded(tmp_path):
    (tmp_path / "theirs").mkdir()
    squares(tmp_path / "theirs", stop_after=4)
    assert len(squares(shutil.copytree(tmp_path / "theirs", tmp_path / "ours"))[1]) == 6


@pytest.mark.parametrize(
    "damage", [lambda data: data[:20], lambda data: b"", lambda data: data[:-10] + b"\x63" + data[-9:]]
)
def test_a_damaged_part_is_made_again(tmp_path, damage):
    squares(tmp_path, stop_after=1)
    (file,) = tmp_path.glob(f"{FOLDER}/*/*")
    file.write_bytes(damage(file.read_bytes()))
    results, worked, remarks = squares(tmp_path)
    assert (results[0], len(worked), "damaged" in remarks) == (0, 6, True)


def test_an_error_loses_no_part(tmp_path):
    squares(tmp_path, stop_after=4, error=InputError)
    with pytest.raises(InputError), keeping_parts(tmp_path, pytest.fail):
        raise InputError
    assert squares(tmp_path)[1] == [4, 5]


def tables(folder):
    return {file.name: file.read_text() for file in Path(folder).glob("*.csv")}


@pytest.fixture
def saved(demo, cli):
    record = demo[["pr", "tas", "Z", "W", "S"]].isel(site=[2, 3]).sel(time=slice("1981", "1992"))
    weathergen.save_model(weathergen.fit(record.assign_coords(area_km2=("site", [90.0, 200.0]))), "model.npz")
    Path("mine.py").write_text("def river(weather):\n    return weather.water\n")


RIVERS = [
    "floods.parameters.demo_valley=[300,0,60,1.5]",
    "floods.parameters.demo_plain=[200,0,90,2]",
    "floods.events=0",
]
QUICK = ["evaluation.samples=20", "evaluation.durations=[4]", "evaluation.seasons=[year]"]
JOBS = {
    "design levels": ("run", 30, QUICK, 20),
    "droughts": ("run", 30, [*QUICK, "evaluation.droughts=[12]"], 40),
    "floods": ("floods", 1000, RIVERS, 20),
    "a user's model": ("floods", 1000, ["floods.river_model=mine.py:river", "floods.events=0"], 20),
    "screening": ("sample", 1600, [*RIVERS, "floods.sample=30"], 20),
    "stress": ("stress", 40, ["stress.precipitation=[-9,0,9]", "stress.return_periods=[10]"], 1),
}


@pytest.mark.parametrize(("command", "years", "settings", "finished"), JOBS.values(), ids=JOBS)
def test_a_stopped_command_goes_on_to_the_same_tables(saved, cli, monkeypatch, command, years, settings, finished):
    arguments = [command, "model.npz", f"--years={years}", *(f"--set={setting}" for setting in settings)]
    original, stored = kept_parts._stored, []

    def store(result, file):
        if len(stored) == finished and stops:
            raise MemoryError
        stored.append(file)
        return original(result, file)

    monkeypatch.setattr(kept_parts, "_stored", store)
    stops = False
    whole = cli(*arguments, "-o", "whole")
    assert whole.exit_code == 0, whole.stderr
    parts, stops = len(stored), True
    stored.clear()
    assert "The finished parts are kept" in cli(*arguments).stderr
    stops = False
    assert "parts that a stopped job left" in cli(*arguments).stderr
    assert len(stored) == parts
    assert tables("out") == tables("whole") != {}
    assert not Path("out", FOLDER).exists()


def test_a_real_kill_loses_no_finished_member(saved):
    """Each process orders its sets in another way, which must not change the parts' names."""
    command = [sys.executable, "-m", "weathergen", "floods", "model.npz", "--years=6400"]
    command += [f"--set={setting}" for setting in RIVERS]
    with subprocess.Popen(command, env=os.environ | {"PYTHONHASHSEED": "1"}, stderr=subprocess.DEVNULL) as killed:
        while killed.poll() is None and len(list(Path("out").glob(f"{FOLDER}/*/*"))) < 8:
            time.sleep(0.002)
        killed.kill()
    again = subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": "2"}, capture_output=True, text=True)
    assert (killed.returncode, again.returncode) == (-9, 0)
    assert "2 of 2 parts" in again.stderr
    assert "of 32 parts" in again.stderr


STOPPING_MODEL = f"""
import os, pathlib, time

def river(weather):
    if len(list(pathlib.Path("out").glob("{FOLDER}/*/*"))) > 20 and not pathlib.Path("stopped").exists():
        pathlib.Path("stopped").touch()
        os.kill(os.getpid(), {int(signal.SIGTERM)})
        time.sleep(9)
    return weather.water

def with_polder(weather):
    '''The same for the record, but not for larger floods.'''
    return weather.water if weather.time.dt.year[-1] < 2000 else weather.water.clip(max=30)
"""


def test_a_time_limit_within_a_users_model_loses_nothing_and_another_model_gets_none_of_it(saved, cli):
    Path("mine.py").write_text(STOPPING_MODEL)
    arguments = ["floods", "model.npz", "--years=1000", "--set=floods.events=0"]
    first, second = (f"--set=floods.river_model=mine.py:{name}" for name in ("river", "with_polder"))
    environment = os.environ | {"WEATHERGEN_CORES": "1"}
    stopped = subprocess.run(
        [sys.executable, "-m", "weathergen", *arguments, first], env=environment, capture_output=True, text=True
    )
    assert (stopped.returncode, "are kept" in stopped.stderr, "Error" in stopped.stderr) == (1, True, False)
    assert "Going on" not in cli(*arguments, second).stderr
    cli(*arguments, second, "-o", "afresh")
    assert tables("out") == tables("afresh") != {}
