"""The figures of the point process and of its field of trends."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from evaluation.plots import style
from evaluation.plots.maps import draw_map, row_of_maps
from evaluation.plots.peaks import draw_quantiles
from evaluation.plots.style import FAINT, RECORD, RECORD_BAND, SYNTHETIC
from evaluation.study.process_study import ProcessAnalysis

_PER_MILLE = "trend, per mille"
_METHODS = {"least_squares": (SYNTHETIC, "least squares"), "likelihood": ("#3b7dbf", "maximum likelihood")}


@style.as_png
def maps(sites: pd.DataFrame) -> Figure:
    figure, panels = row_of_maps(sites)
    draw_map(panels[0], sites, sites.increase, "Change over the record, %", "signed")
    draw_map(panels[1], sites, sites["shape"], "Shape")
    draw_map(panels[2], sites, sites.t, f"t statistic; {(sites.t.abs() > 1.96).mean():.0%} significant", "t")
    return figure


@style.as_png
def against_covariates(sites: pd.DataFrame) -> Figure:
    name, units = style.QUANTITY.get()
    monthly = f"mean {name}, mm a month" if units == "mm" else f"monthly volume, {units} times days"
    labels = {"elevation": "elevation, m", "monthly_precipitation": monthly}
    labels = {name: label for name, label in labels.items() if sites[name].count() > 2}
    figure, (panels,) = style.grid(1, len(labels))
    figure.subplots_adjust(top=0.88)
    for panel, (name, label) in zip(panels, labels.items(), strict=True):
        panel.plot(
            sites[name],
            1000 * sites.trend,
            "o",
            color=RECORD,
            markersize=3.5 if len(sites) < 400 else 1.5,
            alpha=0.6,
            mew=0,
        )
        panel.axhline(0, color=FAINT, lw=0.8)
        title = f"Rank correlation {sites[name].rank().corr(sites.trend.rank()):+.2f}" if sites[name].std() > 0 else ""
        panel.set(title=title, xlabel=label, ylabel=_PER_MILLE)
    return figure


@style.as_png
def variogram(analysis: ProcessAnalysis) -> Figure:
    """The semivariogram with both Matern models, and the smoothed field."""
    classes, sites = analysis.variogram, analysis.sites
    assert classes is not None
    figure, ((curves, field),) = style.grid(1, 2, row_height=3.2)
    figure.subplots_adjust(right=0.95)
    curves.plot(classes.distance, 1e6 * classes.semivariance, "o", color=RECORD, markersize=2.5)
    distances, entries = np.linspace(0, classes.distance.max().item(), 200), []
    for method, fit in analysis.materns.items():
        colour, label = _METHODS[method]
        entries.append((curves.plot(distances, 1e6 * fit.semivariance(distances), color=colour, lw=1.4)[0], label))
    curves.set(title="Semivariance of the trends per mille", xlabel="distance, km", ylim=(0, None))
    if "smoothed_trend" in sites:
        draw_map(field, sites, 1000 * sites.smoothed_trend, f"Smoothed {_PER_MILLE}", "signed")
    style.legend(figure, [(Line2D([], [], marker="o", ms=2.5, ls="", color=RECORD), "classes of pairs"), *entries])
    return figure


@style.as_png
def site_checks(analysis: ProcessAnalysis) -> Figure:
    """For each site shown: the W statistics by rank, their autocorrelation, and the mean excess."""
    figure, rows = style.grid(len(analysis.shown), 3, row_height=1.9)
    fit, residuals = analysis.fit, analysis.fit.residuals()
    correlations = fit.residual_autocorrelation(15)
    for site, (ranked, by_lag, excess) in zip(analysis.shown, rows, strict=True):
        draw_quantiles(ranked, residuals.values[residuals.site.values == site])
        ranked.set_title(f"{style.short(str(site))}: W statistics")
        own = correlations.sel(site=site)
        by_lag.axhspan(-own.limit.item(), own.limit.item(), color=RECORD_BAND, lw=0)
        by_lag.vlines(own.lag, 0, own.autocorrelation, color=RECORD, lw=1.5)
        by_lag.set_title("Their autocorrelation")
        by_lag.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        own = analysis.mean_excess.sel(site=site)
        excess.fill_between(
            own.threshold, *(own.mean_excess + side * own.se for side in (-1.96, 1.96)), color=RECORD_BAND, lw=0
        )
        excess.plot(own.threshold, own.mean_excess, color=RECORD, lw=1.2)
        excess.axvline(fit.parameters.threshold.sel(site=site).item(), color=SYNTHETIC, lw=1.2, ls="--")
        excess.set_title(style.with_units("Mean excess"))
    for panel, label in zip(
        rows[-1], ("standard exponential quantile", "lag in peaks", style.with_units("threshold")), strict=True
    ):
        panel.set_xlabel(label)
    style.legend(
        figure, [(Patch(color=RECORD_BAND), "95%"), (Line2D([], [], color=SYNTHETIC, ls="--"), "threshold taken")]
    )
    return figure


@style.as_png
def chains(analysis: ProcessAnalysis) -> Figure:
    """The trend's traces, and its density beside the normal one of maximum likelihood."""
    assert analysis.posterior is not None
    figure, rows = style.grid(len(analysis.shown), 2, row_height=1.6)
    for site, (trace, density) in zip(analysis.shown, rows, strict=True):
        draws = 1000 * analysis.posterior.draws.location_trend.sel(site=site)
        for chain, colour in zip(draws, (RECORD, FAINT), strict=False):
            trace.plot(chain.step, chain, color=colour, lw=0.4)
        trace.set_title(f"{style.short(str(site))}: {_PER_MILLE}")
        own = analysis.posterior.summary.sel(site=site, parameter="location_trend")
        steps, estimate, se = np.linspace(-4, 4, 100), 1000 * own.estimate.item(), 1000 * own.se.item()
        density.hist(draws.values.ravel(), 30, density=True, color=RECORD_BAND)
        density.plot(estimate + se * steps, np.exp(-(steps**2) / 2) / se / np.sqrt(2 * np.pi), color=SYNTHETIC, lw=1.4)
    rows[-1, 0].set_xlabel("step")
    rows[-1, 1].set_xlabel(_PER_MILLE)
    style.legend(
        figure, [(Patch(color=RECORD_BAND), "posterior"), (Line2D([], [], color=SYNTHETIC), "maximum likelihood")]
    )
    return figure


