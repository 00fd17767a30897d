"""The job `fit`: a fitted model in a file."""

import warnings
from pathlib import Path

from weathergen.config.file import Config
from weathergen.errors import InputWarning
from weathergen.generator.model import Model, require_model
from weathergen.io.sources import AnyPath
from weathergen.io.stores.saved_model import write_model
from weathergen.jobs.inputs import Inputs
from weathergen.runs.results import Output


def save_model(model: Model, path: AnyPath, *, overwrite: bool = False) -> None:
    """Write a model, with the record that it was fitted to, into one file, by convention `.npz`."""
    require_model(model)
    file = Path(path).expanduser()
    out = Output.of_file(file, overwrite)
    out.check()
    with out.staged() as staging:
        write_model(model, staging / file.name)


def fit_job(config: Config, file: Path, overwrite: bool) -> None:
    Output.of_file(file, overwrite).check()
    if config.sections.scenario:
        warnings.warn("a saved model holds no scenario; give one when you run it", InputWarning, stacklevel=2)
    inputs = Inputs(config)
    save_model(inputs.fit(inputs.read_record()), file, overwrite=overwrite)
