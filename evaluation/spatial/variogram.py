"""The empirical semivariogram."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.spatial.distance import pdist

from evaluation.errors import DataError, require_count
from evaluation.spatial.field import Field

_MOST_PAIRS, _FEWEST_PAIRS, _CLASSES = 10_000, 10, 30


def semivariogram(
    field: xr.DataArray,
    *,
    edges: Sequence[float] | None = None,
    pairs: int | None = None,
    max_distance: float | None = None,
) -> xr.Dataset:
    """The `semivariance`, half the mean squared difference, of the `pairs` of sites in each class of `distance`.

    The field is over site or a grid. With the coordinates lat and lon, or rlat and rlon, distances are in km along
    the globe; with x and y they are in those units. Classes reach from one of the `edges` up to and including
    the next, or else hold equally many `pairs`, by default a thirtieth of all and at most 10,000, out to
    `max_distance`, by default two thirds of the largest. Each is labelled by its mean distance.
    """
    return classes_of(Field.of(field, 3), edges, pairs, max_distance)


def classes_of(
    field: Field, edges: Sequence[float] | None = None, pairs: int | None = None, max_distance: float | None = None
) -> xr.Dataset:
    distances, halves = field.distances(), pdist(field.values[:, None], "sqeuclidean") / 2
    if edges is None:
        limits = _equal_classes(distances, pairs, 2 / 3 * distances.max() if max_distance is None else max_distance)
    elif pairs is not None or max_distance is not None:
        raise DataError("give edges, or else pairs and max_distance")
    elif (limits := np.asarray(edges, dtype=float)).ndim != 1 or len(limits) < 2 or not (np.diff(limits) > 0).all():
        raise DataError("edges should be two or more rising distances")
    classes = np.searchsorted(limits, distances)
    # Two sites at one place belong to a first class that starts at 0.
    classes[distances == limits[0]] += limits[0] == 0
    counts, lengths, sums = (np.bincount(classes, own, len(limits) + 1)[1:-1] for own in (None, distances, halves))
    if not (kept := counts > 0).any():
        raise DataError(f"no two sites are between {limits[0]:g} and {limits[-1]:g} apart")
    fields = {"semivariance": ("distance", sums[kept] / counts[kept]), "pairs": ("distance", counts[kept])}
    return xr.Dataset(fields, {"distance": lengths[kept] / counts[kept]})


def _equal_classes(distances: np.ndarray, pairs: int | None, farthest: float) -> np.ndarray:
    near = np.sort(distances[distances <= farthest])
    if not len(near):
        raise DataError(f"no two sites are within {farthest:g} of each other")
    if pairs is None:
        pairs = int(np.clip(len(near) // _CLASSES, _FEWEST_PAIRS, _MOST_PAIRS))
    require_count("pairs", pairs)
    # The remainder joins the last class, and pairs at one distance stay together.
    ends = np.unique(np.append(near[pairs - 1 :: pairs][:-1], near[-1]))
    return np.append(-1.0, ends)
