"""The command `run`: generate a series, and evaluate it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from evaluation.comparison.matching import FEWEST_YEARS, ComparedSeries, require_comparable_size
from weathergen.analyses.droughts import require_members_for_droughts
from weathergen.analyses.evaluation import Criteria, Evaluation, with_jackknife
from weathergen.analyses.rainfall_ensemble import days_for
from weathergen.config.file import Config
from weathergen.config.sections import Sections
from weathergen.core.kept_parts import keeping_parts
from weathergen.errors import InputError
from weathergen.generator.other_climates import in_climate_of, in_period
from weathergen.io.stores.series_reading import open_synthetic
from weathergen.jobs.disaggregate import HourlyRecord, write_hours
from weathergen.jobs.generate import describe_series, generation_output, plan_generation, series_path
from weathergen.jobs.inputs import Inputs
from weathergen.jobs.rainfall import RainfallRequest
from weathergen.runs.cluster import cluster
from weathergen.runs.monitor import Monitor
from weathergen.validation.jackknife import year_blocks


def run_job(config: Config, folder: Path, overwrite: bool, monitor: Monitor) -> Evaluation:
    """Write the series and its evaluation. All that can be refused is refused before the first day is made."""
    output = generation_output(config, folder, overwrite)
    inputs = Inputs(config)
    options = config.sections.evaluation
    record = inputs.read_record()
    destination = series_path(config, record, folder)
    _require_evaluable(config.sections, record)
    covariate = inputs.read_reference_covariate()
    catchments = inputs.read_catchments(options.catchments, "evaluation.catchments", record)
    criteria = Criteria.of(record, options, catchments, covariate, options.reference_period)
    hourly = HourlyRecord.read(config, record)
    rainfall = RainfallRequest.of(config.sections, hourly, record, criteria.catchments) if hourly else None
    with cluster(config.sections.cluster.scheduler), output.opened(), keeping_parts(folder, monitor.note):
        model, generation = plan_generation(inputs, record, folder)
        run = generation.run
        require_comparable_size(run.years * run.members, record.sizes["site"])
        if options.droughts:
            require_members_for_droughts(model)
        if options.jackknife:
            year_blocks(model, options.jackknife_blocks)
        with generation.published(output, destination.name, monitor) as (written, staging):
            realised = describe_series(generation, staging, monitor)
            if not inputs.saved_model:  # whose record was moved to its period when it was fitted
                record = in_period(record, inputs.generator)
            record = in_climate_of(record, run)
            # What is judged is the file that the user gets.
            with open_synthetic(written, indexed=False) as series:
                hours = hourly.fitted(series, run.seed) if hourly else None
                compared = hourly.compared(hours, series, staging, monitor) if hourly and hours else None
                result = criteria.judge(record, series, None, monitor.progress)
                of_run: dict[str, Any] = {"seed": run.seed, "scenario": run.scenario.given() if run.scenario else None}
                of_run["circulation"] = inputs.read_circulation()
                more_days = days_for(rainfall.hours) if rainfall else ()
                result, daily = criteria.with_design_levels(result, model, monitor.progress, more_days, **of_run)
                if rainfall and daily:
                    result = replace(result, rainfall=rainfall.written(model, daily, staging, monitor))
                if options.jackknife:
                    result = with_jackknife(result, model, options, monitor.progress)
                result = replace(result, model=model, realised=realised, hours=compared, files=config.file_names)
                result.with_warnings(monitor.warnings).write(staging, monitor.progress)
                if hours:
                    write_hours(hours, series, config, output, staging, monitor)
    return result


def _require_evaluable(sections: Sections, record: xr.Dataset) -> None:
    if "pr" not in (sections.output.variables or ["pr"]):
        raise InputError("output.variables lacks 'pr', which an evaluation needs; `generate` can do without")
    if (years := ComparedSeries(record).observed_years) < FEWEST_YEARS:
        raise InputError(
            f"the record has {years} whole years with data, and an evaluation needs at least {FEWEST_YEARS}"
        )
    require_comparable_size((sections.simulation.years or 1) * sections.simulation.members, record.sizes["site"])
    if sections.evaluation.jackknife and sections.simulation.circulation:
        raise InputError("the jackknife is of the record's own climate, so it cannot go with simulation.circulation")
    if sections.evaluation.jackknife and sections.scenario:
        raise InputError("the jackknife is of the record's own climate, so it cannot go with a scenario")
