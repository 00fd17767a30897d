"""The configuration file, with settings from the command line laid over it."""

import re
import tomllib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import tomli_w

from weathergen.config.output import OutputOptions
from weathergen.config.overrides import merge_settings, parse_overrides
from weathergen.config.paths import relative_to, section_of, with_paths
from weathergen.config.sections import Sections
from weathergen.errors import InputError, InputWarning
from weathergen.generator.scenario_settings import Scenario
from weathergen.generator.settings import with_later_keys
from weathergen.io.readers.parsing.text import read_text
from weathergen.io.sources import matching_files
from weathergen.io.stores.saved_model import is_saved_model

RESOLVED_HEADER = (
    "# Written by weathergen: every setting of the run in this folder. Running it again gives the same numbers.\n"
    "# The preset is spelt out below, so changing its name alone changes nothing.\n\n"
)


@dataclass(frozen=True)
class Config:
    """The checked `sections`, whose paths are relative to `folder`. `file` is None if there is none."""

    sections: Sections
    folder: Path
    file: Path | None

    @classmethod
    def load(cls, file: Path | None, overrides: Sequence[str] = (), *, study: bool = False) -> Self:
        """From TOML or a saved model; without a file, the demonstration.

        Each override is `section.key=value`, with paths relative to here.
        A `study` with data sets of its own needs no [input].
        """
        values: dict[str, Any] = {"input": {"demonstration": True}}
        if file is not None and is_saved_model(file):
            values = {"input": {"model": file.name}}
        elif file is not None:
            values = {"input": {}} | read_toml(file)
            if generator := section_of(values, "generator"):
                values["generator"] = with_later_keys(generator)
        changes = with_paths(
            parse_overrides(overrides), lambda path: [str(file.absolute()) for file in matching_files((path,), "--set")]
        )
        own_data = section_of(values, "extremes").get("data") or {"climate_model", "hourly"} & {*values, *changes}
        if study and own_data and not values["input"]:
            values["input"] = {"demonstration": True}
        if {"precipitation", "model"} & section_of(changes, "input").keys():
            section_of(values, "input").pop("demonstration", None)
        overriding = section_of(values, "generator").keys() - section_of(changes, "generator").keys()
        if "preset" in section_of(changes, "generator") and overriding:
            message = f"these settings in {file} override the preset given with --set: {', '.join(sorted(overriding))}"
            warnings.warn(message, InputWarning, stacklevel=2)
        try:
            merged = _with_scenario_file(merge_settings(values, changes), file.parent if file else Path())
            sections = Sections.checked(merged)
        except InputError as error:
            places = [str(file)] * bool(file) + ["the command line"] * bool(overrides)
            raise InputError(f"{' or '.join(places)}: {error}") from None
        return cls(sections, file.parent if file else Path(), file)

    @property
    def output(self) -> OutputOptions:
        """With its format settled."""
        usual = "zarr" if self.sections.cluster.scheduler else "netcdf"
        return self.sections.output.model_copy(update={"format": self.sections.output.format or usual})

    @property
    def record_files(self) -> list[Path]:
        """Those that a run is made from."""
        found: list[Path] = []

        def note(pattern: str) -> list[str]:
            found.extend(matching_files((pattern,), "input", self.folder))
            return [pattern]

        with_paths({name: getattr(self.sections, name).plain() for name in ("input", "simulation")}, note)
        return found

    def resolved(self, settled: Mapping[str, Any], destination: Path) -> str:
        """As TOML for a file in the folder `destination`, with the sections that the generator has `settled`."""

        def relative(pattern: str) -> list[str]:
            return [relative_to(destination, path) for path in matching_files((pattern,), "input", self.folder)]

        values = merge_settings(self.sections.plain(), settled)
        values |= {name: settled[name] for name in ("generator", "output", "scenario") if name in settled}
        # In one order, whichever keys the user left open.
        values["simulation"] = settled.get("simulation", {}) | values["simulation"]
        del values["extremes"], values["cluster"]
        values.pop("climate_model", None)
        for name in {"tune", "floods", "stress"} - self.sections.model_fields_set:
            del values[name]
        return tomli_w.dumps(with_paths(values, relative))


def read_scenario(file: Path) -> dict[str, Any]:
    """The [scenario] section of a file."""
    if not (scenario := section_of(read_toml(file), "scenario")):
        raise InputError(f"{file} has no [scenario] section")
    return Scenario.checked(scenario, f"{file}: scenario").given()


def _with_scenario_file(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Keys beside `scenario.file` replace those in the file."""
    own = dict(section_of(values, "scenario"))
    if (name := own.pop("file", None)) is None:
        return values
    files = matching_files((name,), "scenario.file", folder) if isinstance(name, str) else []
    if len(files) != 1:
        raise InputError("scenario.file should name one file")
    return values | {"scenario": read_scenario(files[0]) | own}


def read_toml(file: Path) -> dict[str, Any]:
    text = read_text(file)
    # Within double quotes, the backslash of "data\rain.csv" makes a carriage return.
    for line, own in enumerate(text.splitlines(), start=1):
        quoted = re.findall(r"'[^']*'|\"(?:[^\"\\]|\\.)*\"|#.*", own)
        paths = [one for one in quoted if one[0] == '"' and re.search(r'\.\w+"$|\*|:\\', one)]
        if any(re.search(r"\\[bfnrt]", one.replace("\\\\", "")) for one in paths):
            raise InputError(f"{file}, line {line}: write a path with / in place of \\, or put it in single quotes")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = "; write a path with / in place of \\, or put it in single quotes" * ("\\" in text)
        raise InputError(f"{file} is not a configuration in TOML: {error}{hint}") from None


def is_configuration(path: Path) -> bool:
    return path.suffix == ".toml" or is_saved_model(path)
