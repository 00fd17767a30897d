"""The tail for whole storms, the window that follows the seasons, and snowfall."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import genpareto
from support import daily, source_index

import weathergen
from weathergen import InputError
from weathergen.core.dates import Axis
from weathergen.generator.stages.pareto import WORLD_RECORD_MM
from weathergen.generator.stages.stage import Days, streams_of
from weathergen.generator.stages.storm_noise import loadings_of, noise_of
from weathergen.generator.stages.storm_tail import MOST_GROWTH

ONLY_STORMS = {"preset": "multisite", "tail": True, "storms": True}


def level(pr, period, days=1):
    """Counted, of the mean over the sites."""
    totals = pr.mean("site").to_series().rolling(days).sum()
    return totals.groupby(pr.time.dt.year.values).max().quantile(1 - 1 / period)


@pytest.fixture(scope="module")
def with_and_without(_demo):
    record = _demo[["pr"]]
    return [weathergen.fit(record, **own).simulate(3000).pr for own in (ONLY_STORMS, {"preset": "multisite"})]


def test_storms_keep_wet_and_dry_days_and_the_means(with_and_without):
    changed, plain = with_and_without
    np.testing.assert_array_equal(changed >= 1, plain >= 1)
    np.testing.assert_array_equal(changed.values[plain < 1], plain.values[plain < 1])
    np.testing.assert_allclose(changed.mean("time"), plain.mean("time"), rtol=0.01)
    np.testing.assert_allclose(changed.quantile([0.9, 0.99], "time"), plain.quantile([0.9, 0.99], "time"), rtol=0.02)


@pytest.mark.parametrize("sites", [slice(0, 3), slice(4, 7), slice(None)])
def test_the_mean_of_any_sites_passes_what_resampling_can_give(with_and_without, sites):
    changed, plain = (pr.isel(site=sites) for pr in with_and_without)
    assert level(plain, 2000) < 1.05 * level(plain, 200)
    assert level(changed, 2000) > 1.15 * level(changed, 200)
    assert level(changed, 2000, days=2) > 1.15 * level(changed, 200, days=2)


def test_the_areal_day_follows_a_known_law_far_beyond_the_record():
    """All sites share each day's depth, so the truth is that of one Pareto law. One record is some 15% off."""
    law, errors = genpareto(0.1, scale=5), []
    for seed in range(32):
        depths = law.rvs((365 * 30, 1), random_state=seed) * np.array([0.8, 1, 1.2])
        series = weathergen.fit(daily(depths).to_dataset(name="pr"), **ONLY_STORMS).simulate(
            2000, seed=seed, calendar="noleap"
        )
        maxima = np.einsum("ts->t", series.pr.values).reshape(-1, 365).max(axis=1) / 3
        errors.append(np.quantile(maxima, 1 - 1 / 500) / law.isf(1 / (365 * 500)) - 1)
    assert abs(np.mean(errors)) < 0.08


def test_no_storm_passes_its_bounds():
    amounts = genpareto(0.45, scale=25).rvs((365 * 20, 2), random_state=0).clip(max=1500)
    record = daily(amounts).to_dataset(name="pr")
    series = weathergen.fit(record, standardisation="none", **ONLY_STORMS).simulate(3000)
    assert series.pr.max() == WORLD_RECORD_MM
    assert (series.pr <= MOST_GROWTH * amounts[source_index(series, record)] * (1 + 1e-6)).all()
    assert "1825 mm" in series.attrs["tail"]


def test_sites_that_share_no_weather_share_no_growth():
    rng = np.random.default_rng(0)
    amounts = np.repeat(rng.exponential(6, (365 * 20, 2)), 3, axis=1) * rng.gamma(20, 1 / 20, (365 * 20, 6))
    record = daily(amounts).to_dataset(name="pr")
    series = weathergen.fit(record, standardisation="none", **ONLY_STORMS).simulate(200)
    sources = amounts[source_index(series, record)]
    together = np.corrcoef(np.log(series.pr.values / sources)[(sources > 3).all(axis=1)].T)
    assert min(together[0, 1], together[3, 5]) > 0.9
    assert abs(together[0, 3]) < 0.1


