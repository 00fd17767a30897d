"""What the record's few years leave uncertain in a rare level, however long the run."""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from evaluation.comparison import matching
from evaluation.comparison.matching import AREAL, DURATIONS, REGIONAL, SEASONS, Case, ComparedSeries
from evaluation.errors import FitWarning, require_count
from evaluation.extremes.maxima.gumbel import counted_levels
from weathergen.config.sections import JACKKNIFE_BLOCKS
from weathergen.core.kept_parts import in_kept_parts
from weathergen.errors import InputError, InputWarning
from weathergen.generator.model import Model, plan_run, require_model, tail_of, without_years
from weathergen.generator.record.pool import require_every_season
from weathergen.generator.settings import RunOptions
from weathergen.validation.arguments import as_input_errors

PERIODS = (10, 100, 1000)  # years; judgement: the usual periods of design
_YEARS_PER_PERIOD = 10  # judgement: ten years of the run then pass its rarest level
_FEWEST_YEARS = 10_000  # judgement: the chance in a shorter run would widen the jackknife interval much
_BLOCK_YEARS = 200  # held at once; judgement: little memory, and few seasons lost at the joins


@as_input_errors()
def jackknife(
    model: Model,
    *,
    blocks: int = JACKKNIFE_BLOCKS,
    years: int | None = None,
    durations: Sequence[int] = DURATIONS,
    seasons: Sequence[str] = SEASONS,
    return_periods: Sequence[float] = PERIODS,
    seed: int = 1,
    progress: Callable[[], None] = lambda: None,
) -> pd.DataFrame:
    """Find how uncertain rare levels of precipitation are, by fitting again with some observed years left out.

    Parameters
    ----------
    model : Model
        What `weathergen.fit` gives.
    blocks : int
        The number of runs of observed years that are left out in turn; at least 3.
    years : int, optional
        The length of each run, at least three times the longest return period. By default it is ten times that
        period, and at least 10,000. The chance in the runs widens the jackknife interval a little.
    durations : sequence of int
        The days over which precipitation is summed.
    seasons : sequence of str
        Such as "year", "DJF" or "Oct-Mar".
    return_periods : sequence of float
        In years, each above 1.
    seed : int
        The seed of the model's own run. Those of the refits count on from it.
    progress : callable, optional
        It is called without arguments after each run, of which there are `blocks` + 1.

    Returns
    -------
    pandas.DataFrame
        A row for each `scope`, `season`, `duration` and `return_period`. The scope is "regional" for the mean of the
        sites' levels, and "areal" for the level of their daily mean. The `level` is in mm, counted in the run. It has
        two 95% intervals: `simulation_low` to `simulation_high` is what the run's length leaves open, and
        `jackknife_low` to `jackknife_high` what the record's length does. `capped` marks the 1-day rows of a model
        without a tail, whose rare levels and intervals are far too low.

    Raises
    ------
    InputError
        If an argument is wrong, or the record is too short or has too many gaps to leave out a block.

    Examples
    --------
    >>> import weathergen
    >>> model = weathergen.fit(weathergen.demonstration_record()[["pr"]].isel(site=[0]), "multisite")
    >>> table = weathergen.jackknife(model, blocks=3, years=100, durations=[10], seasons=["year"], return_periods=[10])
    >>> bool(table.level.between(table.jackknife_low, table.jackknife_high).all())
    True
    """
    require_model(model)
    periods = matching.checked_return_periods(return_periods)
    years = max(math.ceil(_YEARS_PER_PERIOD * periods[-1]), _FEWEST_YEARS) if years is None else years
    options = RunOptions.checked({"years": years, "seed": seed, "calendar": "proleptic_gregorian"})
    if (years := options.years or 0) < 3 * periods[-1]:
        raise InputError(f"years = {years} is too short to count the {periods[-1]:g}-year level in")
    durations, seasons = matching.checked_cases(durations, seasons)
    parts = year_blocks(model, blocks)
    scopes = (REGIONAL, AREAL) if len(model.sites) > 1 else (REGIONAL,)
    cases = [Case(scope, season, duration) for scope in scopes for season in seasons for duration in durations]

    capped = tail_of(model) is None
    if capped and 1 in durations:
        message = "without a tail no day passes the record's, so the jackknife's rare 1-day levels are far too low"
        warnings.warn(message, InputWarning, stacklevel=3)

    def maxima_without(number: int) -> dict[Case, np.ndarray]:
        refit = without_years(model, parts[number - 1]) if number else model
        return _maxima(refit, options.model_copy(update={"seed": (options.seed + number) % 2**63}), cases)

    chances = 1 / periods
    left_out = []
    # Whatever is doubtful in the record has been said once, of the whole.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        warnings.simplefilter("ignore", FitWarning)
        inputs = ("jackknife", model.resampler, model.calibration, model.snow, parts, options, cases)
        runs = in_kept_parts(maxima_without, range(blocks + 1), inputs)
        maxima = next(runs)
        progress()
        for refit_maxima in runs:
            left_out.append([_levels(refit_maxima[case], chances) for case in cases])
            progress()
    # On the logarithm, so that the interval is skewed as the levels are, and positive.
    logs = np.log(np.where(np.array(left_out) > 0, left_out, np.nan))
    reach = np.exp(stdtrit(blocks - 1, 0.975) * np.sqrt(blocks - 1) * logs.std(axis=0))

    tables = []
    for case, factor in zip(cases, reach, strict=True):
        level = _levels(maxima[case], chances)
        # The number of years above a level is binomial.
        margin = np.exp(1.96 * np.sqrt((1 - chances) / (chances * len(maxima[case]))))
        columns = {
            "return_period": periods,
            "level": level,
            "simulation_low": _levels(maxima[case], np.minimum(chances * margin, 0.999)),
            "simulation_high": _levels(maxima[case], chances / margin),
            "jackknife_low": level / factor,
            "jackknife_high": level * factor,
            "capped": capped and case.duration == 1,
        }
        tables.append(pd.DataFrame({**case._asdict(), **columns}))
    table = pd.concat(tables, ignore_index=True)
    table.attrs = {"years": years, "blocks": blocks}
    return table


