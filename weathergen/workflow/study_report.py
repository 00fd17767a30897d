"""The report of a study of extremes."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from evaluation.extremes.changes import RETURN_LEVEL
from evaluation.plots import checks
from evaluation.plots import study as plots
from evaluation.study import findings
from evaluation.study.analysis import Analysis
from evaluation.study.study import Study
from weathergen.workflow.pages import template

_CASE = ["name", "season", "duration", "region"]
_PARAMETERS = {"location": "Mean location, mm", "dispersion": "Dispersion", "shape": "Shape"}
_CHANGES = {"location": "Location, %", "dispersion": "Dispersion, %", "shape": "Shape, difference"}


def render_study(study: Study, attributes: Mapping[str, Any], warnings: Sequence[str]) -> str:
    """The page. `attributes` are those of the data."""
    figures = {
        "parameters": plots.boxes(study.estimates, "estimate", _PARAMETERS, False),
        "quantiles": plots.quantile_plots(study),
    }
    changes = study.changes
    if changes is not None:
        figures["changes"] = plots.boxes(changes[~changes.per_degree], "change", _CHANGES, True)
        figures["quantile changes"] = plots.quantile_changes(changes)
    periods = study.plan.return_periods
    shown = [period for period in periods if period in (2, 10, 50, 100)] or list(periods[-4:])
    return template("study.html").render(
        plan=study.plan,
        failures=study.failures,
        analyses=[_described(study, analysis) for analysis in study.analyses],
        estimates=_by_case(study.estimates),
        changes=None if changes is None else {per: _by_case(rows) for per, rows in changes.groupby("per_degree")},
        trends=[name for name in study.estimates.quantity.unique() if name.endswith("_trend")],
        periods=shown,
        figures=figures,
        attributes=attributes,
        warnings=warnings,
    )


def _by_case(table: pd.DataFrame) -> dict[tuple[str, ...], dict[Any, Any]]:
    """Each case's rows, by parameter or by return period."""
    return {
        case: {row.return_period if row.quantity == RETURN_LEVEL else row.quantity: row for row in rows.itertuples()}
        for case, rows in table.groupby(_CASE, sort=False)
    }


def _described(study: Study, analysis: Analysis) -> dict[str, Any]:
    sites = analysis.sites
    figures = {"test": checks.anderson_darling(sites), "residuals": checks.residuals(analysis.patterns)}
    if len(placed := sites.dropna(subset=["lat", "lon", "stationary_dispersion"])) > 1:
        figures["map"] = checks.dispersion_map(placed)
    if sites.elevation[~sites.dropped].count() > 1:
        figures["altitude"] = checks.against_altitude(sites)
    return {
        "result": analysis,
        "subject": analysis.subject,
        "years": analysis.subject.years,
        "found": " ".join(filter(None, (findings.trends_of(study, analysis), findings.differences_in(analysis)))),
        "doubts": list(findings.doubts_about(analysis)),
        "figures": figures,
    }
