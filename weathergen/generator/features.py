"""From declared features to points in a space where plain Euclidean distance is the configured one.

Products go through `einsum`, not BLAS, whose rounding can depend on a row's place and on the number of threads.
"""

import threading

import numpy as np
from threadpoolctl import threadpool_limits

from weathergen.errors import InputError, suggestion
from weathergen.generator.kernels import FeatureSpace, fill_observed_points
from weathergen.generator.pool import Pool
from weathergen.generator.seasonal import level_cycle
from weathergen.generator.settings import Feature, GeneratorOptions
from weathergen.variables import CIRCULATION

_TIE_BREAKER = Feature(variable="tie breaker", weight=1e-8)
_MISMATCH = 1e4
"""Puts every day that fails an exact match behind every day that passes it."""
_BLAS = threading.Lock()
"""Its number of threads is the whole process's, so fits on several threads take turns to set it."""


def build_feature_space(pool: Pool, options: GeneratorOptions) -> tuple[FeatureSpace, np.ndarray]:
    """The feature space, and the candidates: the days that are usable along with all the days they look back on."""
    blocks = [_signals(pool, feature, options) for feature in options.features]
    elements = [feature for feature, block in zip(options.features, blocks, strict=True) for _ in block.T]
    if options.steered:
        # A weighted draw needs every day to be a point of its own, so ties are broken at random once and for all.
        blocks.append(np.random.default_rng(0).random((len(pool.usable), 1)))
        elements.append(_TIE_BREAKER)
    driven = [
        CIRCULATION.index(f.variable) if options.conditional and f.variable in CIRCULATION else -1 for f in elements
    ]
    space = FeatureSpace(
        signals=np.ascontiguousarray(np.hstack(blocks)),
        lags=np.array([feature.lag for feature in elements], dtype=np.int64),
        spans=np.array([feature.days for feature in elements], dtype=np.int64),
        driver_columns=np.array(driven, dtype=np.int64),
        transform=np.eye(len(elements)),
        diagonal=options.distance == "euclidean",
    )
    reach = memory_of(space) + 1
    candidates = np.flatnonzero(np.convolve(pool.usable, np.ones(reach, dtype=int))[: len(pool.usable)] == reach)
    if len(candidates) < 2:
        raise InputError(f"the record has no stretch of {reach + 1} days without gaps, which the features need")
    return space._replace(transform=_transform(points_of(space, candidates), elements, options)), candidates


def memory_of(space: FeatureSpace) -> int:
    """How many days back the features look, and at least one."""
    return max(int((space.lags + space.spans).max()) - 1, 1)


def points_of(space: FeatureSpace, days: np.ndarray) -> np.ndarray:
    """The feature vectors (day, element) that led up to these days of the record."""
    points = np.empty((len(days), len(space.lags)))
    fill_observed_points(space, days.astype(np.int64), np.empty(len(space.lags)), points)
    return points


def _signals(pool: Pool, feature: Feature, options: GeneratorOptions) -> np.ndarray:
    """The daily series (time, element) behind a feature, before its lag and running mean."""
    name, positions = feature.variable, pool.record.axis.positions
    columns = _columns(pool, feature)
    if feature.reduce in ("wet_share", "wet"):
        share = (pool.values(name)[:, columns] >= options.wet_threshold).mean(axis=1, keepdims=True)
        return share if feature.reduce == "wet_share" else (share >= 0.5).astype(float)
    field = pool.fields[name]
    standardised = field.standardised
    if options.standardisation != "none" and (field.side or (name == "pr" and options.standardisation == "mean_sd")):
        values = pool.values(name)
        standardised = level_cycle(values, positions, options.smoothing).standardise(values, positions)
    elif field.side:
        standardised = pool.values(name)
    standardised = standardised[:, columns]
    if feature.components is None:
        return standardised.mean(axis=1, keepdims=True)
    if feature.components > len(columns):
        raise InputError(f"generator.features: {len(columns)} sites have no {feature.components} components of {name}")
    scores = np.full((len(standardised), feature.components), np.nan)
    # Scaled so that the first component of like sites is about their mean.
    scores[pool.usable] = principal_components(standardised[pool.usable], feature.components) / np.sqrt(len(columns))
    return scores


def principal_components(field: np.ndarray, count: int) -> np.ndarray:
    """The scores (day, count) of a field (day, site) on its leading patterns."""
    return np.einsum("ts,sc->tc", field, leading_patterns(field, count)[1])


def leading_patterns(field: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The variances (count) and the patterns (site, count) of a field (day, site)."""
    with _BLAS, threadpool_limits(1):
        variances, patterns = np.linalg.eigh(np.atleast_2d(np.cov(field.T)))
    return variances[::-1][:count], patterns[:, ::-1][:, :count]


def _columns(pool: Pool, feature: Feature) -> list[int]:
    if feature.sites is None or feature.variable in pool.record.without_sites:
        return list(range(pool.record.values[feature.variable].shape[1]))
    sites = pool.record.sites
    for site in feature.sites:
        if site not in sites:
            raise InputError(f"generator.features: the record has no site '{site}'; {suggestion(site, sites)}")
    return [sites.index(site) for site in feature.sites]


def _transform(raw: np.ndarray, elements: list[Feature], options: GeneratorOptions) -> np.ndarray:
    """The matrix that takes a feature vector to its point."""
    matched = np.array([feature.match for feature in elements])
    roots = np.sqrt([feature.weight for feature in elements])
    spread = raw.std(axis=0, ddof=1)
    # An element that never varies tells days apart at no weight.
    varying = (spread > 1e-12) & ~matched & (roots > 0)
    scaling = np.eye(len(elements))
    if options.weighting == "inverse_variance" or options.distance == "mahalanobis":
        scaling = np.diag(varying / np.where(varying, spread, 1))
    if options.distance == "mahalanobis" and varying.sum() > 1:
        with _BLAS, threadpool_limits(1):
            variances, axes = np.linalg.eigh(np.corrcoef(raw[:, varying].T))
        kept = variances > 1e-9
        # The symmetric root keeps each axis closest to its own feature, so weights keep their meaning.
        whitening = np.einsum("ik,k,jk->ij", axes[:, kept], variances[kept] ** -0.5, axes[:, kept])
        scaling[np.ix_(varying, varying)] = whitening / spread[varying]
    transform = roots[:, None] * scaling
    transform[matched, matched] = _MISMATCH
    return transform
