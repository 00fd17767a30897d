"""The job `scenario`: a scenario file from the runs of a climate model."""

import re
from pathlib import Path

import pandas as pd
import tomli_w

from weathergen.config.file import Config
from weathergen.errors import InputError
from weathergen.generator.scenarios.learning import learn_scenario
from weathergen.io.readers.daily import read_sources
from weathergen.runs.results import Output

_HEADER = """# Learnt by weathergen from a climate model. To use it, name it as a configuration's scenario.file.
# Changes are in K and percent. Their 95% intervals follow below.

"""


def scenario_job(config: Config, file: Path, overwrite: bool) -> pd.DataFrame:
    """Gives the changes with their intervals."""
    out, options = Output.of_file(file, overwrite), config.sections.climate_model
    if options is None:
        raise InputError("[climate_model] is missing; its 'control' and 'future' name the files of the two runs")
    if config.file and file.exists() and file.samefile(config.file):
        raise InputError(f"{file} is the configuration itself; choose another name for the scenario")
    out.check()
    runs = [read_sources(getattr(options, one), config.folder, f"climate_model.{one}") for one in ("control", "future")]
    learnt = learn_scenario(*runs, level=options.level, model_warming=options.model_warming)
    # A year's twelve values read best on one line.
    text = re.sub(
        r"\[\n[^]]*]", lambda found: f"[{' '.join(found[0][1:-1].split())[:-1]}]", tomli_w.dumps({"scenario": learnt})
    )
    intervals = "".join(f"# {line}\n" for line in learnt.intervals.to_string(index=False).splitlines())
    with out.staged() as staging:
        (staging / file.name).write_text(f"{_HEADER}{text}\n{intervals}", encoding="utf-8")
    return learnt.intervals
