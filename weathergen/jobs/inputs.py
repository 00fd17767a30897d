"""The record, the model and the series that a job's arguments name."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import xarray as xr

from weathergen.config.file import Config, is_configuration
from weathergen.errors import InputError
from weathergen.generator.model import Model, fit, record_of
from weathergen.generator.other_climates import in_period
from weathergen.generator.settings import GeneratorOptions
from weathergen.hydrology.snow import SnowOptions, with_rule
from weathergen.io.readers.covariate import read_covariate_source
from weathergen.io.readers.daily import file_meant, read, read_sources, select_sites_and_period
from weathergen.io.sources import CovariateSource, matching_files
from weathergen.io.stores.saved_model import load_model
from weathergen.io.stores.series_reading import is_synthetic, open_synthetic
from weathergen.meteorology.artificial import demonstration_record


@dataclass(frozen=True)
class Inputs:
    """Reads and fits what a configuration names. A saved model is opened once."""

    config: Config

    def read_record(self) -> xr.Dataset:
        sources = self.config.sections.input
        if self._saved:
            return record_of(self._saved)
        if sources.demonstration:
            return select_sites_and_period(demonstration_record(), sources, "the demonstration record")
        return read_sources(sources, self.config.folder)

    def fit(self, record: xr.Dataset) -> Model:
        if self._saved:
            return self._saved
        try:
            return fit(record, snow=self.config.sections.snow.plain(), **self.generator.model_dump(exclude_unset=True))
        except InputError as error:
            raise InputError(f"{self.config.file}: {error}" if self.config.file else str(error)) from None

    @cached_property
    def generator(self) -> GeneratorOptions:
        """The settings, with the values of a covariate in place of its file."""
        options = self.config.sections.generator
        given = options.climate_covariate
        if given is None or (isinstance(given, dict) and all(key.isdecimal() for key in given)):
            return options
        source = CovariateSource.checked({"file": given} if isinstance(given, str) else given, "climate_covariate")
        values = read_covariate_source(source, None, self.config.folder)
        return GeneratorOptions.checked(options.model_dump(exclude_unset=True) | {"climate_covariate": values})

    def in_period(self, record: xr.Dataset) -> xr.Dataset:
        """The `record` as the fit moves it. That of a saved model is moved already."""
        return record if self._saved else in_period(record, self.generator)

    def snow_at(self, record: xr.Dataset) -> SnowOptions | None:
        """The rule of the saved model, or that of [snow] if it is set."""
        if self._saved:
            return SnowOptions.checked(self._saved.settings["snow"])
        if "snow" not in self.config.sections.model_fields_set:
            return None
        self.config.sections.snow.by_site([str(site) for site in record.site.values])
        return self.config.sections.snow

    @cached_property
    def _saved(self) -> Model | None:
        if self.config.sections.input.model is None:
            return None
        model = load_model(matching_files((self.config.sections.input.model,), "input.model", self.config.folder)[0])
        for name, own in (("generator", model.settings), ("snow", model.settings["snow"])):
            section = self.generator if name == "generator" else self.config.sections.snow
            for key in sorted(key for key in section.model_fields_set if section.plain().get(key) != own.get(key)):
                raise InputError(f"{name}.{key} differs from the saved model's; to change it, fit the model again")
        return model


def read_series(path: Path) -> xr.Dataset:
    """What a command's argument names: a file, a folder of tables or of results, or a configuration's [input]."""
    if not is_configuration(path):
        return read(path)
    inputs = Inputs(Config.load(path))
    record = inputs.read_record()
    return with_rule(record, inputs.snow_at(record)) if "tas" in record else record


def stream_series(path: Path) -> xr.Dataset:
    """The same for a job that takes a stretch at a time: a series of ours leaves even its time axis on disk."""
    if not is_configuration(path) and is_synthetic(file := file_meant(path)):
        return open_synthetic(file, indexed=False)
    return read_series(path)
