"""The design levels in short, for the terminal."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from weathergen.cli.inspection import printable

if TYPE_CHECKING:
    from evaluation.comparison.assessment import Assessment
    from evaluation.floods.frequency import FloodFrequency

_MOST_CATCHMENTS, _WIDTH = 5, 20


def design_level_lines(assessment: "Assessment") -> Iterator[str]:
    """Of the first season: for the catchments if there are a few, and else for the areal mean or the one site."""
    season, catchments = assessment.seasons[0], list(assessment.verdict.catchments)
    for catchment in catchments if 0 < len(catchments) <= _MOST_CATCHMENTS else [""]:
        scope = "catchment" if catchment else "areal" if len(assessment.sites) > 1 else "regional"
        tables = {
            case.duration: levels
            for case, levels in assessment.design_levels.items()
            if (case.scope, case.season, case.catchment) == (scope, season, catchment) and len(levels)
        }
        if tables:
            periods = sorted({10, 100, next(iter(tables.values())).index.max()})
            place = printable(catchment or ("the areal mean" if scope == "areal" else assessment.sites[0]))
            warning = ", not for design" * (assessment.verdict.tone == "bad")
            when = "whole year" if season == "year" else season
            yield f"\nLevels of {place} in mm ({when}), with 95% ranges{warning}:"
            yield " " * 8 + "".join(f"{period:g} years".rjust(_WIDTH) for period in periods)
            for days, levels in tables.items():
                cells = (_cell(levels.loc[period]).rjust(_WIDTH) for period in periods)
                yield f"{days:>3} day{'s' if days > 1 else ' '}" + "".join(cells)
    yield ""


def flood_lines(found: "FloodFrequency") -> Iterator[str]:
    peaks = found.levels[found.levels.duration == 1].set_index(["catchment", "return_period"])
    periods, names = sorted({10, 100, found.levels.return_period.max()}), found.sites[: 4 * _MOST_CATCHMENTS]
    width = max(len(printable(name)) for name in names)
    ranges = ", with 90% ranges" * found.uncertain + ", not for design" * (found.tone == "bad")
    yield f"\nSynthetic daily floods in {found.units}{ranges}:"
    yield " " * width + "".join(f"{period:g} years".rjust(_WIDTH) for period in periods)
    for name in names:
        rows = (peaks.loc[name, period] for period in periods)
        cells = (_text(row.synthetic, row.synthetic_low, row.synthetic_high).rjust(_WIDTH) for row in rows)
        yield printable(name).ljust(width) + "".join(cells)
    yield ""


def _cell(row: Any) -> str:
    return _text(row.level, row.low, row.high)


def _text(level: float, low: float, high: float) -> str:
    digits = int(level < 10)
    return f"{level:.{digits}f}" + f" ({low:.{digits}f} to {high:.{digits}f})" * math.isfinite(high)
