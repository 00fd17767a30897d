"""Choosing the separation time and the threshold (Roth et al. 2014, sections 2.2 and 2.4.1)."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from evaluation.arrays import mean_of_known, quantiles_of_known, ratio
from evaluation.daily import Daily
from evaluation.errors import DataError, FitError
from evaluation.extremes.model import failed_samples
from evaluation.extremes.pot.fit import require_quantile
from evaluation.extremes.pot.model import RegionalPOT, Thresholds
from evaluation.extremes.pot.peaks import Peaks, find_peaks
from evaluation.seasons import Season

QUANTILES = (0.9, 0.92, 0.94, 0.95, 0.96, 0.97, 0.975, 0.98, 0.985, 0.99, 0.993, 0.995, 0.997, 0.998, 0.999)
_DECADE_DAYS = 900  # ten seasons, so that the rule does not depend on the season's length
_LONGEST_CLUSTER = 12
_LOWEST_SUGGESTED, _FEWEST_PEAKS, _MOST_DRIFT = 0.95, 15, 2.5
_RANKS = 40


def cluster_lengths(data: xr.DataArray, *, season: str | None = None, quantile: float = 0.95) -> xr.Dataset:
    """How often a site exceeds its `quantile` on exactly `length` days in a row: `clusters` in 900 days, a site mean.

    900 days are a decade of one season, and the last length includes all longer ones. The `separation` that
    this suggests is the least n for which clusters of n + 2 days or more are fewer than one.
    """
    require_quantile(quantile)
    values = season_days(data, season)
    above = values > quantiles_of_known(values, [quantile])[0]
    edges = np.diff(np.pad(above.T, ((0, 0), (1, 1))).astype(np.int8)).ravel()
    runs = np.minimum(np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0), _LONGEST_CLUSTER)
    clusters = np.bincount(runs, minlength=_LONGEST_CLUSTER + 1)[1:] * _DECADE_DAYS / np.isfinite(values).sum()
    at_least = clusters[::-1].cumsum()[::-1]
    lengths = np.arange(1, _LONGEST_CLUSTER + 1)
    return xr.Dataset(
        {"clusters": ("length", clusters), "separation": 1 + (at_least[2:] >= 1).sum()}, {"length": lengths}
    )


def threshold_choice(
    data: xr.DataArray,
    *,
    season: str | None = None,
    duration: int = 1,
    separation: int | None = None,
    quantiles: Sequence[float] = QUANTILES,
) -> xr.Dataset:
    """The spatially averaged threshold-choice and mean-excess plots of the peaks that `fit_regional_pot` would use.

    Over `quantile`, the means over the sites of `threshold`, `mean_excess`, the number of `peaks` and each site's own
    `shape`; then the `regional_shape` with its `regional_se`. Quantiles that leave a site under 15 peaks on average,
    or over half of all its peaks, are left out. `suggested` is the lowest from 0.95 on whose regional shape lies within
    2.5 standard errors of the difference from that of every higher one; `settled` is false if only the highest does.
    """
    for quantile in quantiles:
        require_quantile(quantile)
    return choice_of(find_peaks(data, duration, season, duration if separation is None else separation), quantiles)


def choice_of(peaks: Peaks, quantiles: Sequence[float] = QUANTILES) -> xr.Dataset:
    days, seen = peaks.observed.sum(), peaks.observed.any(axis=0).sum()
    usable = [
        one for one in sorted(set(quantiles)) if seen * _FEWEST_PEAKS <= (1 - one) * days <= len(peaks.values) / 2
    ]
    if not usable or not seen:
        raise FitError(f"the {len(peaks.values)} peaks are too few to choose a threshold from")
    # The same sites at every quantile, or the curves would jump where one drops out.
    causes = RegionalPOT(peaks, usable[0]).unfit_sites()
    while len(usable) > 1 and len(RegionalPOT(peaks, usable[-1]).unfit_sites()) > len(causes) + seen / 3:
        usable.pop()
    causes |= RegionalPOT(peaks, usable[-1]).unfit_sites()
    if len(causes) == len(peaks.sites):
        raise FitError(f"site '{peaks.sites[0]}' {causes[peaks.sites[0]]}")
    peaks = peaks.at_sites(~np.isin(peaks.sites, list(causes)))
    found = {one: at for one in usable if (at := _at_quantile(RegionalPOT(peaks, one)))}
    if not found:
        raise FitError("the likelihood has no maximum above any threshold")
    table = xr.Dataset(
        {name: ("quantile", [row[name] for row, _ in found.values()]) for name in next(iter(found.values()))[0]},
        {"quantile": list(found)},
    )
    shapes, pulls = table.regional_shape.values, np.array([pull for _, pull in found.values()])
    drift = ratio(np.abs(shapes - shapes[:, None]), np.linalg.norm(pulls - pulls[:, None], axis=-1))
    stable = ~(np.triu(drift, 1) > _MOST_DRIFT).any(axis=1) & (table["quantile"].values >= _LOWEST_SUGGESTED)
    chosen = int(stable[:-1].argmax()) if stable[:-1].any() else len(stable) - 1
    return table.assign(suggested=list(found)[chosen], settled=stable[:-1].any())


def mean_excess(data: xr.DataArray, *, season: str | None = None) -> xr.Dataset:
    """Each site's mean-excess plot of all its days: `mean_excess` and its `se` above `threshold`, over (step, site).

    The thresholds run evenly from zero to the tenth largest value. The errors take the days as independent.
    """
    values = season_days(data, season)
    found = np.full((3, _RANKS, values.shape[1]), np.nan)
    for site, column in enumerate(values.T):
        wet = np.sort(column[column > 0])
        for step, threshold in enumerate(np.linspace(0, wet[-10], _RANKS) if len(wet) >= 10 else ()):
            if len(excesses := wet[np.searchsorted(wet, threshold, side="right") :] - threshold) > 1:
                found[:, step, site] = threshold, excesses.mean(), excesses.std(ddof=1) / np.sqrt(len(excesses))
    names = ("threshold", "mean_excess", "se")
    fields = {name: (("step", "site"), part) for name, part in zip(names, found, strict=True)}
    return xr.Dataset(fields, {"site": Daily.members(data)[0].sites})


def season_days(data: xr.DataArray, season: str | None) -> np.ndarray:
    """The season's days (day, site) of all members, with a missing day wherever two do not follow one another."""
    parts = []
    for daily in Daily.members(data):
        blocks = daily.blocks(months := Season.named(season), whole=False)
        for start, end in zip(blocks.starts, blocks.ends, strict=True):
            gap = months.months < 12 or end == blocks.ends[-1]
            parts += [daily.read(start, end), np.full((int(gap), len(daily.sites)), np.nan)]
    if not parts or np.isnan(values := np.concatenate(parts)).all():
        raise DataError(f"the series has no value in the season {season or 'year'}")
    return values


