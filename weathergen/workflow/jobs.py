"""What the commands do. Each job checks all of its input before it starts on anything long."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from evaluation.comparison.assessment import assess, steps_of
from evaluation.comparison.pair import FEWEST_YEARS, Pair, Reference, Side, require_comparable_size
from evaluation.comparison.verdict import Verdict
from evaluation.extremes.covariates import covariate_in
from weathergen.errors import InputError, InputWarning
from weathergen.generator.model import Model, configuration_of, plan_run
from weathergen.io.record import read_sources
from weathergen.io.sources import Sources
from weathergen.io.synthetic import open_synthetic
from weathergen.io.tables.writing import write_table
from weathergen.snow import SNOW_VARIABLES, SnowOptions
from weathergen.validation.jackknife import PERIODS, jackknife, year_blocks
from weathergen.workflow import output, unfinished
from weathergen.workflow.cluster import cluster
from weathergen.workflow.config import (
    RESOLVED_HEADER,
    Config,
    EvaluationOptions,
    evaluation_settings,
    is_configuration,
    read_series,
)
from weathergen.workflow.generation import Generation, OutputOptions
from weathergen.workflow.like_snow import with_like_snow
from weathergen.workflow.output import Output
from weathergen.workflow.progress import Progress
from weathergen.workflow.saved import save_model


def fit(config: Config, file: Path, overwrite: bool) -> None:
    Output.of_file(file, overwrite).check()
    save_model(config.fit(config.read_record()), file, overwrite=overwrite)


def generate(config: Config, folder: Path, overwrite: bool, progress: Progress) -> Path:
    """Gives the series' path."""
    out, record = _generation_output(config, folder, overwrite), config.read_record()
    destination = _destination(config, record, folder)
    with cluster(config.sections.cluster.scheduler):
        generation = _plan(config, record, folder)[1]
        with generation.published(out, destination.name, progress) as (_, staging):
            _write_configuration(generation, staging)
    return destination


def run(config: Config, folder: Path, overwrite: bool, progress: Progress) -> Verdict:
    out, record, sections = _generation_output(config, folder, overwrite), config.read_record(), config.sections
    destination, options = _destination(config, record, folder), sections.evaluation
    if "pr" not in (sections.output.variables or ["pr"]):
        raise InputError("output.variables lacks 'pr', which an evaluation needs; `generate` can do without")
    if (years := Side(record).observed_years) < FEWEST_YEARS:
        raise InputError(
            f"the record has {years} whole years with data, and an evaluation needs at least {FEWEST_YEARS}"
        )
    require_comparable_size((sections.simulation.years or 1) * sections.simulation.members, record.sizes["site"])
    if options.jackknife and sections.simulation.circulation:
        raise InputError("the jackknife is of the record's own climate, so it cannot go with simulation.circulation")
    reference = _reference(options, config.folder, record)
    with cluster(sections.cluster.scheduler):
        model, generation = _plan(config, record, folder)
        require_comparable_size(generation.run.years * generation.run.members, record.sizes["site"])
        if options.jackknife:
            year_blocks(model, options.jackknife_blocks)
        with generation.published(out, destination.name, progress) as (written, staging):
            # What is judged is the file that the user gets.
            with open_synthetic(written) as series:
                verdict = _evaluate(record, series, options, reference, None, model, staging, progress)
            _write_configuration(generation, staging)
    return verdict


def evaluate(
    observed: Path, synthetic: Path, assignments: Sequence[str], folder: Path, overwrite: bool, progress: Progress
) -> Verdict:
    """Each series is what `read_series` takes."""
    out = Output(folder, output.EVALUATION_FILES, overwrite)
    out.check()
    if is_configuration(observed):
        config = Config.load(observed, assignments)
        record, options, home = config.read_record(), config.sections.evaluation, config.folder
        snow = config.sections.snow if "snow" in config.sections.model_fields_set else None
    else:
        options, snow = evaluation_settings(assignments)
        record, home = read_series(observed), Path()
    reference = _reference(options, home, record)
    if options.jackknife:
        warnings.warn("the jackknife needs the generator, so only `run` makes it", InputWarning, stacklevel=2)
    with (
        read_series(synthetic) as series,
        out.staged() as staging,
    ):
        if "source_date" in record and "source_date" not in series:
            warnings.warn(
                f"{observed} is synthetic, but is taken as the record, which comes first", InputWarning, stacklevel=2
            )
        return _evaluate(record, series, options, reference, snow, None, staging, progress)


