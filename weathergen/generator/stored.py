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
from weathergen.generator.repairs.calibration import Repairs
from weathergen.generator.repairs.kernels import TRAITS, Steering
from weathergen.generator.repairs.tail import ENTRY, Tail
from weathergen.generator.repairs.temperature import TemperatureMemory
from weathergen.generator.resampler import Resampler
from weathergen.generator.seasonal import Cycle
from weathergen.generator.settings import GeneratorOptions
from weathergen.snow import SnowOptions


def parts_of(model: Model) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    pool, repairs = model._resampler.pool, model._repairs
    record, tail = pool.record, repairs.tail
    arrays = {f"observed.{name}": values for name, values in record.values.items()}
    for name, field in pool.fields.items():
        own = {"standardised": field.standardised, "offset": field.cycle.offset, "scale": field.cycle.scale}
        arrays |= {f"{part}.{name}": values for part, values in own.items()}
    if repairs.steering:
        arrays |= {f"steering.{name}": values for name, values in repairs.steering._asdict().items()}
    if repairs.temperature:
        arrays["temperature.coefficients"] = repairs.temperature.coefficients
    if tail:
        arrays |= {f"tail.{name}": tail.entries[name] for name in ENTRY.names or ()}
    description = {
        "settings": model.settings,
        "days": {"first": record.axis.first, "length": record.axis.length, "calendar": record.axis.calendar},
        "sites": record.sites,
        "observed": {name: name not in record.without_sites for name in record.values},
        "sides": {name: field.side for name, field in pool.fields.items()},
        "gaps": pool.treatment.to_dict("list"),
        "tail": {"shapes": tail.shapes, "outliers": tail.outliers} if tail else None,
        "labels": model._labels.to_dict(),
    }
    return description, arrays


def model_of(description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Model:
    """The inverse of `parts_of`. Parts that do not fit together are a KeyError, TypeError or ValueError."""

    def array(name: str, *shape: int) -> np.ndarray:
        # The kernels check no bounds.
        if (values := arrays[name]).shape != shape:
            raise ValueError(f"{name} has the shape {values.shape}, not {shape}")
        return np.ascontiguousarray(values, dtype=np.float64)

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
    options = GeneratorOptions.checked(settings)
    steering = temperature = tail = None
    if options.steered:
        memories = len(arrays["steering.rates"])
        shapes = ((axis.length,), (axis.length, TRAITS), (memories, TRAITS), (memories,))
        steering = Steering(
            *(array(f"steering.{name}", *own) for name, own in zip(Steering._fields, shapes, strict=True))
        )
    if "tas" in fields and (options.residual_correction or options.slow_component):
        temperature = TemperatureMemory(fields["tas"], array("temperature.coefficients", 6, len(sites)))
    if options.tail:
        entries = np.empty(len(arrays["tail.day"]), dtype=ENTRY)
        for name in ENTRY.names or ():
            entries[name] = array(f"tail.{name}", len(entries))
        tail = Tail.of_entries(entries, axis.length, **description["tail"])
    labels = xr.Dataset.from_dict(description["labels"])
    return Model(Resampler.of(pool, options), Repairs(steering, temperature, tail), snow, labels)
