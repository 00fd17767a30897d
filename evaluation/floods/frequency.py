"""Return levels of floods from a gauge, a record and a synthetic series, and the verdict on them."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, product
from typing import Self

import numpy as np
import pandas as pd

from evaluation.arrays import mean_of_known, quantiles_of_known
from evaluation.comparison.agreement import SIGNIFICANT, Pair, Scores
from evaluation.comparison.matching import CATCHMENT, REGIONAL, Case
from evaluation.comparison.verdict import SHORT_RECORD, Tone, difference_in, p_text
from evaluation.errors import FitError, FitWarning
from evaluation.extremes.gev.fit import fit_gev
from evaluation.extremes.maxima.gumbel import counted_levels
from evaluation.floods.annual import AnnualFloods

GAUGE, RECORD, SYNTHETIC = "gauge", "modelled", "synthetic"
MEMBERS_RANGE = (0.05, 0.95)
_FEWEST_EVENTS, _MOST_FITTED_YEARS, _RESAMPLINGS = 5, 5000, 20
_MOST_MISSING, _LARGEST_SHARE = 0.01, 0.1


@dataclass(frozen=True, eq=False)
class FloodFrequency:
    """`levels` are mean discharges by `catchment`, `duration` and `return_period`, with a column for each source.

    Those of a record are of a GEV, with 95% intervals in `_low` and `_high`. The synthetic ones are `counted` if five
    years exceed them; if the members are `uncertain`, they are the members' median, with their 90% range.
    """

    floods: dict[str, AnnualFloods]
    levels: pd.DataFrame
    units: str
    uncertain: bool
    tone: Tone
    headline: str
    p_value: float
    p_values: dict[str, float]
    notes: list[str]

    @classmethod
    def of(
        cls,
        floods: Mapping[str, AnnualFloods],
        periods: Sequence[float],
        units: str,
        uncertain: bool = False,
        doubts: Sequence[str] = (),
    ) -> Self:
        """`floods` are by source. `doubts` are reasons for care that the test cannot see."""
        record, synthetic, notes = floods[RECORD], floods[SYNTHETIC], list[str]()
        levels = pd.concat(_levels(floods, np.unique(np.asarray(periods, float)), uncertain, notes), ignore_index=True)
        # Each duration is fitted alone, but more days cannot hold less water.
        values = levels.columns.drop(["catchment", "duration", "return_period", "counted"])
        volumes = levels[values].mul(levels.duration, axis=0).groupby([levels.catchment, levels.return_period]).cummax()
        levels[values] = volumes.div(levels.duration, axis=0)
        whole = [Case(REGIONAL, record.season, days) for days in record.durations]
        own = {name: [case._replace(scope=CATCHMENT, catchment=name) for case in whole] for name in record.sites}
        pair = Pair(record, synthetic, [record.season])
        scores, each = (Scores.of(pair, cases, {}, 1) for cases in (whole, [*chain(*own.values())]))
        p_value = _p_value(scores, whole)
        p_values = {name: _p_value(each, cases) for name, cases in own.items()}
        verdict = _verdict(record, synthetic, scores, p_value, p_values, doubts)
        return cls(dict(floods), levels, units, uncertain, *verdict, p_value, p_values, list(dict.fromkeys(notes)))

    @property
    def sites(self) -> list[str]:
        return self.floods[RECORD].sites

    @property
    def seasons(self) -> pd.DataFrame:
        """The percentage of each source's annual floods that peak in each `month`."""
        table = pd.DataFrame(product(self.sites, range(1, 13)), columns=["catchment", "month"])
        for source, own in self.floods.items():
            counts = (own.months[..., None] == np.arange(12)) & (own.peaks > 0)[..., None]
            with np.errstate(invalid="ignore"):
                table[source] = (100 * counts.sum(axis=0) / counts.sum(axis=(0, 2))[:, None]).ravel()
        return table

    @property
    def melt(self) -> pd.DataFrame:
        """The mean percentage of melt in the water of all annual floods, and of the largest tenth."""
        table = pd.DataFrame(product(self.sites, ("all", "largest tenth")), columns=["catchment", "floods"])
        for source in (RECORD, SYNTHETIC):
            own = self.floods[source]
            large = own.peaks >= quantiles_of_known(own.peaks, [1 - _LARGEST_SHARE])
            shares = (np.where(kept, own.melt_shares, np.nan) for kept in (own.peaks > 0, large))
            table[source] = 100 * np.transpose([mean_of_known(one, axis=0) for one in shares]).ravel()
        return table


