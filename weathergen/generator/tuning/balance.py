"""Weights among the neighbours with which every observed day is drawn as often as it should be."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evaluation.arrays import ratio
from weathergen.core.dates import YEAR
from weathergen.generator.search.resampler import Resampler

_WIDEST_WEIGHT = 10.0  # as a factor either way; judgement: a day that is seldom a neighbour must not win every draw
_HARD_TO_REACH = 3.0  # judgement: a day that needs this weight is held back by being no neighbour, and not by the draw


@dataclass(frozen=True)
class Balance:
    """How often each day should be drawn.

    Attributes
    ----------
    candidates
        The rows in the record of the days that can be drawn.
    fair
        Over (candidate): the number of visits a year that it should get.
    amounts
        Over (candidate): its areal precipitation in mm. It is None without `flood_tuning`, and the visits that some
        days lack are then not made up.
    """

    candidates: np.ndarray
    fair: np.ndarray
    amounts: np.ndarray | None

    @classmethod
    def of(cls, resampler: Resampler, importance: np.ndarray) -> Self:
        """Share every date among the days of its window, by their `importance` (observed day)."""
        pool, candidates, windows = resampler.pool, resampler.candidates, resampler.windows
        positions = pool.record.axis.positions[candidates]
        totals = windows.count(positions, importance[candidates])
        dates = np.arange(YEAR)
        shares = (windows.holds(dates[:, None], dates) / totals[:, None]).sum(axis=0)
        amounts = pool.values("pr")[candidates].mean(axis=1) if resampler.options.flood_tuning else None
        return cls(candidates, shares[positions] * importance[candidates], amounts)

    def correct(self, weights: np.ndarray, visits: np.ndarray, share: float) -> None:
        """Change the `weights` in place, by a `share` of what a trial run's `visits` call for. Both are by day."""
        current, visits = weights[self.candidates], visits[self.candidates]
        wanted = self._attainable(visits, current >= _HARD_TO_REACH)
        # Adding half of what is wanted keeps a day that a trial run happened to miss from a boundless weight.
        excess = (visits + 0.5 * wanted) / (1.5 * wanted)
        weights[self.candidates] = (current * excess ** (-1.5 * share)).clip(1 / _WIDEST_WEIGHT, _WIDEST_WEIGHT)

    def excess(self, visits: np.ndarray) -> float:
        """Find the share by which a trial run with these `visits` (observed day) is too wet."""
        assert self.amounts is not None
        return float(ratio(visits[self.candidates] @ self.amounts, self.fair @ self.amounts)) - 1

    def _attainable(self, visits: np.ndarray, hard: np.ndarray) -> np.ndarray:
        """Hand the fair visits that days which are `hard` to reach still lack to the other days.

        Such days follow on rare weather and are wet, so the others take over their precipitation too.
        """
        if self.amounts is None:
            return self.fair
        free = self.fair * ~hard
        lacking = (self.fair - visits) * hard
        anomalies = self.amounts - np.average(self.amounts, weights=free)
        # Wet days answer slowly to their weights, so what all days together lack counts once more.
        tilt = ((lacking + self.fair - visits) * anomalies).sum() / max((free * anomalies**2).sum(), 1e-12)
        return self.fair * (1 + lacking.sum() / free.sum() + tilt * anomalies).clip(0.5, 2)
