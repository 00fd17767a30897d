import numpy as np
import pytest
from scipy.signal import lfilter
from support import daily

import evaluation


def red_noise(years, sites, memory=0.6):
    noise = np.random.default_rng(0).normal(size=(365 * years, sites))
    return daily(lfilter([1], [1, -memory], noise, axis=0), calendar="noleap")


def test_autocorrelation_matches_the_definition_written_out():
    data = red_noise(6, 1) + 20
    data[40:45] = np.nan
    years, months, values = data.time.dt.year.values, data.time.dt.month.values, data.values[:, 0]

    def mean_over_months(kept):
        correlations = []
        for month in range(1, 13):
            x = np.where(kept & (months == month), values, np.nan)
            x -= np.nanmean(x)
            correlations.append(np.nanmean(x[2:] * x[:-2]) / np.nanmean(x * x))
        return np.mean(correlations)

    pseudovalues = [6 * mean_over_months(years > 0) - 5 * mean_over_months(years != year) for year in np.unique(years)]
    found = evaluation.autocorrelation(data, lags=[2])
    assert found.estimate.item() == pytest.approx(np.mean(pseudovalues))
    assert found.se.item() == pytest.approx(np.std(pseudovalues, ddof=1) / np.sqrt(6))


def test_estimates_are_unbiased_and_errors_match_the_spread_between_records():
    data = red_noise(30, 400)
    found = evaluation.autocorrelation(data, lags=[1, 2])
    assert found.estimate.dims == ("lag", "site")
    np.testing.assert_allclose(found.estimate.mean("site"), [0.6, 0.36], atol=0.002)
    np.testing.assert_allclose(found.se.mean("site"), found.estimate.std("site"), rtol=0.1)
    spread = evaluation.monthly_standard_deviation(data, totals=True)
    assert float(spread.se.mean()) == pytest.approx(float(spread.estimate.std()), rel=0.1)


def test_part_years_do_not_count(demo):
    late = demo.pr.sel(time=slice("1981-11-01", None))
    monthly = demo.pr.sel(time=slice("1982", None)).resample(time="MS").sum()
    expected = monthly.groupby("time.month").std(ddof=1).mean("month")
    np.testing.assert_allclose(evaluation.monthly_standard_deviation(late, totals=True).estimate, expected)


def test_months_without_rain_have_no_autocorrelation(demo):
    pr = demo.pr.where(demo.time.dt.month != 7, 0)
    by_month = evaluation.autocorrelation(pr, by_month=True).estimate
    assert by_month.sel(month=7).isnull().all()
    np.testing.assert_allclose(evaluation.autocorrelation(pr).estimate, by_month.mean("month"))


def test_a_missing_wet_site_does_not_dry_the_areal_mean():
    data = daily(np.tile([1.0, 1, 1, 9], (4, 1)))
    data[1, 3], data[2, :2] = np.nan, np.nan
    np.testing.assert_allclose(evaluation.areal_mean(data), [3, 3, np.nan, 3])
