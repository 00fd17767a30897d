"""Weights by which site is nearest."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import shapely
import xarray as xr
from scipy import sparse
from scipy.spatial import KDTree

from weathergen.core.variables import GRID_AXIS
from weathergen.errors import InputError, InputWarning
from weathergen.hydrology.catchments import Means

_RADIUS_KM, _FAR_KM = 6371.0, 100.0


def thiessen_weights(series: xr.Dataset | xr.DataArray, outlines: Any) -> xr.DataArray:
    """The share (catchment, site) of each catchment that is nearer to a site than to any other.

    `outlines` are GeoJSON in longitude and latitude, or anything with a `__geo_interface__`. A feature's properties
    `name` and `elevation` (m) are the catchment's. The result has each one's `lat`, `lon` and `area_km2` too.
    """
    lat, lon = _places(series)
    rows, places = {}, []
    for name, (shape, elevation) in _catchments(getattr(outlines, "__geo_interface__", outlines)).items():
        middle = shape.centroid.coords[0]
        flat = shapely.transform(shape.segmentize(0.1), lambda points: _projected(points, middle))  # noqa: B023
        spots, of_site = np.unique(
            _projected(np.column_stack([lon, lat]), middle).round(6), axis=0, return_inverse=True
        )
        if (nearest := shapely.distance(flat, shapely.points(spots)).min()) > _FAR_KM:
            message = f"the nearest site is {nearest:.0f} km from '{name}'; are longitude and latitude in that order?"
            warnings.warn(message, InputWarning, stacklevel=2)
        cells = (
            shapely.voronoi_polygons(shapely.multipoints(spots), extend_to=flat, ordered=True).geoms
            if len(spots) > 1
            else [flat]
        )
        areas = shapely.area(shapely.intersection(flat, np.array(list(cells), dtype=object)))
        rows[name] = (areas / np.bincount(of_site))[of_site] / flat.area
        places.append((middle[1], middle[0] - 360 * (middle[0] > 180 and lon.max() <= 180), flat.area, elevation))
    by_catchment = zip(("lat", "lon", "area_km2", "elevation"), np.array(places).T, strict=True)
    coords = {
        "catchment": list(rows),
        "site": series.site.values,
        **{name: ("catchment", own) for name, own in by_catchment},
    }
    return xr.DataArray(np.array(list(rows.values())), coords, ("catchment", "site"))


def nearest_sites(series: xr.Dataset, grid: xr.DataArray, lapse_rate: float) -> Means:
    """Each cell of a `grid` of elevations (y, x), with `lat` and `lon`, takes the weather of its nearest site."""
    lat, lon = _places(series)
    north, east = grid.lat.values.ravel(), grid.lon.values.ravel()
    middle = float(east[len(east) // 2]), float(north.mean())
    distances, nearest = KDTree(_projected(np.column_stack([lon, lat]), middle)).query(
        _projected(np.column_stack([east, north]), middle)
    )
    if distances.max() > _FAR_KM:
        warnings.warn(f"some cells of the grid are {distances.max():.0f} km from any site", InputWarning, stacklevel=2)
    weights = sparse.csr_array((np.ones(len(north)), nearest, np.arange(len(north) + 1)), (len(north), len(lat)))
    y, x = (axis.ravel() for axis in np.meshgrid(grid.y, grid.x, indexing="ij"))
    digits, axes = (9, ("grid_y", "grid_x")) if grid.projected else (6, ("lat", "lon"))
    names = np.array([f"{one:.{digits}g}_{other:.{digits}g}" for one, other in zip(y, x, strict=True)])
    given = {"lat": north, "lon": east, "elevation": grid.values.ravel(), axes[0]: y, axes[1]: x}
    means = Means.with_places(series, weights, names, given, lapse_rate)
    for name, axis in zip(axes, (grid.y, grid.x), strict=True):
        means.places[name].attrs[GRID_AXIS] = axis.values.tolist()
    return means


def _places(series: xr.Dataset | xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    lat, lon = (np.broadcast_to(series.coords.get(name, np.nan), series.site.shape) for name in ("lat", "lon"))
    for site in series.site.values[np.isnan(lat + lon)][:1]:
        raise InputError(f"site '{site}' has no latitude and longitude; a table of sites can give them")
    return lat, lon


def _catchments(outlines: Mapping[str, Any]) -> dict[str, tuple[Any, float]]:
    """Features of one name are the parts of one catchment, as where cells of a raster touch at a corner."""
    found: dict[str, tuple[Any, float]] = {}
    for name, shape, elevation in _features(outlines):
        if name in found:
            other, height = found[name]
            if shape.intersection(other).area > 1e-6 * shape.area or abs(height - elevation) > 0:
                raise InputError(f"two catchments are named '{name}'")
            shape, elevation = shape.union(other), np.fmax(height, elevation)
        found[name] = shape, elevation
    return {name: (_in_one_piece(shape), elevation) for name, (shape, elevation) in found.items()}


def _in_one_piece(shape: Any) -> Any:
    """GeoJSON cuts an outline at 180 degrees, and a model's grid may cut it at 0."""
    west, _, east, _ = shape.bounds
    if east - west <= 180:
        return shape
    turn = [360.0 if east <= 180 else -360.0, 0]
    moved = shapely.transform(shape, lambda at: at + turn * (at[:, :1] < 0 if east <= 180 else at[:, :1] > 180))
    return moved.buffer(0)


def _features(outlines: Mapping[str, Any]) -> Iterator[tuple[str, Any, float]]:
    features = outlines.get("features", [outlines]) if isinstance(outlines, Mapping) else None
    if not features or not isinstance(features, list | tuple):
        raise InputError("the outlines should be GeoJSON with at least one polygon")
    for number, feature in enumerate(features, start=1):
        try:
            given = {str(key).lower(): own for key, own in (feature.get("properties") or {}).items() if own is not None}
            name = str(given.get("name", given.get("id", feature.get("id", number))))
            shape = shapely.force_2d(shapely.geometry.shape(feature.get("geometry", feature)))
            elevation = float(given.get("elevation", np.nan))
        except (AttributeError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
            raise InputError(f"feature {number} of the outlines cannot be read: {error}") from None
        # A ring that only touches itself keeps its area when it is mended, unlike one that crosses itself.
        if not shape.is_valid and np.isclose((mended := shape.buffer(0)).area, shape.area, rtol=1e-9, atol=0):
            shape = mended if np.isclose(shapely.make_valid(shape).area, shape.area, rtol=1e-9, atol=0) else shape
        if not shape.area > 0 or not shape.is_valid:
            raise InputError(
                f"'{name}' is no valid polygon: {shapely.is_valid_reason(shape) if shape.area else 'it has no area'}"
            )
        if np.abs(shape.bounds[1::2]).max() > 90 or np.abs(shape.bounds[::2]).max() > 360:
            raise InputError(f"the outline of '{name}' should be in degrees of longitude and latitude")
        yield name, shape, elevation


def _projected(points: np.ndarray, middle: tuple[float, float]) -> np.ndarray:
    """From degrees (lon, lat) to km on Lambert's azimuthal map about the `middle`, which keeps areas."""
    east, north, centre = np.radians(points[:, 0] - middle[0]), np.radians(points[:, 1]), np.radians(middle[1])
    toward = np.cos(north) * np.cos(east)
    scale = _RADIUS_KM * np.sqrt(2 / np.maximum(1 + np.sin(centre) * np.sin(north) + np.cos(centre) * toward, 1e-9))
    return (
        np.column_stack([np.cos(north) * np.sin(east), np.cos(centre) * np.sin(north) - np.sin(centre) * toward])
        * scale[:, None]
    )
