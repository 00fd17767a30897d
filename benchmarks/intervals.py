"""How often the 95% bootstrap intervals of GEV return levels hold the truth, and how often the verdict errs."""

import warnings

import numpy as np
import xarray as xr
from common import print_table
from scipy.special import ndtr
from scipy.stats import genextreme

import evaluation
import weathergen
from evaluation.comparison.assessment import assess
from evaluation.comparison.matching import MatchedSeries

RECORDS, YEARS, PERIODS = 400, 30, [10, 100]
LAW = genextreme(-0.08, 1, 0.25)


def misses(sites: int, correlation: float) -> list[str]:
    rng, truth, found = np.random.default_rng(sites), LAW.isf(1 / np.array(PERIODS)), []
    while len(found) < RECORDS:
        normal = correlation**0.5 * rng.normal(size=(YEARS, 1)) + (1 - correlation) ** 0.5 * rng.normal(
            size=(YEARS, sites)
        )
        fit = evaluation.fit_regional_gev(xr.DataArray(LAW.ppf(ndtr(normal)), dims=("year", "site")))
        low, high = fit.bootstrap(500, seed=len(found)).interval(PERIODS).values
        found.append([(truth[:, None] < low).mean(axis=1), (truth[:, None] > high).mean(axis=1)])
    below, above = 100 * np.mean(found, axis=0)
    return [f"{100 - b - a:.0f}% ({b:.0f}% below, {a:.0f}% above)" for b, a in zip(below, above, strict=True)]


def alarms(factor: float) -> list[str]:
    """Of 40 records of the artificial climate, against 1000 further years with `factor` times the precipitation."""
    series = weathergen.demonstration_record(years=1000, seed=1000)[["pr"]] * factor
    records = (weathergen.demonstration_record(seed=seed) for seed in range(40))
    verdicts = [
        assess(MatchedSeries.of(record, series, [1, 10], ["year", "Oct-Mar"]), [], 200, 1, lambda: None).verdict
        for record in records
    ]
    differing = np.mean([case.verdict != "reproduced" for verdict in verdicts for case in verdict.cases.values()])
    return [f"{differing:.0%}", f"{np.mean([verdict.tone == 'bad' for verdict in verdicts]):.0%}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", evaluation.FitWarning)
    rows = [(sites, *misses(sites, 0.5)) for sites in (1, 14)]
    print_table(["Sites", *(f"{period}-year level" for period in PERIODS)], rows)
    rows = [(f"{factor - 1:+.0%}", *alarms(factor)) for factor in (1.0, 0.85, 1.15)]
    print_table(["Synthetic precipitation off by", "Cases that differ", "Verdicts of 'do not trust'"], rows)
