"""Trial runs. Their seeds are fixed, so a record and its settings always give the same model."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from weathergen.core.dates import YEAR, Axis
from weathergen.core.variables import CIRCULATION
from weathergen.generator.search.resampler import Resampler, Walker
from weathergen.generator.search.steered import Steering
from weathergen.generator.stages.stage import Days


class Pilot(NamedTuple):
    """`visits` is how often a year could expect to draw each observed day. `scores` are as in `steered_walk`."""

    days: Days
    visits: np.ndarray
    scores: np.ndarray


@dataclass(frozen=True)
class Pilots:
    resampler: Resampler

    def run(self, steering: Steering | None, years: int, *name: int) -> Pilot:
        """The numbers in `name` choose the random stream."""
        rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(len(name), *name, 0)))
        axis, visits = Axis.of_years(2001, years, "noleap"), np.zeros(len(self.resampler.pool.usable))
        flow = (
            np.resize(self._own_flow, (axis.length, len(CIRCULATION))) if self.resampler.options.conditional else None
        )
        scores = np.zeros((years, *(steering.gains.shape if steering else (0, 0))))
        sources = Walker(self.resampler, rng, steering).advance(axis.positions, flow, (visits, scores))
        # A pilot passes its stages in one piece, so they can all go on with its own stream.
        return Pilot(Days(axis, sources, 0, lambda *_: rng), visits / years, scores)

    @cached_property
    def _own_flow(self) -> np.ndarray:
        """The record's standardised circulation (day, 3), over its whole years cut to 365 days."""
        fields, axis = self.resampler.pool.fields, self.resampler.pool.record.axis
        years = pairwise(axis.month_edges[::12])
        days = np.concatenate(
            [start + axis.positions[start : end - 1].searchsorted(np.arange(YEAR)) for start, end in years]
        )
        flow = [fields[name].standardised[days, 0] if name in fields else np.zeros(len(days)) for name in CIRCULATION]
        # A pilot takes a gap in the circulation as average flow; a real run refuses it.
        return np.nan_to_num(np.column_stack(flow))
