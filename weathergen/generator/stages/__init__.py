"""What is done to drawn days, in order. A new stage is a file in this folder and a line in the list below."""

from collections.abc import Collection, Sequence
from pkgutil import resolve_name

from weathergen.generator.stages.stage import Fitting, Stage

_IN_ORDER = (
    "rescaling:Rescaling",
    "temperature:TemperatureMemory",
    "site_tail:SiteTail",
    "storm_tail:StormTail",
    "snowfall:Snowfall",
    "daily_range:DailyRange",
)
STAGES: tuple[type[Stage], ...] = tuple(resolve_name(f"{__name__}.{name}") for name in _IN_ORDER)
"""Those that are fitted to the record. A run adds the snow pack, which its settings alone define."""

Stages = tuple[Stage, ...]


def fit_stages(fitting: Fitting, known: Sequence[Stage] = ()) -> Stages:
    """Each stage in turn, with those before it at hand. The `known` ones are taken as they are."""
    found: Stages = ()
    for kind in STAGES:
        stage = next((own for own in known if type(own) is kind), None) or kind.fitted(fitting._replace(earlier=found))
        found += (stage,) if stage else ()
    return found


def needed_for(stages: Stages, names: Collection[str]) -> tuple[Stages, set[str]]:
    """The stages that these variables rest on, and all variables that those need room for."""
    kept: Stages = ()
    needed = set(names)
    for stage in reversed(stages):
        if needed & set(stage.changes):
            kept, needed = (stage, *kept), needed | set(stage.reads)
    return kept, needed
