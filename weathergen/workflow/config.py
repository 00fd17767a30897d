"""The configuration file, with settings from the command line laid over it."""

import os
import tomllib
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

import tomli_w
import xarray as xr
from pydantic import Field, model_validator

from evaluation.comparison.extremes import RETURN_PERIODS, SAMPLES
from evaluation.comparison.pair import DURATIONS, SEASONS
from weathergen.artificial import demonstration_record
from weathergen.errors import InputError, InputWarning
from weathergen.generator.model import Model, fit, record_of
from weathergen.generator.settings import GeneratorOptions, RunOptions, with_later_keys
from weathergen.io.archive import is_archive
from weathergen.io.record import narrowed, read, read_sources
from weathergen.io.sources import FILE_KEYS, Files, Sources, expand
from weathergen.io.text import read_text
from weathergen.options import WHOLE, Options
from weathergen.snow import SnowOptions, with_rule
from weathergen.validation.jackknife import BLOCKS
from weathergen.validation.tune import TuneOptions
from weathergen.workflow.assignments import overlaid, parsed
from weathergen.workflow.extremes_settings import Covariate, ExtremesOptions, Period, SeasonName, Trend
from weathergen.workflow.generation import OutputOptions
from weathergen.workflow.output import SERIES
from weathergen.workflow.saved import load_model

_PATHS = {
    "input": (*FILE_KEYS, "extra", "model"),
    "simulation": ("circulation",),
    "evaluation": ("covariate",),
    "extremes": ("covariate",),
}
RESOLVED_HEADER = (
    "# Written by weathergen: every setting of the run in this folder. Running it again gives the same numbers.\n"
    "# The preset is spelt out below, so changing its name alone changes nothing.\n\n"
)


class InputOptions(Sources):
    demonstration: bool | None = None
    model: str | None = None

    @model_validator(mode="after")
    def _one_record(self) -> Self:
        if self.demonstration and any(getattr(self, key) for key in (*FILE_KEYS, "extra", "box")):
            raise ValueError("demonstration = true takes no files")
        for key in sorted(self.model_fields_set - {"model"}) if self.model else ():
            raise ValueError(f"a saved model holds its own record, so '{key}' cannot go with it")
        if not (self.demonstration or self.model or self.precipitation):
            raise ValueError("'precipitation' is missing; it names the file of daily precipitation")
        return self


class SimulationOptions(RunOptions):
    circulation: Files | None = None


class EvaluationOptions(Options):
    durations: tuple[Annotated[int, WHOLE, Field(ge=1, le=90)], ...] = Field(DURATIONS, min_length=1, max_length=12)
    seasons: tuple[SeasonName, ...] = Field(SEASONS, min_length=1, max_length=13)
    return_periods: tuple[Annotated[float, Field(gt=1, le=1e6)], ...] = Field(RETURN_PERIODS, min_length=1)
    samples: Annotated[int, WHOLE] = Field(SAMPLES, ge=20, le=100_000)
    jackknife: bool = False
    jackknife_blocks: Annotated[int, WHOLE] = Field(BLOCKS, ge=3, le=200)
    covariate: Covariate | None = None
    reference_period: Period | None = None
    trends: tuple[Trend, ...] = Field(("location",), min_length=1)

    @model_validator(mode="after")
    def _reference_climate(self) -> Self:
        if (self.covariate is None) != (self.reference_period is None):
            raise ValueError("'covariate' and 'reference_period' go together")
        return self


class ClusterOptions(Options):
    scheduler: str | None = Field(None, min_length=1)


class Sections(Options):
    input: InputOptions
    generator: GeneratorOptions = GeneratorOptions()
    snow: SnowOptions = SnowOptions()
    simulation: SimulationOptions = SimulationOptions()
    output: OutputOptions = OutputOptions()
    cluster: ClusterOptions = ClusterOptions()
    evaluation: EvaluationOptions = EvaluationOptions()
    tune: TuneOptions = TuneOptions()
    extremes: ExtremesOptions = ExtremesOptions()


