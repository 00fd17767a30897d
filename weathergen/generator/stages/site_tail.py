"""A tail for each site's wettest days, which serves where `storms` is off. Areas and long storms hardly gain by it.

At each site and in each half of the year, the r-th largest of the record's amounts stands for the r-th of equally
likely slices of the regional POT fit's tail. Each time its day is drawn, it takes a new value from that slice.
The first slice has no upper end. All sites take the same place in their slices, so a storm keeps its ranks.
"""

import warnings
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from evaluation.errors import FitError, FitWarning
from evaluation.extremes.model import growth_curve
from evaluation.extremes.pot.fit import fit_regional_pot
from weathergen.core.variables import Arrays
from weathergen.errors import listed
from weathergen.generator.record.pool import Pool
from weathergen.generator.stages.pareto import (
    HALVES,
    OUTLIER_YEARS,
    WORLD_RECORD_MM,
    half_year_of,
    outlier_sentence,
    pooled_means,
    warn_of_no_tail,
)
from weathergen.generator.stages.stage import Days, Description, Fitting, Saved, Stage

_STREAM = 2
_QUANTILE = 1 - 2 / 182.6
_RANKS, _FEWEST_PEAKS = 10, 5
_LOWEST_THRESHOLD_MM = 5.0
_USUAL_SHAPE, _SHAPE_SPREAD, _SHAPE_LIMITS = 0.1, 0.1, (0.0, 0.3)
ENTRY = np.dtype(
    [(name, int) for name in ("day", "site", "rank")]
    + [(name, float) for name in ("threshold", "scale", "shape", "peaks")]
)


class _Law(NamedTuple):
    """The tail of one season at the sites `columns`; `rates` are peaks a day."""

    columns: np.ndarray
    thresholds: np.ndarray
    scales: np.ndarray
    rates: np.ndarray
    shape: float


@dataclass(frozen=True)
class SiteTail(Stage):
    """An entry for each amount that is replaced, in the order of the days; a day's start at `first[day]`."""

    name = "tail"
    changes = ("pr",)
    entries: np.ndarray
    first: np.ndarray
    shapes: dict[str, float]
    outliers: list[str]
    """The observed days that the fit makes much rarer than the record does."""

    @classmethod
    def fitted(cls, fitting: Fitting) -> Self | None:
        return cls.of(fitting.pool) if fitting.options.tail and not fitting.options.storms else None

    @classmethod
    def for_record(cls, summary: Description, pool: Pool) -> Self | None:
        return cls.of(pool) if "pr" in pool.fields else None

    def saved(self) -> Saved:
        columns = {name: self.entries[name] for name in ENTRY.names or ()}
        return Saved({"shapes": self.shapes, "outliers": self.outliers}, columns)

    @classmethod
    def restored(cls, saved: Saved, pool: Pool) -> Self:
        entries = np.empty(len(saved.arrays["day"]), dtype=ENTRY)
        for name in ENTRY.names or ():
            entries[name] = saved.array(name, len(entries))
        return cls.of_entries(entries, pool.record.axis.length, **saved.description)

    @classmethod
    def of(cls, pool: Pool) -> Self:
        positions, amounts = pool.record.axis.positions, pool.values("pr")
        rows, shapes, outliers = [], {}, []
        for half, (season, length) in enumerate(HALVES.items()):
            days = np.flatnonzero(pool.usable & (half_year_of(positions) == half))
            if law := _law(pool, season, days):
                shapes[season] = law.shape
                for column, threshold, scale, rate in zip(*law[:4], strict=True):
                    top = days[np.argsort(-amounts[days, column], kind="stable")[: min(_RANKS, int(rate * len(days)))]]
                    rows += [
                        (day, column, rank, threshold, scale, law.shape, rate * len(days))
                        for rank, day in enumerate(top)
                    ]
                    rare = threshold + scale * growth_curve(np.array(law.shape), np.log(rate * length * OUTLIER_YEARS))
                    if len(top) and amounts[top[0], column] > rare:
                        outliers.append(f"{amounts[top[0], column]:.0f} mm at {pool.record.sites[column]}")
        entries = np.sort(np.array(rows, dtype=ENTRY), order=["day", "site"])
        return cls.of_entries(entries, len(amounts), shapes, outliers)

    @classmethod
    def of_entries(cls, entries: np.ndarray, days: int, shapes: dict[str, float], outliers: list[str]) -> Self:
        return cls(entries, np.searchsorted(entries["day"], np.arange(days + 1)), shapes, outliers)

    def at_sites(self, sites: slice) -> Self:
        entries = self.entries[(self.entries["site"] >= sites.start) & (self.entries["site"] < sites.stop)]
        entries["site"] -= sites.start
        return self.of_entries(entries, len(self.first) - 1, self.shapes, self.outliers)

    def __str__(self) -> str:
        shapes = " and ".join(f"{shape:.2f} in {season}" for season, shape in self.shapes.items())
        return (
            f"The wettest days come from a generalised Pareto tail with a shape of {shapes}, "
            f"whose only cap is the world record of {WORLD_RECORD_MM:.0f} mm. "
            "It acts site by site, so one day's mean over a wide area may hardly pass the record's."
        ) + outlier_sentence(self.outliers)

    def apply(self, days: Days, weather: Arrays, state: Arrays) -> None:
        rng = days.streams(_STREAM)
        if days.elapsed:
            rng.bit_generator.advance(days.elapsed)  # type: ignore[attr-defined]
        self.redraw(weather["pr"], days.sources, rng.random(days.axis.length))

    def redraw(self, pr: np.ndarray, sources: np.ndarray, uniforms: np.ndarray) -> None:
        """Change `pr` (day, site) in place, given one uniform number for each day."""
        counts = np.diff(self.first)[sources]
        days = np.flatnonzero(counts)
        days = np.repeat(days, counts[days])
        entries = self.entries.take(self.first[sources[days]] + np.arange(len(days)) - np.searchsorted(days, days))
        rarity = np.log(entries["peaks"] / (entries["rank"] + 1 - uniforms[days]))
        drawn = entries["threshold"] + entries["scale"] * growth_curve(entries["shape"], rarity)
        # The lower ranks are known well enough, so the fit takes over from them gradually.
        resampled, trust = pr[days, entries["site"]], 1 - entries["rank"] / _RANKS
        pr[days, entries["site"]] = np.minimum(resampled + trust * (drawn - resampled), WORLD_RECORD_MM)


