"""A real Dask cluster of separate processes, on loopback."""

import os
import signal
import socket
import threading
import time
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import evaluation
import weathergen
from evaluation.extremes.process import model as process
from weathergen.core import kept_parts
from weathergen.io.stores import series_layout


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as own,
    ):
        yield own


@pytest.fixture(scope="module")
def record(_demo):
    return _demo.isel(site=[0, 4, 6]).sel(time=slice("1981", "1992"))


@pytest.fixture(scope="module")
def model(record):
    return weathergen.fit(record)


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_worker_that_is_killed_changes_no_number(client, model, tmp_path):
    workers, killed = client.run(os.getpid), []

    def kill_a_busy_worker():
        deadline = time.monotonic() + 120
        while not killed and time.monotonic() < deadline:
            if any(tmp_path.glob(".s.zarr.unfinished/*/*.json")):
                for address in [address for address, tasks in client.processing().items() if tasks][:1]:
                    os.kill(workers[address], signal.SIGKILL)
                    killed.append(address)
            time.sleep(0.005)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    with weathergen.cluster(client.scheduler.address):
        weathergen.generate(model, tmp_path / "s.zarr", 2000, members=4, variables=["pr", "swe"])
    killer.join()
    interrupted = [event for _, event in client.get_events(killed[0]) if event["action"] == "remove-worker"]
    assert interrupted[0]["processing-tasks"]
    with weathergen.read(tmp_path / "s.zarr") as series:
        xr.testing.assert_identical(series, model.simulate(2000, members=4)[["pr", "swe", "source_date"]])
    assert [path.name for path in tmp_path.iterdir()] == ["s.zarr"]


def test_one_setting_sends_a_run_to_the_cluster(client, model, cli, monkeypatch):
    monkeypatch.setattr(series_layout, "_SITES_A_GROUP", 2)
    weathergen.save_model(model, "model.npz")
    options = ["--years=40", "--set=simulation.members=2", "--set=evaluation.samples=20"]
    options += ["--set=evaluation.durations=[4]", "--set=evaluation.seasons=[year]"]
    options += ["--set=simulation.uncertainty=true"]
    assert cli("run", "model.npz", "-o", "here", *options).exit_code == 0
    done = cli("run", "model.npz", "-o", "there", *options, f"--set=cluster.scheduler={client.scheduler.address}")
    assert done.exit_code == 0, done.stderr
    with weathergen.read("here/synthetic.nc") as here, weathergen.read("there/synthetic.zarr") as there:
        xr.testing.assert_equal(here, there)
    for name in ("scorecard.csv", "return_levels.csv", "design_levels.csv"):
        assert Path("here", name).read_text() == Path("there", name).read_text()
    assert "scheduler" not in Path("there/config.toml").read_text()
    assert cli("export", "there", "--to", "csv", "--member", 2).exit_code == 0


