"""What the steering knows of each observed day."""

import numpy as np

from evaluation.climate.sums import WET_MM
from weathergen.dates import YEAR
from weathergen.generator.features import principal_components
from weathergen.generator.pool import Pool
from weathergen.generator.repairs.kernels import TRAITS
from weathergen.generator.seasonal import smooth

EXTENT, INTENSITY, PATTERN = slice(0, 1), slice(1, 2), slice(2, TRAITS)
_HEAVIEST = 4.0


def traits_of(pool: Pool) -> np.ndarray:
    """Over (day, TRAITS), as seasonal anomalies of unit variance, or zero where a trait never varies.

    The extent is the share of wet sites. The intensity is the part of the mean amount that the extent does not
    explain. The patterns are the leading principal components of how the amounts lie among the sites.
    """
    usable = pool.usable
    positions, amounts = pool.record.axis.positions[usable], pool.fields["pr"].standardised[usable]
    # The cap and the roots keep one downpour from outweighing all else.
    roots = np.sqrt(amounts)
    patterns = principal_components(roots - roots.mean(axis=1, keepdims=True), min(TRAITS - 1, amounts.shape[1]) - 1)
    extent, intensity = (pool.values("pr")[usable] >= WET_MM).mean(axis=1), np.minimum(amounts.mean(axis=1), _HEAVIEST)
    counts = np.maximum(np.bincount(positions, minlength=YEAR), 1)
    extent, intensity, *anomalies = (
        trait - smooth(np.bincount(positions, trait, YEAR) / counts, "harmonic")[positions]
        for trait in (extent, intensity, *patterns.T)
    )
    intensity -= extent * (extent * intensity).sum() / max((extent**2).sum(), 1e-12)
    traits = np.zeros((len(usable), TRAITS))
    for column, trait in enumerate((extent, intensity, *anomalies)):
        if trait.std() > 1e-9:
            traits[usable, column] = trait / trait.std()
    return traits
