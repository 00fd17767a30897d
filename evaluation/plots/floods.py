"""Flood frequency, the season of floods, a river model's fit, and design events."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from evaluation.comparison.curves import curve_of
from evaluation.extremes.maxima.gumbel import reduced_variate
from evaluation.floods import frequency
from evaluation.floods.frequency import FloodFrequency
from evaluation.plots import style
from evaluation.plots.extremes import RECORD_POINTS, panels_for, period_axis, place_of
from evaluation.plots.style import FAINT, RECORD, RECORD_BAND, SYNTHETIC, SYNTHETIC_BAND
from evaluation.seasons import MONTHS

GAUGE, MELT = "#3b7dbf", "#9fc5e8"
_COLOURS = {frequency.GAUGE: GAUGE, frequency.RECORD: RECORD, frequency.SYNTHETIC: SYNTHETIC}
_MARKS: dict[str, dict] = {
    frequency.GAUGE: {"marker": "x", "markersize": 4, "linestyle": "", "color": GAUGE, "zorder": 6},
    frequency.RECORD: RECORD_POINTS,
    frequency.SYNTHETIC: {"color": SYNTHETIC, "lw": 1.6, "zorder": 4},
}


@style.as_png
def flood_frequency(found: FloodFrequency, sites: Sequence[str], labels: Mapping[str, str]) -> Figure:
    """`labels` name the sources."""
    figure, panels = panels_for(len(sites), 2 if len(sites) < 5 else 3, y_label=found.units, row_height=2.9)
    for panel, site in zip(panels, sites, strict=True):
        for source, own in found.floods.items():
            if np.isfinite(peaks := own.peaks[:, [found.sites.index(site)]]).any():
                curve = curve_of(peaks)
                panel.plot(reduced_variate(curve.probabilities), curve.levels, **_MARKS[source])
        top = 1.25 * panel.get_ylim()[1]
        rows = found.levels[(found.levels.catchment == site) & (found.levels.duration == 1)]
        for source, colour in ((frequency.RECORD, RECORD_BAND), (frequency.SYNTHETIC, SYNTHETIC_BAND)):
            limits = rows[f"{source}_low"], rows[f"{source}_high"]
            panel.fill_between(place_of(rows.return_period), *limits, color=colour, lw=0, alpha=0.8)
        panel.set(title=style.short(site), ylim=(0, min(top, panel.get_ylim()[1])))
        period_axis(panel)
    entries: list[tuple[object, str]] = [(Line2D([], [], **_MARKS[source]), labels[source]) for source in found.floods]
    entries.append((Patch(color=RECORD_BAND), "the record's GEV, 95%"))
    style.legend(figure, entries + [(Patch(color=SYNTHETIC_BAND), "90% of the members")] * found.uncertain)
    return figure


@style.as_png
def flood_seasons(found: FloodFrequency, sites: Sequence[str], labels: Mapping[str, str]) -> Figure:
    figure, panels = panels_for(len(sites), 2 if len(sites) < 5 else 3, "", "% of annual floods")
    table, width = found.seasons, 0.8 / len(found.floods)
    for panel, site in zip(panels, sites, strict=True):
        for place, source in enumerate(found.floods):
            shares = table[source][table.catchment == site].fillna(0)
            panel.bar(np.arange(12) - 0.4 + (place + 0.5) * width, shares, width, color=_COLOURS[source])
        panel.set_xticks(range(12), [month[0] for month in MONTHS])
        panel.set_title(style.short(site))
        panel.grid(False, axis="x")
    style.legend(figure, [(Patch(color=_COLOURS[source]), labels[source]) for source in found.floods])
    return figure


@style.as_png
def model_fit(site: str, peaks: np.ndarray, year: pd.DataFrame, title: str) -> Figure:
    """`peaks` (2, year) are gauged and modelled. `year` has the `gauge` and the `model` by day."""
    figure, ((daily, annual),) = style.grid(1, 2, row_height=2.5)
    daily.plot(year.index, year.gauge, color=GAUGE, lw=1)
    daily.plot(year.index, year.model, color=RECORD, lw=1)
    daily.set(title=f"{style.short(site)}: {title}", xlabel="days from its peak", ylabel="m³/s", ylim=(0, None))
    top = 1.05 * np.nanmax(peaks, initial=1e-9)
    annual.plot([0, top], [0, top], color=FAINT, lw=0.8)
    annual.plot(*peaks, **RECORD_POINTS)
    annual.set(title="Annual peaks, in years left out", xlabel="gauge, m³/s", ylabel="model, m³/s")
    style.legend(figure, [(Line2D([], [], color=GAUGE), "gauge"), (Line2D([], [], color=RECORD), "model")])
    return figure


@style.as_png
def design_events(events: Sequence[tuple[str, pd.DataFrame]], columns: int) -> Figure:
    """Each has a title, and the `discharge`, `rain` and `melt` by day from its peak."""
    figure, panels = panels_for(len(events), columns, "days from the peak", "m³/s")
    figure.subplots_adjust(right=0.945, wspace=0.36)
    highest = max(days.discharge.max() for _, days in events)
    wettest = max((days.rain + days["melt"]).max() for _, days in events)
    for panel, (title, days) in zip(panels, events, strict=True):
        panel.plot(days.discharge, color=SYNTHETIC, lw=1.6)
        panel.set(title=title, ylim=(0, 1.7 * highest))
        above = panel.twinx()
        above.bar(days.index, days.rain, color=GAUGE)
        above.bar(days.index, days["melt"], bottom=days.rain, color=MELT)
        above.set_ylim(2.6 * wettest, 0)
        above.set_yticks([tick for tick in above.get_yticks() if tick <= 1.1 * wettest])
        above.grid(False)
    entries = [(Patch(color=GAUGE), "rain, mm (right)"), (Patch(color=MELT), "melt, mm (right)")]
    style.legend(figure, [(Line2D([], [], color=SYNTHETIC), "discharge"), *entries])
    return figure
