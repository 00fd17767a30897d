"""The report of a comparison of configurations."""

from collections.abc import Mapping, Sequence
from typing import Any

import tomli_w

from evaluation.comparison.ranking import Ranking
from evaluation.plots import ranking as ranking_plots
from weathergen.generator.model import Model
from weathergen.reports.pages import template


def render_ranking(
    ranking: Ranking,
    facts: Mapping[str, int],
    models: Mapping[str, Model],
    attributes: Mapping[str, Any],
    warnings: Sequence[str],
) -> str:
    """The page of a comparison. `attributes` are the record's."""
    groups: dict[str, dict[str, list[Any]]] = {}
    for cell in ranking.statistics.itertuples():
        groups.setdefault(cell.group, {}).setdefault(cell.statistic, []).append(cell)
    return template("ranking.html").render(
        rows=ranking.table.to_dict("records"),
        headline=str(ranking),
        groups=groups,
        count=len(ranking.statistics) // len(models),
        figure=ranking_plots.scores(ranking),
        settings={name: tomli_w.dumps(model.settings) for name, model in models.items()},
        facts=facts,
        attributes=attributes,
        warnings=warnings,
    )