@pytest.mark.parametrize("sites", [3, 40])
def test_the_noise_is_patchier_where_the_rain_is(sites):
    def together(shared):
        """The noise's mean correlation between sites whose rain has the correlation `shared`."""
        rng = np.random.default_rng(0)
        roots = 9 + shared**0.5 * rng.normal(size=(3650, 1)) + (1 - shared) ** 0.5 * rng.normal(size=(3650, sites))
        pool = weathergen.fit(daily(roots**2).to_dataset(name="pr"), "multisite").pool
        loadings = [loadings_of(pool, revision) for revision in (2, 3)]
        np.testing.assert_allclose(np.square(loadings).sum(axis=1), 1)
        return [(each.T @ each)[np.triu_indices(sites, 1)].mean() for each in loadings]

    for shared in (0.5, 0.85):
        of_stored_series, now = together(shared)
        assert shared + 0.05 < now < of_stored_series - 0.02


def test_the_noise_is_standard_lasts_for_days_and_ignores_how_a_run_is_cut():
    def noise(elapsed, length):
        return noise_of(Days(Axis(elapsed, length, "noleap"), np.empty(0), elapsed, streams_of(3, 0)), 14)

    whole = noise(0, 200_000)
    np.testing.assert_allclose(whole.std(axis=0), 1, atol=0.03)
    assert np.corrcoef(whole[1:, 0], whole[:-1, 0])[0, 1] == pytest.approx(np.exp(-1 / 14), abs=0.005)
    for first in (1, 4095, 4096, 8191, 100_000):
        np.testing.assert_array_equal(noise(first, 5000), whole[first : first + 5000])


def test_switching_off_the_tail_takes_the_storms_with_it(small):
    settings = weathergen.fit(small, **ONLY_STORMS).settings
    assert not weathergen.fit(small, **settings | {"tail": False}).settings["storms"]
    with pytest.raises(InputError, match=r"generator\.storms needs generator\.tail"):
        weathergen.fit(small, "multisite", storms=True)


def seasonal_record(chance):
    rng, day = np.random.default_rng(0), np.arange(365 * 40) % 365
    wet = rng.random(len(day)) < chance(day)
    return daily(wet * rng.exponential(10, len(day)), calendar="noleap").to_dataset(name="pr")


def test_the_window_narrows_to_keep_a_sharp_wet_season():
    record = seasonal_record(lambda day: 0.03 + 0.8 * np.exp(-(((day - 196) / 35) ** 2)))

    def july(window):
        model = weathergen.fit(record, "multisite", balance=True, window=window)
        made, observed = (own.pr.groupby("time.month").mean()[6].item() for own in (model.simulate(1000), record))
        return model.settings["window"], made / observed

    assert july(61)[1] < 0.93
    assert july("auto") == (21, pytest.approx(1, abs=0.04))


def test_the_window_stays_wide_where_the_seasons_are_gentle():
    record = seasonal_record(lambda day: 0.45 + 0.1 * np.cos(2 * np.pi * day / 365))
    assert weathergen.fit(record, "multisite", window="auto").settings["window"] == 61
    with pytest.raises(InputError, match='or be "auto"'):
        weathergen.fit(record, window="wide")


def test_lowland_melt_is_the_records(stations):
    record = weathergen.add_snow(stations("dwd14_1961_1990"))
    lowland = record.site[record.snowmelt.mean("time") < record.snowmelt.mean("time").median()]

    def melt(years, **settings):
        series = weathergen.fit(record[["pr", "tas"]], **settings).simulate(years)
        return (series.snowmelt.sel(site=lowland).mean() / record.snowmelt.sel(site=lowland).mean()).item()

    assert melt(1000, snowfall=False) > 1.1
    assert melt(6000) == pytest.approx(1, abs=0.04)  # chance leaves 3% in 1000 years


@pytest.mark.parametrize("threshold", [0, 1.5])
def test_as_much_falls_as_snow_as_in_a_record_whose_wet_days_lie_just_above_the_threshold(small, threshold):
    record = small[["pr", "tas"]]
    distance = abs(record.tas - threshold)
    record["tas"] = xr.where((record.pr > 1) & (distance < 2), threshold + 0.3 + distance / 2, record.tas)

    def excess(**settings):
        model = weathergen.fit(record, "multisite", residual_correction=True, snow={"threshold": threshold}, **settings)
        made, observed = (
            weather.pr.where(weather.tas < threshold, 0).mean() / weather.pr.mean()
            for weather in (model.simulate(600), record)
        )
        return abs(made / observed - 1).item()

    assert excess(snowfall=True) < excess() / 2
