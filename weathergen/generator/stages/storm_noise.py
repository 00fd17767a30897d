"""The random field by which storms grow and shrink: it lasts for days, and neighbouring sites share it."""

import numpy as np

from evaluation.compiled import kernel
from weathergen.generator.record.pool import Pool
from weathergen.generator.search.patterns import leading_patterns
from weathergen.generator.stages.stage import Days

PATTERNS = 4  # independent series that make up the field; saved models have this many
_STREAM = 3  # names the random streams; no other part of a run has this number
_NEXT_TO_NOTHING = 1e-9  # of a loading: that of a site without rain, or of a pattern that is only rounding
_CHUNK_DAYS = 4096  # that share a stream; judgement: over a hundred times the longest memory of storms


def loadings_of(pool: Pool, revision: int) -> np.ndarray:
    """Find how much of each series a site's noise has, over (pattern, site) and of unit length at each site.

    Sites that share their storms share the noise, and others do not. It lies halfway between a smooth field and one
    that is as patchy as the rain. With the first alone, an area's rare levels are too high against those of its
    sites. With the second alone, unseen years pass them too often.
    """
    roots = np.sqrt(pool.fields["pr"].standardised[pool.usable])
    spread = roots.std(axis=0)
    variances, patterns = leading_patterns(roots / np.where(spread > 0, spread, 1), min(PATTERNS, roots.shape[1]))
    # With this sign, another record of the region gets its large storms on the same days.
    patterns = patterns * np.where(patterns.sum(axis=0) < 0, -1, 1)
    smooth, patchy = np.zeros((2, PATTERNS, roots.shape[1]))
    # The mean of independent noises at all sites, each weighted by how much its rain goes with the site's own.
    smooth[: len(variances)] = (patterns * variances).T
    smooth[0, np.abs(smooth).sum(axis=0) < _NEXT_TO_NOTHING] = 1
    if revision < 3:
        return _of_unit_length(smooth)
    # A site has as much of the leading pattern as its rain has, and the next patterns fill the rest.
    patchy[: len(variances)] = (patterns * np.sqrt(variances.clip(0))).T
    lacking, of_the_next = (1 - patchy[0] ** 2).clip(0), (patchy[1:] ** 2).sum(axis=0)
    patchy[1:] *= np.sqrt(lacking / np.maximum(of_the_next, _NEXT_TO_NOTHING))
    return _of_unit_length(_of_unit_length(smooth) + patchy)


def _of_unit_length(loadings: np.ndarray) -> np.ndarray:
    return loadings / np.sqrt((loadings**2).sum(axis=0))


def noise_of(days: Days, memory_days: float) -> np.ndarray:
    """Draw standard normal AR(1) series (day, pattern), which depend only on the seed and the place in the run.

    Each chunk of days has a stream of its own, and the series is run in through the chunk before, by the end of which
    nothing is left of its start.
    """
    first_chunk = days.elapsed // _CHUNK_DAYS
    last_chunk = (days.elapsed + days.axis.length - 1) // _CHUNK_DAYS + 1
    noise = np.empty((last_chunk - first_chunk + 1, _CHUNK_DAYS, PATTERNS))
    for number, chunk in enumerate(noise, start=first_chunk):
        days.streams(_STREAM, number).standard_normal(out=chunk)
    series = noise.reshape(-1, PATTERNS)
    _make_persistent(series, np.exp(-1 / memory_days))
    return series[_CHUNK_DAYS + days.elapsed % _CHUNK_DAYS :][: days.axis.length]


@kernel
def _make_persistent(noise: np.ndarray, correlation: float) -> None:
    fresh = np.sqrt(1 - correlation**2)
    for day in range(1, len(noise)):
        for pattern in range(PATTERNS):
            noise[day, pattern] = correlation * noise[day - 1, pattern] + fresh * noise[day, pattern]
