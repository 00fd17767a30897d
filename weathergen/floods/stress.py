"""The response of rare levels to a grid of scenarios. Only annual maxima are kept of each series."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from evaluation.arrays import ratio
from evaluation.extremes.maxima.gumbel import counted_levels
from evaluation.progress import Advance, Progress
from evaluation.workers import CLUSTER, cores
from weathergen.config.climates import StressOptions
from weathergen.core.kept_parts import in_kept_parts
from weathergen.floods.rivers import Rivers
from weathergen.floods.stress_weather import Maxima, Measure, weather_maxima
from weathergen.floods.synthetic import RiverRun
from weathergen.generator.model import Model
from weathergen.generator.other_climates import with_change
from weathergen.generator.run import Run
from weathergen.generator.scenario_settings import Scenario
from weathergen.generator.scenarios.planning import Planner

_WORKERS = 32  # that a cluster is taken to have; judgement
_MOST_AT_ONCE = 12  # scenarios that share the making of the days; judgement: their maxima are held together
_MOST_WITH_RIVERS = 4  # judgement: these take far longer, and a kill loses the scenarios that are under way
_USUAL_PERIOD = 100  # years; judgement: the one that designs use most


def responses_to(
    scenarios: list[Scenario], grid: StressOptions, model: Model, run: Run, rivers: Rivers | None, progress: Progress
) -> pd.DataFrame:
    """Give the table of `stress.csv`, in which each scenario's rows start with its point of the `grid`.

    The `run` is in today's climate, and all scenarios share its days. Without `rivers`, no floods are followed.
    """
    _ = model.planner.trial  # made once, before the workers need it
    everything = [Scenario(), *scenarios]
    on_cluster = CLUSTER.get() is not None
    most = _MOST_WITH_RIVERS if rivers else _MOST_AT_ONCE
    size = min(math.ceil(len(everything) / (_WORKERS if on_cluster else cores())), most)
    groups = [everything[start : start + size] for start in range(0, len(everything), size)]
    years = run.years * run.members
    advance = progress(f"Running {len(scenarios)} scenarios of {years} years", len(everything) * years)
    shown = []

    def show(more_years: int) -> None:
        shown.append(more_years)
        advance(more_years)

    durations = sorted(set(grid.durations))
    work = partial(_maxima, run, model.planner, rivers, durations, None if on_cluster else show)
    inputs = run, rivers.without_code if rivers else None, durations

    def all_maxima() -> Iterator[tuple[Maxima, list[str]]]:
        finished = 0
        for group in in_kept_parts(work, groups, inputs):
            finished += len(group) * years
            # A group from a cluster or from a stopped job has not shown its years as it went.
            show(max(finished - sum(shown), 0))
            yield from group

    runs = all_maxima()
    today, _ = next(runs)
    rows = []
    for point, (maxima, missed) in zip(grid.points, runs, strict=True):
        for measure in maxima:
            for response in _by_period(today[measure], maxima[measure], np.unique(grid.return_periods)):
                rows.append({**point, **measure._asdict(), **response, "missed": "; ".join(missed)})
    return pd.DataFrame(rows)


def _by_period(today: np.ndarray, changed: np.ndarray, periods: np.ndarray) -> Iterator[dict[str, Any]]:
    levels = counted_levels(today, 1 - 1 / periods), counted_levels(changed, 1 - 1 / periods)
    for period, before, after in zip(periods, *levels, strict=True):
        yield {
            "return_period": period,
            "today": before.mean(),
            "level": after.mean(),
            "change_percent": 100 * (float(ratio(after.mean(), before.mean())) - 1),
            "times_as_often": float(ratio((changed > before).sum(), (today > before).sum())),
        }


def _maxima(
    today: Run,
    planner: Planner,
    rivers: Rivers | None,
    durations: Sequence[int],
    advance: Advance | None,
    scenarios: list[Scenario],
) -> list[tuple[Maxima, list[str]]]:
    """Run some scenarios. Also give the sentences on what of each is not met."""
    stages, missed = zip(*map(planner.plan, scenarios), strict=True)
    by_scenario = weather_maxima(today, stages, durations, advance)
    for stage, maxima in zip(stages, by_scenario, strict=True):
        if rivers:
            floods = RiverRun(with_change(today, stage), rivers).outcome([1]).floods
            for column, name in enumerate(floods.sites):
                maxima[Measure("flood", name, 1, "m3/s")] = floods.peaks[:, [column]].astype(float)
    return list(zip(by_scenario, missed, strict=True))


def shown_rows(responses: pd.DataFrame) -> pd.DataFrame:
    """Give the rows that a report shows: those of 100 years, or else of the longest return period."""
    periods = responses.return_period
    return responses[periods == (_USUAL_PERIOD if (periods == _USUAL_PERIOD).any() else periods.max())]
