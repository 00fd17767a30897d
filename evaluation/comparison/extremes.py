"""Regional GEV and POT models of a record and of a synthetic series, side by side."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from evaluation.arrays import mean_of_known, percentile_among, quantiles_of_known
from evaluation.comparison.pair import AREAL, DURATIONS, MOST_PIECES, SEASONS, Pair
from evaluation.errors import DataError, FitError, require_count
from evaluation.extremes import gev, pot
from evaluation.extremes.gumbel import counted_levels
from evaluation.extremes.peaks import find_peaks
from evaluation.extremes.results import Refits, RegionalFit, refit_pieces, resample_years

RETURN_PERIODS = (2, 5, 10, 20, 50, 100, 200, 500, 1000)
SAMPLES = 500
PEAKS_PER_SEASON = 2.0
REGIONAL, SITE = "regional", "site"
GEV, POT = "GEV", "POT"
FEWEST_EVENTS = 5
"""A level is counted in the synthetic series only where this many years exceed it."""

_MOST_DRAWS, _SAMPLES_OF_A_LONG_SERIES = 150, 200
_KEYS = ["scope", "season", "duration", "model"]
_VALUES = [f"{side}{bound}" for side in ("record", "synthetic") for bound in ("", "_low", "_high")] + ["percentile"]
_SHARED = ("dispersion", "shape")


class Case(NamedTuple):
    scope: str
    season: str
    duration: int

    @property
    def variable(self) -> str:
        return AREAL if self.scope == AREAL else "pr"

    def __str__(self) -> str:
        return f"{self.duration}-day {'areal' if self.scope == AREAL else 'site'} maxima ({self.season})"


@dataclass(frozen=True, eq=False)
class ExtremesComparison:
    """`return_levels` in mm and `parameters`, with 95% intervals, and `notes` on every fit that failed or needs care.

    `scope` is "regional" for the mean over the sites of the regional fit, "site" for one site of it, and "areal"
    for a fit to the areal mean. `percentile` is where the record falls among pieces of the series as long as itself.
    `counted` is the level read off the synthetic maxima with no model. For both models, the T-year level is
    the one that a season's maximum exceeds with probability 1 / T.
    """

    return_levels: pd.DataFrame
    parameters: pd.DataFrame
    notes: tuple[str, ...]


def compare_extremes(
    record: xr.Dataset,
    series: xr.Dataset,
    *,
    durations: Sequence[int] = DURATIONS,
    seasons: Sequence[str] = SEASONS,
    return_periods: Sequence[float] = RETURN_PERIODS,
    samples: int = SAMPLES,
    seed: int = 1,
) -> ExtremesComparison:
    """Fit both regional models to the precipitation of both series, for each duration (days) and season.

    Intervals come from `samples` resamplings of whole years. POT thresholds leave two peaks in a mean season.
    """
    return extremes_of(Pair.of(record, series, durations, seasons), return_periods, samples, seed)


def cases_of(pair: Pair) -> list[Case]:
    scopes = (REGIONAL, AREAL) if pair.has(AREAL) else (REGIONAL,)
    return [Case(*case) for case in product(scopes, pair.seasons, pair.durations)]


def extremes_of(
    pair: Pair, return_periods: Sequence[float], samples: int, seed: int, progress: Callable[[], None] = lambda: None
) -> ExtremesComparison:
    require_count("samples", samples, 20)
    periods = np.unique(np.asarray(return_periods, dtype=float))
    if not len(periods) or not (np.isfinite(periods) & (periods > 1)).all():
        raise DataError(f"return periods should be longer than 1 year, unlike {list(return_periods)}")
    levels, parameters, notes = [], [], []
    for case in cases_of(pair):
        for model, fit_both in ((GEV, _gev_fits), (POT, _pot_fits)):
            own_notes: list[str] = []
            try:
                fits = _Fits.of(pair, case, *fit_both(pair, case, own_notes), samples, seed, own_notes)
            except FitError as error:
                own_notes.append(f"not fitted: {error}")
            else:
                keys = {**case._asdict(), "model": model}
                levels += [
                    table.assign(**{**keys, "scope": table.scope})
                    for table in _levels(pair, case, model, fits, periods)
                ]
                parameters.append(_parameters(fits, "location" if model == GEV else "threshold").assign(**keys))
            notes += [f"{model} of {case}: {note}" for note in own_notes]
        progress()
    level_columns = [*_KEYS[:1], "site", *_KEYS[1:], "return_period", *_VALUES, "counted"]
    all_levels = _stacked(levels, level_columns)
    all_levels.insert(
        len(level_columns) - 2, "difference_percent", 100 * (all_levels.synthetic / all_levels.record - 1)
    )
    return ExtremesComparison(all_levels, _stacked(parameters, [*_KEYS, "parameter", *_VALUES]), tuple(notes))


@dataclass(frozen=True)
class _Fits:
    """The two fits with their bootstraps, and the fits to the synthetic pieces.

    Samples of a long series draw only m of its n years, which costs the same at any length;
    `narrowing` is the root of m / n, which scales their spread back.
    """

    record: RegionalFit
    synthetic: RegionalFit
    record_samples: Refits
    synthetic_samples: Refits
    narrowing: float
    pieces: Refits

    @classmethod
    def of(
        cls,
        pair: Pair,
        case: Case,
        record: RegionalFit,
        synthetic: RegionalFit,
        samples: int,
        seed: int,
        notes: list[str],
    ) -> "_Fits":
        observed, made = (
            side.maxima(case.variable, case.duration, case.season) for side in (pair.record, pair.synthetic)
        )
        years, available = (int(np.isfinite(maxima).any(axis=1).sum()) for maxima in (observed, made))
        pieces = refit_pieces(synthetic, max(years, 1), min(available // max(years, 1), MOST_PIECES))
        draws = min(synthetic.years, max(_MOST_DRAWS, 2 * record.years))
        fewer = min(samples, _SAMPLES_OF_A_LONG_SERIES) if draws < synthetic.years else samples
        both = (resample_years(record, samples, seed), resample_years(synthetic, fewer, seed, draws))
        fits = cls(record, synthetic, *both, float(np.sqrt(draws / synthetic.years)), pieces)
        notes += [f"in the record, {caution}" for caution in record.cautions]
        notes += [f"in the synthetic series, {caution}" for caution in synthetic.cautions]
        named = {
            "bootstrap samples of the record": fits.record_samples,
            "synthetic bootstrap samples": fits.synthetic_samples,
        }
        for name, refits in (named | {"synthetic pieces": pieces}).items():
            if refits.failed:
                notes.append(
                    f"{refits.failed} of {refits.parameters.sizes['sample']} {name} have no optimum, and are left out"
                )
        return fits

    def table(self, measure: Callable[[RegionalFit | Refits], np.ndarray]) -> pd.DataFrame:
        """The columns of `_VALUES` for a quantity that is flat for a fit, and over (sample, flat) for refits."""
        record, synthetic = measure(self.record), measure(self.synthetic)
        observed, made = (
            quantiles_of_known(measure(refits), [0.025, 0.975])
            for refits in (self.record_samples, self.synthetic_samples)
        )
        columns = [record, *observed, synthetic, *(synthetic + (made - synthetic) * self.narrowing)]
        return pd.DataFrame(dict(zip(_VALUES, [*columns, percentile_among(record, measure(self.pieces))], strict=True)))


def _gev_fits(pair: Pair, case: Case, notes: list[str]) -> tuple[RegionalFit, RegionalFit]:
    sites = _sites(pair, case)
    record, synthetic = (
        side.maxima(case.variable, case.duration, case.season) for side in (pair.record, pair.synthetic)
    )
    kept = _fit_sites(sites, gev.unfit_sites(record, sites), gev.unfit_sites(synthetic, sites), notes)
    return gev.fit_gev(record[:, kept], sites[kept]), gev.fit_gev(synthetic[:, kept], sites[kept])


def _pot_fits(pair: Pair, case: Case, notes: list[str]) -> tuple[RegionalFit, RegionalFit]:
    models = []
    for side in (pair.record, pair.synthetic):
        peaks = find_peaks(side.variable(case.variable), case.duration, case.season, case.duration)
        models.append(pot.RegionalPOT(peaks, 1 - PEAKS_PER_SEASON / peaks.block_days))
    kept = _fit_sites(models[0].sites, models[0].unfit_sites(), models[1].unfit_sites(), notes)
    if not kept.all():
        models = [pot.RegionalPOT(model.peaks.at_sites(kept), model.rule) for model in models]
    return pot.fit_pot(models[0]), pot.fit_pot(models[1])


def _sites(pair: Pair, case: Case) -> np.ndarray:
    return np.array(["site"]) if case.scope == AREAL else pair.sites


def _fit_sites(sites: np.ndarray, record: dict[str, str], synthetic: dict[str, str], notes: list[str]) -> np.ndarray:
    """Which sites both series can fit. The others are noted, and do not stop them."""
    causes = {site: f"the synthetic series {cause}" for site, cause in synthetic.items()}
    causes |= {site: f"the record {cause}" for site, cause in record.items()}
    if len(causes) == len(sites):
        raise FitError(
            causes[sites[0]] if len(sites) == 1 else f"no site can be fitted; at '{sites[0]}' {causes[sites[0]]}"
        )
    notes += [f"site '{site}' is left out: {cause}" for site, cause in causes.items()]
    return ~np.isin(sites, list(causes))


def _levels(pair: Pair, case: Case, model: str, fits: _Fits, periods: np.ndarray) -> Iterator[pd.DataFrame]:
    # A level that is exceeded at a rate r per season is reached in a season with probability 1 - exp(-r).
    own_periods = list(periods if model == GEV else -1 / np.log1p(-1 / periods))
    sites = fits.record.parameters.site.values
    maxima = pair.synthetic.maxima(case.variable, case.duration, case.season)[:, np.isin(_sites(pair, case), sites)]
    counted = counted_levels(maxima, 1 - 1 / periods)
    counted[periods[:, None] * FEWEST_EVENTS > np.isfinite(maxima).sum(axis=0) + 1] = np.nan
    table = fits.table(lambda fit: fit.return_level(own_periods).values.mean(axis=-1))
    yield table.assign(scope=case.scope, site="", return_period=periods, counted=counted.mean(axis=1))
    if case.scope == REGIONAL:
        table = fits.table(lambda fit: _site_by_site(fit.return_level(own_periods).values))
        labels = {"site": np.repeat(sites, len(periods)), "return_period": np.tile(periods, len(sites))}
        yield table.assign(scope=SITE, counted=counted.T.ravel(), **labels)


def _site_by_site(levels: np.ndarray) -> np.ndarray:
    return np.swapaxes(levels, -1, -2).reshape(*levels.shape[:-2], levels.shape[-2] * levels.shape[-1])


def _parameters(fits: _Fits, index: str) -> pd.DataFrame:
    def measure(fit: RegionalFit | Refits) -> np.ndarray:
        parameters = fit.parameters
        return np.stack(
            [mean_of_known(parameters[index].values), *(parameters[name].values for name in _SHARED)], axis=-1
        )

    return fits.table(measure).assign(parameter=[index, *_SHARED])


def _stacked(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns, dtype=float)
