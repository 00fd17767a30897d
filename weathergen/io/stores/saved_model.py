"""A saved model: numpy's zip of arrays, one of which is a description in JSON.

Nothing in it is code. What was fitted is kept, and the trees are built anew.
"""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from weathergen._version import __version__
from weathergen.core.dates import YEAR, Axis, calendar_named
from weathergen.errors import InputError
from weathergen.generator.calibration import Calibration
from weathergen.generator.format_1.files import unlisted_stages, warn_if_outdated, with_later_keys
from weathergen.generator.model import Model
from weathergen.generator.record.observations import Record
from weathergen.generator.record.pool import Field, Pool
from weathergen.generator.record.seasonal import Cycle
from weathergen.generator.search.resampler import Resampler
from weathergen.generator.search.steered import TRAITS, Steering
from weathergen.generator.settings import GeneratorOptions
from weathergen.generator.stages import stage_classes
from weathergen.generator.stages.stage import Saved, Stages
from weathergen.hydrology.snow import SnowOptions
from weathergen.io.sources import AnyPath

FORMAT = 4  # the one that is written; tests/stored has a model of each
MOST_BYTES = 2**32  # unpacked; judgement: room for any real record, and a damaged file cannot fill the memory
_DESCRIPTION = "description"


def write_model(model: Model, path: Path) -> None:
    """Write a model to exactly this `path`, whatever its suffix."""
    description, arrays = parts_of(model)
    if sum(values.nbytes for values in arrays.values()) > MOST_BYTES:
        raise InputError(f"the model is over {MOST_BYTES >> 30} GB, which is too large to save")
    stamped = {"weathergen_model_format": FORMAT, "weathergen_version": __version__, **description}
    text = json.dumps(stamped, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
    contents: dict[str, Any] = {_DESCRIPTION: np.frombuffer(text.encode(), dtype=np.uint8), **arrays}
    with path.open("wb") as file:
        np.savez_compressed(file, **contents)


def load_model(path: AnyPath) -> Model:
    """Load a model that `save_model` or `weathergen fit` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or os.PathLike
        The file, by convention `.npz`. It holds no code, so loading it runs none.

    Returns
    -------
    Model
        It gives the same numbers as before it was saved.

    Raises
    ------
    InputError
        If the file cannot be read, is no saved model, is damaged, or needs a later release.

    Warns
    -----
    InputWarning
        If it is preset `calibrated` of format 1, whose rare areal rain and floods are too low.

    Examples
    --------
    >>> import tempfile
    >>> import weathergen
    >>> model = weathergen.fit(weathergen.demonstration_record(years=10), "multisite")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     weathergen.save_model(model, f"{folder}/model.npz")
    ...     loaded = weathergen.load_model(f"{folder}/model.npz")
    >>> loaded.simulate(years=2).equals(model.simulate(years=2))
    True
    """
    description, arrays = _read_archive(Path(path).expanduser())
    try:
        model = _model_of(description, arrays)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: its parts do not fit together ({error})") from None
    warn_if_outdated(model.settings, f"the model in {path}")
    return model


def is_saved_model(path: Path) -> bool:
    """Tell whether a file is meant as a saved model, by its suffix or its contents."""
    if path.is_file() and path.suffix == ".npz":
        return True
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{_DESCRIPTION}.npy" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def parts_of(model: Model) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Take a model apart, into a description in plain values and arrays by name."""
    pool = model.resampler.pool
    record = pool.record
    steering, stages = model.calibration
    saved = {stage.name: stage.saved() for stage in stages}
    arrays = {f"observed.{name}": values for name, values in record.values.items()}
    for name, field in pool.fields.items():
        parts = {"standardised": field.standardised, "offset": field.cycle.offset, "scale": field.cycle.scale}
        arrays |= {f"{part}.{name}": values for part, values in parts.items()}
    if steering:
        arrays |= {f"steering.{name}": values for name, values in steering._asdict().items()}
    for stage in saved:
        arrays |= {f"{stage}.{name}": values for name, values in saved[stage].arrays.items()}
    description = {
        "settings": model.settings,
        "days": {"first": record.axis.first, "length": record.axis.length, "calendar": record.axis.calendar},
        "sites": record.sites,
        "observed": {name: name not in record.without_sites for name in record.values},
        "sides": {name: field.side for name, field in pool.fields.items()},
        "gaps": pool.treatment.to_dict("list"),
        "stages": {stage: saved[stage].description for stage in saved},
        "labels": model.labels.to_dict(),
    }
    return description, arrays


def _model_of(description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Model:
    """Undo `parts_of`. Parts that do not fit together raise a KeyError, TypeError or ValueError."""
    array = Saved({}, arrays).array
    days, sites = description["days"], list(description["sites"])
    axis = Axis(int(days["first"]), int(days["length"]), calendar_named(days["calendar"]))
    widths = {name: len(sites) if by_site else 1 for name, by_site in description["observed"].items()}
    observed = {name: array(f"observed.{name}", axis.length, width) for name, width in widths.items()}
    record = Record(axis, sites, observed, {name for name in widths if not description["observed"][name]})
    fields = {}
    for name, side in description["sides"].items():
        cycle = Cycle(array(f"offset.{name}", YEAR, widths[name]), array(f"scale.{name}", YEAR, widths[name]))
        fields[name] = Field(array(f"standardised.{name}", axis.length, widths[name]), cycle, int(side))
    usable = np.all([np.isfinite(field.standardised).all(axis=1) for field in fields.values()], axis=0)
    pool = Pool(record, fields, usable, pd.DataFrame(description["gaps"]))
    settings = dict(description["settings"])
    snow = SnowOptions.checked(settings.pop("snow"))
    options = GeneratorOptions.checked(with_later_keys(settings))
    steering = _steering_of(arrays, axis.length, description["weathergen_model_format"]) if options.steered else None
    labels = xr.Dataset.from_dict(description["labels"])
    listed = description["stages"] if "stages" in description else unlisted_stages(description, arrays)
    return Model(Resampler.of(pool, options), Calibration(steering, _restored(listed, arrays, pool)), snow, labels)


def _steering_of(arrays: Mapping[str, np.ndarray], days: int, version: int) -> Steering:
    array = Saved({}, arrays).array
    memories = len(arrays["steering.rates"])
    has_drought = version >= 3
    return Steering(
        weights=array("steering.weights", days),
        traits=array("steering.traits", days, TRAITS),
        gains=array("steering.gains", memories, TRAITS),
        rates=array("steering.rates", memories),
        floors=array("steering.floors", TRAITS) if has_drought else np.full(TRAITS, -np.inf),
        centres=array("steering.centres", memories, TRAITS) if has_drought else np.zeros((memories, TRAITS)),
    )


def _restored(listed: Mapping[str, Any], arrays: Mapping[str, np.ndarray], pool: Pool) -> Stages:
    classes = stage_classes()
    if unknown := listed.keys() - classes.keys():
        raise ValueError(f"there is no stage '{min(unknown)}'")
    stages = []
    for name, stage_class in classes.items():
        if name in listed:
            of_stage = {key.removeprefix(f"{name}."): arrays[key] for key in arrays if key.startswith(f"{name}.")}
            stages.append(stage_class.restored(Saved(listed[name], of_stage), pool))
    return tuple(stage for stage in stages if stage)


def _read_archive(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MOST_BYTES:
            raise ValueError(f"it would unpack to more than {MOST_BYTES >> 30} GB")
        with np.load(path, allow_pickle=False) as file:
            arrays = {name: np.asarray(values) for name, values in file.items()}
        description = json.loads(arrays.pop(_DESCRIPTION).tobytes())
        newer = description["weathergen_model_format"] > FORMAT
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is no saved model, or is damaged ({error})") from None
    if newer:
        raise InputError(
            f"{path} needs a later weathergen, such as {description.get('weathergen_version')}, which saved it"
        )
    return description, arrays
