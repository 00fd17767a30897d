"""Whether a synthetic series can be trusted, judged against a record."""

import json
import tomllib
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd
import xarray as xr

from evaluation.comparison.assessment import Assessment, assess
from evaluation.comparison.cross_check import cross_checked
from evaluation.comparison.extremes import RETURN_PERIODS, SAMPLES
from evaluation.comparison.kinds import is_discharge, main_variable
from evaluation.comparison.matching import ComparedSeries, MatchedSeries, Reference, checked_cases
from evaluation.comparison.verdict import Verdict
from evaluation.extremes.covariates import covariate_in
from evaluation.extremes.distributions import distribution_named
from evaluation.hours.comparison import HourlyComparison
from evaluation.hours.design import DesignRainfall
from evaluation.progress import Progress, no_progress
from weathergen.analyses.design import DesignEnsemble, checked_periods
from weathergen.analyses.discharge import DischargeComparison, compare_discharge
from weathergen.analyses.droughts import drought_levels
from weathergen.analyses.result import Result, recorded_warnings
from weathergen.config.sections import EvaluationOptions
from weathergen.errors import InputError, InputWarning
from weathergen.generator.model import Model, record_of
from weathergen.generator.other_climates import in_period
from weathergen.generator.scenarios.period import period_of
from weathergen.hydrology.catchments import Means, Weights
from weathergen.hydrology.common_snow import with_common_snow_rule
from weathergen.hydrology.snow import SnowOptions
from weathergen.runs import results
from weathergen.validation.jackknife import PERIODS, jackknife


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Result):
    """A series judged against a record. `evaluate` makes it, and a notebook shows its report."""

    assessment: Assessment
    attributes: Mapping[str, Any]
    record: ComparedSeries
    distribution: str | None
    # A run knows more of its series than can be seen in it, and adds these to the report.
    model: Model | None = None
    uncertainty: pd.DataFrame | None = None
    droughts: pd.DataFrame | None = None
    realised: pd.DataFrame | None = None
    hours: HourlyComparison | None = None
    rainfall: DesignRainfall | None = None
    title: str | None = None
    files: Sequence[str] = ()

    @property
    def verdict(self) -> Verdict:
        """Its `headline` says whether to trust the extremes, and its `tone` is "good", "care" or "bad"."""
        return self.assessment.verdict

    @property
    def design_levels(self) -> pd.DataFrame:
        """The levels to design with in mm, and their 95% ranges, as in `design_levels.csv`."""
        return self.assessment.design_levels

    @cached_property
    def cross_check(self) -> pd.DataFrame | None:
        """The design levels beside those of the chosen `distribution`, as in `cross_check.csv`, if one was chosen."""
        return cross_checked(self.record, self.design_levels, self.distribution) if self.distribution else None

    @property
    def scorecard(self) -> pd.DataFrame:
        """Statistics of the series beside those of the record, as in `scorecard.csv`."""
        return self.assessment.scorecard

    @property
    def return_levels(self) -> pd.DataFrame:
        """Return levels in mm of both series, by two models and with 95% intervals, as in `return_levels.csv`."""
        return self.assessment.extremes.return_levels

    @property
    def headline(self) -> str:
        """The verdict's first sentence."""
        return self.verdict.headline

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that `save` writes, by the name of their file."""
        tables = {results.DESIGN_LEVELS: self.design_levels}
        tables |= {results.SCORECARD: self.scorecard, results.RETURN_LEVELS: self.return_levels}
        if self.cross_check is not None:
            tables[results.CROSS_CHECK] = self.cross_check
        if self.droughts is not None:
            tables[results.DROUGHTS] = self.droughts
        if self.uncertainty is not None:
            tables[results.UNCERTAINTY] = self.uncertainty
        return tables

    def html(self, progress: Progress = no_progress) -> str:
        """The report, as one page that needs no other file."""
        from weathergen.reports.evaluation import render_report  # matplotlib is slow to import

        texts = {"uncertainty": self.uncertainty, "warnings": self.warnings, "realised": self.realised}
        texts |= {"title": self.title, "files": self.files}
        texts |= {"cross_check": self.cross_check, "droughts": self.droughts}
        texts["distribution"] = distribution_named(self.distribution).title if self.distribution else None
        return render_report(self.assessment, self.attributes, self.model, self.hours, self.rainfall, progress, **texts)

    def output(self, folder: Path, overwrite: bool) -> results.Output:
        """The files in `folder` that saving replaces."""
        return results.Output(folder, results.EVALUATION_FILES, overwrite)


def evaluate(
    record: xr.Dataset | xr.DataArray | Model,
    series: xr.Dataset | xr.DataArray,
    *,
    durations: Sequence[int] | None = None,
    seasons: Sequence[str] | None = None,
    return_periods: Sequence[float] = RETURN_PERIODS,
    samples: int = SAMPLES,
    catchments: Weights | None = None,
    covariate: xr.DataArray | None = None,
    reference_period: Sequence[int] | None = None,
    trends: Sequence[str] = ("location",),
    snow: Mapping[str, Any] | None = None,
    design_years: int | None = None,
    distribution: str | None = None,
    droughts: Sequence[int] | None = None,
    title: str | None = None,
    progress: Progress = no_progress,
) -> Evaluation | DischargeComparison:
    """Judge a series from any generator or climate model against a record.

    Two series of discharge, as `read_discharge` gives them, are compared by their floods.

    Parameters
    ----------
    record : xarray.Dataset or Model
        The observations, as `read` gives them: `pr` in mm a day, and `tas` in degC if temperature and snow are to be
        compared. A model stands for the record that it was fitted to. If it also made the series, the design levels
        are those of `design_levels`. Otherwise they are the series' own, with the range of a GEV.
    series : xarray.Dataset
        The synthetic weather at the same sites, in the same units. Its members count as further years.
    durations : sequence of int, optional
        The numbers of days over which precipitation is summed. By default 1, 4, 10 and 20.
    seasons : sequence of str, optional
        "year", or months such as "Oct-Mar" and "JJA". By default the whole year and its two halves.
    return_periods : sequence of float
        In years. The verdict always rests on 10 and 100 years, which are added.
    samples : int
        The number of bootstrap samples behind each interval.
    catchments : xarray.DataArray or mapping, optional
        The weight of each site in each catchment, as `catchment_means` takes them. Each catchment is judged too.
    covariate : xarray.DataArray, optional
        A yearly series, as `read_covariate` gives it. The record is then fitted with a trend in it, and compared
        at the climate of `reference_period`.
    reference_period : (int, int), optional
        The first and the last year of that climate.
    trends : sequence of str
        The parameters that follow the covariate: "location", "dispersion" or "shape".
    snow : mapping, optional
        Keys of the configuration's [snow] section. By default, both get snow by the rule of the series.
    design_years : int, optional
        The `years` of `design_levels`.
    distribution : str, optional
        One that `evaluation.fit_distribution` knows. The result's `cross_check` sets it beside the design levels.
    droughts : sequence of int, optional
        The `months` of `drought_levels`, whose table is the result's `droughts`. They need the series' model.
    title : str, optional
        The report's heading.
    progress : callable, optional
        Takes a task's description and its number of steps, and gives a function that takes the steps just done.

    Returns
    -------
    Evaluation
        With the `verdict`, the tables `design_levels`, `scorecard` and `return_levels`, and `save(folder)`.
    DischargeComparison
        For discharge: with the `verdict`, and the tables `levels` and `return_levels`.

    Raises
    ------
    InputError
        If an option is wrong.
    evaluation.DataError
        If the two cannot be compared, as when they share no site.

    Examples
    --------
    A series with half the precipitation of its record is rejected.

    >>> import weathergen
    >>> record = weathergen.demonstration_record()[["pr"]]
    >>> series = weathergen.fit(record, "multisite").simulate(years=100)
    >>> series["pr"] = series.pr / 2
    >>> result = weathergen.evaluate(record, series, durations=[10], seasons=["year"], samples=50)
    >>> result.verdict.tone
    'bad'
    """
    observed = record_of(record) if isinstance(record, Model) else record
    if not all(isinstance(data, xr.Dataset | xr.DataArray) for data in (observed, series)):
        raise InputError("the record and the series should each be an xarray.Dataset, as weathergen.read gives it")
    chosen = {"durations": durations, "seasons": seasons, "return_periods": return_periods, "samples": samples}
    chosen |= {"distribution": distribution, "droughts": droughts}
    given = {key: value for key, value in chosen.items() if value is not None}
    options = EvaluationOptions.checked(given | {"trends": trends, "design_years": design_years, "title": title})
    if is_discharge(observed, series):
        if any(option is not None for option in (catchments, covariate, reference_period, snow)):
            raise InputError("catchments, covariate and snow are for weather, but these two are discharge")
        if distribution or droughts:
            raise InputError("distribution and droughts are for weather, but these two are discharge")
        return compare_discharge(main_variable(observed, "record"), main_variable(series, "series"), options, progress)
    observed = observed.to_dataset(name="pr") if isinstance(observed, xr.DataArray) else observed
    series = series.to_dataset(name="pr") if isinstance(series, xr.DataArray) else series
    snow_rule = None if snow is None else SnowOptions.checked(snow, "snow")
    with recorded_warnings() as messages:
        criteria = Criteria.of(observed, options, catchments, covariate, reference_period)
        if "source_date" in observed and "source_date" not in series:
            message = "the record is synthetic, and the series is not; the record comes first"
            warnings.warn(message, InputWarning, stacklevel=2)
        if "scenario" in series.attrs:
            message = "the series has a scenario, so it is meant to differ from the record; `run` changes both alike"
            warnings.warn(message, InputWarning, stacklevel=2)
        # The series may be of the climate of chosen years. A model's record was moved there when it was fitted.
        if not isinstance(record, Model) and "source_date" not in observed:
            observed = in_period(observed, period_of(series, observed))
        result = criteria.judge(observed, series, snow_rule, progress)
        if isinstance(record, Model) and (settings := _settings_if_made_by(record, series)):
            run = {"seed": settings["simulation"]["seed"], "scenario": settings.get("scenario")}
            result, _ = criteria.with_design_levels(result, record, progress, **run)
        if droughts and result.droughts is None:
            message = "there are no droughts by return period: they need the calibrated model that made the series"
            warnings.warn(message, InputWarning, stacklevel=2)
    return result.with_warnings(messages)


@dataclass(frozen=True, eq=False)
class Criteria:
    """What a series is judged by. They are checked against the record at once, before a long series is made."""

    options: EvaluationOptions
    reference: Reference | None
    catchments: xr.DataArray | None

    @classmethod
    def of(
        cls,
        record: xr.Dataset,
        options: EvaluationOptions,
        catchments: Weights | None,
        covariate: xr.DataArray | None,
        reference_period: Sequence[int] | None,
    ) -> Self:
        """Check the arguments of `evaluate` that have these names. The files that `options` name are not read."""
        if (covariate is None) != (reference_period is None):
            raise InputError("'covariate' and 'reference_period' go together")
        reference = weights = None
        if covariate is not None and reference_period is not None and "pr" in record:
            reference = Reference(covariate, reference_period, options.trends)
            for season in options.seasons:
                covariate_in(reference.anomaly, ComparedSeries(record).block_years(season))
        if catchments is not None:
            means = Means.of(record, catchments, lapse_rate=0)
            coords = {"catchment": means.places.site.values, "site": record.site.values}
            weights = xr.DataArray(means.weights.toarray(), coords)
        return cls(options, reference, weights)

    def judge(self, record: xr.Dataset, series: xr.Dataset, snow: SnowOptions | None, progress: Progress) -> Evaluation:
        """Compare a series with a `record` that is in the same climate already."""
        attributes = dict(series.attrs)
        if "artificial" in record.attrs:
            attributes["artificial"] = record.attrs["artificial"]
        record, series = with_common_snow_rule(record, series, snow)
        options = self.options
        matched = MatchedSeries.of(record, series, options.durations, options.seasons, self.reference, self.catchments)
        assessment = assess(matched, options.return_periods, options.samples, seed=1, progress=progress)
        return Evaluation(
            assessment=assessment,
            attributes=attributes,
            record=matched.record,
            distribution=options.distribution,
            title=options.title,
        )

    def with_design_levels(
        self, result: Evaluation, model: Model, progress: Progress, more_days: Collection[int] = (), **run: Any
    ) -> tuple[Evaluation, DesignEnsemble | None]:
        """Take them, and any droughts, from the uncertain members of the `model` that made the series, if it has any.

        `run` has that series' `seed`, `scenario` and `circulation`. The ensemble also has the durations `more_days`.
        """
        if not model.resampler.options.has_uncertain_members:
            return result, None
        durations, seasons = checked_cases(self.options.durations, self.options.seasons)
        periods = checked_periods(self.options.return_periods)
        run |= {"catchments": self.catchments, "years": self.options.design_years, "progress": progress}
        ensemble = DesignEnsemble.of(model, [*durations, *more_days], seasons, **run)
        table = ensemble.levels(durations, seasons, periods)
        if self.options.droughts:
            run |= {"months": self.options.droughts, "return_periods": self.options.return_periods}
            result = replace(result, droughts=drought_levels(model, **run))
        return replace(result, assessment=replace(result.assessment, design_levels=table)), ensemble


def _settings_if_made_by(model: Model, series: xr.Dataset) -> dict[str, Any] | None:
    """Give the configuration of a series that this model made alone, without a circulation from elsewhere."""
    digest = model.pool.record.digest()
    if series.attrs.get("input_sha256") != digest or series.attrs.get("circulation_sha256", digest) != digest:
        return None
    settings = tomllib.loads(series.attrs.get("configuration", ""))
    stages = {stage.name: stage.summary() for stage in model.calibration.stages}
    is_same = settings.get("generator") == model.resampler.options.plain()
    return settings if is_same and json.loads(series.attrs.get("stages", "{}")) == stages else None


def with_jackknife(result: Evaluation, model: Model, options: EvaluationOptions, progress: Progress) -> Evaluation:
    """Add the uncertainty that the record's length leaves, to the evaluation of a series that `model` made."""
    longest = max(options.return_periods)
    periods = [period for period in (*PERIODS, longest) if period <= max(100, longest)]
    advance = progress("Refitting without blocks of years", options.jackknife_blocks + 1)
    uncertainty = jackknife(
        model,
        blocks=options.jackknife_blocks,
        durations=result.assessment.durations,
        seasons=result.assessment.seasons,
        return_periods=periods,
        seed=int(result.attributes["seed"]),
        progress=lambda: advance(1),
    )
    return replace(result, uncertainty=uncertainty)
