"""What the commands do. Each job checks all of its input before it starts on anything long."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, Self

import xarray as xr

from evaluation.comparison.assessment import assess, steps_of
from evaluation.comparison.pair import FEWEST_YEARS, Pair, Reference, Side
from evaluation.comparison.verdict import Verdict
from evaluation.extremes.covariates import covariate_in
from weathergen.errors import InputError, InputWarning
from weathergen.generator.model import Model, configuration_of, outline, plan_run
from weathergen.generator.run import Run
from weathergen.io.record import read, read_sources
from weathergen.io.sources import Sources
from weathergen.io.synthetic import create_synthetic, open_synthetic
from weathergen.io.tables.writing import write_table
from weathergen.snow import SiteSnow, SnowOptions, add_snow
from weathergen.validation.jackknife import PERIODS, blocks_of, jackknife
from weathergen.workflow import output
from weathergen.workflow.config import RESOLVED_HEADER, Config, EvaluationOptions, evaluation_settings, read_series
from weathergen.workflow.output import Output


class Progress(Protocol):
    """Where a job says how far it is, and finds the warnings that it has given."""

    def stage(self, description: str, steps: int) -> Callable[[int], None]:
        """Start the next stage, and give the function that advances it."""

    @property
    def warnings(self) -> list[str]: ...


def generate(config: Config, folder: Path, overwrite: bool, progress: Progress) -> None:
    out = _generation_output(config, folder, overwrite)
    generation = _Generation.of(config)
    with out.staged() as staging:
        generation.write(staging, folder, progress)


def run(config: Config, folder: Path, overwrite: bool, progress: Progress) -> Verdict:
    out = _generation_output(config, folder, overwrite)
    generation = _Generation.of(config)
    if (years := Side(generation.record).observed_years) < FEWEST_YEARS:
        raise InputError(
            f"the record has {years} whole years with data, and an evaluation needs at least {FEWEST_YEARS}"
        )
    if config.sections.evaluation.jackknife:
        if config.sections.simulation.circulation:
            raise InputError(
                "the jackknife is of the record's own climate, so it cannot go with simulation.circulation"
            )
        blocks_of(generation.model, config.sections.evaluation.jackknife_blocks)
    options = config.sections.evaluation
    reference = _reference(options, config.folder, generation.record)
    with out.staged() as staging:
        generation.write(staging, folder, progress)
        # What is judged is the file that the user gets.
        with open_synthetic(staging / output.SYNTHETIC) as series:
            return _evaluate(generation.record, series, options, reference, None, generation.model, staging, progress)


def evaluate(
    observed: Path, synthetic: Path, assignments: Sequence[str], folder: Path, overwrite: bool, progress: Progress
) -> Verdict:
    """Each series is a NetCDF file, a table of precipitation, a folder of tables, or a configuration's [input]."""
    out = Output(folder, output.EVALUATION_FILES, overwrite)
    out.check()
    if observed.suffix == ".toml":
        config = Config.load(observed, assignments)
        record, options, home = config.read_record(), config.sections.evaluation, config.folder
        snow = config.sections.snow if "snow" in config.sections.model_fields_set else None
    else:
        options, snow = evaluation_settings(assignments)
        record, home = read(observed), Path()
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


@dataclass(frozen=True)
class _Generation:
    config: Config
    record: xr.Dataset
    model: Model
    run: Run

    @classmethod
    def of(cls, config: Config) -> Self:
        sections = config.sections
        record, files = config.read_record(), sections.simulation.circulation
        circulation = read_sources(Sources(circulation=files), config.folder, "simulation") if files else None
        model = config.fit(record)
        return cls(config, record, model, plan_run(model, sections.simulation, circulation))

    def write(self, staging: Path, destination: Path, progress: Progress) -> None:
        run = self.run
        configuration = self.config.resolved(configuration_of(self.model, run), destination)
        (staging / output.CONFIG).write_text(RESOLVED_HEADER + configuration, encoding="utf-8")
        described = outline(self.model, run).assign_attrs(configuration=configuration)
        members = f"{run.members} members of " * (run.members > 1)
        advance = progress.stage(f"Generating {members}{run.years} years", run.members * run.years)
        with create_synthetic(staging / output.SYNTHETIC, described, run.axis, run.resampler.pool.record.axis) as file:
            for member in range(run.members):
                for axis, arrays in run.blocks(member):
                    file.write(member, axis, arrays)
                    advance(len(axis.whole_years))


def _generation_output(config: Config, folder: Path, overwrite: bool) -> Output:
    copy = folder / output.CONFIG
    if copy.is_file() and not copy.read_bytes().startswith(RESOLVED_HEADER[:24].encode()):
        raise InputError(
            f"{copy} is your own file, and the run's configuration would replace it; choose another folder"
        )
    out = Output(folder, (output.SYNTHETIC, output.CONFIG, *output.EVALUATION_FILES), overwrite)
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

    pair = Pair.of(*_with_like_snow(record, series, snow), options.durations, options.seasons, reference)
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


def _with_like_snow(record: xr.Dataset, series: xr.Dataset, snow: SnowOptions | None) -> tuple[xr.Dataset, xr.Dataset]:
    """Both with snow by one rule: the one asked for, or else the one that the series was made with."""
    if not all(name in side for side in (record, series) for name in ("pr", "tas")):
        return record, series
    if snow is None and {"melt_factor", "snow_threshold", "snowmelt"} <= set(series.variables):
        rules = zip(series.site.values, series.melt_factor.values, series.snow_threshold.values, strict=True)
        snow = SnowOptions(
            sites={site: SiteSnow(factor=factor, threshold=threshold) for site, factor, threshold in rules}
        )
    else:
        snow = snow or SnowOptions()
        snow.by_site(list(record.site.values))
        series = _add_snow(series, snow)
    return _add_snow(record, snow), series


def _add_snow(series: xr.Dataset, snow: SnowOptions) -> xr.Dataset:
    sites = {site: rule for site, rule in snow.sites.items() if site in series.site.values}
    return add_snow(series, **snow.model_copy(update={"sites": sites}).plain())
