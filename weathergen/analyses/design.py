"""Design levels of precipitation with their ranges, from an ensemble of uncertain members."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from evaluation.comparison.extremes import RETURN_PERIODS
from evaluation.comparison.matching import (
    AREAL,
    CATCHMENT,
    DURATIONS,
    SEASONS,
    SITE,
    checked_cases,
    checked_return_periods,
)
from evaluation.design.levels import DesignCurves
from evaluation.design.table import Place, design_table
from evaluation.progress import Progress, no_progress
from evaluation.seasons import WHOLE_YEAR
from weathergen.config.sections import EvaluationOptions
from weathergen.errors import InputError, InputWarning
from weathergen.generator.model import Model, require_model
from weathergen.generator.settings import RunOptions
from weathergen.hydrology.catchments import Means, Weights
from weathergen.runs.ensemble import RainMaxima, plan_ensemble
from weathergen.validation.arguments import as_input_errors

_LONGEST_TESTED_PERIOD = 10_000  # years


@as_input_errors()
def design_levels(
    model: Model,
    *,
    durations: Sequence[int] = DURATIONS,
    return_periods: Sequence[float] = RETURN_PERIODS,
    seasons: Sequence[str] = SEASONS,
    catchments: Weights | None = None,
    years: int | None = None,
    seed: int = 1,
    scenario: Mapping[str, Any] | None = None,
    circulation: xr.Dataset | None = None,
    progress: Progress = no_progress,
) -> pd.DataFrame:
    """Find the precipitation to design for, with the range that the record leaves open.

    Both come from uncertain members: climates that the record could have come from. Their days are not kept.
    Within `weathergen.cluster`, the members go to that cluster.

    Parameters
    ----------
    model : Model
        As `fit` or `load_model` gives it. It needs the corrections `balance` and `storms` of the default preset.
    durations : sequence of int
        The days over which precipitation is summed, up to 90.
    return_periods : sequence of float
        In years, each above 1.
    seasons : sequence of str
        "year", or months such as "Oct-Mar" and "JJA".
    catchments : xarray.DataArray or mapping, optional
        The weight of each site in each catchment, as `catchment_means` takes them.
    years : int, optional
        The years of all members together; at least 1000, and by default 32,000. More make the levels depend less on
        the seed. They hardly narrow the range, which comes from the shortness of the record.
    seed : int
        The same seed gives the same numbers.
    scenario : mapping, optional
        Another climate, as `Model.simulate` takes it. With a `path`, the levels are those of its full changes.
    circulation : xarray.Dataset, optional
        For a conditional generator, as in `Model.simulate`.
    progress : callable, optional
        Takes a task's description and its number of steps, and gives a function that takes the steps just done.

    Returns
    -------
    pandas.DataFrame
        A row for each place, `season`, `duration` and `return_period` T. The place's `scope` is "site", "areal" for
        the mean of all sites, or "catchment", and `site` has its name. The `level` is the total in mm that a coming
        year passes with a chance of 1 in T. From `low` to `high` is the 95% range of the true T-year level. All three
        rise with the period and the duration, and no season passes the year. `method` is "ensemble".

    Raises
    ------
    InputError
        If an argument is wrong, or the model has no uncertain members.

    Warns
    -----
    InputWarning
        If a return period is above 10,000 years, or the scenario cannot be met.

    Examples
    --------
    >>> import weathergen
    >>> model = weathergen.fit(weathergen.demonstration_record()[["pr"]].isel(site=[0, 1]))
    >>> table = weathergen.design_levels(model, durations=[1], return_periods=[100], seasons=["year"], years=3200)
    >>> table[["scope", "site", "return_period"]]
       scope        site  return_period
    0   site  demo_coast          100.0
    1   site  demo_delta          100.0
    2  areal                      100.0
    >>> bool(table.level.between(table.low, table.high).all())
    True
    """
    require_uncertain_members(model)
    durations, seasons = checked_cases(durations, seasons)
    EvaluationOptions.checked({"durations": durations})
    periods = checked_periods(return_periods)
    run: dict[str, Any] = {"years": years, "seed": seed, "scenario": scenario, "circulation": circulation}
    made = DesignEnsemble.of(model, durations, seasons, catchments=catchments, progress=progress, **run)
    return made.levels(durations, seasons, periods)


@dataclass(frozen=True, eq=False)
class DesignEnsemble:
    """The daily `maxima` in mm, over (season, duration, member, year, place), of what `finder` names."""

    places: list[Place]
    finder: RainMaxima
    maxima: np.ndarray

    @classmethod
    def of(
        cls,
        model: Model,
        durations: Collection[int],
        seasons: Sequence[str],
        *,
        catchments: Weights | None,
        years: int | None,
        seed: int,
        scenario: Mapping[str, Any] | None,
        circulation: xr.Dataset | None = None,
        progress: Progress,
    ) -> Self:
        """Take the arguments of `design_levels`."""
        RunOptions.checked({"seed": seed})
        places, means = design_places(model, catchments)
        run = plan_ensemble(model, years, RunOptions(seed=seed, calendar="noleap"), circulation, scenario)
        # The year limits its seasons, so it is needed even if it was not asked for.
        finder = RainMaxima(run, means, list(dict.fromkeys([*seasons, WHOLE_YEAR])), sorted(set(durations)))
        return cls(places, finder, finder.of_all_members(progress))

    def maxima_of(self, season: str, days: int) -> np.ndarray:
        """Give them over (member, year, place)."""
        return self.maxima[self.finder.seasons.index(season), self.finder.durations.index(days)].astype(np.float32)

    def levels(self, durations: Sequence[int], seasons: Sequence[str], periods: np.ndarray) -> pd.DataFrame:
        """Give the table of `design_levels`."""
        all_seasons, durations = self.finder.seasons, sorted(durations)
        levels = np.empty((3, len(self.places), len(all_seasons), len(durations), len(periods)))
        for (row, season), (column, days) in product(enumerate(all_seasons), enumerate(durations)):
            levels[:, :, row, column] = DesignCurves.of(self.maxima_of(season, days)).at(periods).mT
        table = design_table(levels, self.places, all_seasons, durations, periods)
        table = table[table.season.isin(seasons)].reset_index(drop=True).assign(method="ensemble")
        members, years = self.maxima.shape[2:4]
        table.attrs = {"members": members, "years": members * years}
        return table


def require_uncertain_members(model: Model) -> None:
    """Refuse a model that cannot give design levels."""
    require_model(model)
    if not model.resampler.options.has_uncertain_members:
        raise InputError(
            "design levels need generator.balance and generator.storms; fit preset 'calibrated' to five whole years "
            "or more. For any other generator, `evaluate` gives the levels of a series with the range of a GEV"
        )


def checked_periods(return_periods: Sequence[float]) -> np.ndarray:
    """Give the return periods in rising order, and warn of those that no test supports."""
    periods = checked_return_periods(return_periods)
    EvaluationOptions.checked({"return_periods": periods.tolist()})
    if periods[-1] > _LONGEST_TESTED_PERIOD:
        message = f"design levels beyond {_LONGEST_TESTED_PERIOD:,} years are an extrapolation that no test supports"
        warnings.warn(message, InputWarning, stacklevel=4)
    return periods


def design_places(model: Model, catchments: Weights | None) -> tuple[list[Place], sparse.csr_array]:
    """Give the sites, the area and the catchments, and the weights (mean, site) of all places after the sites."""
    places = [*((SITE, site) for site in model.sites), (AREAL, "")]
    means = sparse.csr_array(np.full((1, len(model.sites)), 1 / len(model.sites)))
    if catchments is not None:
        of_catchments = Means.of(model.labels, catchments, lapse_rate=0)
        places += [(CATCHMENT, str(name)) for name in of_catchments.places.site.values]
        means = sparse.vstack([means, of_catchments.weights], format="csr")
    return places, means