def _output_options(config: Config) -> OutputOptions:
    options = config.sections.output
    usual = "zarr" if config.sections.cluster.scheduler else "netcdf"
    return options.model_copy(update={"format": options.format or usual})


def _destination(config: Config, record: xr.Dataset, folder: Path) -> Path:
    """The series' path, once it is known that the disk can hold it, which needs no fit."""
    options, simulation = _output_options(config), config.sections.simulation
    widths = {str(name): own.sizes.get("site", 1) for name, own in record.data_vars.items()}
    widths |= dict.fromkeys(SNOW_VARIABLES, widths["tas"]) if "tas" in widths else {}
    destination = folder / output.SERIES[options.format or "netcdf"]
    unfinished.require_disk(
        destination, options.size(widths, simulation.years or 1, simulation.members), options.compress
    )
    return destination


def _plan(config: Config, record: xr.Dataset, folder: Path) -> tuple[Model, Generation]:
    simulation, options = config.sections.simulation, _output_options(config)
    files = simulation.circulation
    circulation = read_sources(Sources(circulation=files), config.folder, "simulation") if files else None
    model = config.fit(record)
    run = plan_run(model, simulation, circulation)
    configuration = config.resolved(configuration_of(model, run) | {"output": options.plain()}, folder)
    return model, Generation.of(model, run, options, configuration=configuration)


def _write_configuration(generation: Generation, staging: Path) -> None:
    configuration = RESOLVED_HEADER + generation.layout.outline.attrs["configuration"]
    (staging / output.CONFIG).write_text(configuration, encoding="utf-8")


def _generation_output(config: Config, folder: Path, overwrite: bool) -> Output:
    copy = folder / output.CONFIG
    if copy.is_file() and not copy.read_bytes().startswith(RESOLVED_HEADER[:24].encode()):
        raise InputError(
            f"{copy} is your own file, and the run's configuration would replace it; choose another folder"
        )
    out = Output(folder, (*output.SERIES.values(), output.CONFIG, *output.EVALUATION_FILES), overwrite)
    replaced = {(folder / name).resolve() for name in out.replaces if (folder / name).exists()}
    for path in (path for path in (config.record_files if replaced else ()) if path.resolve() in replaced):
        raise InputError(f"{path} is an input of this run, and its results would replace it; choose another folder")
    out.check()
    return out


def _reference(options: EvaluationOptions, folder: Path, record: xr.Dataset) -> Reference | None:
    if options.covariate is None or options.reference_period is None:
        return None
    reference = Reference(options.covariate.read(None, folder), options.reference_period, options.trends)
    for season in options.seasons if "pr" in record else ():
        covariate_in(reference.anomaly, Side(record).block_years(season))
    return reference


def _evaluate(
    record: xr.Dataset,
    series: xr.Dataset,
    options: EvaluationOptions,
    reference: Reference | None,
    snow: SnowOptions | None,
    model: Model | None,
    staging: Path,
    progress: Progress,
) -> Verdict:
    from weathergen.workflow.report import render_report  # matplotlib is slow to import, and `generate` needs none

    pair = Pair.of(*with_like_snow(record, series, snow), options.durations, options.seasons, reference)
    advance = progress.stage("Comparing with the record", steps_of(pair))
    assessment = assess(pair, options.return_periods, options.samples, 1, lambda: advance(1))
    uncertainty = None
    if model and options.jackknife:
        advance = progress.stage("Refitting without blocks of years", options.jackknife_blocks + 1)
        periods = [
            period for period in (*PERIODS, max(options.return_periods)) if period <= max(100, *options.return_periods)
        ]
        cases = {
            "durations": pair.durations,
            "seasons": pair.seasons,
            "return_periods": periods,
            "seed": int(series.attrs["seed"]),
        }
        uncertainty = jackknife(model, blocks=options.jackknife_blocks, progress=lambda: advance(1), **cases)  # type: ignore[arg-type]
        write_table(uncertainty, staging / output.UNCERTAINTY)
    advance = progress.stage("Writing the report", 1)
    write_table(assessment.scorecard, staging / output.SCORECARD)
    write_table(assessment.extremes.return_levels, staging / output.RETURN_LEVELS)
    attributes = {**series.attrs, **{key: record.attrs[key] for key in ("artificial",) if key in record.attrs}}
    page = render_report(assessment, attributes, model, uncertainty, progress.warnings)
    (staging / output.REPORT).write_text(page, encoding="utf-8")
    advance(1)
    return assessment.verdict
