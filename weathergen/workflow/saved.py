"""Saving a fitted model, and loading it."""

from pathlib import Path

from weathergen.errors import InputError
from weathergen.generator.model import Model, require_model, warn_if_outdated
from weathergen.generator.stored import model_of, parts_of
from weathergen.io.archive import read_archive, write_archive
from weathergen.io.sources import AnyPath
from weathergen.workflow.output import Output


def save_model(model: Model, path: AnyPath, *, overwrite: bool = False) -> None:
    """Write a model, with the record that it was fitted to, into one file, by convention `.npz`."""
    require_model(model)
    file = Path(path).expanduser()
    out = Output.of_file(file, overwrite)
    out.check()
    with out.staged() as staging:
        write_archive(staging / file.name, *parts_of(model))


def load_model(path: AnyPath) -> Model:
    """The model that `save_model` or `weathergen fit` wrote. It gives the same numbers as before it was saved."""
    description, arrays = read_archive(Path(path).expanduser())
    try:
        model = model_of(description, arrays)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: its parts do not fit together ({error})") from None
    warn_if_outdated(model._resampler.options, f"the model in {path}")
    return model
