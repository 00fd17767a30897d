"""Members that are climates which the record could have come from."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import weathergen
from weathergen import InputError


@pytest.fixture(scope="module")
def record(_demo):
    return _demo[["pr", "tas"]].isel(site=[0, 4, 6])


@pytest.fixture(scope="module")
def model(record):
    return weathergen.fit(record)


def yearly(own):
    """Statistics whose standard error in the record is known from its years alone."""
    areal = own.mean("site")
    by_year = areal.groupby("time.year")
    return {"total": by_year.mean().pr, "wettest": by_year.max().pr}


def test_members_differ_as_much_as_the_record_is_uncertain(record, model):
    uncertain, plain = (yearly(model.simulate(150, members=40, uncertainty=on)[["pr", "tas"]]) for on in (True, False))
    for name in ("total", "wettest"):
        observed = yearly(record)[name]
        error = (observed.std(ddof=1) / np.sqrt(len(observed))).item()
        spread, noise = (own[name].mean("year").var(ddof=1).item() for own in (uncertain, plain))
        assert 0.6 < np.sqrt(spread - noise) / error < 1.5
        assert abs(uncertain[name].mean() - observed.mean()) < error


def test_a_member_is_the_same_climate_in_any_run_of_its_seed(model):
    long, short = (model.simulate(years, members=count, uncertainty=True) for years, count in ((20, 3), (5, 2)))
    xr.testing.assert_equal(long.isel(member=slice(2), time=slice(short.sizes["time"])), short)
    assert "uncertainty = true" in short.attrs["configuration"]


def test_another_record_gets_each_members_own_climate(record, model):
    series = model.simulate(30, members=2, uncertainty=True)
    again = weathergen.apply_source_dates(series, record)
    np.testing.assert_allclose(again.pr, series.pr, rtol=1e-4)
    xr.testing.assert_equal(weathergen.apply_source_dates(series.isel(member=1), record).pr, again.pr[1])
    with pytest.raises(InputError, match="lost its coordinate 'member'"):
        weathergen.apply_source_dates(series.isel(member=1, drop=True), record)


def test_a_generator_without_a_tail_has_no_honest_range(record):
    with pytest.raises(InputError, match=r"uncertainty needs generator\.balance and generator\.storms"):
        weathergen.fit(record, "multisite").simulate(5, members=2, uncertainty=True)


def test_the_report_says_that_it_pools_them(cli, model):
    weathergen.save_model(model, "model.npz")
    settings = ["simulation.uncertainty=true", "simulation.members=3", "evaluation.samples=20"]
    settings += ["evaluation.durations=[4]", "evaluation.seasons=[year]"]
    assert cli("run", "model.npz", "--years=30", *(f"--set={one}" for one in settings)).exit_code == 0
    assert "This page pools them" in Path("out/report.html").read_text(encoding="utf-8")
    with weathergen.read("out/synthetic.nc") as series:
        xr.testing.assert_equal(series, model.simulate(30, members=3, uncertainty=True))