@dataclass(frozen=True)
class Config:
    """The checked `sections`, whose paths are relative to `folder`. `file` is None if there is none."""

    sections: Sections
    folder: Path
    file: Path | None

    @classmethod
    def load(cls, file: Path | None, assignments: Sequence[str] = (), *, study: bool = False) -> Self:
        """From TOML or a saved model; without a file, the demonstration.

        Each assignment is `section.key=value`, with paths relative to here.
        A `study` with data sets of its own needs no [input].
        """
        values: dict[str, Any] = {"input": {"demonstration": True}}
        if file is not None and _is_saved_model(file):
            values = {"input": {"model": file.name}}
        elif file is not None:
            try:
                values = {"input": {}} | tomllib.loads(read_text(file))
            except tomllib.TOMLDecodeError as error:
                raise InputError(f"{file} is not a configuration in TOML: {error}") from None
            if generator := _section(values, "generator"):
                values["generator"] = with_later_keys(generator)
        changes = _with_paths(
            parsed(assignments), lambda path: [str(file.absolute()) for file in expand((path,), "--set")]
        )
        if study and _section(values, "extremes").get("data") and not values["input"]:
            values["input"] = {"demonstration": True}
        if {"precipitation", "model"} & _section(changes, "input").keys():
            _section(values, "input").pop("demonstration", None)
        overriding = _section(values, "generator").keys() - _section(changes, "generator").keys()
        if "preset" in _section(changes, "generator") and overriding:
            message = f"these settings in {file} override the preset given with --set: {', '.join(sorted(overriding))}"
            warnings.warn(message, InputWarning, stacklevel=2)
        try:
            sections = Sections.checked(overlaid(values, changes))
        except InputError as error:
            places = [str(file)] * bool(file) + ["the command line"] * bool(assignments)
            raise InputError(f"{' or '.join(places)}: {error}") from None
        return cls(sections, file.parent if file else Path(), file)

    def read_record(self) -> xr.Dataset:
        sources = self.sections.input
        if self._saved:
            return record_of(self._saved)
        if sources.demonstration:
            return narrowed(demonstration_record(), sources, "the demonstration record")
        return read_sources(sources, self.folder)

    def fit(self, record: xr.Dataset) -> Model:
        if self._saved:
            return self._saved
        settings = self.sections.generator.model_dump(exclude_unset=True)
        try:
            return fit(record, snow=self.sections.snow.plain(), **settings)
        except InputError as error:
            raise InputError(f"{self.file}: {error}" if self.file else str(error)) from None

    def snow_at(self, record: xr.Dataset) -> SnowOptions | None:
        """The rule of the saved model, or that of [snow] if it is set."""
        if self._saved:
            return SnowOptions.checked(self._saved.settings["snow"])
        if "snow" not in self.sections.model_fields_set:
            return None
        self.sections.snow.by_site([str(site) for site in record.site.values])
        return self.sections.snow

    @property
    def record_files(self) -> list[Path]:
        """Those that a run is made from."""
        found: list[Path] = []

        def note(pattern: str) -> list[str]:
            found.extend(expand((pattern,), "input", self.folder))
            return [pattern]

        _with_paths({name: getattr(self.sections, name).plain() for name in ("input", "simulation")}, note)
        return found

    @cached_property
    def _saved(self) -> Model | None:
        if self.sections.input.model is None:
            return None
        model = load_model(expand((self.sections.input.model,), "input.model", self.folder)[0])
        for name, own in (("generator", model.settings), ("snow", model.settings["snow"])):
            section = getattr(self.sections, name)
            for key in sorted(key for key in section.model_fields_set if section.plain().get(key) != own.get(key)):
                raise InputError(f"{name}.{key} differs from the saved model's; to change it, fit the model again")
        return model

    def resolved(self, settled: Mapping[str, Any], destination: Path) -> str:
        """As TOML for a file in the folder `destination`, with the sections that the generator has `settled`."""

        def relative(pattern: str) -> list[str]:
            return [_seen_from(destination, path) for path in expand((pattern,), "input", self.folder)]

        values = overlaid(self.sections.plain(), settled)
        values |= {name: settled[name] for name in ("generator", "output") if name in settled}
        # In one order, whichever keys the user left open.
        values["simulation"] = settled.get("simulation", {}) | values["simulation"]
        del values["extremes"], values["cluster"]
        if "tune" not in self.sections.model_fields_set:
            del values["tune"]
        return tomli_w.dumps(_with_paths(values, relative))


def evaluation_settings(assignments: Sequence[str]) -> tuple[EvaluationOptions, SnowOptions | None]:
    """The settings of an evaluation that has no configuration file."""
    values = parsed(assignments)
    for section in values.keys() - {"evaluation", "snow"}:
        raise InputError(f"--set {section}: without a configuration, only [evaluation] and [snow] can be set")
    snow = SnowOptions.checked(values["snow"], "snow") if "snow" in values else None
    return EvaluationOptions.checked(values.get("evaluation", {}), "evaluation"), snow


def read_series(path: Path) -> xr.Dataset:
    """What a command's argument names: a file, a folder of tables or of results, or a configuration's [input]."""
    path = next((path / name for name in SERIES.values() if (path / name).exists()), path)
    if not is_configuration(path):
        return read(path)
    config = Config.load(path)
    record = config.read_record()
    return with_rule(record, config.snow_at(record)) if "tas" in record else record


def is_configuration(path: Path) -> bool:
    return path.suffix == ".toml" or _is_saved_model(path)


def _is_saved_model(file: Path) -> bool:
    return file.is_file() and (file.suffix == ".npz" or is_archive(file))


def _section(values: Mapping[str, Any], name: str) -> dict[str, Any]:
    return values[name] if isinstance(values.get(name), dict) else {}


def _seen_from(folder: Path, path: Path) -> str:
    absolute = path.parent.resolve() / path.name
    try:
        return Path(os.path.relpath(absolute, folder.resolve())).as_posix()
    except ValueError:  # another drive
        return absolute.as_posix()


def _with_paths(values: dict[str, Any], change: Callable[[str], list[str]]) -> dict[str, Any]:
    """The values with every path or glob in them replaced by the paths that `change` gives for it."""

    def changed(value: Any, by_name: bool = False) -> Any:
        if isinstance(value, dict):
            return {name: changed(own) if by_name or name == "file" else own for name, own in value.items()}
        if not isinstance(value, str | list):
            return value
        given = value if isinstance(value, list) else [value]
        paths = [path for item in given for path in (change(item) if isinstance(item, str) else [changed(item)])]
        return paths[0] if len(paths) == 1 else paths

    for section, keys in _PATHS.items():
        paths = {key: changed(value, key == "extra") for key, value in _section(values, section).items() if key in keys}
        values = values | {section: values[section] | paths} if paths else values
    return values
