"""Weights among the neighbours with which every observed day is drawn as often as it should be."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evaluation.arrays import ratio
from weathergen.core.dates import YEAR
from weathergen.generator.search.resampler import Resampler

_WIDEST_WEIGHT, _HARD_TO_REACH = 10.0, 3.0


@dataclass(frozen=True)
class Balance:
    """Over (candidate): its row in the record, the `fair` number of its visits a year, and its areal precipitation.

    Without `amounts`, what some days lack is not made up.
    """

    candidates: np.ndarray
    fair: np.ndarray
    amounts: np.ndarray | None

    @classmethod
    def of(cls, resampler: Resampler, importance: np.ndarray) -> Self:
        """Every date shares itself among its window's days by their `importance` (day)."""
        pool, candidates, windows = resampler.pool, resampler.candidates, resampler.windows
        positions, own = pool.record.axis.positions[candidates], importance[candidates]
        shares = sum(
            windows.holds(date, np.arange(YEAR)) / count for date, count in enumerate(windows.count(positions, own))
        )
        amounts = pool.values("pr")[candidates].mean(axis=1) if resampler.options.flood_tuning else None
        return cls(candidates, np.asarray(shares)[positions] * own, amounts)

    def correct(self, weights: np.ndarray, visits: np.ndarray, share: float) -> None:
        """Change the `weights` (day) in place, by a `share` of what a pilot's `visits` (day) call for."""
        own, visits = weights[self.candidates], visits[self.candidates]
        wanted = self._attainable(visits, own >= _HARD_TO_REACH)
        # The small constant keeps a day that a pilot happened to miss from a boundless weight.
        excess = (visits + 0.5 * wanted) / (1.5 * wanted)
        weights[self.candidates] = (own * excess ** (-1.5 * share)).clip(1 / _WIDEST_WEIGHT, _WIDEST_WEIGHT)

    def excess(self, visits: np.ndarray) -> float:
        """The share by which a pilot with these `visits` (day) is too wet."""
        assert self.amounts is not None
        return float(ratio(visits[self.candidates] @ self.amounts, self.fair @ self.amounts)) - 1

    def _attainable(self, visits: np.ndarray, hard: np.ndarray) -> np.ndarray:
        """The fair visits, with those that days which are `hard` to reach still lack handed to the others.

        Such days follow on rare weather and are wet, so the others take over their precipitation too.
        """
        if self.amounts is None:
            return self.fair
        free, lacking = self.fair * ~hard, (self.fair - visits) * hard
        anomalies = self.amounts - np.average(self.amounts, weights=free)
        # Wet days answer slowly to their weights, so what all days together lack counts once more.
        tilt = ((lacking + self.fair - visits) * anomalies).sum() / max((free * anomalies**2).sum(), 1e-12)
        return self.fair * (1 + lacking.sum() / free.sum() + tilt * anomalies).clip(0.5, 2)
