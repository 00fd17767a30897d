"""Catchments from files: a table of weights, outlines in GeoJSON, or the cells of a model's grid."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from weathergen.errors import InputError
from weathergen.hydrology.thiessen import thiessen_weights
from weathergen.io.netcdf_files import is_netcdf, open_undecoded
from weathergen.io.readers.parsing.text import read_text
from weathergen.io.readers.tables.coordinates import SITE_COLUMNS, checked_coordinate, coordinate_named
from weathergen.io.readers.tables.numbers import decimal_mark, is_text, number, value_of
from weathergen.io.readers.tables.sheet import Row, clean_cell, normalised_name, read_sheet

_CATCHMENT = ("catchment", "basin", "subbasin")
_AXES = (("lat", "latitude", "y"), ("lon", "longitude", "x"))
_HEIGHTS = ("wflow_dem", "land_elevation", "orog", "elevation")


def weights_in(path: Path, places: xr.Dataset) -> xr.DataArray:
    """Over (catchment, site), from a table of them or from the Thiessen areas of `places` within outlines."""
    if path.suffix.lower() in (".geojson", ".json"):
        return thiessen_weights(places, read_outlines(path))
    return read_weights(path)


def read_weights(path: Path) -> xr.DataArray:
    """Over (catchment, site), from a column for each site, or from the columns `site` and `weight`."""

    def header(rows: Sequence[Row]) -> int | None:
        return next(
            (
                at
                for at, (_, row) in enumerate(rows)
                if len(row) > 1 and {normalised_name(clean_cell(one)) for one in row} & set(_CATCHMENT)
            ),
            None,
        )

    sheet = read_sheet(path, header, "one named 'catchment', and one for each site")
    sheet.require_distinct(range(len(sheet.header)))
    names = [normalised_name(name) for name in sheet.header]
    label = next(names.index(name) for name in _CATCHMENT if name in names)
    places = {coordinate: at for at, name in enumerate(names) if (coordinate := coordinate_named(name))}
    site = next((names.index(name) for name in SITE_COLUMNS if name in names and "weight" in names), None)
    rows = [(line, row) for line, row in sheet.rows() if any(value_of(cell) is not None for cell in row)]
    named = {clean_cell(row[label]) for _, row in rows}
    for line, row in sheet.rows() if rows else ():
        # A footer, unlike a name, is a sentence or has a colon.
        if (
            clean_cell(row[label]) not in named
            and re.fullmatch(r"\w[^\s:]*( [^\s:]+)?", clean_cell(row[label]))
            and not any(map(str.strip, row[:label] + row[label + 1 :]))
        ):
            raise InputError(f"{path}, line {line}: '{clean_cell(row[label])}' has no weights")
    others = [at for at in range(len(names)) if at not in (label, *places.values())]
    columns = (
        [at for at in others if not is_text([row[at] for _, row in rows])] if site is None else [names.index("weight")]
    )
    cells = [row[at] for _, row in rows for at in (*columns, *places.values())]
    with_comma, with_point = ([cell for cell in cells if mark in cell] for mark in ",.")
    decimal = decimal_mark(with_comma, lambda: with_point, str(path), "write the numbers with a decimal point")
    weights: dict[str, dict[str, float]] = {}
    coordinates: dict[str, dict[str, float]] = {name: {} for name in places}
    for line, row in rows:
        own = weights.setdefault(catchment := clean_cell(row[label]), {})
        for at in columns:
            name, weight = (
                sheet.header[at] if site is None else clean_cell(row[site]),
                number(row[at], path, line, sheet.header[at], decimal),
            )
            if name in own or not catchment:
                raise InputError(
                    f"{path}, line {line}: " + (f"'{catchment}' has '{name}' twice" if catchment else "no catchment")
                )
            # A blank says that a site does not count; a word for missing says that nobody knows.
            own[name] = weight if row[at].strip() else 0.0
        for name, at in places.items():
            if (
                np.isfinite(value := checked_coordinate(name, number(row[at], path, line, name, decimal), path, line))
                and coordinates[name].setdefault(catchment, value) != value
            ):
                raise InputError(
                    f"{path}, line {line}: '{catchment}' has a second {name}; "
                    "that column is of the catchment, not of its sites"
                )
    sites = list(dict.fromkeys(name for own in weights.values() for name in own))
    table = np.array([[own.get(name, 0.0) for name in sites] for own in weights.values()]).reshape(
        len(weights), len(sites)
    )
    by_catchment = {name: ("catchment", [own.get(one, np.nan) for one in weights]) for name, own in coordinates.items()}
    return xr.DataArray(table, {"catchment": list(weights), "site": sites, **by_catchment}, ("catchment", "site"))


def read_outlines(path: Path) -> dict[str, Any]:
    try:
        outlines = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not GeoJSON: {error}") from None
    if not isinstance(outlines, dict):
        raise InputError(f"{path} is not GeoJSON")
    return outlines


def read_grid(path: Path) -> xr.DataArray:
    """The elevation in m over (lat, lon) of a model's static maps; NaN where they have none."""
    if not is_netcdf(path):
        raise InputError(f"{path} should be NetCDF, with the model's grid")
    with open_undecoded(path) as maps:
        axes = [next((name for name in names if name in maps.indexes), None) for names in _AXES]
        if None in axes or np.abs(maps[axes[0]]).max() > 90:
            raise InputError(
                f"{path} should have axes of latitude and longitude in degrees, named lat and lon, or y and x"
            )
        heights = next((maps[name] for name in _HEIGHTS if name in maps and set(maps[name].dims) == set(axes)), None)
        if heights is not None and ((heights < -500) | (heights > 9000)).any():
            raise InputError(
                f"{path}: '{heights.name}' runs from {float(heights.min()):g} to {float(heights.max()):g}, "
                "which are no elevations in m; if one marks a gap, declare it as the _FillValue"
            )
        coords = {"lat": maps[axes[0]].values.astype(float), "lon": maps[axes[1]].values.astype(float)}
        return xr.DataArray(
            np.nan if heights is None else heights.transpose(*axes).values.astype(float), coords, ("lat", "lon")
        )
