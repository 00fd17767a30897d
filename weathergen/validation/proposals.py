"""The changes that a search tries, one at a time, on a generator's settings."""

from collections.abc import Collection, Iterator
from typing import Any

from weathergen.core.variables import CIRCULATION
from weathergen.generator.settings import Feature

Settings = dict[str, Any]

# With fewer than five neighbours, a run copies the record.
_LADDERS = {"neighbours": (5, 7, 10, 15, 25, 40), "window": (21, 31, 45, 61, 91, 121)}
_WEIGHT_STEP = 3.0


def proposals(settings: Settings, variables: Collection[str], sites: int) -> dict[str, list[tuple[str, Settings]]]:
    """By kind, each change in words with the settings that it leads to."""
    ladders = {key: list(_steps(settings, key)) for key in _LADDERS}
    return ladders | {"features": list(_features(settings, variables, sites)), "weights": list(_weights(settings))}


def _steps(settings: Settings, key: str) -> Iterator[tuple[str, Settings]]:
    lower, higher = ([value for value in _LADDERS[key] if side * (value - settings[key]) > 0] for side in (-1, 1))
    for value in lower[-2:] + higher[:2]:
        yield f"{key} = {value}", settings | {key: value}


def _weights(settings: Settings) -> Iterator[tuple[str, Settings]]:
    features = settings["features"]
    for number, feature in enumerate(features):
        for weight in () if feature["match"] else (feature["weight"] * _WEIGHT_STEP, feature["weight"] / _WEIGHT_STEP):
            changed = [*features[:number], feature | {"weight": float(f"{weight:.2g}")}, *features[number + 1 :]]
            yield f"weight {weight:.2g} for {_described(feature)}", settings | {"features": changed}


def _features(settings: Settings, variables: Collection[str], sites: int) -> Iterator[tuple[str, Settings]]:
    groups = [[Feature(variable="pr", reduce="wet_share")], [Feature(variable="pr", lag=2, days=4, weight=0.3)]]
    if sites > 2:
        groups.append([Feature(variable="pr", reduce="components", components=min(sites, 4), weight=0.3)])
    if "tas" in variables:
        groups += [[Feature(variable="tas")], [Feature(variable="tas", lag=2, weight=0.3)]]
    if set(CIRCULATION) <= set(variables):
        groups.append([Feature(variable=index, weight=0.3) for index in CIRCULATION])
    for group in groups:
        extra = [feature.plain() for feature in group]
        names = [_described(feature) for feature in extra]
        others = [feature for feature in settings["features"] if _described(feature) not in names]
        if len(others) == len(settings["features"]):
            yield f"with {', '.join(names)}", settings | {"features": others + extra}
        elif others:
            yield f"without {', '.join(names)}", settings | {"features": others}


def _described(feature: Settings) -> str:
    parts = [feature["variable"], feature["reduce"].replace("_", " ") * (feature["reduce"] != "mean")]
    parts += [
        f"over {feature['days']} days" * (feature["days"] > 1),
        f"at lag {feature['lag']}" * (feature["lag"] != 1),
    ]
    return " ".join(filter(None, [*parts, f"at {'+'.join(feature['sites'])}" if "sites" in feature else ""]))
