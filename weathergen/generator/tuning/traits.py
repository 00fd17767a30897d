"""What the steering knows of each observed day."""

import numpy as np

from evaluation.climate.sums import WET_MM
from weathergen.core.dates import YEAR
from weathergen.generator.record.pool import Pool
from weathergen.generator.record.seasonal import smooth
from weathergen.generator.search.patterns import principal_components
from weathergen.generator.search.steered import TRAITS

EXTENT, INTENSITY, DROUGHT = slice(0, 1), slice(1, 2), slice(TRAITS - 1, TRAITS)
_DRIZZLE_MM = 0.3
_HEAVIEST = 4.0


def patterns_of(drought: bool) -> slice:
    """The traits that are patterns. The drought takes the place of the last."""
    return slice(INTENSITY.stop, DROUGHT.start if drought else TRAITS)


def traits_of(pool: Pool, drought: bool) -> np.ndarray:
    """Over (day, TRAITS), as seasonal anomalies of unit variance, or zero where a trait never varies.

    The extent is the share of wet sites. The intensity is the part of the mean amount that the extent does not
    explain. The patterns are the leading principal components of how the amounts lie among the sites.
    The `drought` marks the days on which hardly a drop falls anywhere, beyond what the extent says of that.
    """
    usable = pool.usable
    positions, amounts = pool.record.axis.positions[usable], pool.fields["pr"].standardised[usable]
    # The cap and the roots keep one downpour from outweighing all else.
    roots = np.sqrt(amounts)
    count = min(len(range(TRAITS)[patterns_of(drought)]), amounts.shape[1] - 1)
    patterns = principal_components(roots - roots.mean(axis=1, keepdims=True), count)
    rainless = np.exp(-pool.values("pr")[usable].mean(axis=1) / _DRIZZLE_MM)
    extent, intensity = (pool.values("pr")[usable] >= WET_MM).mean(axis=1), np.minimum(amounts.mean(axis=1), _HEAVIEST)
    counts = np.maximum(np.bincount(positions, minlength=YEAR), 1)
    extent, intensity, rainless, *anomalies = (
        trait - smooth(np.bincount(positions, trait, YEAR) / counts, "harmonic")[positions]
        for trait in (extent, intensity, rainless, *patterns.T)
    )
    for trait in (intensity, rainless):
        trait -= extent * (extent * trait).sum() / max((extent**2).sum(), 1e-12)
    traits = np.zeros((len(usable), TRAITS))
    for column, trait in [*enumerate((extent, intensity, *anomalies)), *[(DROUGHT.start, rainless)] * drought]:
        if trait.std() > 1e-9:
            traits[usable, column] = trait / trait.std()
    return traits
