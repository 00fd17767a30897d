import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path
from sklearn.metrics.pairwise import haversine_distances
from support import daily

import evaluation
import weathergen
from weathergen import InputError


def test_means_weigh_the_sites_and_lapse_the_temperature(small):
    small.pr[5, 0] = small.pr[6, 2] = np.nan
    weights = xr.DataArray([[3, 1], [0, 2]], {"catchment": ["low", "high"], "site": small.site.values[:2]})
    heights = small.elevation.values
    means = weathergen.catchment_means(
        small, weights.assign_coords(elevation=("catchment", [np.nan, heights[1] + 1000]))
    )
    np.testing.assert_allclose(means.pr, np.c_[0.75 * small.pr[:, 0] + 0.25 * small.pr[:, 1], small.pr[:, 1]])
    # Exact in decimals, since a mean that is a hair below zero would turn rain into snow.
    exact = np.c_[0.75 * small.tas[:, 0] + 0.25 * small.tas[:, 1], small.tas[:, 1] - 6.5].round(3)
    np.testing.assert_array_equal(means.tas, exact)
    for wrong, message in (({"a": {"demo_cost": 1}}, "did you mean"), ({"a": {"demo_coast": -1}}, "not negative")):
        with pytest.raises(InputError, match=message):
            weathergen.catchment_means(small, wrong)


@given(seed=st.integers(0, 999), sites=st.integers(1, 7))
def test_thiessen_weights_match_counting_points(seed, sites):
    rng = np.random.default_rng(seed)
    places = rng.uniform([60, 7], [61, 9], (sites, 2))
    series = daily(np.zeros((1, sites))).assign_coords(lat=("site", places[:, 0]), lon=("site", places[:, 1]))
    rings = [
        [[7, 60], [9, 60], [9, 61], [8, 60.4], [7, 61], [7, 60]],
        [[7.2, 60.1], [7.8, 60.1], [7.2, 60.5], [7.2, 60.1]],
    ]
    weights = weathergen.thiessen_weights(series, {"type": "Polygon", "coordinates": rings})
    points = np.stack(
        np.meshgrid(7 + (np.arange(202) + 0.5) / 101, 60 + (np.arange(200) + 0.5) / 200), axis=-1
    ).reshape(-1, 2)
    points = points[Path(rings[0]).contains_points(points) & ~Path(rings[1]).contains_points(points)][:, ::-1]
    nearest, areas = (
        haversine_distances(np.radians(points), np.radians(places)).argmin(axis=1),
        np.cos(np.radians(points[:, 0])),
    )
    np.testing.assert_allclose(weights[0], np.bincount(nearest, areas, sites) / areas.sum(), atol=0.005)
    assert weights.area_km2.item() == pytest.approx(areas.sum() * 111.195**2 * 2 / 202 / 200, rel=0.01)


def test_evapotranspiration_matches_the_worked_examples_of_fao_56():
    # Example 8: 32.2 MJ m-2 above 20 S on 3 September. Example 20: 5.0 mm near Lyon in July.
    def on(date, **temperatures):
        return xr.Dataset({name: daily([value], date) for name, value in temperatures.items()})

    pet = weathergen.potential_evapotranspiration(on("2001-09-03", tas=15), latitude=-20)
    assert pet.item() == pytest.approx(32.2 / 2.45 * 0.2, abs=0.005)
    lyon = on("2001-07-15", tas=20.7, tasmin=14.8, tasmax=26.6).assign_coords(lat=("site", [45.72]))
    assert weathergen.potential_evapotranspiration(lyon, "hargreaves").item() == pytest.approx(5.0, abs=0.05)
    for series, latitude in ((on("2001-12-21", tas=5), 85), (on("2001-06-21", tas=-6), 50)):
        assert weathergen.potential_evapotranspiration(series, latitude=latitude).item() == 0
    assert np.isnan(weathergen.potential_evapotranspiration(on("2001-06-21", tas=np.nan), latitude=50))
    with pytest.raises(InputError, match="needs tasmin and tasmax"):
        weathergen.potential_evapotranspiration(lyon[["tas"]], "hargreaves")


