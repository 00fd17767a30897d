"""The hours of the first years of each uncertain member. They are made block by block, and never stored."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from evaluation.extremes.maxima.windows import largest_without_gaps
from evaluation.progress import Progress, tracked
from weathergen.core.dates import YEAR, Axis
from weathergen.core.kept_parts import in_kept_parts
from weathergen.generator.run import Run
from weathergen.hourly.rain import RainFragments
from weathergen.runs.ensemble import with_means

_SHARE_WITH_HOURS = 1 / 8  # of each member's years; `benchmarks/rainfall.py share` measures what that costs
_FEWEST_YEARS = 125  # of a member that get hours, if it has so many: that share of the usual 1000
_MARGIN = 21  # days on either side of a block: ten of a window, ten in which the seams settle, and one that is left dry
_VALUES_A_BLOCK = 2**21  # hours times sites; judgement: 8 MB
_YEAR_HOURS = 24 * YEAR


class _Block(NamedTuple):
    """The `days` (day, site) of some years, with a margin on either side."""

    years: range  # of the member, counted from its first one with a maximum
    axis: Axis
    days: np.ndarray


@dataclass(frozen=True, eq=False)
class EnsembleHours:
    """Divides days of the `run` into hours, at the sites and then for each row of `means` (mean, site)."""

    run: Run
    rain: RainFragments
    means: sparse.csr_array
    years: int  # of each member that have a daily maximum

    @property
    def years_with_hours(self) -> int:
        """Of each member."""
        return min(self.years, max(round(_SHARE_WITH_HOURS * self.years), _FEWEST_YEARS))

    def maxima(self, durations: Sequence[int], progress: Progress) -> np.ndarray:
        """Give the largest totals in mm of so many hours, over (duration, member, year, column)."""

        def of_member(member: int) -> np.ndarray:
            blocks = []
            for block in self._blocks(member):
                hours = self._hours(member, block)
                starts = _YEAR_HOURS * np.arange(len(block.years))
                blocks.append([largest_without_gaps(hours, starts, starts + _YEAR_HOURS, each) for each in durations])
            return np.concatenate(blocks, axis=1, dtype=np.float32)

        by_member = in_kept_parts(of_member, range(self.run.members), inputs=(self, durations))
        return np.stack(list(tracked(progress, "Finding the design rainfall", self.run.members, by_member)), axis=1)

    def largest_storm(self, member: int, year: int, column: int, duration: int) -> np.ndarray:
        """Make again the hours (hour, column) that hold one of the `maxima`."""
        block = next(block for block in self._blocks(member) if year in block.years)
        hours = self._hours(member, block)[_YEAR_HOURS * block.years.index(year) :][: _YEAR_HOURS + duration - 1]
        totals = np.convolve(hours[:, column].astype(float), np.ones(duration), "valid")
        # Many windows can hold all of a short storm. The middle one leaves dry hours on both sides.
        holding = np.flatnonzero(np.isclose(totals, totals.max(), rtol=1e-9))
        start = holding[len(holding) // 2]
        return hours[start : start + duration]

    def _blocks(self, member: int) -> Iterator[_Block]:
        """Cut the years by the number of sites alone, so that the hours do not depend on what is asked of them."""
        step = max(_VALUES_A_BLOCK // (_YEAR_HOURS * self.means.shape[1]), 1)
        made = self.run.only(["pr"]).blocks(member, step)
        days = np.empty((0, self.means.shape[1]), np.float32)  # from the start of the year before the block
        for first in range(0, self.years_with_hours, step):
            years = range(first, min(first + step, self.years_with_hours))
            while len(days) < YEAR * (len(years) + 2):
                days = np.vstack([days, next(made)[1]["pr"]])
            start = self.run.axis.first + YEAR * (first + 1) - _MARGIN
            axis = Axis(start, YEAR * len(years) + 2 * _MARGIN, self.run.calendar)
            yield _Block(years, axis, days[YEAR - _MARGIN :][: axis.length])
            days = days[YEAR * len(years) :]

    def _hours(self, member: int, block: _Block) -> np.ndarray:
        """Over (hour, column), from the start of the block's first year."""
        hours = self.rain.hours(block.days.astype(float), block.axis, (self.run.seed, member))
        return with_means(hours[_MARGIN:].reshape(-1, hours.shape[2]), self.means)
