"""The command `evaluate`: any series against a record, of weather or of discharge."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from weathergen.analyses.discharge import FILES, DischargeComparison, compare_discharge
from weathergen.analyses.evaluation import Evaluation, evaluate
from weathergen.config.file import Config, evaluation_config, is_configuration
from weathergen.core.kept_parts import keeping_parts
from weathergen.errors import InputError, InputWarning, LacksVariable, OtherKind
from weathergen.io.readers.flow_members import read_flow_members
from weathergen.io.readers.flows import behaves_like_discharge, read_flows, states_discharge
from weathergen.io.sources import File, Sources
from weathergen.jobs.inputs import Inputs, read_series, stream_series
from weathergen.runs.cluster import cluster
from weathergen.runs.monitor import Monitor
from weathergen.runs.results import EVALUATION_FILES, Output


def evaluate_job(
    observed: Path,
    synthetic: Path,
    overrides: Sequence[str],
    folder: Path,
    overwrite: bool,
    monitor: Monitor,
    discharge_units: str | None,
) -> Evaluation | DischargeComparison:
    """Read both series and save their comparison. Each is what `read_series` takes, or both are discharge."""
    configured = is_configuration(observed) and not discharge_units
    config = Config.load(observed, overrides) if configured else evaluation_config(overrides)
    options = config.sections.evaluation
    inputs = Inputs(config)
    record = None
    if not discharge_units:
        record = inputs.read_record() if configured else _read_weather(observed)
    output = Output(folder, FILES if record is None else EVALUATION_FILES, overwrite)
    output.check()
    result: Evaluation | DischargeComparison
    if record is None and (options.distribution or options.droughts):
        raise InputError("evaluation.distribution and evaluation.droughts are for weather, but these two are discharge")
    if record is None:
        observed_flow = _read_discharge(observed, discharge_units)
        synthetic_flow = _read_discharge(synthetic, discharge_units)
        if not discharge_units and observed_flow.encoding.get("units_assumed"):
            message = f"{observed} is taken as discharge in m3/s; --discharge m3/s or --discharge mm settles it"
            warnings.warn(message, InputWarning, stacklevel=2)
        result = compare_discharge(observed_flow, synthetic_flow, options, monitor.progress)
    else:
        keywords = options.model_dump(exclude={"jackknife", "jackknife_blocks"})
        keywords["covariate"] = inputs.read_reference_covariate()
        keywords["catchments"] = inputs.read_catchments(options.catchments, "evaluation.catchments", record)
        keywords["snow"] = config.sections.snow.plain() if "snow" in config.sections.model_fields_set else None
        if options.jackknife:
            warnings.warn("the jackknife needs the generator, so only `run` makes it", InputWarning, stacklevel=2)
        with (
            stream_series(synthetic) as series,
            cluster(config.sections.cluster.scheduler),
            output.opened(),
            keeping_parts(folder, monitor.note),
        ):
            result = evaluate(inputs.saved_model or record, series, **keywords, progress=monitor.progress)
        assert isinstance(result, Evaluation)
        result = replace(result, files=[*(config.file_names if configured else [observed.name]), synthetic.name])
    result.with_warnings(monitor.warnings).save(folder, overwrite=overwrite, progress=monitor.progress)
    return result


def _read_weather(path: Path) -> xr.Dataset | None:
    """None if the file holds discharge, by its labels or by its values."""
    try:
        return read_series(path)
    except (LacksVariable, OtherKind):
        options = File(file=(str(path),))
        if path.is_file() and (states_discharge(path, options) or behaves_like_discharge(options)):
            return None
        raise


def _read_discharge(path: Path, units: str | None) -> xr.DataArray:
    """Without `units`, they are those that the file states, or else m3/s."""
    if (members := read_flow_members(path, units)) is not None:
        return members
    file = File(file=(str(path),), units=units) if units else File(file=(str(path),))
    return read_flows([file], Sources(), None, "FILE")