@pytest.mark.filterwarnings("ignore:12 years are few")
def test_refits_configurations_and_sites_give_the_same_numbers_there(client, record, monkeypatch):
    monkeypatch.setattr(process, "_SITES_AT_ONCE", 1)
    models = {str(count): weathergen.fit(record, "multisite", neighbours=count) for count in (5, 20)}
    cases = {"durations": [4], "seasons": ["year"]}

    def results():
        return (
            weathergen.jackknife(models["5"], blocks=3, years=300, return_periods=[10], **cases),
            weathergen.compare(record, models, years=30, seeds=2, **cases).table,
            evaluation.fit_point_process(record.pr, harmonics=0).parameters.to_dataframe(),
        )

    before = tasks_done(client)
    with weathergen.cluster(client.scheduler.address):
        there = results()
    assert tasks_done(client) - before >= 4 + 4 + 3
    for found, expected in zip(there, results(), strict=True):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_a_scheduler_that_does_not_answer(cli, monkeypatch):
    monkeypatch.setattr("weathergen.runs.cluster._SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = cli("generate", "--set", f"cluster.scheduler=tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert (done.exit_code, "no Dask scheduler answers" in done.stderr, list(Path().iterdir())) == (2, True, [])


def test_an_evaluation_on_the_cluster_gives_the_same_tables(client, model, cli, tmp_path):
    weathergen.save_model(model, "model.npz")
    weathergen.generate(model, "series.nc", 60)
    cases = ["evaluate", "model.npz", "series.nc", "--set=evaluation.durations=[4]", "--set=evaluation.samples=20"]
    before = tasks_done(client)
    assert cli(*cases, "-o", "there", f"--set=cluster.scheduler={client.scheduler.address}").exit_code == 0
    assert tasks_done(client) >= before + 5 + 2
    assert cli(*cases, "-o", "here").exit_code == 0
    for name in ("scorecard.csv", "return_levels.csv"):
        assert (tmp_path / "there" / name).read_text() == (tmp_path / "here" / name).read_text()


@pytest.mark.filterwarnings("default::weathergen.InputWarning")
def test_hours_made_on_the_cluster_are_those_made_here(client, cli):
    settings = ["input.demonstration=true", "input.select=[demo_coast,demo_summit]", "generator.preset=multisite"]
    settings += ["hourly.period=[1991,1996]", "simulation.members=2", "output.format=zarr"]
    command, before = ["generate", "--years=5", *(f"--set={one}" for one in settings)], tasks_done(client)
    done = cli(*command, "-o", "there", f"--set=cluster.scheduler={client.scheduler.address}")
    assert done.exit_code == 0, done.stderr
    assert tasks_done(client) >= before + 2 * (1 + 2)
    assert cli(*command, "-o", "here").exit_code == 0
    with weathergen.read("here/synthetic_hourly.zarr") as here, weathergen.read("there/synthetic_hourly.zarr") as there:
        xr.testing.assert_equal(here, there)


def test_floods_on_the_cluster_have_the_same_numbers(client, demo):
    record = demo[["pr", "tas"]].isel(site=[2]).assign_coords(area_km2=("site", [100.0]))
    model = weathergen.fit(record, "multisite")
    options = {"river_model": lambda weather: weather.water, "years": 120, "members": 4, "events": 0}
    before = tasks_done(client)
    with weathergen.cluster(client.scheduler.address):
        there = weathergen.flood_frequency(model, **options).levels
    assert tasks_done(client) >= before + 4
    assert there.equals(weathergen.flood_frequency(model, **options).levels)


def test_design_rainfall_and_droughts_on_the_cluster_have_the_same_numbers(client, demo):
    model = weathergen.fit(demo[["pr"]].isel(site=[0]))
    hourly = weathergen.demonstration_record(years=4, seed=1, hourly=True).isel(site=[0])

    def tables():
        rainfall = weathergen.design_rainfall(model, hourly, hours=[1], years=1000)
        return rainfall, weathergen.drought_levels(model, months=[12], years=1000)

    before = tasks_done(client)
    with weathergen.cluster(client.scheduler.address):
        there = tables()
    assert tasks_done(client) >= before + 3 * 32
    assert all(ours.equals(theirs) for ours, theirs in zip(tables(), there, strict=True))


def test_a_job_that_was_stopped_on_the_cluster_sends_only_the_rest(client, record, cli, monkeypatch):
    weathergen.save_model(weathergen.fit(record, "multisite"), "model.npz")
    command = ["stress", "model.npz", "--years=60", "--set=stress.precipitation=[-9,0,9]"]
    command += ["--set=stress.return_periods=[10]", f"--set=cluster.scheduler={client.scheduler.address}"]
    original = kept_parts._stored

    def store(result, file):
        if len(list(file.parent.glob("*"))) == 2:
            raise MemoryError
        return original(result, file)

    with monkeypatch.context() as patch:
        patch.setattr(kept_parts, "_stored", store)
        assert cli(*command).exit_code == 1
    assert "2 of 4 parts" in cli(*command).stderr
    assert cli(*command[:-1], "-o", "here").exit_code == 0
    assert Path("out/stress.csv").read_text() == Path("here/stress.csv").read_text()


def test_a_stress_test_on_the_cluster_gives_the_same_table(client, record, cli):
    weathergen.save_model(weathergen.fit(record, "multisite"), "model.npz")
    grid = ["warming=[0,2]", "precipitation=[0,10]", "return_periods=[10]"]
    command, before = (
        ["stress", "model.npz", "--years=60", *(f"--set=stress.{one}" for one in grid)],
        tasks_done(client),
    )
    done = cli(*command, "-o", "there", f"--set=cluster.scheduler={client.scheduler.address}")
    assert done.exit_code == 0, done.stderr
    assert tasks_done(client) >= before + 4
    assert cli(*command, "-o", "here").exit_code == 0
    assert Path("here/stress.csv").read_text() == Path("there/stress.csv").read_text()
