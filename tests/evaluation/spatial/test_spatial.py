import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation
from scipy.stats import multivariate_normal
from sklearn.gaussian_process.kernels import Matern
from sklearn.metrics.pairwise import haversine_distances

from evaluation import DataError, FitWarning, fit_matern, semivariogram
from evaluation.spatial.correlation import matern
from evaluation.spatial.field import Field

NAMES = {"mean": "mean", "sigma2": "sill", "rho": "range", "nu": "smoothness", "tau2": "nugget"}


def at(values, **places):
    return xr.DataArray(np.asarray(values), {name: ("site", np.asarray(own)) for name, own in places.items()}, "site")


def covariance(points, sill, reach, smoothness):
    return sill * Matern(reach / 2**0.5, nu=smoothness)(points)


def known(seed, sites=150, smoothness=1.5):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 400, (sites, 2))
    signal = rng.multivariate_normal(np.full(sites, 3), covariance(points, 2, 60, smoothness), method="eigh")
    return at(signal + rng.normal(0, 0.5**0.5, sites), x=points[:, 0], y=points[:, 1]), signal, points


@pytest.fixture
def swiss(reference):
    folder, expected = reference("h")
    table = pd.read_csv(folder / "sic97.csv")
    return at(table.z, x=table.x_km, y=table.y_km), expected


@pytest.mark.parametrize(("case", "smoothness"), [("nu_0.5", 0.5), ("nu_1", 1), ("nu_free", None)])
def test_the_likelihood_fit_matches_r(swiss, case, smoothness):
    fit, expected = fit_matern(swiss[0], smoothness=smoothness), swiss[1][case]
    assert -fit.log_likelihood == pytest.approx(expected["nll"], abs=1e-3)
    for name, error in expected["standard_errors_numDeriv"].items():
        assert fit.parameters[NAMES[name]] == pytest.approx(expected["estimates"][name], abs=0.05 * error)


def test_the_semivariogram_and_the_correlation_match_r(swiss):
    field, expected = swiss
    found = semivariogram(field, edges=expected["semivariogram"]["breaks_km"])
    np.testing.assert_array_equal(found.pairs, expected["semivariogram"]["pairs"])
    np.testing.assert_allclose(found.semivariance, expected["semivariogram"]["gamma"], rtol=1e-8)
    for row in expected["correlation_values"]:
        np.testing.assert_allclose(matern(row["h"], row["rho"], row["nu"]), row["R"], rtol=1e-8)


@given(smoothness=st.floats(0.05, 100))
def test_the_correlation_falls_from_one_to_zero_at_any_smoothness(smoothness):
    found = matern(np.append(0, np.geomspace(1e-12, 1e12, 500)), 50, smoothness)
    assert (found[0], found[-1]) == (1, 0)
    assert (np.diff(found) < 1e-11).all()


def test_likelihood_and_kriging_match_brute_force_in_any_units():
    field, signal, points = known(0)
    field[7] = np.nan
    points[1] = points[0]
    field = field.assign_coords(x=("site", points[:, 0]), y=("site", points[:, 1]))
    fit, kept = fit_matern(field), field.notnull().values
    mean, sill, reach, smoothness, nugget = fit.parameters.to_array().values
    own, values = covariance(points[kept], sill, reach, smoothness), field.values[kept]
    whole = own + nugget * np.eye(kept.sum())
    assert fit.log_likelihood == pytest.approx(multivariate_normal(0 * values + mean, whole).logpdf(values), abs=1e-5)
    ones = np.ones((len(own), 1))
    targets = np.vstack([own, ones.T])
    weights = np.linalg.solve(np.block([[whole, ones], [ones.T, 0]]), targets)
    smoothed = fit.smoothed()
    np.testing.assert_allclose(smoothed.value[kept], values @ weights[:-1], rtol=1e-6)
    np.testing.assert_allclose(smoothed.se[kept] ** 2, sill - (weights * targets).sum(axis=0), rtol=1e-5)
    assert (smoothed.value - signal).std() < 0.85 * (field - signal).std()
    metres = fit_matern(field.assign_coords(x=field.x * 1000, y=field.y * 1000) / 1000)
    np.testing.assert_allclose(metres.parameters.to_array() * [1e3, 1e6, 1e-3, 1, 1e6], fit.parameters.to_array(), 1e-3)


def test_both_methods_recover_a_known_field():
    field = known(1, sites=900)[0]
    distances = np.array([5, 30, 60, 120])
    truth = 2.5 - covariance(np.append(0, distances)[:, None], 2, 60, 1.5)[0, 1:]
    for method in ("likelihood", "least_squares"):
        np.testing.assert_allclose(fit_matern(field, method=method, smoothness=1.5).semivariance(distances), truth, 0.3)


@pytest.mark.parametrize("smoothness", [0.0693, 0.718, 60.2])
def test_least_squares_finds_the_papers_whole_range_of_smoothness(smoothness):
    distances = np.linspace(5, 300, 60)
    exact = xr.Dataset(
        {"semivariance": ("distance", 1.4 - 0.4 * matern(distances, 52.5, smoothness))}, {"distance": distances}
    )
    found = fit_matern(known(0)[0], method="least_squares", variogram=exact).parameters
    np.testing.assert_allclose(found.to_array()[1:], [0.4, 52.5, smoothness, 1], rtol=0.02)


@given(seed=st.integers(0, 999))
def test_distances_follow_the_globe_however_its_pole_is_turned(seed):
    rng = np.random.default_rng(seed)
    lat, lon = rng.uniform(-89, 89, 6), rng.uniform(-180, 360, 6)
    field = Field.of(at(np.arange(6), lat=lat, lon=lon), 3)
    wanted = 6371 * haversine_distances(np.radians(np.c_[lat, lon]))[np.triu_indices(6, 1)]
    np.testing.assert_allclose(field.distances(), wanted)
    x, y, z = Rotation.random(random_state=seed).apply(field.points / 6371).T
    turned = at(np.arange(6), rlat=np.degrees(np.arcsin(z)), rlon=np.degrees(np.arctan2(y, x)))
    np.testing.assert_allclose(Field.of(turned, 3).distances(), wanted)


def test_a_grid_gives_classes_of_whole_distances():
    grid = xr.DataArray(np.random.default_rng(0).normal(size=(9, 8)), {"y": np.arange(9), "x": np.arange(8)})
    found = semivariogram(grid, pairs=50, max_distance=4)
    points = np.argwhere(np.ones(grid.shape))
    apart, halves = cdist(points, points), np.subtract.outer(*[grid.values.ravel()] * 2) ** 2 / 2
    assert (found.distance[0], found.pairs.sum()) == (1, ((apart > 0) & (apart <= 4)).sum() / 2)
    assert found.semivariance[0] == pytest.approx(halves[apart == 1].mean())
    with pytest.warns(FitWarning, match="cannot be told from independent noise"):
        assert fit_matern(grid).smoothed().value.dims == ("y", "x")


def test_fields_without_places_are_refused():
    for field, message in (
        (at(np.arange(20.0)), "needs the coordinates"),
        (at(np.arange(20.0), lat=[np.nan] * 20, lon=range(20)), "20 sites have a value but no lat"),
        (at(np.arange(20.0), lat=np.arange(20) * 1e4, lon=range(20)), "degrees of latitude"),
        (at(np.arange(20.0), x=[1] * 20, y=[1] * 20), "at one place"),
        (at(np.arange(5.0), x=range(5), y=range(5)), "has 5 values"),
    ):
        with pytest.raises(DataError, match=message):
            fit_matern(field)
