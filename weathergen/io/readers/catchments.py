"""Catchments from files: a table of weights, outlines in GeoJSON, or the cells of a model's grid."""

import json
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from weathergen.errors import InputError, InputWarning
from weathergen.hydrology.thiessen import thiessen_weights
from weathergen.io.netcdf_files import is_netcdf, open_undecoded
from weathergen.io.readers.parsing.text import read_text
from weathergen.io.readers.tables.coordinates import SITE_COLUMNS, checked_coordinate, coordinate_named
from weathergen.io.readers.tables.numbers import decimal_mark, is_text, number, value_of
from weathergen.io.readers.tables.sheet import Row, Sheet, clean_cell, normalised_name, read_sheet

_CATCHMENT = ("catchment", "basin", "subbasin")
_TOTAL = re.compile(r"(grand )?(totals?|totaal|totale|sum|summe|somme|suma|soma|gesamt):?", re.IGNORECASE)
_PROJECTION = {"crs_wkt", "spatial_ref", "grid_mapping_name"}
_AXES = (("lat", "latitude", "y"), ("lon", "longitude", "x"))
_HEIGHTS = ("wflow_dem", "land_elevation", "orog", "elevation")


def weights_in(path: Path, places: xr.Dataset) -> xr.DataArray:
    """Over (catchment, site), from a table of them or from the Thiessen areas of `places` within outlines."""
    if path.suffix.lower() in (".geojson", ".json"):
        return thiessen_weights(places, read_outlines(path))
    return read_weights(path, [str(site) for site in places.site.values])


def read_weights(path: Path, sites: Sequence[str] = ()) -> xr.DataArray:
    """Over (catchment, site), from a column for each site, or from the columns `site` and `weight`.

    A column that is named after one of the `sites` is never taken for remarks.
    """
    sheet = read_sheet(path, _header_among, "one named 'catchment', and one for each site")
    sheet.require_distinct(range(len(sheet.header)))
    names = [normalised_name(name) for name in sheet.header]
    label = next(names.index(name) for name in _CATCHMENT if name in names)
    places = {coordinate: at for at, name in enumerate(names) if (coordinate := coordinate_named(name))}
    site = next((names.index(name) for name in SITE_COLUMNS if name in names and "weight" in names), None)
    rows, spelt = _rows_of_weights(sheet, label), {name.casefold(): name for name in sites}
    columns = [names.index("weight")] if site is not None else []
    for at, name in enumerate(sheet.header if site is None else ()):
        remarks = name.casefold() not in spelt and is_text([_as_number(row[at]) for _, row in rows])
        columns += [at] * (at not in (label, *places.values()) and not remarks)
    cells = [row[at].rstrip("% ") for _, row in rows for at in (*columns, *places.values())]
    with_comma, with_point = ([cell for cell in cells if mark in cell] for mark in ",.")
    decimal = decimal_mark(with_comma, lambda: with_point, str(path), "write the numbers with a decimal point")
    weights: dict[str, dict[str, float]] = {}
    coordinates: dict[str, dict[str, float]] = {name: {} for name in places}
    for line, row in rows:
        catchment = " ".join(clean_cell(row[label]).split())
        catchment = next((known for known in weights if known.casefold() == catchment.casefold()), catchment)
        own = weights.setdefault(catchment, {})
        for at in columns:
            name = sheet.header[at] if site is None else " ".join(clean_cell(row[site]).split())
            name = name if name in sites else spelt.get(name.casefold(), name)
            if name in own or not catchment:
                cause = f"'{catchment}' has '{name}' twice" if catchment else "no catchment"
                raise InputError(f"{path}, line {line}: {cause}")
            # A blank among the sites says that one does not count; anything else must be a number.
            blank = site is None and not row[at].strip()
            own[name] = 0.0 if blank else number(_as_number(row[at], decimal), path, line, sheet.header[at], decimal)
            if not own[name] >= 0:
                raise InputError(f"{path}, line {line}, column '{sheet.header[at]}': '{row[at][:40]}' is no weight")
        for name, at in places.items():
            value = checked_coordinate(name, number(row[at], path, line, name, decimal), path, line)
            if np.isfinite(value) and coordinates[name].setdefault(catchment, value) != value:
                raise InputError(
                    f"{path}, line {line}: '{catchment}' has a second {name}; "
                    "that column is of the catchment, not of its sites"
                )
    named = list(dict.fromkeys(name for own in weights.values() for name in own))
    table = np.reshape([[own.get(name, 0.0) for name in named] for own in weights.values()], (len(weights), len(named)))
    by_catchment = {name: ("catchment", [own.get(one, np.nan) for one in weights]) for name, own in coordinates.items()}
    found = xr.DataArray(table, {"catchment": list(weights), "site": named, **by_catchment}, ("catchment", "site"))
    return _without_totals(found, path)


