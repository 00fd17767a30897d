"""The job `extremes`: a study by one of the three models, with no generator."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from evaluation import DataError, areal_mean, block_maxima, window_factor
from evaluation.extremes.maxima.blocks import duration_text, hours_of
from evaluation.study.gev_analysis import GevPlan, GevSubject
from evaluation.study.gev_study import GevStudy, checked_subjects
from evaluation.study.pot_analysis import PotPlan, PotSubject
from evaluation.study.pot_study import PotStudy
from evaluation.study.process_study import ProcessPlan, ProcessStudy, ProcessSubject
from weathergen.config.extremes import DataSet, ExtremesOptions, Treatment
from weathergen.config.file import Config
from weathergen.errors import InputError, InputWarning, listed, suggestion
from weathergen.io.csv_output import write_table
from weathergen.io.readers.covariate import read_covariate_source
from weathergen.io.readers.daily import read_sources
from weathergen.io.readers.hourly import read_hourly_sources
from weathergen.jobs.inputs import Inputs
from weathergen.runs import results
from weathergen.runs.cluster import cluster
from weathergen.runs.progress import Progress
from weathergen.runs.results import Output

_TABLES = ("parameters", "return_levels", "changes", "regions", "thresholds", "trend_tests", "levels_through_time")
_TABLES_OF_SOME = ("design_lives", "posterior", "semivariogram", "matern")
_FILES = {table: f"{table}.csv" for table in _TABLES + _TABLES_OF_SOME} | {"sites": results.SITE_CHECKS}
AnyStudy = GevStudy | PotStudy | ProcessStudy
Work = Callable[[Callable[[], None]], AnyStudy]


class _Source(NamedTuple):
    """One data set as it is to be studied, with its covariate for each season."""

    data: DataSet
    treatment: Treatment
    pr: xr.DataArray
    regions: dict[str, list[str]] | None
    covariates: dict[str, xr.DataArray | None]

    def cases(self) -> Iterator[tuple[dict[str, Any], int | str]]:
        """What all subjects have, and the duration."""
        for season, covariate in self.covariates.items():
            for text, duration in {duration_text(duration): duration for duration in self.treatment.durations}.items():
                yield {"name": self.data.name, "season": season, "duration": text, "covariate": covariate}, duration

    def by_region(self) -> dict[str, xr.DataArray]:
        return {name: self.pr.sel(site=sites) for name, sites in (self.regions or {}).items()} or {"": self.pr}


def extremes_job(config: Config, folder: Path, overwrite: bool, progress: Progress) -> AnyStudy:
    from weathergen.reports.study import render_study  # matplotlib is slow to import

    out = Output(folder, (*_FILES.values(), results.REPORT), overwrite)
    out.check()
    options = config.sections.extremes
    sources, attributes = [], dict[str, object]()
    for data in options.data or (DataSet.checked({"name": "record", "precipitation": "[input]"}),):
        record = _read(data, config.folder) if options.data else Inputs(config).read_record()
        attributes |= record.attrs
        with _named(data):
            treatment = options.treatment_of(data)
            source = treatment.covariate if treatment.trends else None
            covariates = {
                season: read_covariate_source(source, season, config.folder) if source else None
                for season in options.seasons
            }
            sources.append(_Source(data, treatment, *_by_region(record.pr, treatment, data), covariates))
    asked = options.future or options.trends or any(data.trends for data in options.data)
    if asked and all(covariate is None for source in sources for covariate in source.covariates.values()):
        warnings.warn("no data set has a covariate, so there are no trends and no changes", InputWarning, stacklevel=2)
    sites = [str(site) for source in sources for site in source.pr.site.values]
    for site in (site for site in options.show or () if site not in sites):
        raise InputError(f"extremes.show: there is no site '{site}'; {suggestion(site, sites)}")
    count, work = {"gev": _gev, "pot": _pot, "point_process": _process}[options.model](sources, options)
    with cluster(config.sections.cluster.scheduler), out.staged() as staging:
        advance = progress.stage(f"Fitting and testing {count} case{'s' * (count > 1)}", count)
        study = work(lambda: advance(1))
        advance = progress.stage("Writing the report", 1)
        for name, file in _FILES.items():
            if (table := getattr(study, name, None)) is not None:
                write_table(table, staging / file)
        (staging / results.REPORT).write_text(render_study(study, attributes, progress.warnings), encoding="utf-8")
        advance(1)
    return study


def _gev(sources: Sequence[_Source], options: ExtremesOptions) -> tuple[int, Work]:
    subjects: list[GevSubject] = []
    for source in sources:
        with _named(source.data):
            subjects += _maxima(source)
    every_region = list(dict.fromkeys(region for subject in subjects for region in subject.regions or ()))
    named = {name: regions for name, regions in options.shared.items() if regions}
    for parameter, regions in named.items():
        for region in set(regions) - set(every_region):
            raise InputError(f"{parameter} cannot be shared by '{region}', which is no region")
    shared: Any = {name: named.get(name, every_region) for name in options.shared} if named else list(options.shared)
    plan = GevPlan(**_settings(GevPlan, options) | {"shared": shared})
    return len(subjects), partial(GevStudy.of, checked_subjects(subjects, plan), plan)


def _pot(sources: Sequence[_Source], options: ExtremesOptions) -> tuple[int, Work]:
    subjects = [
        PotSubject(
            **case,
            **source.treatment.model_dump(include={"trends", "quantile", "separation"}),
            **source.data.model_dump(include={"warming", "correct_to"}),
            region=region,
            data=pr,
            days=hours_of(duration) // 24,
        )
        for source in sources
        for case, duration in source.cases()
        for region, pr in source.by_region().items()
    ]
    return len(subjects), partial(PotStudy.of, subjects, PotPlan(**_settings(PotPlan, options)))


def _process(sources: Sequence[_Source], options: ExtremesOptions) -> tuple[int, Work]:
    subjects = [
        ProcessSubject(**case, region=region, data=pr, quantile=source.treatment.quantile)
        for source in sources
        for case, _ in source.cases()
        for region, pr in source.by_region().items()
    ]
    return len(subjects), partial(ProcessStudy.of, subjects, ProcessPlan(**_settings(ProcessPlan, options)))


def _settings(plan: type, options: ExtremesOptions) -> dict[str, Any]:
    tidied = {"return_periods": sorted(set(options.return_periods)), "show": options.show or ()}
    return {field.name: tidied.get(field.name, getattr(options, field.name)) for field in fields(plan)}


@contextmanager
def _named(data: DataSet) -> Iterator[None]:
    try:
        yield
    except (InputError, DataError) as error:
        raise InputError(f"{data.name}: {error}") from None


def _read(data: DataSet, folder: Path) -> xr.Dataset:
    if data.resolution == "hourly":
        return read_hourly_sources(data.sources, folder)
    return read_sources(data.sources, folder, "extremes.data")


def _maxima(source: _Source) -> Iterator[GevSubject]:
    data, treatment, pr = source[:3]
    of_hours = data.resolution == "daily_maximum_of_hourly"
    if of_hours and ({hours_of(duration) for duration in treatment.durations} != {1} or treatment.area_average):
        raise InputError("daily maxima of hourly amounts can give only durations = ['1h'], and no area average")
    for case, duration in source.cases():
        window = {"duration": 1 if of_hours else duration, "season": case["season"]}
        maxima = block_maxima(pr, windows=treatment.windows, **window) * data.factor
        yield GevSubject(
            **case,
            maxima=maxima,
            trends=treatment.trends or (),
            regions=source.regions,
            in_ensemble=data.ensemble,
            warming=data.warming,
            window_factor=float(window_factor(pr, **window).mean()) if maxima.count() else np.nan,
        )


def _by_region(
    pr: xr.DataArray, treatment: Treatment, data: DataSet
) -> tuple[xr.DataArray, dict[str, list[str]] | None]:
    """The sites that are in a region, or each region's mean in their place."""
    sites = [str(site) for site in pr.site.values]
    regions = {name: list(members) for name, members in (treatment.regions or {}).items()}
    for site in (site for members in regions.values() for site in members if site not in sites):
        raise InputError(f"regions: there is no site '{site}'; {suggestion(site, sites)}")
    if regions and (outside := [site for site in sites if not any(site in members for members in regions.values())]):
        warnings.warn(f"{data.name}: in no region, and so left out: {listed(outside)}", InputWarning, stacklevel=2)
        pr = pr.drop_sel(site=outside)
    if not treatment.area_average:
        return pr, regions or None
    areas = regions or {"area average": sites}
    means = xr.concat([areal_mean(pr.sel(site=members)) for members in areas.values()], "site").assign_coords(
        site=list(areas)
    )
    return means, {name: [name] for name in regions} or None
