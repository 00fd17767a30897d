import numpy as np
import pytest
from scipy.stats import genextreme, norm
from support import daily, maxima_of

from evaluation import DataError, fit_regional_gev, fit_regional_pot

LAW = genextreme(-0.1, 30, 9)


def test_intervals_cover_where_sites_share_their_largest_storms():
    rng, covered = np.random.default_rng(0), []
    for seed in range(100):
        # The larger of a storm that all sites have and one of their own is a GEV too.
        chances = np.maximum(rng.random((30, 1)) ** 2, rng.random((30, 14)) ** 2)
        refits = fit_regional_gev(maxima_of(LAW.ppf(chances))).bootstrap(60, seed=seed)
        low, high = refits.interval(100).mean("site")
        covered.append(low <= LAW.isf(0.01) <= high)
    assert np.mean(covered) >= 0.88
    assert not refits.uses_prior


@pytest.mark.filterwarnings("ignore:.*samples have no optimum")
def test_the_interval_of_one_series_is_the_posterior_on_a_grid():
    values = LAW.rvs(25, random_state=3)
    refits = fit_regional_gev(maxima_of(values)).bootstrap(20)
    axes = np.linspace(20, 42, 45), np.geomspace(3, 25, 45), np.linspace(-0.7, 1.1, 60)
    location, scale, shape = (own.ravel() for own in np.meshgrid(*axes))
    logs = genextreme.logpdf(values[:, None], -shape, location, scale).sum(axis=0) + norm.logpdf(shape, 0.1, 0.25)
    levels, weights = genextreme.isf(0.01, -shape, location, scale), np.exp(logs - logs.max())
    expected = np.quantile(levels, [0.025, 0.975], weights=weights, method="inverted_cdf")
    np.testing.assert_allclose(refits.interval(100)[:, 0], expected, rtol=0.06)
    assert refits.uses_prior


@pytest.mark.filterwarnings("ignore::evaluation.FitWarning")
@pytest.mark.parametrize("seed", range(4))
def test_the_band_of_a_short_heavy_record_is_bounded_and_smooth(seed):
    law, periods = genextreme(-0.3, 20, 8), np.geomspace(2, 1000, 12)
    peaks = daily(np.random.default_rng(seed).pareto(4, 365 * 22), calendar="noleap")
    for fit in (fit_regional_gev(maxima_of(law.rvs(22, random_state=seed))), fit_regional_pot(peaks, quantile=0.995)):
        high = fit.bootstrap(50).interval(periods).values[1, :, 0]
        assert high[-1] < 15 * fit.return_level(1000).item()
        assert (np.diff(high) > 0).all()
        assert np.abs(np.diff(np.log(high), 2)).max() < 0.2


def test_the_papers_bootstrap_stays_available():
    refits = fit_regional_gev(maxima_of(LAW.rvs((30, 3), random_state=0))).bootstrap(200)
    expected = refits.return_level(50).quantile([0.025, 0.975], "sample")
    np.testing.assert_allclose(refits.interval(50, method="percentile"), expected, rtol=0.005)
    with pytest.raises(DataError, match="one of auto, bca, percentile"):
        refits.interval(50, method="normal")
