import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import gumbel_r
from support import daily, maxima_of

import evaluation
from evaluation import DataError, block_maxima
from evaluation.extremes.maxima.gumbel import _coefficients, linear_moments
from evaluation.seasons import Season


@given(
    seed=st.integers(0, 99),
    duration=st.integers(1, 20),
    season=st.sampled_from(
        [(None, range(1, 13)), ("DJF", [12, 1, 2]), ("Oct-Mar", [10, 11, 12, 1, 2, 3]), ("jja", [6, 7, 8])]
    ),
    start=st.sampled_from(["1999-01-01", "1999-11-01", "1999-01-20"]),
)
def test_maxima_match_pandas(seed, duration, season, start):
    rng = np.random.default_rng(seed)
    data = daily(rng.exponential(3, (2000, 2)), start)
    data[rng.integers(2000, size=2), 0] = np.nan
    name, months = season
    found = block_maxima(data, duration=duration, season=name)
    totals = data.to_pandas().rolling(duration).sum().shift(1 - duration)
    totals = totals[totals.index.month.isin(months)]
    years = totals.index.year + (totals.index.month > months[-1])
    expected, days = totals.groupby(years).max(), totals.groupby(years).size()
    at_least = data.to_pandas().fillna(0)[::-1].rolling(duration, min_periods=1).sum()[::-1].loc[totals.index]
    expected = expected.where(at_least.groupby(years).max() <= expected + 1e-9)[days >= days.max() - 1]
    np.testing.assert_array_equal(found.year, expected.index)
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("calendar", [None, "noleap", "360_day"])
def test_maxima_on_either_side_of_new_year(calendar):
    length = 360 if calendar == "360_day" else 365
    data = daily(np.zeros(3 * length), calendar=calendar)
    data[length - 1], data[length], data[2 * length] = 30, 20, 10
    np.testing.assert_array_equal(block_maxima(data)[:, 0], [30, 20, 10])
    winters = block_maxima(data, duration=2, season="DJF")
    assert dict(zip(winters.year.values, winters.values[:, 0], strict=True)) == {2002: 50, 2003: 10}


def test_gappy_blocks_are_left_out_and_counted_but_dry_ones_are_zero():
    data = daily(np.ones(365 * 3 + 366))
    data[:37], data[365:401], data[730:1095] = np.nan, np.nan, 0
    found = block_maxima(data)
    np.testing.assert_array_equal(found[:, 0], [np.nan, 1, 0, 1])
    assert found.attrs["left_out"] == 1
    np.testing.assert_array_equal(block_maxima(data.dropna("time", how="all")[::-1])[:, 0], [1, 0, 1])


def test_a_maximum_that_a_gap_hides_is_missing_and_not_understated():
    data = daily(np.zeros(730))
    data[100:103, 0], data[500:503, 0], data[600] = [30, np.nan, 30], [30, 1, 30], np.nan
    np.testing.assert_array_equal(block_maxima(data, duration=3)[:, 0], [np.nan, 61])


def test_members_and_any_order_of_dimensions(demo):
    ensemble = demo.pr.expand_dims(member=[1, 2]).copy() * np.array([1, 2])[:, None, None]
    found = block_maxima(ensemble.transpose("site", "member", "time"), duration=4)
    assert found.dims == ("member", "year", "site")
    np.testing.assert_allclose(found[1], 2 * block_maxima(demo.pr, duration=4))
    assert block_maxima(demo.pr.isel(site=0)).dims == ("year",)


@pytest.mark.parametrize(
    ("name", "first", "months"),
    [("ONDJFM", 9, 6), ("July", 6, 1), ("Mar", 2, 1), ("apr - sep", 3, 6), ("Oct-Sep", 9, 12)],
)
def test_season_names(name, first, months):
    assert Season.named(name) == Season(first, months)


def test_bad_arguments(demo):
    for options, message in (({"season": "winter"}, "no season"), ({"duration": 0}, "duration = 0")):
        with pytest.raises(DataError, match=message):
            block_maxima(demo.pr, **options)
    with pytest.raises(DataError, match="should be daily"):
        block_maxima(demo.pr.isel(time=[0, 0, 1]))
    with pytest.raises(DataError, match=r"such as record\.pr"):
        block_maxima(demo)


def test_the_constants_of_appendix_b():
    maximum, quintile, median = map(linear_moments, _coefficients(30))
    assert maximum == pytest.approx((np.euler_gamma + np.log(30), np.pi**2 / 6), abs=1e-6)
    assert quintile == pytest.approx((2.4840, 0.3130), abs=5e-5)
    assert median == pytest.approx((0.3774, 0.0671), abs=5e-5)


@pytest.mark.parametrize("years", [17, 30, 400])
def test_the_errors_and_the_gumbel_fit_match_simulation(years):
    found = evaluation.maxima_statistics(maxima_of(gumbel_r(40, 10).rvs((years, 4000), random_state=1)))
    np.testing.assert_allclose(found.se.mean("site"), found.estimate.std("site"), rtol=0.05)
    assert (float(found.location.mean()), float(found.scale.mean())) == pytest.approx((40, 10), abs=0.1)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day", "all_leap", "julian"])
@pytest.mark.parametrize(("duration", "hours"), [("1h", 1), ("6 hours", 6), (1, 24), ("2d", 48)])
def test_hourly_maxima_match_xarray_in_every_calendar(calendar, duration, hours):
    time = xr.date_range(
        "1999-01-01 00:30", "2002-01-01", freq="h", calendar=calendar, use_cftime=calendar != "standard"
    )
    data = xr.DataArray(
        np.random.default_rng(0).exponential(size=len(time)) ** 3, {"time": time}, attrs={"units": "mm"}
    )
    summer = data.time.dt.month.isin([6, 7, 8])
    totals = data.rolling(time=hours).sum().shift(time=1 - hours)[summer].groupby("time.year")
    sliding, fixed = (
        block_maxima(data, duration=duration, season="JJA", windows=kind) for kind in ("sliding", "fixed")
    )
    np.testing.assert_allclose(sliding, totals.max())
    np.testing.assert_allclose(fixed, [year[::hours].max() for _, year in totals])
    assert sliding.attrs["units"] == "mm"
    assert evaluation.window_factor(data, duration=duration, season="JJA") == pytest.approx(
        float(sliding.mean() / fixed.mean())
    )


def test_a_duration_shorter_than_the_step_is_refused(demo):
    with pytest.raises(DataError, match="no whole number of the series' steps of 24 hours"):
        block_maxima(demo.pr, duration="6h")
