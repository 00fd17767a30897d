"""Several configurations of the generator, ranked on one record and the same seeds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from evaluation.comparison.matching import DURATIONS, SEASONS
from evaluation.comparison.ranking import Ranking, rank
from evaluation.comparison.scorecard import scorecard
from evaluation.errors import require_count
from evaluation.progress import Progress, no_progress
from weathergen.analyses.result import Result, recorded_warnings
from weathergen.core.kept_parts import in_kept_parts
from weathergen.errors import InputError
from weathergen.generator.model import Model
from weathergen.generator.settings import DEFAULT_YEARS
from weathergen.runs.results import RANKING, REPORT, Output
from weathergen.validation.arguments import as_input_errors, record_to_judge

STATISTICS = "statistics.csv"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result, Ranking):
    """A ranking with its report. `save(folder)` writes `ranking.csv`, `statistics.csv` and `report.html`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each `configuration`, best first. Its `score` is the root mean square of the scorecard's z, plus 10
        for each limit on copying that is passed. `noise` is the half-width of the 95% interval over the seeds.
    statistics : pandas.DataFrame
        The mean `z` of each statistic and configuration, its `noise`, and whether it `differs_from_best`.
    by_seed : pandas.DataFrame
        The score before penalties, with a row for each configuration and a column for each seed.
    settings : dict
        Each configuration's settings, by name.
    facts : dict
        The `years`, `seeds` and first `seed` of the runs, and the record's `sites`, `record_years` and `attributes`.
    """

    settings: dict[str, dict[str, Any]]
    facts: dict[str, Any]

    @property
    def headline(self) -> str:
        """Which configuration is closest to the record, and whether chance can explain that."""
        return str(self)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Give both tables, by the name of their file."""
        return {RANKING: self.table, STATISTICS: self.statistics}

    def html(self, progress: Progress = no_progress) -> str:
        """Give the report, as one page."""
        from weathergen.reports.ranking import render_ranking  # matplotlib is slow to import

        return render_ranking(self, self.facts, self.settings, self.warnings)

    @staticmethod
    def output(folder: Path, overwrite: bool) -> Output:
        """Name the files in `folder` that saving replaces."""
        return Output(folder, (RANKING, STATISTICS, REPORT), overwrite)


@as_input_errors()
def compare(
    record: xr.Dataset,
    models: Mapping[str, Model],
    *,
    years: int = DEFAULT_YEARS,
    seeds: int = 5,
    seed: int = 1,
    durations: Sequence[int] = DURATIONS,
    seasons: Sequence[str] = SEASONS,
    progress: Callable[[], None] = lambda: None,
) -> Comparison:
    """Rank models by how close their runs come to a record.

    Parameters
    ----------
    record : xarray.Dataset
        The observations, as `weathergen.read` gives them. For each model, they get snow by that model's rule.
    models : mapping of str to Model
        At least two, by name. They must have the same sites, and all have temperature or none.
    years : int
        The length of each run.
    seeds : int
        How many runs each model makes; at least 2.
    seed : int
        The seed of each model's first run. Those of the others count on from it.
    durations : sequence of int
        The days over which the scorecard's maxima are summed.
    seasons : sequence of str
        The seasons of those maxima, such as "year" or "Oct-Mar".
    progress : callable, optional
        It is called without arguments after each run.

    Returns
    -------
    Comparison
        `print` names the best model, and a notebook shows the report.

    Raises
    ------
    InputError
        If an argument is wrong, or the models cannot be compared.

    Examples
    --------
    >>> import weathergen
    >>> record = weathergen.demonstration_record()[["pr"]].isel(site=[0])
    >>> models = {f"{count} neighbours": weathergen.fit(record, "multisite", neighbours=count) for count in (1, 10)}
    >>> ranking = weathergen.compare(record, models, years=30, seeds=2, durations=[10], seasons=["year"])
    >>> ranking.table.configuration.tolist()  # a single neighbour copies the record
    ['10 neighbours', '1 neighbours']
    """
    require_count("seeds", seeds, 2)
    require_count("seed", seed, 0)
    if not isinstance(models, Mapping) or len(models) < 2:
        raise InputError("a comparison needs at least two models by name, as in {'first': model, 'second': other}")
    observed = {name: record_to_judge(record, model) for name, model in models.items()}
    scope = {name: (sorted(model.sites), "tas" in set(model.gaps.variable)) for name, model in models.items()}
    for name, other in pairwise(models):
        if scope[name] != scope[other]:
            raise InputError(
                f"'{name}' and '{other}' differ in their sites or in having temperature, so they cannot be compared"
            )

    def score(run: tuple[str, int]) -> pd.DataFrame:
        name, run_seed = run
        series = models[name].simulate(years, seed=run_seed)
        return scorecard(observed[name], series, durations=durations, seasons=seasons)

    runs = list(product(models, range(seed, seed + seeds)))
    scorecards: dict[str, list[pd.DataFrame]] = {name: [] for name in models}
    fitted = {name: (model.resampler, model.calibration, model.snow) for name, model in models.items()}
    inputs = observed, fitted, years, durations, seasons
    with recorded_warnings() as messages:
        for (name, _), card in zip(runs, in_kept_parts(score, runs, inputs), strict=True):
            scorecards[name].append(card)
            progress()
    ranking = rank(scorecards)
    model = next(iter(models.values()))
    facts: dict[str, Any] = {"years": years, "seeds": seeds, "seed": seed, "attributes": record.attrs}
    facts |= {"sites": len(model.sites), "record_years": len(model.pool.whole_years())}
    settings = {name: model.settings for name, model in models.items()}
    return Comparison(ranking.table, ranking.statistics, ranking.by_seed, settings, facts, warnings=tuple(messages))


def common_record(records: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Give the first of the configurations' `records`, which must all have the same precipitation and temperature."""
    for (name, other), variable in product(pairwise(records), ("pr", "tas")):
        values, others = (records[key].get(variable, xr.DataArray()).reset_coords(drop=True) for key in (name, other))
        if not values.equals(others):
            raise InputError(f"{other} and {name} differ in their record of {variable}, so they cannot be compared")
    return next(iter(records.values()))
