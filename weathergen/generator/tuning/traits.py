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


def patterns_of(for_floods: bool) -> slice:
    """The traits that are patterns. For floods, the drought takes the place of the last."""
    return slice(INTENSITY.stop, DROUGHT.start if for_floods else TRAITS)


def traits_of(pool: Pool, for_floods: bool) -> np.ndarray:
    """Over (day, TRAITS), as seasonal anomalies of unit variance, or zero where a trait never varies.

    The extent is the share of wet sites. The intensity is the part of the mean amount that the extent does not
    explain. The patterns are the leading principal components of how the amounts lie among the sites.
    Only `for_floods` is there the drought, which marks the days on which hardly a drop falls anywhere.
    """
    usable = pool.usable
    positions, amounts = pool.record.axis.positions[usable], pool.fields["pr"].standardised[usable]
    # The cap and the roots keep one downpour from outweighing all else.
    roots = np.sqrt(amounts)
    count = min(len(range(TRAITS)[patterns_of(for_floods)]), amounts.shape[1] - 1)
    patterns = principal_components(roots - roots.mean(axis=1, keepdims=True), count)
    rainless = np.exp(-pool.values("pr")[usable].mean(axis=1) / _DRIZZLE_MM)
    extent, intensity = (pool.values("pr")[usable] >= WET_MM).mean(axis=1), np.minimum(amounts.mean(axis=1), _HEAVIEST)
    if for_floods:
        # Else a gain that suits ordinary days would all but forbid two very wet ones in a row.
        intensity = np.sqrt(intensity)
    counts = np.maximum(np.bincount(positions, minlength=YEAR), 1)
    extent, intensity, rainless, *anomalies = (
        trait - smooth(np.bincount(positions, trait, YEAR) / counts, "harmonic")[positions]
        for trait in (extent, intensity, rainless, *patterns.T)
    )
    intensity -= extent * (extent * intensity).sum() / max((extent**2).sum(), 1e-12)
    traits = np.zeros((len(usable), TRAITS))
    for column, trait in [*enumerate((extent, intensity, *anomalies)), *[(DROUGHT.start, rainless)] * for_floods]:
        if trait.std() > 1e-9:
            traits[usable, column] = trait / trait.std()
    return traits