def year_blocks(model: Model, blocks: int) -> list[np.ndarray]:
    """Divide the observed years into runs, which keep whatever persists from year to year together."""
    require_count("blocks", blocks, 3)
    years = model.pool.whole_years()
    if len(years) < (needed := max(blocks, 8)):
        raise InputError(f"a jackknife of {blocks} blocks needs {needed} whole years, and the record has {len(years)}")
    parts = np.array_split(years, blocks)
    for part in parts:
        rest = model.pool.record.without("pr", part)
        try:
            require_every_season(rest, "pr", rest.values["pr"])
        except InputError as error:
            raise InputError(f"the jackknife cannot leave out {part[0]} to {part[-1]}: then {error}") from None
    return parts


def _maxima(model: Model, options: RunOptions, cases: list[Case]) -> dict[Case, np.ndarray]:
    """Give a run's maxima (year, site). It is never held whole, so seasons that span two of its blocks are skipped."""
    by_case: dict[Case, list[np.ndarray]] = {case: [] for case in cases}
    for axis, arrays in plan_run(model, options).only(["pr"]).blocks(0, _BLOCK_YEARS):
        block = ComparedSeries(xr.Dataset({"pr": (("time", "site"), arrays["pr"])}, {"time": axis.dates()}))
        for case, parts in by_case.items():
            parts.append(block.maxima(case.variable, case.duration, case.season))
    return {case: np.vstack(parts) for case, parts in by_case.items()}


def _levels(maxima: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Give the sites' mean level for each yearly chance. Averaging with nearby chances calms the noise of counting."""
    around = np.exp(np.linspace(-0.75, 0.75, 7))[:, None]
    nearby = np.exp(np.log1p(-chances) * around)
    return counted_levels(maxima, nearby.ravel()).mean(axis=1).reshape(nearby.shape).mean(axis=0)
