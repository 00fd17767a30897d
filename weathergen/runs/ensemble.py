"""The annual maxima of an ensemble of uncertain members. Their days are made block by block, and never stored."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from evaluation.extremes.maxima.windows import largest_without_gaps
from evaluation.progress import Progress, tracked
from evaluation.seasons import Season
from weathergen.config.sections import EnsembleYears
from weathergen.core.dates import YEAR, first_of_month
from weathergen.core.kept_parts import in_kept_parts
from weathergen.core.options import Options
from weathergen.generator.model import Model, plan_run
from weathergen.generator.other_climates import at_full_strength
from weathergen.generator.run import Run
from weathergen.generator.settings import RunOptions
from weathergen.generator.tuning.climates import SET_OF_MEMBERS

USUAL_YEARS = 32_000  # of all members; `benchmarks/design.py seeds` measures what chance is then left
_SPARE_YEARS = 2  # of each member: a season can start in the year before its own, and a total end in the year after
_VALUES_A_BLOCK = 1_000_000  # judgement: 4 MB, which the processor's cache can hold
_MOST_IN_FULL = 50_000_000  # maxima; more are held to 0.05%, in half the memory
_FEWEST_COLUMNS = 10  # that a block is sized for; judgement: with fewer sites, the draw's arrays are the larger ones


class _Size(Options):
    years: EnsembleYears


def plan_ensemble(
    model: Model,
    years: int | None,
    options: RunOptions,
    circulation: xr.Dataset | None,
    scenario: Mapping[str, Any] | None,
) -> Run:
    """Share the `years` out among uncertain members, rounding up. `options` give the seed and the calendar.

    A scenario's path is taken at its full strength.
    """
    years = USUAL_YEARS if years is None else _Size.checked({"years": years}).years
    # More years give both more members and longer ones, since each member takes a while to set up.
    members = SET_OF_MEMBERS * math.ceil(math.sqrt(years / USUAL_YEARS))
    length = math.ceil(years / members) + _SPARE_YEARS
    options = options.model_copy(update={"years": length, "members": members, "uncertainty": True})
    return replace(at_full_strength(plan_run(model, options, circulation, scenario)), for_design=True)


@dataclass(frozen=True, eq=False)
class RainMaxima:
    """Finds the largest totals of precipitation, at the sites and then for each row of `means` (mean, site)."""

    run: Run
    means: sparse.csr_array
    seasons: Sequence[str]
    durations: Sequence[int]

    def of_all_members(self, progress: Progress) -> np.ndarray:
        """Give them in mm, over (season, duration, member, year, column)."""
        members, years = self.run.members, self.run.years - _SPARE_YEARS
        shape = (len(self.seasons), len(self.durations), members, years, sum(self.means.shape))
        maxima = np.empty(shape, np.float32 if math.prod(shape) <= _MOST_IN_FULL else np.float16)
        by_member = in_kept_parts(self._of_member, range(members), inputs=self)
        for member, values in enumerate(tracked(progress, "Finding the design levels", members, by_member)):
            maxima[:, :, member] = values
        return maxima

    def _of_member(self, member: int) -> np.ndarray:
        columns = sum(self.means.shape)
        block_years = max(_VALUES_A_BLOCK // (YEAR * max(columns, _FEWEST_COLUMNS)), _SPARE_YEARS)
        days = np.empty((0, columns), np.float32)
        blocks = []
        for _, weather in self.run.only(["pr"]).blocks(member, block_years):
            days = np.vstack([days[-_SPARE_YEARS * YEAR :], with_means(weather["pr"], self.means)])
            blocks.append(self._of_inner_years(days))
        return np.concatenate(blocks, axis=2, dtype=np.float32)

    def _of_inner_years(self, days: np.ndarray) -> np.ndarray:
        """Give the maxima (season, duration, year, column) of all years of `days` but the first and the last.

        Seasons overlap, so the days are searched once, in the spans between all their first and last months.
        """
        seasons = [Season.named(name) for name in self.seasons]
        new_years = 12 * np.arange(1, len(days) // YEAR - 1)
        starts = np.add.outer([season.months_from_new_year for season in seasons], new_years)
        ends = starts + [[season.months] for season in seasons]
        months = np.union1d(starts, ends)
        edges = first_of_month(months, "noleap") - first_of_month(np.array(0), "noleap")
        of_spans = np.array([largest_without_gaps(days, edges[:-1], edges[1:], length) for length in self.durations])
        maxima = []
        for first, after_last in zip(months.searchsorted(starts), months.searchsorted(ends), strict=True):
            # Over (span, year). In the first and the last year, a season may have fewer spans.
            in_season = np.minimum(first + np.arange((after_last - first).max(initial=1))[:, None], after_last - 1)
            maxima.append(of_spans[:, in_season].max(axis=1))
        return np.array(maxima)


def with_means(values: np.ndarray, means: sparse.csr_array) -> np.ndarray:
    """Add a column to `values` (step, site) for each row of `means` (mean, site)."""
    return np.hstack([values, values @ means.T], dtype=np.float32)