def _levels(
    floods: Mapping[str, AnnualFloods], periods: np.ndarray, uncertain: bool, notes: list[str]
) -> Iterator[pd.DataFrame]:
    record = floods[RECORD]
    for (site, name), (place, days) in product(enumerate(record.sites), enumerate(record.durations)):
        table = pd.DataFrame({"catchment": name, "duration": days, "return_period": periods})
        for source, own in floods.items():
            maxima, columns = own.totals[:, site, place] / days, [source, f"{source}_low", f"{source}_high"]
            found, cautions = np.full((3, len(periods)), np.nan), list[str]()
            if source != SYNTHETIC and np.isfinite(maxima).any():
                found = _fitted(maxima, periods, True, cautions)
            elif source == SYNTHETIC:
                runs = [maxima[own.members == one] for one in np.unique(own.members)] if uncertain else [maxima]
                by_run = np.array([synthetic_levels(run, periods, cautions) for run in runs])
                found = quantiles_of_known(by_run, [0.5, *MEMBERS_RANGE])
                found[1:] *= 1 if uncertain else np.nan
                table["counted"] = _countable(runs[0], periods)
            table[columns] = found.T
            notes += [f"{name}, {days}-day floods ({source}): {caution}" for caution in cautions]
        yield table


def synthetic_levels(maxima: np.ndarray, periods: np.ndarray, cautions: list[str]) -> np.ndarray:
    """Counted among one run's `maxima` where they are enough, and else from a GEV. They rise with the period."""
    levels, countable = counted_levels(maxima[:, None], 1 - 1 / periods)[:, 0], _countable(maxima, periods)
    if not countable.all():
        levels = np.where(countable, levels, _fitted(maxima[:_MOST_FITTED_YEARS], periods, False, cautions)[0])
    return np.maximum.accumulate(levels)


def _countable(maxima: np.ndarray, periods: np.ndarray) -> np.ndarray:
    # A run of whole calendar years has one year of floods less.
    return periods * _FEWEST_EVENTS <= np.isfinite(maxima).sum() + 1


def _fitted(maxima: np.ndarray, periods: np.ndarray, with_limits: bool, cautions: list[str]) -> np.ndarray:
    """Over (3, period): the GEV's levels, and their limits."""
    found = np.full((3, len(periods)), np.nan)
    try:
        fit = fit_gev(maxima[:, None], np.array(["site"]))
    except FitError as error:
        cautions.append(f"not fitted: {error}".replace("site 'site'", "it"))
        return found
    cautions += [caution.replace(" at site 'site'", "") for caution in fit.cautions]
    found[0] = fit.return_level(periods.tolist()).values[:, 0]
    if with_limits:
        with warnings.catch_warnings():
            # The limits of one series come from its posterior, and not from these refits.
            warnings.filterwarnings("ignore", ".* bootstrap samples have no optimum", FitWarning)
            found[1:] = fit.bootstrap(_RESAMPLINGS).interval(periods.tolist()).values[..., 0]
    return found


def _p_value(scores: Scores, cases: Sequence[Case]) -> float:
    tested = [case for case in cases if case in scores.by_case]
    return scores.p_value(tested) if tested else np.nan


def _verdict(
    record: AnnualFloods,
    synthetic: AnnualFloods,
    scores: Scores,
    p_value: float,
    p_values: Mapping[str, float],
    doubts: Sequence[str],
) -> tuple[Tone, str]:
    if (missing := np.isnan(synthetic.peaks).mean()) > _MOST_MISSING:
        return "bad", f"Do not trust these floods: the synthetic discharge has gaps in {missing:.0%} of its years."
    if np.isnan(p_value):
        return "care", "The floods cannot be judged: the series have too few years."
    if p_value <= SIGNIFICANT:
        difference = difference_in(scores.table()).replace("site maxima", "floods").replace("maxima", "floods")
        return "bad", f"Do not trust these floods: {difference}, beyond chance ({p_text(p_value)})."
    odd = [name for name, own in p_values.items() if own <= SIGNIFICANT / len(p_values)]
    years = min(record.observed_years, synthetic.observed_years)
    raised = [*doubts, *[f"they differ in {', '.join(odd)}"] * bool(odd)]
    raised += [f"{years} years are too few to tell whether they can be trusted"] * (years < SHORT_RECORD)
    if raised:
        return "care", f"Use with care. The floods pass the test against the record's, but {'; '.join(raised)}."
    return "good", f"The floods of the synthetic weather agree with those of the record ({p_text(p_value)})."
