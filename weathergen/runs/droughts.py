"""The droughts of an ensemble of uncertain members. Their days are made block by block, and never stored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from evaluation.droughts.deficits import deficits_of, worst_of_each_year
from evaluation.progress import Progress, tracked
from weathergen.core.dates import YEAR, first_of_month
from weathergen.core.kept_parts import in_kept_parts
from weathergen.generator.run import Run

# The longest deficit needs three years before it, and its peak must be compared with three years on either side.
_INNER_YEARS = slice(6, -3)
_VALUES_A_BLOCK = 500_000  # judgement: a few MB


@dataclass(frozen=True, eq=False)
class Droughts:
    """Finds the deficits against `normal` (12, column), at the sites and then for each row of `means` (mean, site)."""

    run: Run
    means: sparse.csr_array
    normal: np.ndarray
    months: Sequence[int]

    def of_all_members(self, progress: Progress) -> np.ndarray:
        """Give each year's worst in mm, over (months, member, year, column)."""
        members = self.run.members
        by_member = in_kept_parts(self._of_member, range(members), inputs=self)
        return np.stack(list(tracked(progress, "Finding the droughts", members, by_member)), axis=1)

    def _of_member(self, member: int) -> np.ndarray:
        edges = first_of_month(np.arange(13), "noleap")
        normal_totals = self.normal * np.diff(edges)[:, None]
        sites = self.means.shape[1]
        blocks = []
        for _, weather in self.run.only(["pr"]).blocks(member, max(_VALUES_A_BLOCK // (YEAR * sites), 1)):
            years = weather["pr"].reshape(-1, YEAR, sites)
            blocks.append(np.add.reduceat(years, edges[:-1] - edges[0], axis=1, dtype=float).reshape(-1, sites))
        totals = np.vstack(blocks)
        shortfalls = np.tile(normal_totals, (len(totals) // 12, 1)) - np.hstack([totals, totals @ self.means.T])
        worst = [worst_of_each_year(deficits_of(shortfalls, length), length) for length in self.months]
        return np.array(worst, np.float32)[:, _INNER_YEARS]