def _law(pool: Pool, season: str, days: np.ndarray) -> _Law | None:
    """From observed amounts only, at the sites that have heavy rain in the season."""
    record = pool.record
    amounts = record.values["pr"][days]
    heavy = np.nanquantile(amounts, _QUANTILE, axis=0, method="higher")
    fit_for_it = (heavy >= _LOWEST_THRESHOLD_MM) & ((amounts > heavy).sum(axis=0) >= _FEWEST_PEAKS)
    # A season that is all but dry has no extremes to speak of.
    if lacking := np.flatnonzero(~fit_for_it & (np.nanmax(amounts, axis=0) > 2 * _LOWEST_THRESHOLD_MM)).tolist():
        warn_of_no_tail(season, f"too few heavy days at {listed(record.sites[column] for column in lacking)}")
    columns = np.flatnonzero(fit_for_it)
    if not len(columns):
        return None
    coords = {"time": record.axis.dates(), "site": [record.sites[column] for column in columns]}
    try:
        with warnings.catch_warnings():
            # They concern the shape, which is held near the usual one below.
            warnings.simplefilter("ignore", FitWarning)
            data = xr.DataArray(record.values["pr"][:, columns], coords, ("time", "site"))
            fit = fit_regional_pot(data, quantile=_QUANTILE, season=season, separation=0)
    except FitError as error:
        warn_of_no_tail(season, str(error))
        return None
    for site, cause in fit.failed_sites.items():
        warn_of_no_tail(season, f"site '{site}' {cause}")
        return None
    fitted, error_of_shape = float(fit.parameters["shape"]), float(fit.standard_errors["shape"])
    trust = np.nan_to_num(_SHAPE_SPREAD**2 / (_SHAPE_SPREAD**2 + error_of_shape**2))
    shape = float(np.clip(_USUAL_SHAPE + trust * (fitted - _USUAL_SHAPE), *_SHAPE_LIMITS))
    thresholds = fit.parameters.threshold.values
    excesses = np.where(amounts[:, columns] > thresholds, amounts[:, columns] / thresholds - 1, np.nan)
    # With this scale, the mean excess stays the record's whatever the shape.
    own, counts = np.nanmean(excesses, axis=0), np.isfinite(excesses).sum(axis=0)
    scales = (
        thresholds * pooled_means(own, float(np.nanmean(excesses)), float(np.nanvar(excesses)), counts) * (1 - shape)
    )
    return _Law(
        columns,
        thresholds,
        scales,
        counts / np.isfinite(amounts[:, columns]).sum(axis=0),
        shape,
    )
