"""What is done to drawn days, in order. A new stage is a file in this folder and a line in `STAGES`."""

from collections.abc import Collection, Sequence

from weathergen.generator.stages.daily_range import DailyRange
from weathergen.generator.stages.rescaling import Rescaling
from weathergen.generator.stages.site_tail import SiteTail
from weathergen.generator.stages.snowfall import Snowfall
from weathergen.generator.stages.stage import Fitting, Stage
from weathergen.generator.stages.storm_tail import StormTail
from weathergen.generator.stages.temperature import TemperatureMemory

STAGES: tuple[type[Stage], ...] = (
    Rescaling,
    TemperatureMemory,
    SiteTail,
    StormTail,
    Snowfall,
    DailyRange,
)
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