def test_rain_plus_melt_counts_every_drop_once(small):
    series = weathergen.fit(small, "multisite", snow={"threshold": 1}).simulate(20, members=2)
    water = weathergen.rain_plus_melt(series)
    np.testing.assert_allclose(water.sum("time") + series.swe[:, -1], series.pr.sum("time"), rtol=1e-5)
    assert (series.swe.max() > 50, water.dims) == (True, series.pr.dims)
    alone = small.isel(site=2)
    lying = weathergen.add_snow(alone, factor=2).swe[-1]
    assert weathergen.rain_plus_melt(alone, factor=2).sum() + lying == pytest.approx(alone.pr.sum().item())


def test_source_dates_fill_other_sites_as_if_they_had_ridden_along(demo, small):
    series = weathergen.fit(small, "multisite").simulate(60, calendar="noleap")
    whole = demo.sel(time=small.time)
    filled = weathergen.apply_source_dates(series, whole)
    for name in ("pr", "tas"):
        np.testing.assert_allclose(filled[name].sel(site=small.site), series[name], atol=1e-4)
    cycles = [weather.tas.groupby("time.month").mean() for weather in (filled, whole)]
    assert abs(cycles[0] - cycles[1]).max() < 0.8
    np.testing.assert_allclose(np.corrcoef(filled.pr.T), np.corrcoef(whole.pr.T), atol=0.05)
    with pytest.raises(InputError, match=r"draws on 19.*but the other record runs from 1981-01-01 to 1985-12-31"):
        weathergen.apply_source_dates(series, demo.sel(time=slice("1985")))


def test_source_dates_bring_the_tails_and_the_memory_of_temperature(demo):
    record = demo[["pr", "tas"]]
    series = weathergen.fit(record.isel(site=[0, 2, 4, 6])).simulate(7900)
    others = record.isel(site=[1, 3, 5])
    filled = weathergen.apply_source_dates(series, others)
    with pytest.warns(weathergen.InputWarning, match="does not say which stages made it"):
        plain = weathergen.apply_source_dates(series.drop_attrs(deep=False), others)

    def growth(weather):
        levels = weather.pr.groupby("time.year").max().quantile([1 - 1 / 100, 1 - 1 / 1000], "year").mean("site")
        return (levels[1] / levels[0]).item()

    def spread_of_years(weather):
        return weather.tas.mean("site").groupby("time.year").mean().std().item()

    assert growth(plain) < 1.1 < 1.25 < growth(filled)
    assert growth(filled) == pytest.approx(growth(series), rel=0.1)
    assert spread_of_years(plain) < 0.8 * spread_of_years(others)
    assert spread_of_years(filled) == pytest.approx(spread_of_years(others), rel=0.1)


def test_discharge_is_read_and_evaluated_as_precipitation_is(demo, tmp_path):
    flow = demo.pr[:, :2].rolling(time=5, min_periods=1).mean() + 1
    (flow / 0.3048**3).to_pandas().add_suffix(" (cfs)").to_csv(tmp_path / "q.csv")
    gauged = weathergen.read_discharge(tmp_path / "q.csv")
    np.testing.assert_allclose(gauged, flow)
    assert evaluation.block_maxima(gauged).units == "m3 s-1"
    levels = evaluation.compare_extremes(gauged, 2 * gauged, durations=[1], seasons=["year"], samples=20).return_levels
    assert (set(levels.scope), set(levels.model)) == ({"regional", "site"}, {"GEV", "POT"})
    np.testing.assert_allclose(levels.difference_percent, 100, atol=0.01)
    with pytest.raises(evaluation.DataError, match="but the synthetic series in mm"):
        evaluation.compare_extremes(gauged, demo.pr)
