"""The sites of a study: where they are, and which of them the figures show."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from evaluation.spatial.field import unit_vectors

PLACES = ("lat", "lon", "elevation")


def site_table(data: xr.DataArray, failed: Mapping[str, str]) -> pd.DataFrame:
    """A row for each site: its coordinates, NaN where the data lack them, and why it is `left_out`, if it is."""
    places = {name: np.asarray(data.coords.get(name, np.nan)) for name in PLACES}
    causes = [failed.get(site, "") for site in data.site.values]
    return pd.DataFrame({"site": data.site.values, **places, "left_out": causes})


def shown_sites(sites: pd.DataFrame, wanted: Sequence[str], count: int) -> list[str]:
    """Those `wanted`; or else the most central one, and then each time the one farthest from those taken."""
    if named := [site for site in wanted if site in set(sites.site)]:
        return named
    places = unit_vectors(sites.lat.to_numpy(dtype=float), sites.lon.to_numpy(dtype=float))
    places = places if np.isfinite(places).all() else np.arange(len(sites))[:, None]
    taken = [int(np.linalg.norm(places - places.mean(axis=0), axis=1).argmin())]
    for _ in range(count - 1):
        taken.append(int(np.linalg.norm(places - places[taken, None], axis=2).min(axis=0).argmax()))
    return sites.site.iloc[list(dict.fromkeys(taken))].tolist()
