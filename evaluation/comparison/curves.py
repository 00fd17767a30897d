"""The maxima themselves, ranked, as Gumbel plots show them."""

from dataclasses import dataclass

import numpy as np

from evaluation.arrays import mean_of_known, quantiles_of_known
from evaluation.comparison.matching import record_length_pieces, side_by_side
from evaluation.extremes.maxima.gumbel import FEWEST_MAXIMA, counted_levels, gumbel_fit, plotting_positions

FEWEST_PIECES = 20
_MOST_POINTS = 150


@dataclass(frozen=True)
class Curve:
    """Ranked maxima in mm, averaged over sites, at their non-exceedance `probabilities`, with a Gumbel fit."""

    probabilities: np.ndarray
    levels: np.ndarray
    location: float
    scale: float


@dataclass(frozen=True)
class Curves:
    """`envelope` (2, rank) holds 90% of the synthetic pieces at each of the record's ranks; NaN if they are few."""

    record: Curve
    synthetic: Curve
    envelope: np.ndarray


def curves_of(record: np.ndarray, synthetic: np.ndarray) -> Curves | None:
    """From maxima (year, site), over the sites that have enough of them; None if none has."""
    kept = (np.isfinite(record).sum(axis=0) >= FEWEST_MAXIMA) & np.isfinite(synthetic).any(axis=0)
    if not kept.any():
        return None
    record, synthetic = record[:, kept], synthetic[:, kept]
    observed = curve_of(record)
    pieces = record_length_pieces(record, synthetic)
    pieces = pieces[: len(pieces) * (len(pieces) >= FEWEST_PIECES)]
    levels = counted_levels(side_by_side(pieces), observed.probabilities)
    enough = levels.reshape(len(levels), len(pieces), record.shape[1]).mean(axis=2).T
    return Curves(observed, curve_of(synthetic), quantiles_of_known(enough, [0.05, 0.95]))


def curve_of(maxima: np.ndarray) -> Curve:
    count = int(np.median(np.isfinite(maxima).sum(axis=0)))
    # Every one of the largest values, and ever fewer of the smaller ones.
    ranks = (
        np.unique(np.geomspace(1, count, _MOST_POINTS).round().astype(int))
        if count > _MOST_POINTS
        else np.arange(1, count + 1)
    )
    probabilities = plotting_positions(count)[count - ranks[::-1]]
    location, scale = (float(mean_of_known(parameter)) for parameter in gumbel_fit(maxima))
    return Curve(probabilities, counted_levels(maxima, probabilities).mean(axis=1), location, scale)
