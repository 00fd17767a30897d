"""The report on hours: a page of its own, or a section of a run's."""

from collections.abc import Mapping, Sequence
from typing import Any

from evaluation.hours.comparison import HourlyComparison
from evaluation.plots.hours import depth_curves
from weathergen.reports.pages import template


def hours_section(found: HourlyComparison | None) -> dict[str, Any]:
    return {"hours": found, "curves": depth_curves(found.depths) if found and found.depths.size else None}


def render_hours(found: HourlyComparison | None, attributes: Mapping[str, Any], warnings: Sequence[str]) -> str:
    return template("hours.html").render(**hours_section(found), attributes=attributes, warnings=warnings)
