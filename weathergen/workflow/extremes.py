"""The job `extremes`: a regional study with no generator."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from evaluation import DataError, areal_mean, block_maxima, window_factor
from evaluation.extremes.maxima.blocks import duration_text, hours_of
from evaluation.study.analysis import Plan, Subject
from evaluation.study.study import Study, prepared
from weathergen.errors import InputError, InputWarning, listed, suggestion
from weathergen.io.hourly import read_hourly_sources
from weathergen.io.record import read_sources
from weathergen.workflow import output
from weathergen.workflow.config import Config
from weathergen.workflow.extremes_settings import DataSet, Treatment
from weathergen.workflow.jobs import Progress
from weathergen.workflow.output import Output

_FILES = {table: f"{table}.csv" for table in ("parameters", "return_levels", "changes", "regions")} | {
    "sites": output.SITE_CHECKS
}


def study_extremes(config: Config, folder: Path, overwrite: bool, progress: Progress) -> Study:
    from weathergen.workflow.study_report import render_study  # matplotlib is slow to import

    out = Output(folder, (*_FILES.values(), output.REPORT), overwrite)
    out.check()
    options = config.sections.extremes
    subjects: list[Subject] = []
    attributes: dict[str, object] = {}
    for data in options.data or (DataSet(name="record", precipitation=("[input]",)),):
        record = _read(data, config.folder) if options.data else config.read_record()
        attributes |= record.attrs
        try:
            subjects += _subjects(data, options.treatment_of(data), record.pr, config)
        except (InputError, DataError) as error:
            raise InputError(f"{data.name}: {error}") from None
    every_region = list(dict.fromkeys(region for subject in subjects for region in subject.regions or ()))
    shared = {name: regions for name, regions in options.shared.items() if regions}
    for parameter, regions in shared.items():
        for region in set(regions) - set(every_region):
            raise InputError(f"{parameter} cannot be shared by '{region}', which is no region")
    plan = Plan(
        **options.model_dump(include={"control", "future", "samples", "seed", "test", "level", "drop_failing"}),
        shared={name: shared.get(name, every_region) for name in options.shared} if shared else list(options.shared),
        return_periods=sorted(set(options.return_periods)),
    )
    subjects = prepared(subjects, plan)
    with out.staged() as staging:
        advance = progress.stage(
            f"Fitting and testing {len(subjects)} set{'s' * (len(subjects) > 1)} of maxima", len(subjects)
        )
        study = Study.of(subjects, plan, lambda: advance(1))
        advance = progress.stage("Writing the report", 1)
        for name, file in _FILES.items():
            if (table := getattr(study, name)) is not None:
                output.write_table(table, staging / file)
        (staging / output.REPORT).write_text(render_study(study, attributes, progress.warnings), encoding="utf-8")
        advance(1)
    return study


def _read(data: DataSet, folder: Path) -> xr.Dataset:
    if data.resolution == "hourly":
        return read_hourly_sources(data.sources, folder)
    return read_sources(data.sources, folder, "extremes.data")


def _subjects(data: DataSet, treatment: Treatment, pr: xr.DataArray, config: Config) -> Iterator[Subject]:
    pr, regions = _by_region(pr, treatment, data)
    of_hours = data.resolution == "daily_maximum_of_hourly"
    durations = {duration_text(duration): duration for duration in treatment.durations}
    if of_hours and ({hours_of(duration) for duration in treatment.durations} != {1} or treatment.area_average):
        raise InputError("daily maxima of hourly amounts can give only durations = ['1h'], and no area average")
    for season in dict.fromkeys(config.sections.extremes.seasons):
        source = treatment.covariate if treatment.trends else None
        covariate = source.read(season, config.folder) if source else None
        for text, duration in durations.items():
            window = {"duration": 1 if of_hours else duration, "season": season}
            maxima = block_maxima(pr, windows=treatment.windows, **window) * data.factor  # type: ignore[arg-type]
            factor = float(window_factor(pr, **window).mean()) if maxima.count() else np.nan  # type: ignore[arg-type]
            yield Subject(
                data.name,
                season,
                text,
                maxima,
                covariate,
                treatment.trends,
                regions,
                data.ensemble,
                data.warming,
                factor,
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
