"""The checks of one analysis: its test, its residuals, and its sites on their own."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from evaluation.plots import style
from evaluation.plots.maps import as_map, draw_map, mark, row_of_maps
from evaluation.plots.style import FAINT, RECORD, RECORD_BAND, SYNTHETIC
from evaluation.seasons import MONTHS

_MOST_NAMED_SITES = 30
_AGAINST_ALTITUDE = {
    "own_location": "Location",
    "own_dispersion": "Dispersion",
    "own_shape": "Shape",
    "own_location_trend": "Location trend",
}


@style.as_png
def anderson_darling(sites: pd.DataFrame) -> Figure:
    """Each site's statistic with its critical values."""
    sites, named = sites.sort_values("region", kind="stable"), len(sites) <= _MOST_NAMED_SITES
    figure, ((panel,),) = style.grid(1, 1, bottom=1.25 if named else 0.5)
    places = np.arange(1, len(sites) + 1)
    for column, line in (("local_critical", "--"), ("global_critical", "-")):
        panel.hlines(sites[column], places - 0.5, places + 0.5, color=FAINT, lw=1.2, linestyles=line)
    panel.scatter(
        places, sites.anderson_darling, 16, np.where(sites.fails | sites.dropped, SYNTHETIC, RECORD), zorder=3
    )
    panel.set(ylabel="Anderson-Darling statistic", ylim=(0, None), xlabel="" if named else "site, by region")
    if named:
        panel.set_xticks(
            places, [style.short(str(site), 20) for site in sites.site], rotation=40, ha="right", fontsize=8
        )
    marks = [
        (Line2D([], [], marker="o", ms=4, ls="", color=colour), label)
        for colour, label in ((RECORD, "site"), (SYNTHETIC, "failing site"))
    ]
    limits = [
        (Line2D([], [], color=FAINT, ls=line), f"{kind} critical value")
        for kind, line in (("local", "--"), ("global", "-"))
    ]
    style.legend(figure, marks + limits)
    return figure


@style.as_png
def residuals(patterns: xr.Dataset) -> Figure:
    """For each region, the mean normal residual through time, and the autocorrelation."""
    figure, panels = style.grid(patterns.sizes["region"], 2, row_height=1.9)
    for (in_time, by_lag), region in zip(panels, patterns.region.values, strict=True):
        own = patterns.sel(region=region)
        in_time.fill_between(own.year, -own.smooth_limit, own.smooth_limit, color=RECORD_BAND, lw=0)
        in_time.plot(own.year, own["mean"], "o", color=FAINT, markersize=2.5)
        in_time.plot(own.year, own.smooth, color=SYNTHETIC, lw=1.6)
        in_time.set_title(f"Mean normal residual, {style.short(str(region))}")
        by_lag.fill_between(own.lag, own.autocorrelation_low, own.autocorrelation_high, color=RECORD_BAND, lw=0)
        by_lag.plot(own.lag, own.autocorrelation, "o-", color=SYNTHETIC, lw=1.2, markersize=3)
        by_lag.set_title("Autocorrelation by lag in years")
        for panel in (in_time, by_lag):
            panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    entries = [
        (Line2D([], [], color=SYNTHETIC), "loess smooth, or autocorrelation"),
        (Patch(color=RECORD_BAND), "95% range for independent years"),
    ]
    style.legend(figure, entries)
    return figure


@style.as_png
def dispersion_map(sites: pd.DataFrame) -> Figure:
    """The dispersion of a stationary fit at each site."""
    figure, ((panel,),) = style.grid(1, 1, row_height=3.6)
    figure.subplots_adjust(right=0.58 if len(sites) <= _MOST_NAMED_SITES else 0.93)
    size = float(np.clip(5000 / len(sites), 12, 80))
    dots = panel.scatter(sites.lon, sites.lat, size, sites.stationary_dispersion, cmap="viridis", edgecolors="white")
    odd = sites[sites.discordant.eq(True)]
    panel.scatter(odd.lon, odd.lat, 2.2 * size, facecolors="none", edgecolors=SYNTHETIC, linewidths=1.5)
    if len(sites) <= _MOST_NAMED_SITES:
        for number, site in enumerate(sites.itertuples(), start=1):
            panel.annotate(str(number), (site.lon, site.lat), (6, 3), textcoords="offset points", fontsize=7)
            label = f"{number:2}  {style.short(str(site.site), 18)}  {site.stationary_dispersion:.2f}"
            figure.text(0.66 + 0.17 * ((number - 1) // 15), 0.8 - 0.048 * ((number - 1) % 15), label, fontsize=7.5)
    as_map(panel, sites.lat)
    figure.colorbar(dots, label="dispersion", fraction=0.04, pad=0.02).ax.grid(visible=False)
    style.legend(figure, [(Line2D([], [], marker="o", ls="", mfc="none", ms=9, color=SYNTHETIC), "discordant site")])
    return figure


@style.as_png
def against_altitude(sites: pd.DataFrame) -> Figure:
    """The estimates of each site on its own."""
    titles = {column: title for column, title in _AGAINST_ALTITUDE.items() if column in sites}
    figure, (panels,) = style.grid(1, len(titles))
    for panel, (column, title) in zip(panels, titles.items(), strict=True):
        lines = [
            panel.plot(own.elevation, own[column], "o", markersize=4)[0]
            for _, own in sites[~sites.dropped].groupby("region", sort=False)
        ]
        panel.set(title=title, xlabel="elevation, m")
    style.legend(
        figure,
        list(zip(lines, [style.short(str(name)) for name in sites.region[~sites.dropped].unique()], strict=True)),
    )
    return figure


@style.as_png
def anderson_darling_maps(sites: pd.DataFrame) -> Figure:
    """Where the model does not fit: the Anderson-Darling statistic, and its ratio to each critical value."""
    figure, panels = row_of_maps(sites)
    draw_map(panels[0], sites, sites.anderson_darling, "Anderson-Darling statistic")
    for panel, kind in zip(panels[1:], ("local", "global"), strict=True):
        share = sites.anderson_darling / sites[f"{kind}_critical"]
        draw_map(panel, sites, share, f"Over its {kind} critical value")
        mark(panel, sites, share > 1, SYNTHETIC)
    cross = Line2D([], [], marker="+", ls="", color=SYNTHETIC)
    if (sites.anderson_darling > sites.local_critical).any():
        style.legend(figure, [(cross, "above the critical value")])
    return figure


@style.as_png
def months(shares: np.ndarray) -> Figure:
    figure, ((panel,),) = style.grid(1, 1, row_height=1.5)
    figure.subplots_adjust(top=0.92, right=0.6)
    panel.bar(MONTHS, 100 * shares, color=RECORD_BAND, edgecolor=FAINT)
    panel.set_ylabel("% of the maxima")
    panel.grid(axis="x", visible=False)
    return figure
