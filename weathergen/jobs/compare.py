"""The commands `compare` and `tune`, which choose among configurations."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from weathergen.analyses.compare import Comparison, common_record, compare
from weathergen.analyses.tune import Tuning, sections_of, tune
from weathergen.config.file import Config
from weathergen.core.kept_parts import keeping_parts
from weathergen.errors import InputError
from weathergen.generator.settings import DEFAULT_YEARS
from weathergen.jobs.inputs import Inputs
from weathergen.runs.cluster import cluster
from weathergen.runs.monitor import Monitor


def compare_job(configs: Sequence[Config], seeds: int, folder: Path, overwrite: bool, monitor: Monitor) -> Comparison:
    """Rank the configurations. The first gives the years, the first seed, the durations and the seasons."""
    Comparison.output(folder, overwrite).check()
    inputs = {name: Inputs(config) for name, config in _by_name(configs).items()}
    records = {name: inputs[name].read_record() for name in inputs}
    record = common_record(records)
    models = {name: inputs[name].fit(records[name]) for name in inputs}
    sections = configs[0].sections
    output = Comparison.output(folder, overwrite)
    with cluster(sections.cluster.scheduler), output.opened(), keeping_parts(folder, monitor.note):
        advance = monitor.progress(f"Scoring {len(models)} configurations on {seeds} seeds", len(models) * seeds)
        comparison = compare(
            record,
            models,
            years=sections.simulation.years or DEFAULT_YEARS,
            seeds=seeds,
            seed=sections.simulation.seed,
            durations=sections.evaluation.durations,
            seasons=sections.evaluation.seasons,
            progress=lambda: advance(1),
        )
        comparison.with_warnings(monitor.warnings).save(folder, overwrite=overwrite)
    return comparison


def _by_name(configs: Sequence[Config]) -> dict[str, Config]:
    """Name each by its file, or by its path where names repeat. None may ask for another climate."""
    files = [config.file or Path() for config in configs]
    if len({file.resolve() for file in files}) < max(len(files), 2):
        raise InputError("a comparison needs at least two configurations, each named once")
    stems = [file.stem for file in files]
    names = stems if len(set(stems)) == len(stems) else [file.as_posix() for file in files]
    for name, config in zip(names, configs, strict=True):
        if config.sections.scenario or config.sections.simulation.circulation:
            cause = "a scenario" if config.sections.scenario else "simulation.circulation"
            raise InputError(f"{name}: {cause} makes another climate, which the record cannot judge")
    return dict(zip(names, configs, strict=True))


def tune_job(config: Config, folder: Path, overwrite: bool, monitor: Monitor) -> Tuning:
    """Search from a configuration, and write it again with the best settings."""
    Tuning.output(folder, overwrite).check()
    sections, inputs = config.sections, Inputs(config)
    if sections.input.model:
        raise InputError("tuning fits anew, so it needs the configuration of a record, and not a saved model")
    record = inputs.read_record()
    model = inputs.fit(record)
    # The task is shown from its first step on, so that a refusal of the settings stands alone.
    task = cache(lambda: monitor.progress(f"Trying {sections.tune.trials} changes", sections.tune.trials + 3))
    options = sections.tune.plain() | sections.evaluation.model_dump(include={"durations", "seasons"})
    output = Tuning.output(folder, overwrite)
    with cluster(sections.cluster.scheduler), output.opened(), keeping_parts(folder, monitor.note):
        tuning = tune(record, model, progress=lambda: task()(1), **options)
        tuning = replace(tuning, configuration=config.resolved(sections_of(tuning.settings), folder))
        tuning.save(folder, overwrite=overwrite)
    return tuning
