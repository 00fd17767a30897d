import numpy as np
import pytest
import xarray as xr
from scipy.stats import genextreme, genpareto
from support import daily, maxima_of

import weathergen
from evaluation import FitWarning, block_maxima, fit_point_process, fit_regional_gev, fit_regional_pot
from evaluation.extremes.maxima.blocks import months_of_maxima
from evaluation.extremes.rounding import rounding_of


@pytest.fixture(scope="module")
def long():
    return weathergen.demonstration_record(years=200, seed=7).pr


@pytest.mark.parametrize("fit", [fit_regional_pot, fit_point_process])
@pytest.mark.parametrize("rounded_years", [100, 50])
def test_whole_millimetres_give_the_levels_of_exact_values(fit, rounded_years):
    exact = daily(genpareto(0.1, scale=3).rvs((365 * 100, 6), random_state=0), calendar="noleap")
    rounded = exact.where(exact.time.dt.year > 2000 + rounded_years, exact.round())
    ours, theirs = (fit(data) for data in (rounded, exact))
    levels = [one.return_level(1000, covariate=one.mean_covariate()).mean() for one in (ours, theirs)]
    assert levels[0] / levels[1] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("unit", [1, 1 / 86400, 1 / 25.4])
def test_the_step_is_found_in_any_units_and_a_gauge_that_overflows_has_none(unit):
    large = 20 + np.random.default_rng(0).exponential(7, 200)
    assert rounding_of(unit * large.round()) == (pytest.approx(unit), True)
    assert rounding_of(unit * large).step == rounding_of(unit * large.clip(max=25)).step == 0


def test_scattered_gaps_leave_the_levels_of_long_totals_and_are_said(long):
    gappy = long.where(np.random.default_rng(0).random(long.shape) > 0.05)
    with pytest.warns(FitWarning, match="5% of the days are missing in gaps"):
        ours = fit_regional_pot(gappy, duration=20, quantile=0.995)
    theirs = fit_regional_pot(long, duration=20, quantile=0.995)
    np.testing.assert_allclose(*(one.return_level([2, 50]).mean("site") for one in (ours, theirs)), rtol=0.02)


def test_a_rising_share_of_dry_seasons_lowers_the_levels():
    rng, x, law = np.random.default_rng(0), np.linspace(0, 1, 150), genextreme(-0.05, 20, 10)
    shares = 1 / (1 + np.exp(2.944 - 2.744 * x))  # from 5 to 45%
    maxima = maxima_of(law.rvs((150, 30), random_state=rng).clip(0.1) * (rng.random((150, 30)) > shares[:, None]))
    with pytest.warns(FitWarning, match="maxima are zero"):
        fit = fit_regional_gev(maxima, covariate=xr.DataArray(x, {"year": maxima.year}))
    assert fit.parameters.dry_share_trend == pytest.approx(2.744, abs=0.35)
    truth = [law.ppf((0.5 - share) / (1 - share)) for share in shares[[0, -1]]]
    refits = fit.bootstrap(60)
    for value, level in zip((0, 1), truth, strict=True):
        low, high = refits.interval(2, covariate=value).mean("site")
        assert low < level < high
    assert fit.return_level(2, covariate=1).mean() < 0.65 * fit.return_level(2, covariate=0).mean()


def test_one_common_location_is_the_fit_to_all_maxima_together():
    values = genextreme(-0.1, 30, 9).rvs((4, 40), random_state=0)
    with pytest.warns(FitWarning, match="4 years are few"):
        fit = fit_regional_gev(maxima_of(values), common_location=True)
    pooled = genextreme.fit(values.ravel(), -0.1, loc=30, scale=9)
    np.testing.assert_allclose(fit.return_level(50), genextreme.isf(1 / 50, *pooled), rtol=1e-3)


@pytest.mark.parametrize("season", ["year", "Oct-Mar"])
def test_the_months_of_the_maxima_match_pandas(demo, season):
    table = demo.pr.to_pandas()
    if season != "year":
        table = table["1981-10":"2010-03"].loc[lambda rows: ~rows.index.month.isin(range(4, 10))]
    dates = table.groupby(table.index.year + (table.index.month > 9) * (season != "year")).idxmax().stack()
    found = months_of_maxima(demo.pr, block_maxima(demo.pr, season=season), "sliding")
    np.testing.assert_allclose(found, np.bincount(dates.dt.month - 1, minlength=12) / len(dates), atol=0.005)
