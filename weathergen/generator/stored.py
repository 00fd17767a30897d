"""A model as plain arrays and a description that JSON can hold. What was fitted is kept, and the trees grow anew."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from weathergen.dates import YEAR, Axis, calendar_named
from weathergen.generator.model import Model
from weathergen.generator.pool import Field, Pool
from weathergen.generator.record import Record
from weathergen.generator.resampler import Resampler
from weathergen.generator.seasonal import Cycle
from weathergen.generator.settings import GeneratorOptions, with_later_keys
from weathergen.generator.stages import STAGES, Stages
from weathergen.generator.stages.stage import Saved
from weathergen.generator.steered import TRAITS, Steering
from weathergen.generator.tuning.calibration import Calibration
from weathergen.snow import SnowOptions


def parts_of(model: Model) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    pool, (steering, stages) = model._resampler.pool, model._calibration
    record, saved = pool.record, {stage.name: stage.saved() for stage in stages}
    arrays = {f"observed.{name}": values for name, values in record.values.items()}
    for name, field in pool.fields.items():
        own = {"standardised": field.standardised, "offset": field.cycle.offset, "scale": field.cycle.scale}
        arrays |= {f"{part}.{name}": values for part, values in own.items()}
    if steering:
        arrays |= {f"steering.{name}": values for name, values in steering._asdict().items()}
    arrays |= {f"{stage}.{name}": values for stage, own in saved.items() for name, values in own.arrays.items()}
    description = {
        "settings": model.settings,
        "days": {"first": record.axis.first, "length": record.axis.length, "calendar": record.axis.calendar},
        "sites": record.sites,
        "observed": {name: name not in record.without_sites for name in record.values},
        "sides": {name: field.side for name, field in pool.fields.items()},
        "gaps": pool.treatment.to_dict("list"),
        "stages": {name: own.description for name, own in saved.items()},
        "labels": model._labels.to_dict(),
    }
    return description, arrays


def model_of(description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Model:
    """The inverse of `parts_of`. Parts that do not fit together are a KeyError, TypeError or ValueError."""
    array = Saved({}, arrays).array
    days, sites = description["days"], list(description["sites"])
    axis = Axis(int(days["first"]), int(days["length"]), calendar_named(days["calendar"]))
    widths = {name: len(sites) if by_site else 1 for name, by_site in description["observed"].items()}
    observed = {name: array(f"observed.{name}", axis.length, width) for name, width in widths.items()}
    record = Record(axis, sites, observed, frozenset(name for name in widths if not description["observed"][name]))
    fields = {
        name: Field(
            array(f"standardised.{name}", axis.length, widths[name]),
            Cycle(*(array(f"{part}.{name}", YEAR, widths[name]) for part in ("offset", "scale"))),
            int(side),
        )
        for name, side in description["sides"].items()
    }
    usable = np.all([np.isfinite(field.standardised).all(axis=1) for field in fields.values()], axis=0)
    pool = Pool(record, fields, usable, pd.DataFrame(description["gaps"]))
    settings = dict(description["settings"])
    snow = SnowOptions.checked(settings.pop("snow"))
    options = GeneratorOptions.checked(with_later_keys(settings))
    steering = None
    if options.steered:
        memories = len(arrays["steering.rates"])
        shapes = ((axis.length,), (axis.length, TRAITS), (memories, TRAITS), (memories,))
        steering = Steering(
            *(array(f"steering.{name}", *own) for name, own in zip(Steering._fields, shapes, strict=True))
        )
    labels = xr.Dataset.from_dict(description["labels"])
    listed = description["stages"] if "stages" in description else _stages_of_format_1(description, arrays)
    return Model(Resampler.of(pool, options), Calibration(steering, _restored(listed, arrays, pool)), snow, labels)


def _stages_of_format_1(description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """It did not list them, but named their arrays as now."""
    stages: dict[str, Any] = {"rescaling": {}, "daily_range": {}}
    stages |= {"temperature": {}} if "temperature.coefficients" in arrays else {}
    return stages | ({"tail": description["tail"]} if description["tail"] else {})


def _restored(listed: Mapping[str, Any], arrays: Mapping[str, np.ndarray], pool: Pool) -> Stages:
    for name in listed.keys() - {kind.name for kind in STAGES}:
        raise ValueError(f"there is no stage '{name}'")
    stages = []
    for kind in (kind for kind in STAGES if kind.name in listed):
        own = {key.partition(".")[2]: values for key, values in arrays.items() if key.startswith(f"{kind.name}.")}
        stages.append(kind.restored(Saved(listed[kind.name], own), pool))
    return tuple(stage for stage in stages if stage)