@style.as_png
def against_likelihood(summary: xr.Dataset) -> Figure:
    """At every site, the posterior of the trend against its estimate."""
    own = summary.sel(parameter="location_trend")
    figure, (panels,) = style.grid(1, 3)
    pairs = {
        "Trend, per mille": (1000 * own.estimate, 1000 * own["mean"]),
        "Its error": (1000 * own.se, 1000 * own.sd),
        "t statistic": (own.estimate / own.se, own["mean"] / own.sd),
    }
    for panel, (title, (likelihood, posterior)) in zip(panels, pairs.items(), strict=True):
        panel.plot(likelihood, posterior, "o", color=SYNTHETIC, markersize=3, mew=0)
        panel.axline((likelihood.mean().item(),) * 2, slope=1, color=RECORD, lw=0.8)
        panel.set(title=title, xlabel="maximum likelihood")
    panels[0].set_ylabel("posterior")
    return figure


@style.as_png
def posterior_maps(sites: pd.DataFrame, summary: xr.Dataset) -> Figure:
    """The posterior of the trend, how it differs from maximum likelihood, and where it is significant (Fig. 11)."""
    own = summary.sel(parameter="location_trend")[["mean", "sd", "estimate", "se"]].to_pandas().reindex(sites.site)
    own = own.set_axis(sites.index)
    figure, panels = row_of_maps(sites)
    # The paper's relative difference has no bound where a trend is near zero.
    draw_map(panels[0], sites, (own["mean"] - own.estimate) / own.se, "Mean less estimate, in errors", "signed")
    draw_map(panels[1], sites, 100 * (own.sd / own.se - 1), "Spread against error, %", "signed")
    draw_map(panels[2], sites, own["mean"] / own.sd, "t statistic of the posterior", "t")
    return figure