def _at_quantile(model: RegionalPOT) -> tuple[dict[str, float], np.ndarray] | None:
    """One row of the table, and each year's pull on the regional shape."""
    parameters = model.estimate(*model.whole, None)
    if failed_samples(parameters)[0]:
        return None
    thresholds, peaks = parameters["threshold"][0], model.excesses(parameters)[0]
    counts = np.bincount(peaks.columns, minlength=len(thresholds))
    pulls = model.pulls(parameters)["shape"]
    row = {
        "threshold": thresholds.mean(),
        "mean_excess": mean_of_known(ratio(np.bincount(peaks.columns, peaks.values, len(counts)), counts) - thresholds),
        "peaks": counts.mean(),
        "shape": mean_of_known(_own_shapes(peaks, thresholds)),
        "regional_shape": parameters["shape"][0],
        "regional_se": np.linalg.norm(pulls),
    }
    return {name: float(value) for name, value in row.items()}, pulls


def _own_shapes(excesses: Peaks, thresholds: np.ndarray) -> np.ndarray:
    """All in one batch, in which each site poses as a year."""
    order, sites = np.argsort(excesses.columns, kind="stable"), len(thresholds)
    columns = excesses.columns[order]
    shares = excesses.values[order] / thresholds[columns]
    posing = Peaks(shares, columns, 0 * columns, np.ones((sites, 1), int), 1.0, excesses.sites[:1], np.arange(sites))
    model = RegionalPOT(posing, Thresholds(np.ones((1, 1)), np.zeros((1, 1))))
    return model.estimate(np.arange(sites), np.ones((sites, 1)), None)["shape"]