def _header_among(rows: Sequence[Row]) -> int | None:
    named = ({normalised_name(clean_cell(cell)) for cell in row} & set(_CATCHMENT) for _, row in rows)
    return next((at for at, own in enumerate(named) if own and len(rows[at][1]) > 1), None)


def _rows_of_weights(sheet: Sheet, label: int) -> list[Row]:
    """Without a footer, which unlike a name is a sentence or has a colon, and has nothing beside it."""
    rows = []
    for line, row in sheet.rows():
        if any(map(str.strip, row[:label] + row[label + 1 :])):
            rows += [(line, row)] * bool(row[label].strip() or any(value_of(cell) is not None for cell in row))
        elif re.fullmatch(r"\w[^\s:]*( [^\s:]+)?", clean_cell(row[label])):
            raise InputError(f"{sheet.path}, line {line}: '{clean_cell(row[label])}' has no weights")
    return rows


def _as_number(cell: str, decimal: str | None = None) -> str:
    """A fraction or a percentage as a decimal number, and anything else as it is."""
    text = clean_cell(cell)
    above, _, below = (f"{text[:-1]}/100" if text.endswith("%") else text).partition("/")
    share, whole = value_of(above, decimal), value_of(below, decimal)
    return f"{share / whole:.15e}" if share is not None and whole else cell


def _without_totals(weights: xr.DataArray, path: Path) -> xr.DataArray:
    """A row or a column named Total that is the sum of the others."""
    for dim in ("catchment", "site"):
        for name in [name for name in weights[dim].values.tolist() if _TOTAL.fullmatch(name)]:
            own, others = weights.sel({dim: name}), weights.drop_sel({dim: name})
            given = own > 0
            if others.size and np.allclose(own[given], others.sum(dim)[given], rtol=0.02):
                warnings.warn(
                    f"{path}: '{name}' is the sum of the others, and is passed over", InputWarning, stacklevel=2
                )
                weights = others
    return weights


def read_outlines(path: Path) -> dict[str, Any]:
    try:
        outlines = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not GeoJSON: {error}") from None
    if not isinstance(outlines, dict):
        raise InputError(f"{path} is not GeoJSON")
    return outlines


def read_grid(path: Path, crs: str | None = None) -> xr.DataArray:
    """The elevation in m over the (y, x) of a model's static maps, with each cell's `lat` and `lon`; NaN if none.

    Axes that are not in degrees need a projection: the maps' own, or else `crs`. The attribute `projected` says so.
    """
    if not is_netcdf(path):
        raise InputError(f"{path} should be NetCDF, with the model's grid")
    with open_undecoded(path) as maps:
        axes = [next((name for name in names if name in maps.indexes), None) for names in _AXES]
        if None in axes:
            raise InputError(f"{path} should have axes named lat and lon, or y and x")
        heights = next((maps[name] for name in _HEIGHTS if name in maps and set(maps[name].dims) == set(axes)), None)
        if heights is not None and ((heights < -500) | (heights > 9000)).any():
            raise InputError(
                f"{path}: '{heights.name}' runs from {float(heights.min()):g} to {float(heights.max()):g}, "
                "which are no elevations in m; if one marks a gap, declare it as the _FillValue"
            )
        y, x = (maps[axis].values.astype(float) for axis in axes)
        (lat, lon), projected = np.meshgrid(y, x, indexing="ij"), np.abs(y).max() > 90 or np.abs(x).max() > 360
        if projected or crs:
            lon, lat = _in_degrees(lon, lat, crs, maps, path)
        values = np.nan if heights is None else heights.transpose(*axes).values.astype(float)
    coords = {"y": y, "x": x, "lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}
    return xr.DataArray(values + np.zeros(lat.shape), coords, ("y", "x"), attrs={"projected": bool(projected)})


def _in_degrees(
    x: np.ndarray, y: np.ndarray, crs: str | None, maps: xr.Dataset, path: Path
) -> tuple[np.ndarray, np.ndarray]:
    import pyproj  # slow to import

    described = (one.attrs for one in maps.variables.values() if one.attrs.keys() & _PROJECTION)
    if not (own := next(described, None)) and not crs:
        raise InputError(
            f"{path} is not in degrees, and does not state its projection; give it, as in --crs EPSG:32632"
        )
    try:
        source = pyproj.CRS(crs) if crs else pyproj.CRS.from_cf(dict(own or {}))
        lon, lat = pyproj.Transformer.from_crs(source, "EPSG:4326", always_xy=True).transform(x, y)
    except (pyproj.exceptions.ProjError, KeyError) as error:
        raise InputError(
            f"{path}: its projection cannot be used; --crs takes one such as EPSG:32632 ({error})"
        ) from None
    if not (np.abs(lat) <= 90).all():
        raise InputError(f"{path}: its cells do not lie on the globe in the projection {source.name}")
    return lon, lat
