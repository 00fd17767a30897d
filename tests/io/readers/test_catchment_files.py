import numpy as np
import pytest
import xarray as xr

import weathergen
from weathergen import InputError, InputWarning
from weathergen.io.readers.catchments import read_weights


@pytest.fixture
def written(tmp_path):
    def file(text):
        (tmp_path / "table.csv").write_text(text.replace("|", "\n") + "\n")
        return tmp_path / "table.csv"

    return file


@pytest.mark.parametrize(
    "text",
    [
        "catchment,site,weight|Upper,A,3/4|Upper,B,1/4",
        "catchment;site;weight|Upper;A;75,0 %|upper;b;25%",
        "catchment,A,remark,B|Upper,0.75,from the 1990 map,0.25",
    ],
)
def test_weights_as_people_write_them(written, text):
    weights = read_weights(written(text), ["A", "B"])
    assert weights.to_pandas().to_dict("index") == {"Upper": {"A": 0.75, "B": 0.25}}


@pytest.mark.parametrize("cell", ["O.8", "#DIV/0!", "n/a", "-1"])
@pytest.mark.parametrize("text", ["catchment,site,weight|Upper,A,0.2|Upper,B,{}", "catchment,A,B|Upper,0.2,{}"])
def test_a_mistyped_weight_is_named(written, text, cell):
    with pytest.raises(InputError, match=f"line .*'{cell}'"):
        read_weights(written(text.format(cell)), ["A", "B"])


def test_totals_are_passed_over(written):
    with pytest.warns(InputWarning, match="is the sum of the others"):
        weights = read_weights(written("catchment,A,B,Sum|Upper,0.2,0.8,1|Lower,0.5,0.5,1|Total,0.7,1.3,2"))
    assert weights.shape == (2, 2)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%b %Y", "%m/%Y", "%Y%m%d", "%d.%m.%Y"])
def test_a_covariate_takes_any_spelling_of_its_months_and_drops_its_codes(written, spelling):
    months = xr.date_range("2001", periods=36, freq="MS")
    rows = [
        f"{month.strftime(spelling)};{'9999' if at == 14 else f'0,{month.year % 10}'}"
        for at, month in enumerate(months)
    ]
    found = weathergen.read_covariate(written("|".join(["date;anomaly", *rows])))
    assert found.to_series().to_dict() == pytest.approx({2001: 0.1, 2003: 0.3})


def box(west, east, south=-17.0, north=-16.0):
    return [[[west, south], [east, south], [east, north], [west, north], [west, south]]]


def feature(kind, coordinates):
    return {"type": "Feature", "properties": {"name": "isle"}, "geometry": {"type": kind, "coordinates": coordinates}}


def test_outlines_in_parts_or_across_180_degrees_are_one_catchment():
    sites = xr.Dataset(coords={"site": ["w", "e"], "lat": ("site", [-16.5, -16.5]), "lon": ("site", [179.5, -179.5])})
    cut = [box(179, 180), box(-180, -179)]
    for features in ([feature("MultiPolygon", cut)], [feature("Polygon", part) for part in cut]):
        weights = weathergen.thiessen_weights(sites, {"features": features})
        np.testing.assert_allclose(weights, [[0.5, 0.5]], atol=1e-3)
        assert abs(weights.lon.item()) == pytest.approx(180)
    corner = [
        [[178, -17], [179, -17], [179, -16], [180, -16], [180, -15], [179, -15], [179, -16], [178, -16], [178, -17]]
    ]
    touching = weathergen.thiessen_weights(sites, feature("Polygon", corner))
    assert touching.area_km2.item() == pytest.approx(2 * 111.2**2 * np.cos(np.radians(16)), rel=0.01)


def test_a_catchment_across_greenwich_lies_there(small):
    record = small.assign_coords(lon=("site", [359.0, 1.0, 20.0]))
    assert weathergen.catchment_means(record, {"c": dict.fromkeys(small.site.values[:2], 1)}).lon.item() == 0
