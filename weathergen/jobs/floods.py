"""The commands `floods`, `sample`, `collect` and `stress`, which read the same gauges and save their results alike."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from weathergen.analyses.flood_results import Floods
from weathergen.analyses.floods import flood_frequency
from weathergen.analyses.simulated import SimulatedResult
from weathergen.analyses.stress import StressTest, require_stress_size, stress_test
from weathergen.config.file import RESOLVED_HEADER, Config, read_scenario
from weathergen.core.kept_parts import keeping_parts
from weathergen.errors import InputError
from weathergen.floods.gauges import matched_gauges
from weathergen.floods.planning import require_few_enough_years
from weathergen.floods.sampling import SAMPLE_MODEL
from weathergen.hydrology.artificial_rivers import artificial_discharge, demonstration_catchments
from weathergen.hydrology.river_models.own_model import RiverFunction, file_named, function_named
from weathergen.io.exports import format_named
from weathergen.io.readers.flows import read_flows
from weathergen.io.readers.peaks import read_peak_flows
from weathergen.io.readers.reservoirs import read_reservoir_table
from weathergen.io.readers.sample_results import require_results_of
from weathergen.io.sources import Sources, matching_files
from weathergen.io.stores.saved_model import load_model
from weathergen.jobs.disaggregate import HourlyRecord
from weathergen.jobs.inputs import Inputs
from weathergen.jobs.kept_calls import KeptCalls
from weathergen.meteorology.artificial import demonstration_record
from weathergen.runs import results
from weathergen.runs.cluster import cluster
from weathergen.runs.monitor import Monitor
from weathergen.runs.results import Output

AnyResult = TypeVar("AnyResult", bound=SimulatedResult)
_USUAL_SAMPLE = 300  # years; `benchmarks/sample.py` measures their error


def floods_job(config: Config, folder: Path, overwrite: bool, monitor: Monitor) -> Floods:
    """Read what the configuration names, call `flood_frequency`, and save its result."""
    options, function = config.sections.floods, None
    with _working_in(folder, overwrite, results.FLOODS, config, monitor) as kept:
        # On a cluster, whole members are kept. The years of a sample are run here.
        if options.has_own_model and (options.sample or not config.sections.cluster.scheduler):
            function = KeptCalls(function_named(str(options.river_model), config.folder), kept, monitor.note)
        result = _floods(config, monitor, function=function)
        _configured(result, config, folder, monitor).save(folder, overwrite=overwrite, progress=monitor.progress)
    return result


def sample_job(config: Config, folder: Path, overwrite: bool, monitor: Monitor) -> Floods:
    """Screen with a built-in river model, and write the weighted years with all that `collect` needs."""
    config = _for_screening(config)
    with _working_in(folder, overwrite, results.WEIGHTS, config, monitor):
        result = _floods(config, monitor, events=0)
        result = replace(result, settings=result.settings | {"floods": config.sections.floods.plain()})
        configured = _configured(result, config, folder, monitor)
        configured.save_sample(folder, overwrite=overwrite, progress=monitor.progress)
    return result


def collect_job(
    sample: Path, given: Path, settings: Sequence[str], folder: Path, overwrite: bool, monitor: Monitor
) -> Floods:
    """Screen the run of the folder `sample` again, and save the floods of the results that are `given` for it."""
    if not (sample / results.WEIGHTS).is_file():
        raise InputError(f"{sample} has no {results.WEIGHTS}; it should be a folder that `weathergen sample` wrote")
    if not given.exists():
        raise InputError(f"there is no {given}")
    config = _for_screening(Config.load(sample / results.CONFIG, settings))
    with _working_in(folder, overwrite, results.FLOODS, config, monitor):
        table = pd.read_csv(sample / results.WEIGHTS)
        require_results_of(given, table.year.tolist())
        screened = _floods(config, monitor, saved_model=sample / SAMPLE_MODEL)
        result = screened.collect(given, sample=table)
        _configured(result, config, folder, monitor).save(folder, overwrite=overwrite, progress=monitor.progress)
    return result


def _for_screening(config: Config) -> Config:
    """The user's model runs elsewhere, so a function that the configuration names is not run."""
    options = config.sections.floods
    options = options.model_copy(update={"river_model": options.built_in, "sample": options.sample or _USUAL_SAMPLE})
    return replace(config, sections=config.sections.model_copy(update={"floods": options}))


def _floods(
    config: Config,
    monitor: Monitor,
    saved_model: Path | None = None,
    function: RiverFunction | None = None,
    **changes: Any,
) -> Floods:
    options = config.sections.floods
    format_named(options.format)
    inputs = Inputs(config)
    record = inputs.read_record()
    keywords = options.model_dump() | _read_gauges(inputs, record, function) | _read_simulation(inputs)
    require_few_enough_years(keywords["years"] or 1, 1)
    if options.peaks:
        keywords["peaks"] = read_peak_flows(options.peaks, Sources(), config.folder, "floods.peaks")
    for name, reservoir in keywords["reservoirs"].items():
        (file, *_) = matching_files((reservoir["table"],), f"floods.reservoirs.{name}.table", config.folder)
        reservoir["table"] = read_reservoir_table(file)
    if hourly := HourlyRecord.read(config, record):
        keywords |= {"hourly": hourly.values, "hourly_options": hourly.options.plain()}
    model = load_model(saved_model) if saved_model else inputs.fit(record)
    with cluster(config.sections.cluster.scheduler):
        return flood_frequency(model, **keywords | changes, progress=monitor.progress)


def stress_job(config: Config, folder: Path, overwrite: bool, monitor: Monitor) -> None:
    """Read what the configuration names, call `stress_test`, and save its result."""
    with _working_in(folder, overwrite, results.STRESS, config, monitor):
        result = _stress_test(config, monitor)
        _configured(result, config, folder, monitor).save(folder, overwrite=overwrite, progress=monitor.progress)


def _stress_test(config: Config, monitor: Monitor) -> StressTest:
    inputs = Inputs(config)
    sections = config.sections
    keywords = sections.stress.model_dump() | _read_simulation(inputs)
    keywords["models"] = _read_models(config)
    sections.stress.scenarios(keywords["scenario"] or {})  # a wrong grid is refused before the fit
    record = inputs.read_record()
    require_stress_size(sections.simulation, record.sizes["site"])
    if "floods" in sections.model_fields_set:
        keywords |= _read_gauges(inputs, record)
    model = inputs.fit(record)
    with cluster(sections.cluster.scheduler):
        return stress_test(model, **keywords, progress=monitor.progress)


@contextmanager
def _working_in(folder: Path, overwrite: bool, table: str, config: Config, monitor: Monitor) -> Iterator[Path]:
    """Check that the job's `table` and report can go into `folder`, and keep its finished parts there."""
    output = Output.of_listed(folder, overwrite)
    output.check()
    output.require_free([results.REPORT, results.CONFIG, table])
    options = config.sections.floods
    name = str(options.river_model)
    code = name.encode() + file_named(name, config.folder).read_bytes() if options.has_own_model else b""
    with output.opened(), keeping_parts(folder, monitor.note, code) as kept:
        yield kept


def _configured(result: AnyResult, config: Config, folder: Path, monitor: Monitor) -> AnyResult:
    """Give the result the configuration that makes it again from `folder`, and the warnings on the files."""
    settings = dict(result.settings)
    if config.sections.floods.has_own_model:
        # The result knows the function, but only the configuration knows its file as the user wrote it.
        settings["floods"] = settings["floods"] | {"river_model": config.sections.floods.river_model}
    result = replace(result, configuration=RESOLVED_HEADER + config.resolved(settings, folder))
    return result.with_warnings(monitor.warnings)


def _read_models(config: Config) -> dict[str, dict[str, Any]]:
    """Give the scenario in each file of `stress.models`, named by the file, and by its folder too where needed."""
    files = matching_files(config.sections.stress.models or (), "stress.models", config.folder)
    stems = [file.stem for file in files]
    names = [file.stem if stems.count(file.stem) == 1 else f"{file.parent.name}/{file.stem}" for file in files]
    return {name: read_scenario(file) for name, file in zip(names, files, strict=True)}


def _read_gauges(inputs: Inputs, record: xr.Dataset, function: RiverFunction | None = None) -> dict[str, Any]:
    """Read the files of [floods], and give them with the other keywords that set up the river models."""
    config = inputs.config
    options = config.sections.floods
    catchments = inputs.read_catchments(options.catchments, "floods.catchments", record)
    discharge = None
    if options.discharge:
        discharge = read_flows(options.discharge, Sources(), config.folder, "floods.discharge")
    elif config.sections.input.demonstration and not options.parameters and catchments is None:
        catchments = demonstration_catchments()
        discharge = artificial_discharge(demonstration_record(), catchments)
    # What does not fit together is refused here, before the generator's fit takes its time.
    matched_gauges(record, config.sections.snow, discharge, catchments, options)
    data = {"discharge": discharge, "catchments": catchments, "record": None if config.sections.input.model else record}
    keywords = data | options.model_dump(include={"latitude", "bands", "river_model", "warm_up", "parameters"})
    if options.river_model and options.has_own_model:
        keywords["river_model"] = function or function_named(options.river_model, config.folder)
    return keywords


def _read_simulation(inputs: Inputs) -> dict[str, Any]:
    """Give [simulation] and [scenario] as keywords. The functions count the years of all members together."""
    simulation, scenario = inputs.config.sections.simulation, inputs.config.sections.scenario
    return simulation.model_dump() | {
        "years": simulation.years * simulation.members if simulation.years else None,
        "circulation": inputs.read_circulation(),
        "scenario": scenario.given() if scenario else None,
    }
